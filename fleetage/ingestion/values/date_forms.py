"""The ways that one date can be written. What a cell cannot settle is left for its column to decide."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from fleetage.fleet.calendar import EPOCH, FIRST_YEAR, LAST_YEAR
from fleetage.ingestion.roles import plain
from fleetage.ingestion.values.cells import BLANKS

_MONTH_NAMES = (
    "january januar jänner janvier jan janv jän",
    "february februar février feb févr fév",
    "march märz mars mar mrz mär",
    "april avril apr avr",
    "may mai",
    "june juni juin jun",
    "july juli juillet jul juil",
    "august août aug aoû",
    "september septembre sep sept",
    "october oktober octobre oct okt",
    "november novembre nov",
    "december dezember décembre dec dez",
)
MONTHS = {plain(name): month for month, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
_WEEKDAY = re.compile(
    r"(?i)^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|(mon|diens|donners|frei|sams|sonn)tag"
    r"|mittwoch|(lun|mar|mercre|jeu|vendre|same)di|dimanche)\b[.,]?\s*"
)
_EXCEL_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Written:
    """A date's numbers; 0 for a month or day not given. With `either_order` they may be swapped."""

    year: int
    month: int = 0
    day: int = 0
    short_year: bool = False
    either_order: bool = False
    dotted: bool = False


NO_DATE = Written(0)


@dataclass(frozen=True)
class Habits:
    """What the whole column shows about its bare numbers and two-digit years."""

    serials: bool
    year_last: bool
    year_first: bool
    milliseconds: bool

    @classmethod
    def of(cls, values: Sequence[str]) -> "Habits":
        bare = [whole for value in values if (whole := value.partition(".")[0]).lstrip("-").isdecimal()]
        eights = [value for value in bare if len(value) == 8 and value[0] != "-" and value.strip("09")]
        triples = [m for value in values if len(value) == 8 and (m := re.fullmatch(r"(\d\d)\D\d\d\D(\d\d)", value))]
        return cls(
            serials=sum(len(value) == 5 for value in bare) > sum(len(value) == 4 for value in bare) / 4,
            year_last=sum(not _starts_with_month(value) for value in eights) > len(eights) / 2,
            year_first=_year_comes_first([(int(m[1]), int(m[2])) for m in triples]),
            milliseconds=any(len(value) == 13 for value in bare),
        )


def read_date(text: str, habits: Habits) -> Written | None:
    """The date in a cell with no time of day, NO_DATE for a blank, and None if it is unreadable."""
    if text.casefold() in BLANKS or re.fullmatch(r"[0./\- ]+|9{4,8}|[9./-]{10}|-1", text):
        return NO_DATE
    if len(text) > 60:
        return None
    if number := re.fullmatch(r"(-?[0-9]+)(?:[.,]([0-9]+))?", text):
        return _from_number(number[1], number[2] or "", habits)
    words = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?i)(?<=\d)(st|nd|rd|th|er)\b|\bof\b", "", _WEEKDAY.sub("", text)))
    numbers = [word for word in words if word.isascii() and word.isdecimal()]
    if len(words) == len(numbers) + 1:
        month = MONTHS.get(plain(next(word for word in words if word not in numbers)))
        return _with_month_name(month, numbers) if month else None
    return _from_numbers(numbers, "." in text, habits) if len(words) == len(numbers) else None


def _year_comes_first(ends: list[tuple[int, int]]) -> bool:
    """From the first and last numbers of dates such as 14-03-29: days reach 31, and recent years stop short."""
    first, last = (sum(pair[i] > 31 for pair in ends) for i in (0, 1))
    if first or last:
        return first > last
    this_year = date.today().year % 100
    return all(pair[0] <= this_year for pair in ends) and sum(pair[1] > this_year for pair in ends) >= 2


def _starts_with_month(digits: str) -> bool:
    return FIRST_YEAR <= int(digits[:4]) <= LAST_YEAR and int(digits[4:6]) <= 12


def _from_number(whole: str, fraction: str, habits: Habits) -> Written | None:
    value, digits = int(whole), len(whole)
    if habits.milliseconds and 8 < digits < 15 and abs(value) < 7e12:
        return _of(EPOCH + timedelta(milliseconds=value))
    if value < 0:
        return None
    if digits <= 2 and len(fraction) == 4 and not habits.serials:
        return Written(int(fraction), value)  # 03.1998
    if digits == 4 and FIRST_YEAR <= value <= LAST_YEAR:
        if not fraction.strip("0"):
            return Written(value)
        if len(fraction) == 2 and int(fraction) <= 12:
            return Written(value, int(fraction))
        return _of(date(value, 1, 1) + timedelta(days=float(f"0.{fraction}") * 365))
    if value == 2958465 or (value in (1, 2) and habits.serials):  # Excel's numbers for 1900-01-01 and 9999-12-31
        return NO_DATE
    if habits.serials and 366 < value < 110_000:
        return _of(_EXCEL_EPOCH + timedelta(days=value))
    if digits == 6 and _starts_with_month(whole):
        return Written(int(whole[:4]), int(whole[4:]))
    if digits in (7, 8) and habits.year_last:
        whole = whole.zfill(8)
        return Written(int(whole[4:]), int(whole[2:4]), int(whole[:2]), either_order=True)
    if digits in (8, 12, 14):
        return Written(int(whole[:4]), int(whole[4:6]), int(whole[6:8]))
    return None


def _of(when: date) -> Written:
    return Written(when.year, when.month, when.day)


def _with_month_name(month: int, numbers: list[str]) -> Written | None:
    if len(numbers) == 1:
        return Written(int(numbers[0]), month, short_year=len(numbers[0]) == 2)
    if len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return Written(int(year), month, int(day), short_year=len(year) == 2)


def _from_numbers(numbers: list[str], dotted: bool, habits: Habits) -> Written | None:
    lengths, values = [len(number) for number in numbers], [int(number) for number in numbers]
    if len(numbers) == 2 and 4 in lengths:
        return Written(*(values if lengths[0] == 4 else values[::-1]))  # type: ignore[arg-type]
    if len(numbers) != 3:
        return None
    if lengths[0] == 4 or (habits.year_first and lengths[2] <= 2):
        return Written(values[0], values[1], values[2], short_year=lengths[0] != 4)
    if lengths[2] not in (2, 4):
        return None
    return Written(values[2], values[1], values[0], lengths[2] == 2, either_order=True, dotted=dotted)
