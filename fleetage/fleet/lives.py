"""From dated records to a history: which failures ended a life, and the history as it stood on a past day."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy.special import bdtrc

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import counted
from fleetage.fleet.calendar import DAYS_PER_YEAR, NEVER, calendar_years, to_date, to_day
from fleetage.fleet.history import Assets, Dates, History

# The days by which a removal may follow the failure that caused it. Each longer delay must be shown by the data.
DELAYS = (0, 7, 31, 92, 183)
_SAME_DAY_CHANCE, _DELAYED_CHANCE = 0.05, 0.002


@dataclass(frozen=True)
class Records:
    """Lives and their failures, in days since 1970. `removed` is NEVER for a life with no retirement date.

    `vagueness` is the days that a date typically stands for: 365 where only years are given.
    """

    assets: Assets
    installed: Ints
    removed: Ints
    failed_asset: Ints
    failed: Ints
    failed_count: Floats
    observed_from: int
    as_of: int
    vagueness: int = 1

    def last_failures(self, lives: Mask) -> Ints:
        """The index of the last failure of each of these lives that has any."""
        own = np.flatnonzero(lives[self.failed_asset])
        own = own[np.lexsort([-self.failed[own], self.failed_asset[own]])]
        return own[np.unique(self.failed_asset[own], return_index=True)[1]]


def dated_history(records: Records, fatal: Ints, evidence: str) -> History:
    """Turn dates into ages. `fatal` indexes the failures that ended a life; nothing before the window is exposure."""
    retired = records.removed.copy()
    retired[records.failed_asset[fatal]] = records.failed[fatal]
    # An entry that counts several failures ends one life. The others were repaired.
    several = fatal[records.failed_count[fatal] > 1]
    asset, failed, count = (
        np.append(v, v[several]) for v in (records.failed_asset, records.failed, records.failed_count)
    )
    is_fatal = np.zeros(len(count), bool)
    count[fatal], is_fatal[fatal] = 1, True
    count[len(records.failed) :] -= 1
    installed = calendar_years(records.installed)
    exit_age = calendar_years(np.minimum(retired, records.as_of)) - installed
    return History(
        kind="register",
        as_of=to_date(records.as_of),
        assets=records.assets,
        entry=np.clip(calendar_years(records.observed_from) - installed, 0, exit_age),
        exit=exit_age,
        in_service=retired > records.as_of,
        failed_asset=asset,
        failed_age=calendar_years(failed) - installed[asset],
        failed_count=count,
        failed_fatal=is_fatal,
        evidence=evidence,
        dates=Dates(records.installed, retired, records.removed, failed, records.observed_from, records.vagueness),
    )


def inferred_history(records: Records) -> History:
    """The history in which a failure ended the life if the unit's retirement followed it closely."""
    fatal, delay = closing_failures(records)
    failures, retirements = records.failed_count.sum(), int(_gone(records).sum())
    when = "on the unit's retirement date" + (f" or up to {delay} days before it" if delay else "")
    if not len(fatal):
        why = f"none of the {counted(retirements, 'retirement')} follows a failure more closely than chance would"
        evidence = f"Failures were taken as repaired: {why if retirements else 'no unit retired within the window'}."
    elif len(fatal) == failures:
        evidence = f"A failure was taken to end the life: all {failures:,.0f} fall {when}."
    else:
        evidence = (
            f"{len(fatal):,} of the {failures:,.0f} failures were taken to end the life, since they fall {when}, and "
            "the others as repaired. Each kind has its own rate."
        )
    history = dated_history(records, fatal, f"{evidence} --on-failure overrules this.")
    assert history.dates is not None
    return replace(history, dates=replace(history.dates, inferred=True))


def _gone(records: Records) -> Mask:
    return (records.removed <= records.as_of) & (records.removed >= records.observed_from)


def closing_failures(records: Records) -> tuple[Ints, int]:
    """The failures that ended a life, and the longest delay from such a failure to the removal.

    A unit that often fails will often have failed just before it retired. So a band of delays counts only if
    twice as many last failures lie in it as the rate of failing would put there, and more than chance allows.
    """
    gone = _gone(records)
    last = records.last_failures(gone)
    if not len(last):
        return last, 0
    gap = records.removed[records.failed_asset[last]] - records.failed[last]
    rate, width = _daily_rate(records, gone), _coincidence_days(records, gone)
    edges = np.unique(np.maximum(DELAYS, records.vagueness // 2))
    delay, left = -1, int(gone.sum())
    for shortest, longest in zip((-1, *edges), edges, strict=False):
        inside = int(((gap > shortest) & (gap <= longest)).sum())
        chance = -np.expm1(-rate * (max(width, longest + 1) if shortest < 0 else longest - shortest))
        unlikely = _SAME_DAY_CHANCE if shortest < 0 else _DELAYED_CHANCE
        if inside and inside >= min(2 * chance, (1 + chance) / 2) * left and bdtrc(inside - 1, left, chance) < unlikely:
            delay = int(longest)
        left -= inside
    fatal = last[gap <= delay]
    return fatal, int(gap[gap <= delay].max(initial=0))


def _daily_rate(records: Records, gone: Mask) -> float:
    """Failures per unit and day, away from retirements: the fleet's, or the retired units' late in life if higher."""
    start = np.maximum(records.installed, records.observed_from)
    end = np.where(gone, records.removed - DELAYS[-1], np.minimum(records.removed, records.as_of))
    asset, rates = records.failed_asset, []
    for first in (start, np.where(gone, np.maximum(start, end - 3 * 365), NEVER)):
        inside = (records.failed >= first[asset]) & (records.failed < end[asset])
        rates.append(records.failed_count[inside].sum() / max(np.maximum(end - first, 0).sum(), DAYS_PER_YEAR))
    return float(max(rates))


def _coincidence_days(records: Records, gone: Mask) -> float:
    """The days that "the same date" stands for: a year where both files put their dates on 1 January."""
    shares = [
        np.bincount(np.round(calendar_years(days) % 1 * 365).astype(int), minlength=366) / len(days)
        for days in (records.failed[:50_000], records.removed[gone])
    ]
    return max(365 * float(shares[0] @ shares[1]), records.vagueness)


def replaced_at_failure(records: Records, early_asset: Ints, early_day: Ints) -> History:
    """Each failure ends a life and starts a new one under the same id, unless the unit was retired after it.

    The early failures lie before the window. They are not counted, but date the life that was then running.
    """
    installed = records.installed.copy()
    np.maximum.at(installed, early_asset, early_day)
    records = replace(records, installed=installed)
    closing = closing_failures(records)[0]
    order = np.lexsort([np.isin(np.arange(len(records.failed)), closing), records.failed, records.failed_asset])
    asset, day = records.failed_asset[order], records.failed[order]
    # Of the failures of one unit on one day, the last ends the life.
    fatal = np.flatnonzero(np.append((np.diff(asset) != 0) | (np.diff(day) != 0), True))
    renewing = fatal[~np.isin(order[fatal], closing) & (day[fatal] < records.removed[asset[fatal]])]

    # A unit's lives stand together, in order: each renewal adds one after the life that it ends.
    row = np.repeat(np.arange(len(installed)), 1 + np.bincount(asset[renewing], minlength=len(installed)))
    life = asset + np.searchsorted(renewing, np.arange(len(asset)))
    began, removed = installed[row], records.removed[row]
    began[life[renewing] + 1] = removed[life[renewing]] = day[renewing]
    lives = replace(
        records,
        assets=records.assets.repeated(row),
        installed=began,
        removed=removed,
        failed_asset=life,
        failed=day,
        failed_count=records.failed_count[order],
    )
    evidence = (
        f"A failure was taken to end the life, as --on-failure replace says; {len(renewing):,} started a new life "
        "under the same id. A unit's age runs from its last logged failure, or else from its installation."
    )
    if repeats := records.failed_count.sum() - len(fatal):
        evidence += f" Further failures of a unit on the same date ({repeats:,.0f}) count as repaired."
    return dated_history(lives, fatal, evidence)


def history_before(history: History, origin: date) -> History:
    """The records as they stood on the eve of `origin`. No later date has a say, not even in what a failure did."""
    assert history.dates is not None
    dates, day = history.dates, to_day(origin)
    known, logged = dates.installed < day, dates.failed < day
    records = Records(
        assets=history.assets.take(known),
        installed=dates.installed[known],
        removed=np.where(dates.removed < day, dates.removed, NEVER)[known],
        failed_asset=(np.cumsum(known) - 1)[history.failed_asset[logged]],
        failed=dates.failed[logged],
        failed_count=history.failed_count[logged],
        observed_from=dates.observed_from,
        as_of=day,
        vagueness=dates.vagueness,
    )
    if dates.inferred:
        return inferred_history(records)
    fatal = history.failed_fatal[logged] & (records.removed[records.failed_asset] < day)
    return dated_history(records, np.flatnonzero(fatal), history.evidence)


def sample_of(history: History, every: int) -> History:
    """About one dated life in `every`, drawn with a fixed seed, with its failures."""
    return only_lives(history, np.random.default_rng(0).integers(every, size=len(history.exit)) == 0)


def only_lives(history: History, kept: Mask) -> History:
    assert history.dates is not None
    dates, failing = history.dates, history.with_failures(kept[history.failed_asset])
    assert failing.dates is not None
    return replace(
        failing,
        assets=history.assets.take(kept),
        entry=history.entry[kept],
        exit=history.exit[kept],
        in_service=history.in_service[kept],
        failed_asset=(np.cumsum(kept) - 1)[failing.failed_asset],
        dates=replace(
            failing.dates, installed=dates.installed[kept], retired=dates.retired[kept], removed=dates.removed[kept]
        ),
    )
