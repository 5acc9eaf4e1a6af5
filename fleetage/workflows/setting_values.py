"""The kinds of value that a setting takes, and how each may be written."""

import codecs
import re
from collections.abc import Mapping
from datetime import date, datetime
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, ValidationInfo

from fleetage.errors import first_few, quoted
from fleetage.fleet.calendar import FIRST_YEAR, LAST_YEAR
from fleetage.fleet.limits import MAX_AGE, MAX_STATES
from fleetage.ingestion.values.cells import label_key

_MOST_GRADES = 20


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range) else [value]


def _texts(value: Any) -> Any:
    return [item if isinstance(item, Mapping) else str(item) for item in as_list(value)]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    return value


def _share(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d*)?\s*%\s*", value):
        return round(float(value.replace("%", "")) / 100, 12)
    return _not_boolean(value)


def checked_level(value: Any) -> Any:
    return _share(f"{value}%") if re.fullmatch(r"[5-9]\d(\.\d*)?", str(value)) else _share(value)


def _date(value: Any) -> date:
    try:
        when = datetime.fromisoformat(str(value).strip()).date()
        if FIRST_YEAR < when.year < LAST_YEAR:
            return when
    except ValueError:
        pass
    raise ValueError(f"{quoted(value)} is not a date from {FIRST_YEAR + 1} to {LAST_YEAR - 1}. Write it as 2024-01-31.")


def checked_states(value: Any) -> Any:
    if value != "auto" and not (str(value).isdecimal() and 1 <= int(value) <= MAX_STATES):
        raise ValueError(f'{quoted(value)} will not do. Give a whole number from 1 to {MAX_STATES}, or "auto".')
    return value


def checked_whole_numbers(value: Any) -> Any:
    return re.split(r"[,\s]+", value.strip()) if isinstance(value, str) else as_list(value)


def _amounts(value: Any) -> Any:
    if isinstance(value, str) and re.search(r",0\d\d(,|$)|^\s*\d\d?(,\d{3})+\s*$", value):
        raise ValueError(
            f"{quoted(value)} has thousands separators, but commas part the years here. Leave them out, or "
            "put a space after each comma between years."
        )
    return checked_whole_numbers(value)


def checked_origins(value: Any) -> Any:
    span = re.fullmatch(r"\s*(\d{4})\s*:\s*(\d{4})\s*(?::\s*([1-9]\d?))?", value) if isinstance(value, str) else None
    years = range(int(span[1]), int(span[2]) + 1, int(span[3] or 1)) if span else checked_whole_numbers(value)
    if not years or not all(re.fullmatch(r"(1[89]|2[01])\d\d", str(year)) for year in years):
        raise ValueError(f"{quoted(value)} names no years. Write 2008:2018, or a list such as 2010,2015.")
    return sorted({int(year) for year in years})


def checked_encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(name)} is not a known encoding. Try cp1252, cp1250 or utf-16.") from None
    return codecs.lookup(name).name


def checked_curve_name(value: Any) -> Any:
    return value.replace("log-", "log") if isinstance(value, str) else value


def checked_grades(value: Any) -> Any:
    items = value.split(",") if isinstance(value, str) else as_list(value)
    names = [" ".join(str(item).split()) for item in items]
    if not 2 <= len(names) <= _MOST_GRADES or not all(names):
        raise ValueError(f"give 2 to {_MOST_GRADES} grades from best to worst, parted by commas, as in 1,2,3,4,5.")
    keys = [label_key(name) for name in names]
    if len(set(keys)) < len(keys):
        raise ValueError(f"{quoted(names[keys.index(max(keys, key=keys.count))])} is there twice. Name each once.")
    return names


def checked_grade_cuts(cuts: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
    if not 1 <= len(cuts) < _MOST_GRADES:
        raise ValueError(f"give 1 to {_MOST_GRADES - 1} scores at which the grade changes, as in 90,80,70,60.")
    if not (all(a > b for a, b in pairwise(cuts)) or all(a < b for a, b in pairwise(cuts))):
        raise ValueError("the cuts must fall, as in 90,80,70,60, or rise where a high score is bad.")
    if (grades := info.data.get("grades")) and len(grades) != len(cuts) + 1:
        raise ValueError(
            f"these cuts make {len(cuts) + 1} grades, but --grades names {len(grades)}. Give one cut between each "
            "grade and the next."
        )
    return cuts


def names_of_grades(grades: tuple[str, ...] | None, cuts: tuple[float, ...] | None) -> tuple[str, ...]:
    return grades or (tuple(str(number) for number in range(1, len(cuts) + 2)) if cuts else ())


def _as_in_grades(name: str, info: ValidationInfo) -> str:
    """A grade as the scale spells it. With no scale it is left, for the reader to ask for one."""
    names = names_of_grades(info.data.get("grades"), info.data.get("grade_cuts"))
    spelt = next((own for own in names if label_key(own) == label_key(name)), None)
    if names and spelt is None:
        raise ValueError(f"{quoted(name)} is not a grade. Use one of {first_few(names, _MOST_GRADES)}.")
    if info.field_name == "poor_from" and spelt in names[:1]:
        raise ValueError(f"{quoted(name)} is the best grade, so every unit would be poor. Name a worse one.")
    return spelt or name


CurveName = Literal["observed", "constant", "weibull", "gompertz", "bathtub", "smooth", "lognormal", "loglogistic"]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Share = Annotated[float, BeforeValidator(_share)]
Day = Annotated[date, BeforeValidator(_date)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
Factor = Annotated[Number, Field(gt=0, le=1000)]
Cost = Annotated[Number, Field(ge=0, le=1e15)]
Age = Annotated[Number, Field(gt=0, le=MAX_AGE)]
Grade = Annotated[str, BeforeValidator(str), AfterValidator(_as_in_grades)]
# One figure is stored as a number, as it always has been.
ByYear = Annotated[
    tuple[Cost, ...],
    Field(min_length=1),
    BeforeValidator(_amounts),
    PlainSerializer(lambda figures: figures[0] if len(figures) == 1 else list(figures)),
]
