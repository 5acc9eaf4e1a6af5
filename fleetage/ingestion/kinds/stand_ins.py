"""Dates that are not what they seem: placeholders of any value, and years typed into a date cell."""

from datetime import date

import numpy as np

from fleetage.arrays import Ints
from fleetage.errors import counted
from fleetage.fleet.calendar import new_year, to_date, to_day
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.dates import DateColumn
from fleetage.ingestion.values.periods import FISCAL_START, month_start

_EXCEL_ZERO = to_day(date(1899, 12, 30))
_YEAR = 366
_HEAP = 5  # rows on one date


def place_of(rows: Rows, key: str) -> str:
    return next(part.place(key) for part in rows.parts if key in part.headers)


def mend_dates(rows: Rows, key: str, when: DateColumn) -> DateColumn:
    """Say how fiscal years were read, and restore the years that a spreadsheet took for days."""
    if not rows.has(key):
        return when
    years = when.first[when.last - when.first >= 364]
    if (years.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 == FISCAL_START - 1).any():
        rows.notes.append(
            f"{place_of(rows, key)} has fiscal years, read as July to June: 2011/12 and FY2012 end in June 2012. "
            "If yours begin in another month, ages and the window are off by the months between."
        )
    return _typed_years(rows, key, when)


def _typed_years(rows: Rows, key: str, when: DateColumn) -> DateColumn:
    """A date cell shows 1985 as day 1,985 of its count, in 1905. Real dates of 1905 have others around them."""
    era = np.flatnonzero((when.day > new_year(1902)) & (when.day < new_year(1909)))
    number = when.day[era].astype(int) - _EXCEL_ZERO
    fits = (number >= 1850) & (number <= date.today().year + 50) & (when.first[era] == when.last[era])
    typed, year = era[fits], number[fits]
    if len(typed) <= 3 * (len(era) - len(typed)):
        return when
    shown = to_date(when.day[typed[0]])
    if (year == year[0]).all() and (shown.month, shown.day) in ((1, 1), (7, 1), (6, 30), (12, 31)):
        return when  # as a system would write the year 1905 itself
    when = DateColumn(when.day.copy(), when.first.copy(), when.last.copy())
    january = 12 * (year - 1970)
    when.first[typed], when.day[typed] = month_start(january), month_start(january + 6)
    when.last[typed] = month_start(january + 12) - 1
    text = (
        f"{place_of(rows, key)}: {counted(len(typed), 'date')} in 1905 or next to it were read as years typed into "
        f"a date cell: {shown} is how a spreadsheet shows {year[0]}."
    )
    # Several such days, and none in the years around, are no chance.
    rows.doubts.append(
        Doubt(text, "If the dates are real, write only their year.", 1.0 if len(set(year)) > 3 else None)
    )
    return when


def _commonest(days: Ints) -> tuple[int, int]:
    values, rows = np.unique(days, return_counts=True)
    return (int(values[rows.argmax()]), int(rows.max())) if len(days) else (0, 0)


def _present(rows: Rows) -> int:
    return to_day(max(date.today(), rows.options.as_of or date.min))


def without_far_installations(rows: Rows, installed: DateColumn) -> DateColumn:
    """Units "installed" decades ahead are in service with no date, and must count as missing from the forecast."""
    far = rows.used & (installed.day > _present(rows) + 10 * _YEAR)
    day, units = _commonest(installed.day[far])
    if units <= far.sum() / 2:
        return installed
    rows.notes.append(
        f"{place_of(rows, 'installed')}: {to_date(day)} was read as no date, for {counted(units, 'unit')}."
    )
    return installed.blanked(installed.day == day)


def without_end_placeholders(rows: Rows, key: str, ended: DateColumn, installed: DateColumn) -> DateColumn:
    """Blank the dates of retirement or failure that say "not yet": a heap far ahead, or before its own units."""
    if not rows.has(key):
        return ended
    present = _present(rows)
    ahead = rows.used & (ended.day > present + 10 * _YEAR)
    day, units = _commonest(ended.day[ahead])
    if units > ahead.sum() / 2 and (units >= _HEAP or day > present + 50 * _YEAR):
        standing = (rows.used & (~ended.known | (ended.day > present))).sum()
        # A date beyond any plan is surely none; and one among many blanks or other plans may be a plan.
        sure = day > present + 50 * _YEAR
        if not sure and units < 0.2 * standing:
            return ended
        remedy = "If their lives do end then, use only the years before it."
        ended = _blank_heap(rows, key, ended, day, "so far ahead", remedy, 1.0 if sure else None)
    dated = rows.used & ended.known
    impossible = dated & (ended.last < installed.first)
    day, early = _commonest(ended.day[impossible])
    units = int((dated & (ended.day == day)).sum()) if early else 0
    last_of_99 = day == to_day(date(1999, 12, 31))  # 31.12.99, short for 9999-12-31
    if early and (last_of_99 or (units >= _HEAP and early >= max(0.1 * units, 3))):
        # Where the units in service have blanks, the heap may instead mean "gone, date unknown".
        blank = int((rows.used & ~ended.known).sum())
        factor = 1.0 if last_of_99 or blank < units / 10 else blank / (blank + units)
        remedy = "If they have gone, give their dates; a year is enough."
        ended = _blank_heap(rows, key, ended, day, f"before {early:,} of them were installed", remedy, factor)
    return ended


def _blank_heap(
    rows: Rows, key: str, ended: DateColumn, day: int, why: str, remedy: str, factor: float | None
) -> DateColumn:
    heap = ended.day == day
    text = (
        f"{place_of(rows, key)}: {to_date(day)} is the date of {counted((heap & rows.used).sum(), 'unit')}. As it is "
        f"{why}, it was taken for a placeholder that means not {key}."
    )
    rows.doubts.append(Doubt(text, remedy, factor))
    return ended.blanked(heap)


def failure_placeholders(rows: Rows, when: DateColumn) -> list[int]:
    """The days at either end of a log that hold a heap of rows, years from all the others."""
    dated = when.day[rows.used]
    if len(dated) < 10:
        return []
    origin = int(dated.min())
    heaps = np.bincount(dated - origin)
    days = np.flatnonzero(heaps)
    if len(days) < 5:
        return []
    gaps = np.diff(days)
    apart = gaps > max(3 * _YEAR, 4 * np.quantile(gaps, 0.9, method="lower"))
    # Up to three such days at an end, each set apart from the next.
    lonely = [i for i in range(3) if apart[: i + 1].all()]
    lonely += [-1 - i for i in range(3) if apart[-1 - i :].all()]
    start, end = rows.options.observed_from, rows.options.as_of
    found = [origin + int(days[i]) for i in lonely if heaps[days[i]] >= 3]
    # A stated window that takes the day in vouches for it.
    return [day for day in found if not (start and start <= to_date(day) and to_date(day) < (end or date.today()))]


def doubt_installation_heaps(rows: Rows, installed: Ints) -> None:
    """One date that holds many units and stands apart is often a system's stand-in for "unknown"."""
    if len(installed) < 50:
        return
    earliest = int(installed.min())
    units = np.bincount(installed - earliest)
    days = np.flatnonzero(units)
    if len(days) <= 10:
        return
    largest = days[np.argsort(-units[days], kind="stable")[:4]]
    for day in dict.fromkeys([0, *largest[:3].tolist()]):
        when, share = to_date(earliest + day), units[day] / len(installed)
        isolated = day == 0 and days[1] > 3650
        towering = share >= 0.08 and units[day] >= 5 * units[largest[1]]
        round_date = (when.month, when.day) in ((1, 1), (12, 31)) and units[day] >= 5 * units[largest[3]]
        if towering or ((isolated or round_date) and share >= 0.02 and units[day] >= _HEAP):
            text = (
                f"{rows.name}: {counted(units[day], 'unit')} share the installation date {when} ({share:.0%} of all)."
            )
            rows.doubts.append(
                Doubt(text, "If it stands for an unknown date, blank it: it distorts the fitted ageing.")
            )
