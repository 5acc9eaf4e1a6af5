"""The ways that one date can be written. What a cell cannot settle is left for its column to decide."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from fleetage.fleet.calendar import EPOCH, FIRST_YEAR, LAST_YEAR
from fleetage.ingestion.roles import plain
from fleetage.ingestion.values.cells import BLANKS
from fleetage.ingestion.values.periods import names_fiscal_years, read_period

# English, German and French, then Spanish, Portuguese, Italian, Dutch and Swedish.
_MONTH_NAMES = (
    "january januar jänner janvier jan janv jän enero ene janeiro gennaio gen januari",
    "february februar février feb févr fév febrero fevereiro febbraio februari febr",
    "march märz mars mar mrz mär marzo março maart mrt",
    "april avril apr avr abril abr aprile",
    "may mai mayo maio maggio mag mei maj",
    "june juni juin jun junio junho giugno giu",
    "july juli juillet jul juil julio julho luglio lug",
    "august août aug aoû agosto ago augustus augusti",
    "september septembre sep sept septiembre setiembre setembro settembre set",
    "october oktober octobre oct okt octubre outubro out ottobre ott",
    "november novembre nov noviembre novembro",
    "december dezember décembre dec dez diciembre dezembro dicembre dic",
)
MONTHS = {plain(name): month for month, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
_WEEKDAY_NAMES = """monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun
    montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so
    lundi mardi mercredi jeudi vendredi samedi dimanche lun mar mer jeu ven sam dim
    lunes martes miércoles jueves viernes sábado domingo mié jue vie sáb dom
    segunda terça quarta quinta sexta feira seg ter qua qui sex
    lunedì martedì mercoledì giovedì venerdì sabato domenica gio
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag ma wo vr za zo
    måndag tisdag onsdag torsdag fredag lördag söndag tis ons tor tors fre lör sön"""
_JOINING_WORDS = "of the de del den le el il"
_IDLE_WORDS = frozenset(plain(word) for word in f"{_WEEKDAY_NAMES} {_JOINING_WORDS}".split())
_ORDINAL = re.compile(r"(?i)(?<=\d)(st|nd|rd|th|er|ro|\.?[º°]|:[ae])(?![^\W\d_])")
_EXCEL_EPOCH = date(1899, 12, 30)


@dataclass(frozen=True)
class Written:
    """A date's numbers; 0 for a month or day not given. With `either_order` they may be swapped.

    A fiscal year or a quarter is so many `months` from the start of `month`.
    """

    year: int
    month: int = 0
    day: int = 0
    short_year: bool = False
    either_order: bool = False
    dotted: bool = False
    months: int = 0


NO_DATE = Written(0)


@dataclass(frozen=True)
class Habits:
    """What the whole column shows about its bare numbers and two-digit years."""

    serials: bool
    year_last: bool
    year_first: bool
    milliseconds: bool
    fiscal: bool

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
            fiscal=names_fiscal_years(values),
        )


def read_date(text: str, habits: Habits) -> Written | None:
    """The date in a cell with no time of day, NO_DATE for a blank, and None if it is unreadable."""
    if text.casefold() in BLANKS or re.fullmatch(r"[0./\- ]+|9{4,8}|[9./-]{10}|-1", text):
        return NO_DATE
    if stamp := re.fullmatch(r"\\?/Date\((-?\d{1,13})([+-]\d{4})?\)\\?/", text):  # as OData services write it
        return _of(EPOCH + timedelta(milliseconds=int(stamp[1])))
    if len(text) > 60:
        return None
    if number := re.fullmatch(r"(-?[0-9]+)(?:[.,]([0-9]+))?", text):
        return _from_number(number[1], number[2] or "", habits)
    if period := read_period(text, habits.fiscal):
        return Written(period.year, period.month, months=period.months)
    words = re.findall(r"[0-9]+|[^\W\d_]+", _ORDINAL.sub(" ", text))
    numbers = [word for word in words if word.isascii() and word.isdecimal()]
    names = [plain(word) for word in words if word not in numbers]
    if len(numbers) < 3 and (months := [name for name in names if name in MONTHS]):
        names.remove(months[-1])  # the last, as "mar" is also Tuesday
        return _with_month_name(MONTHS[months[-1]], numbers) if _IDLE_WORDS.issuperset(names) else None
    if names and (len(numbers) != 3 or not _IDLE_WORDS.issuperset(names)):
        return None
    return _from_numbers(numbers, bool(re.search(r"\d\.", text)), habits)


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
