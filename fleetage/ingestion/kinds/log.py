"""The failure log, joined to the register within the observation window."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints, Mask, even_shares
from fleetage.errors import InputError, counted, first_few
from fleetage.fleet.calendar import FIRST_DAY, NEVER
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.kinds import losses
from fleetage.ingestion.kinds.earlier_units import on_installation_days
from fleetage.ingestion.kinds.log_periods import whole_periods
from fleetage.ingestion.kinds.register import Register
from fleetage.ingestion.kinds.stand_ins import failure_placeholders, mend_dates
from fleetage.ingestion.roles import MONTHLY_LOG, plain
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import as_mask, distinct
from fleetage.ingestion.values.date_forms import MONTHS
from fleetage.ingestion.values.dates import BLANK, UNREADABLE, DateColumn
from fleetage.ingestion.values.periods import names_fiscal_years, read_period

_FIRST_INSTALLED = (
    "Give the date on which each id was first installed, with --on-failure replace, or give each earlier unit a row."
)


@dataclass(frozen=True)
class Log:
    """Every row of the log. `position` numbers its ids as the register's are numbered.

    `lost` has the rows that could not be read, by cause.
    """

    rows: Rows
    ids: pa.Array
    position: Ints
    when: DateColumn
    count: Floats
    lost: dict[losses.Cause, Mask]


@dataclass(frozen=True)
class Failures:
    """Each usable failure's row of the register, its day and its count.

    `earlier` marks those of an unlisted unit before that row's. `early` and `late` have the rows and days of the
    failures before and after the window.
    """

    row: Ints
    day: Ints
    count: Floats
    earlier: Mask
    early: tuple[Ints, Ints]
    late: tuple[Ints, Ints]


def read_log(rows: Rows) -> tuple[DateColumn, Floats, dict[losses.Cause, Mask]]:
    for part in rows.parts:
        if part.layout is MONTHLY_LOG:
            add_month_column(part.text, part.headers)
    when = mend_dates(rows, "date", rows.dates("date")[0])
    count, no_count = np.ones(len(rows.used)), np.zeros(len(rows.used), bool)
    if rows.has("count"):
        (column,) = rows.numbers({"count": "whole"})
        count = np.where(rows.per_row(["count" in part.text for part in rows.parts]), column.value, 1.0)
        no_count = column.blank & np.isnan(count)
    lost = {losses.NO_ID: rows.used & as_mask(pc.equal(rows.text("asset_id"), ""))}
    rows.drop(lost[losses.NO_ID], "no asset id", "date", unreadable=True)
    lost[losses.NO_DATE] = rows.used & ~when.known
    rows.drop(when.day == BLANK, "no failure date", "date", unreadable=True)
    rows.drop(when.day == UNREADABLE, "unreadable failure date", "date", unreadable=True)
    for day in failure_placeholders(rows, when):
        lost[losses.placeholder(day)] = heap = rows.used & (when.day == day)
        rows.drop(heap, "no failure date: a placeholder", "date")
        when = when.blanked(heap)
    rows.drop(no_count, "no count", "count")
    whole = (count >= 0) & (count == np.round(count))
    lost[losses.NO_COUNT] = rows.used & ~whole
    rows.drop(~whole, "count is not a whole number of failures", "count", unreadable=True)
    rows.refuse_if_unreadable()
    if not count[rows.used].any():
        raise _no_failures(rows)
    return whole_periods(rows, when), np.where(whole, count, ~no_count), lost


def add_month_column(text: dict[str, pa.Array], headers: dict[str, str]) -> None:
    """Join a year and a month column. A month that already has its year stands alone."""
    years = distinct(text["year"])[0]
    split = names_fiscal_years(years)
    # Which calendar year a fiscal year's month lies in cannot be told, so the fiscal year stands alone.
    fiscal = {year for year in years if read_period(year, split)}
    cells = zip(text["year"].to_pylist(), text["month"].to_pylist(), strict=True)
    joined = []
    for year, month in cells:
        alone = len(month.removesuffix(".0")) <= 2 or plain(month) in MONTHS
        both = year if year in fiscal else f"{year.removesuffix('.0')}-{month.removesuffix('.0')}".strip("-")
        joined.append(both if alone else month)
    text["date"], headers["date"] = pa.array(joined, pa.string()), f"{headers['year']} + {headers['month']}"


def _no_failures(rows: Rows) -> InputError:
    why = f" (rows left out: {rows.reasons()})" if rows.exclusions else ""
    return InputError(
        f"{rows.name}: no failures to fit a rate to{why}. Check --observed-from, --as-of and the ids, "
        "or give a longer log."
    )


def join_log(register: Register, log: Log, start: int, end: int) -> Failures:
    rows, when = log.rows, log.when
    rows.drop(when.last < start, "before observed_from", "date")
    # Exposure ends as the day of as_of begins, so that day's failures belong to the forecast.
    rows.drop(when.first >= end, "on or after as_of", "date")
    lost = dict(log.lost)

    def lose(faulty: Mask, cause: losses.Cause, reason: str, key: str) -> None:
        lost[cause] = faulty & rows.used
        rows.drop(faulty, reason, key)

    unknown = log.position > register.position.max()
    if (unknown & rows.used).any():
        cause = _unknown_ids(register, log, unknown & rows.used, end)
        lose(unknown, cause, "unknown asset: the id is not in the register", "asset_id")
    row = _life_of(register, log)
    # The failures of a unit that --keep left out, or that has since retired, are not missed.
    missed = register.position[register.lost[register.retired.day[register.lost] > end]]
    lost[losses.UNIT_LEFT_OUT] = rows.used & (row < 0) & np.isin(log.position, missed)
    rows.drop(row < 0, "its asset was left out of the register", "asset_id")
    installed, retired = register.installed.take(row), register.retired.take(row)
    same_day, earlier = on_installation_days(when, installed, rows.used), np.zeros(len(row), bool)
    if register.rebuilt is not None and register.stand_in is not None:
        renewed_rows = register.rebuilt | (np.bincount(row[same_day], minlength=len(register.rebuilt)) > 0)
        earlier = renewed_rows[row] & (when.day <= installed.day)
        installed = installed.blanked(earlier, register.stand_in)
    elif rows.options.on_failure == "auto" and same_day.any():
        _doubt_same_day(rows, same_day)
    if rows.options.on_failure == "replace":
        _drop_failures_of_earlier_lives(log, installed)
    too_early = rows.used & (when.last < installed.first)
    renewed = too_early.any() and _renewed(register, log, row, too_early, start, end)
    lose(too_early, losses.EARLIER_UNITS if renewed else losses.TOO_EARLY, "before the asset was installed", "date")
    lose((when.first > retired.last) | (retired.day < start), losses.TOO_LATE, "after the asset was retired", "date")
    losses.weigh_losses(rows, when, log.count, lost, (start, end))
    kept = rows.used & (log.count > 0)
    if not kept.any() and not register.endings:
        raise _no_failures(rows)
    _mention_repeats(log, row)

    # A failure in the year of an installation known only by that year came after it: at half the
    # time since the year began, on average.
    day = _across_the_new_year(when)
    day = np.where(day < installed.day, installed.day + np.abs(day - installed.first) // 2, day)
    day = np.clip(day, np.maximum(installed.day, start), np.minimum(retired.day, end))
    placed = (row >= 0) & when.known & (log.count > 0) & (when.day >= installed.day)
    early, late = placed & (when.last < start), placed & (when.first >= end)
    outside = ((row[chosen], when.day[chosen]) for chosen in (early, late))
    return Failures(row[kept], day[kept], log.count[kept], earlier[kept], *outside)


def _doubt_same_day(rows: Rows, same_day: Mask) -> None:
    count, total = int(same_day.sum()), int(rows.used.sum())
    text = (
        f"{rows.name}: {count:,} of {total:,} failures fall on the very day on which their unit was installed. They "
        "seem to be those of the units replaced that day, yet count as failures of new ones."
    )
    remedy = f"{_FIRST_INSTALLED} If the new units did fail on their first day, add --on-failure repair."
    rows.doubts.append(Doubt(text, remedy, total / (total - count) if total > count else None, likely_wrong=True))


def _renewed(register: Register, log: Log, row: Ints, too_early: Mask, start: int, end: int) -> bool:
    """Whether the units installed within the window fail far less afterwards. A wrong date would change nothing."""
    installed = register.installed.day
    new = register.rows.used & (installed > start)
    time_before = (installed[new] - start).sum()
    time_after = (np.minimum(register.retired.day[new], end) - installed[new]).sum()
    due = log.count[too_early].sum() * time_after / max(time_before, 1)
    return bool(due >= 10 and log.count[log.rows.used & ~too_early & new[row]].sum() < due / 2)


def _drop_failures_of_earlier_lives(log: Log, installed: DateColumn) -> None:
    """Where the register's date was moved to the last replacement, the lives before it have no known start."""
    rows, when = log.rows, log.when
    earlier = (when.last < installed.first) | ((when.day == installed.day) & (when.first == when.last))
    total = rows.used.sum()
    if lost := rows.drop(earlier, "before the asset was installed: it ended an earlier life", "date"):
        text = (
            f"{rows.name}: {counted(lost, 'failure')} ({lost / total:.0%}) ended lives that came before the "
            "register's installation dates, and were left out, so the rates are too low."
        )
        if total == lost:
            raise InputError(f"{text} No failures are left. {_FIRST_INSTALLED}")
        rows.doubts.append(Doubt(text, _FIRST_INSTALLED, total / (total - lost)))


def _life_of(register: Register, log: Log) -> Ints:
    """The register's row for each failure, or -1. Of successive lives, the one in service that day."""
    used = np.flatnonzero(register.rows.used)
    position = register.position[used]
    row_at = np.full(max(register.position.max(), log.position.max()) + 1, -1)
    row_at[position] = used
    row = row_at[log.position]
    several = np.bincount(position, minlength=len(row_at)) > 1
    if several.any():
        lives, asks = used[several[position]], np.flatnonzero(several[log.position] & log.rows.used)
        span = 2 * (NEVER - FIRST_DAY)
        keys = register.position[lives].astype(int) * span + register.installed.first[lives] - FIRST_DAY
        order = np.argsort(keys)
        lives, keys = lives[order], keys[order]
        base = log.position[asks].astype(int) * span
        earliest = np.searchsorted(keys, base)
        life = np.maximum(np.searchsorted(keys, base + log.when.day[asks] - FIRST_DAY, side="right") - 1, earliest)
        # A failure on the day of a replacement is the old unit's.
        life -= (life > earliest) & (register.retired.day[lives[life - 1]] >= log.when.day[asks])
        row[asks] = lives[life]
    return row


def _unknown_ids(register: Register, log: Log, strays: Mask, end: int) -> losses.Cause:
    """What to say of the failures whose id the register lacks. Refuses where they are most."""
    rows, total = log.rows, int(log.rows.used.sum())
    known = register.ids[:1000].filter(register.rows.used[:1000])
    examples = (
        f"The log has {first_few(pc.unique(log.ids.filter(strays))[:3].to_pylist())}; "
        f"the register has {first_few(known[:3].to_pylist())}."
    )
    if strays.sum() > total * max(0.5, rows.options.max_unreadable):
        raise InputError(
            f"{rows.name}: {strays.sum():,} of {total:,} failures ({strays.sum() / total:.0%}) have an id that is not "
            f"in {register.rows.name}. {examples} {losses.SAME_IDS}"
        )
    if (register.rows.used & (register.retired.day <= end)).any():
        return losses.unknown_id(examples)
    # Units that have gone stop failing, so their share of the log fades towards its end. Misspelt ids do not.
    last_part = np.clip(15 / strays.sum(), 0.02, 0.3)  # the shortest that is due to hold enough of them
    recent = rows.used & (log.when.day >= np.quantile(log.when.day[rows.used], 1 - last_part))
    due = recent.sum() * strays.sum() / total
    fading = (recent & strays).sum() / due if due >= 5 else 1.0
    return losses.unlisted_id(examples, fading if fading < 0.5 else 1.0)


def _mention_repeats(log: Log, row: Ints) -> None:
    dated = log.rows.used & (log.count > 0) & (log.when.first == log.when.last)
    keys = row[dated].astype(int) * (NEVER - FIRST_DAY) + log.when.day[dated]
    repeats = int((np.diff(np.sort(keys)) == 0).sum())
    if repeats:
        overlap = " Check that the logs do not overlap." if len(log.rows.parts) > 1 else ""
        log.rows.warnings.append(
            f"Same-day repeats on one asset: {counted(repeats, 'failure')}. They were kept; "
            f"if they are double entries, remove them from the log.{overlap}"
        )


def _across_the_new_year(when: DateColumn) -> Ints:
    """Each failure's day. Those of a fiscal year are spread over it, since it lies in two calendar years.

    At its middle they would all fall in one, and the last half year of the log would seem to have had none.
    """
    long = np.flatnonzero(when.known & (when.last - when.first > 31))
    first, last = when.first[long], when.last[long]
    split = first.astype("datetime64[D]").astype("datetime64[Y]") != last.astype("datetime64[D]").astype(
        "datetime64[Y]"
    )
    if not split.any():
        return when.day
    order = np.flatnonzero(split)[np.argsort(first[split], kind="stable")]
    share = even_shares(len(order))
    day = when.day.copy()
    day[long[order]] = first[order] + (share * (last - first)[order]).astype(int)
    return day
