"""The observation window, where the user does not state it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.calendar import new_year, to_date, to_day

# A stretch in which this many failures were due but none is logged was not covered by the log.
_SILENCE = 4.0
_NEARBY_FAILURES = 30
# A trickle holds at most this share of the log, at under this share of the pace beside it.
_TRICKLE_SHARE, _TRICKLE_PACE = 0.12, 0.3
_BEYOND_CHANCE = 9.0


@dataclass(frozen=True)
class Visited:
    """The day of the first inspection, and the day up to which the inspections reach."""

    first: int
    end: int


def silent_failures(days: Ints, counts: Floats, edge: int) -> float:
    """How many failures were due between `edge` and the nearest end of the log, at the pace of that end."""
    distance = np.abs(days.astype(int) - edge)
    nearest = np.argsort(distance)[:_NEARBY_FAILURES] if len(days) < 1000 else None
    if nearest is None:
        nearest = np.flatnonzero(distance <= np.partition(distance, _NEARBY_FAILURES)[_NEARBY_FAILURES])
    reach = distance[nearest].max()
    gap = distance[nearest].min()
    return float(counts[distance <= reach].sum() * gap / max(reach - gap + 1, 30))


def without_strays(days: Ints, counts: Floats) -> Mask:
    """The entries of the log's main run: not the few that a long silence parts from it at either end."""
    few = min(max(len(days) // 100, 2), 200)
    main = np.ones(len(days), bool)
    if len(days) < 2 * _NEARBY_FAILURES:
        return main
    for sign in (1, -1):
        signed = sign * days.astype(int)
        outer = np.sort(np.partition(signed, few)[: few + 1])
        for i in np.flatnonzero(np.diff(outer) > 366)[::-1]:
            inner = signed > outer[i]
            if silent_failures(signed[inner], counts[inner], outer[i]) > 5 * _SILENCE:
                main &= inner
                break
    return main


def main_run_end(days: Ints, counts: Floats, edge: int, fleet_on: Callable[[float], int]) -> int | None:
    """The last day of the log's main run, where only a trickle follows it up to `edge`. Negate days for its start.

    The fall must be abrupt, deep and beyond chance, and neither the season nor the size of the fleet may explain it.
    """
    origin = int(days.min())
    daily = np.bincount(days - origin, counts, minlength=edge - origin + 1)
    total, length = np.cumsum(daily), len(daily) - 1

    def between(after: Ints, until: Ints) -> Floats:
        found: Floats = total[until] - total[after]
        return found

    cuts = np.flatnonzero((daily > 0) & (total >= (1 - _TRICKLE_SHARE) * total[-1]))
    cuts = cuts[(cuts >= 730) & (cuts <= length - 45)]
    reach = np.minimum(length - cuts, 730)
    pace = np.minimum(between(cuts - 365, cuts), between(cuts - 730, cuts - 365)) / 365
    season = cuts - np.where(reach > 365, 730, 365)
    due = np.minimum(pace * reach, between(season, season + reach))
    # A young fleet's log thins out smoothly towards its start, so the trend beside the cut is carried on.
    further = between((cuts - 1460).clip(0), cuts - 730) * 730 / (cuts - 730).clip(365, 730)
    trend = np.minimum(between(cuts - 730, cuts) / np.maximum(further, 1), 1)
    due *= np.where(trend < 0.6, 0, trend)
    found, rest = between(cuts, cuts + reach), total[-1] - total[cuts]
    thin = (found < _TRICKLE_PACE * due) & (rest < _TRICKLE_PACE * pace * (length - cuts))
    thin &= _surprise(found, due) > _BEYOND_CHANCE
    if not thin.any():
        return None
    usual = float(np.median(pace[thin]))
    best = int(np.argmax(np.where(thin, _surprise(rest, usual * (length - cuts)), -1)))
    cut = origin + int(cuts[best])
    return cut if fleet_on(cut + reach[best] / 2) > 0.6 * fleet_on(cut - 365) else None


def _surprise(found: Floats, due: Floats) -> Floats:
    """The log of the Poisson likelihood ratio against `due`."""
    ratio: Floats = due - found + found * np.log(np.maximum(found, 1e-9) / np.maximum(due, 1e-9))
    return ratio


def default_start(first_days: Ints, counts: Floats, first_installed: int) -> int:
    """The earliest natural start of the log that would not leave a suspicious silence."""
    first = int(first_days.min())
    when = to_date(first)
    natural = sorted({min(first_installed, first), new_year(when.year), to_day(when.replace(day=1))})
    return next((day for day in natural if silent_failures(first_days, counts, day) < _SILENCE), first)


def default_end(last_days: Ints, counts: Floats, latest_in_register: int) -> int:
    """The day after the last failure, or the new year or month if it may simply have been quiet. Never after today."""
    today = to_day(date.today())
    last = int(last_days.max())
    if last >= today:
        return today
    when = to_date(last)
    next_month = to_day(date(when.year + when.month // 12, when.month % 12 + 1, 1))
    natural = sorted({new_year(when.year + 1), next_month, latest_in_register + 1}, reverse=True)
    plausible = (day for day in natural if last < day <= today)
    return next((day for day in plausible if silent_failures(last_days + 1, counts, day) < _SILENCE), last + 1)
