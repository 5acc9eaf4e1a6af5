"""Read whole columns of dates. Day or month order is decided for a column, never for a cell."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Ints, Mask
from fleetage.errors import InputError, quoted
from fleetage.fleet.calendar import FIRST_YEAR, LAST_YEAR, NEVER, to_day
from fleetage.ingestion.values.cells import as_mask, ascii_digits
from fleetage.ingestion.values.date_forms import NO_DATE, Habits, Written, read_date
from fleetage.ingestion.values.periods import month_start

BLANK, UNREADABLE = -(10**8), -(10**8) - 1
_PLACEHOLDERS = {(1900, 1, 1), (1900, 1, 0), (1899, 12, 30), (1899, 12, 31), (1800, 1, 1), (1753, 1, 1), (1, 1, 1)}
_TIME_OF_DAY = (
    r"(?i)(T|,? +|:|_| at | um | à | a las? | às | alle | ore | om | kl\.? )"
    r"\d{1,2}[:h]\d\d(:\d\d([.,]\d+)?)? *([ap]\.?m\.?)?"
    r" *(z|[a-z]{3,4})? *([+-]\d{1,2}(:?\d\d)?)?$|T\d{4,6}Z?$| +\d{1,2} *[ap]m$|Z$| kl\.? \d\d?\.\d\d$"
)
_PLAIN_ISO = r"^(19[1-9]|20\d)\d-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])$"


@dataclass(frozen=True)
class DateColumn:
    """Days since 1970, or BLANK or UNREADABLE.

    A period, such as a year or a month alone, spans `first` to `last`, and `day` is its middle.
    """

    day: Ints
    first: Ints
    last: Ints

    @property
    def known(self) -> Mask:
        return self.day > BLANK

    @property
    def vagueness(self) -> int:
        """The days that a typical date of this column stands for."""
        spans = (self.last - self.first)[self.known & (self.day < NEVER)][:50_000]
        return int(np.median(spans)) + 1 if len(spans) else 1

    def no_later_than(self, end: int) -> Ints:
        """`day`, but a year or month whose middle is after `end` takes the middle of its part before it."""
        return np.where(self.day > end, (self.first + end) // 2, self.day)

    def blanked(self, rows: Mask, stand_in: int = BLANK) -> "DateColumn":
        return DateColumn(*(np.where(rows, stand_in, days) for days in (self.day, self.first, self.last)))

    def take(self, rows: Ints | Mask) -> "DateColumn":
        if self.first is self.day is self.last:
            return DateColumn(*[self.day[rows]] * 3)
        return DateColumn(self.day[rows], self.first[rows], self.last[rows])


class DateText:
    """A column whose cells are read but whose day and month order may still be open."""

    def __init__(self, column: pa.Array, place: str, year_first: bool = False) -> None:
        self.place = place
        encoded = column.dictionary_encode()
        days = pc.replace_substring_regex(encoded.dictionary, _TIME_OF_DAY, "").dictionary_encode()
        self._codes = days.indices.to_numpy()[encoded.indices.to_numpy()]
        self._plain = as_mask(pc.match_substring_regex(days.dictionary, _PLAIN_ISO))
        self._values = [ascii_digits(value) for value in days.dictionary.filter(~self._plain).to_pylist()]
        habits = Habits.of(self._values)
        if habits.fiscal:  # a spreadsheet may have made plain dates of some of them
            self._plain = np.zeros(len(self._plain), bool)
            self._values = [ascii_digits(value) for value in days.dictionary.to_pylist()]
        self._plain_days = days.dictionary.filter(self._plain).cast(pa.date32()).cast(pa.int32()).to_numpy()
        self.year_first = year_first or habits.year_first
        habits = replace(habits, year_first=self.year_first)
        self._written = [read_date(value, habits) for value in self._values]
        self._open = [
            (value, written)
            for value, written in zip(self._values, self._written, strict=True)
            if written and written.either_order and written.day != written.month and not _is_placeholder(written)
        ]
        self._day_first = [value for value, w in self._open if w.month <= 12 < w.day <= 31]
        self._month_first = [value for value, w in self._open if w.day <= 12 < w.month <= 31]

    @property
    def has_short_years(self) -> bool:
        return any(written and written.short_year for written in self._written)

    def _could_be_year_first(self) -> bool:
        recent = date.today().year % 100
        return all(
            "-" in text and w.short_year and w.day <= recent and w.month <= 12 and w.year <= 31
            for text, w in self._open
        )

    def proven_order(self) -> bool | None:
        """True if the column's own dates prove day first, False if month first. One typo is outvoted."""
        day_first, month_first = len(self._day_first), len(self._month_first)
        if day_first > 50 * month_first:
            return True
        return False if month_first > 50 * day_first else None

    def order(self, stated: bool | None, siblings: Sequence["DateText"]) -> bool:
        """Whether the day comes first: by the column's dates, the flag, or the file's other columns."""
        if stated is None and self._open and all(text._could_be_year_first() for text in siblings):
            raise InputError(
                f"{self.place}: in {self._open[0][0]} the year could come first or last, and no date settles it. "
                "Export four-digit years or, if the year is last, give --day-first or --month-first."
            )
        proven = self.proven_order()
        proofs = len(self._day_first) + len(self._month_first)
        if proven is not None and (stated is None or proofs > len(self._open) / 5):
            return proven
        if stated is not None:
            return stated
        if proofs:
            raise InputError(
                f"{self.place}: {quoted(self._day_first[0])} has the day first but "
                f"{quoted(self._month_first[0])} has the month first. Export the column in one form, "
                "or say which is right with --day-first or --month-first."
            )
        others = {sibling.proven_order() for sibling in siblings} - {None}
        if len(others) == 1:
            return bool(others.pop())
        doubtful = [(value, w) for value, w in self._open if not w.dotted and 0 < w.day <= 12 and 0 < w.month <= 12]
        if not doubtful:
            return True
        value, w = doubtful[0]
        raise InputError(
            f"{self.place}: {value} could be {w.day} {calendar.month_name[w.month]} or {w.month} "
            f"{calendar.month_name[w.day]}, and no date in the column settles it. "
            "Say which with --day-first or --month-first."
        )

    def resolve(self, day_first: bool) -> DateColumn:
        spans = np.empty((3, len(self._plain)), np.int32)
        spans[:, self._plain] = self._plain_days
        this_year = date.today().year
        others = [_span(written, day_first, this_year) for written in self._written]
        spans[:, ~self._plain] = np.array(others, np.int32).reshape(-1, 3).T
        day = spans[0][self._codes]
        if (spans[1] == spans[2]).all():
            return DateColumn(day, day, day)
        return DateColumn(day, spans[1][self._codes], spans[2][self._codes])


def _is_placeholder(written: Written) -> bool:
    if written.short_year:
        return False
    numbers = {(written.year, written.month, written.day), (written.year, written.day, written.month)}
    return written == NO_DATE or written.year in (2999, 3000, 4712, 9999) or bool(numbers & _PLACEHOLDERS)


def _span(written: Written | None, day_first: bool, this_year: int) -> tuple[int, int, int]:
    if written is None:
        return UNREADABLE, UNREADABLE, UNREADABLE
    if _is_placeholder(written):
        return BLANK, BLANK, BLANK
    if written.either_order and not day_first:
        written = replace(written, day=written.month, month=written.day)
    year, month, day = written.year, written.month, written.day
    if written.short_year:
        year = this_year - (this_year - year) % 100
    try:
        if not FIRST_YEAR <= year <= LAST_YEAR or (day and not month):
            raise ValueError
        if written.months:
            begins = 12 * (year - 1970) + month - 1
            start, end = int(month_start(begins)), int(month_start(begins + written.months))
            if end > NEVER:
                raise ValueError
            return (start + end) // 2, start, end - 1
        if day:
            middle = first = last = date(year, month, day)
        elif month:
            first, middle = date(year, month, 1), date(year, month, 15)
            last = date(year, month, calendar.monthrange(year, month)[1])
        else:
            first, middle, last = date(year, 1, 1), date(year, 7, 1), date(year, 12, 31)
    except (ValueError, OverflowError):
        return UNREADABLE, UNREADABLE, UNREADABLE
    return to_day(middle), to_day(first), to_day(last)
