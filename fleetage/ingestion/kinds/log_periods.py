"""A log whose dates stand for whole periods, as when each year's count is dated 1 January."""

import numpy as np

from fleetage.arrays import Ints
from fleetage.fleet.calendar import FIRST_DAY, NEVER
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.dates import DateColumn
from fleetage.ingestion.values.periods import month_start

_PERIODS = {12: "year", 6: "half year", 3: "quarter", 1: "month"}
_ENOUGH_ROWS = 20  # so many failures do not all fall on the first of a month by chance


def whole_periods(rows: Rows, when: DateColumn) -> DateColumn:
    """Widen the dates of each file that has them all on the first, or all on the last, day of a period."""
    for part, start, stop in zip(rows.parts, rows.starts, rows.starts[1:], strict=False):
        own = start + np.flatnonzero((rows.used & (when.first == when.last))[start:stop])
        counts = "count" in part.text
        if len(own) < (4 if counts else _ENOUGH_ROWS) or _edge(when.day[own[:200]]) is None:
            continue
        days, place = np.unique(when.day[own], return_inverse=True)
        edge, months = _edge(days), _months(days)
        if edge is None or len(days) < 2 or (len(own) < _ENOUGH_ROWS and len(own) < 2 * len(days)):
            continue
        length = next(length for length in _PERIODS if not (np.diff(months) % length).any())
        stated = (rows.options.observed_from, rows.options.as_of)
        if length == 12 and edge == "first" and months[0] % 12 == 6 and not any(d and d.month == 7 for d in stated):
            edge, months = "middle", months - 6  # 1 July commonly stands for its calendar year
        begins = months - (length - 1) * (edge == "last")
        first, last = month_start(begins).clip(FIRST_DAY), month_start(begins + length).clip(None, NEVER) - 1
        when = DateColumn(when.day.copy(), when.first.copy(), when.last.copy())
        when.first[own], when.last[own] = first[place], last[place]
        if counts:  # a single failure keeps its day, which may be that of its unit's replacement
            when.day[own] = ((first + last) // 2)[place]
        rows.notes.append(
            f"{part.place('date')}: every date is the {edge} day of a {_PERIODS[length]}, and was taken to stand for "
            f"that whole {_PERIODS[length]}. If the log covers another time, give --observed-from and --as-of."
        )
    return when


def _months(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(int)


def _edge(days: Ints) -> str | None:
    months = _months(days)
    if (days == month_start(months)).all():
        return "first"
    return "last" if (days == month_start(months + 1) - 1).all() else None
