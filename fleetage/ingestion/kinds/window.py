"""The observation window, where the user does not state it."""

from datetime import date

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.calendar import new_year, to_date, to_day

# A stretch in which this many failures were due but none is logged was not covered by the log.
_SILENCE = 4.0
_NEARBY_FAILURES = 30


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


def default_start(first_days: Ints, counts: Floats, first_installed: int) -> int:
    """The earliest natural start of the log that would not leave a suspicious silence."""
    first = int(first_days.min())
    when = to_date(first)
    natural = sorted({min(first_installed, first), new_year(when.year), to_day(when.replace(day=1))})
    return next((day for day in natural if silent_failures(first_days, counts, day) < _SILENCE), first)


def default_end(last_days: Ints, counts: Floats, latest_in_register: int) -> int:
    """The day after the last failure, or the new year or month if it may simply have been quiet."""
    today = to_day(date.today())
    past = last_days <= today + 366
    last_days, counts = (last_days[past], counts[past]) if past.any() else (last_days, counts)
    last = int(last_days.max())
    when = to_date(last)
    next_month = to_day(date(when.year + when.month // 12, when.month % 12 + 1, 1))
    natural = sorted({new_year(when.year + 1), next_month, latest_in_register + 1}, reverse=True)
    plausible = (day for day in natural if last < day <= today)
    return next((day for day in plausible if silent_failures(last_days + 1, counts, day) < _SILENCE), last + 1)
