"""Read whole columns of numbers, with the decimal mark decided for the column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats, Mask
from fleetage.errors import InputError, quoted
from fleetage.fleet.limits import MAX_NUMBER
from fleetage.ingestion.values.cells import BLANKS, ascii_digits, distinct

# What is known of a column's values: whole numbers, or numbers far below a thousand.
Expect = Literal["whole", "small", "any"]
_THREE_DIGITS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_PATTERNS = {
    point: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)(?:[{point}][0-9]*)?|[{point}][0-9]+)"
        r"(?:[eE][+-]?[0-9]{1,3})?"
    )
    for point, group in (".,", ",.")
}


@dataclass(frozen=True)
class NumberColumn:
    """NaN where a cell is blank or unreadable. A cell with a percent sign is already divided by 100."""

    value: Floats
    blank: Mask
    percent: Mask


class NumberText:
    """A column of numbers whose decimal mark may still be open."""

    def __init__(self, column: pa.Array, place: str) -> None:
        self.place = place
        self._plain = _plain_numbers(column)
        self._values: list[str] = []
        self.proven: set[str] = set()
        if self._plain is None:
            cells, self._codes = distinct(column)
            cells = [ascii_digits(cell) for cell in cells]
            self._percent = np.array([cell.endswith("%") for cell in cells], bool)
            self._values = [_squeeze(cell) for cell in cells]
            for value in self._values:
                readings = [point for point in ".," if _PATTERNS[point].fullmatch(value)]
                self.proven.update(readings if len(readings) == 1 else ())
        elif (self._plain != np.round(self._plain)).any():
            self.proven.add(".")

    def resolve(
        self, stated: str | None, expect: Expect, delimiter: str | None, siblings: Sequence["NumberText"]
    ) -> NumberColumn:
        if self._plain is not None:
            nowhere = np.zeros(len(self._plain), bool)
            return NumberColumn(_bounded(self._plain), nowhere, nowhere)
        point = self._decimal_mark(stated, expect, delimiter, siblings)
        values = np.array([_to_float(value, point) for value in self._values], float)
        values = _bounded(np.where(self._percent, values / 100, values))
        blank = np.array([value.casefold() in BLANKS for value in self._values], bool)
        return NumberColumn(values[self._codes], blank[self._codes], self._percent[self._codes])

    def _decimal_mark(
        self, stated: str | None, expect: Expect, delimiter: str | None, siblings: Sequence["NumberText"]
    ) -> str:
        doubtful = [value for value in self._values if re.match(_THREE_DIGITS, value)]
        if len(self.proven) == 1 or not doubtful:
            return min(self.proven, default=".")
        if stated:
            return "." if stated == "point" else ","
        marks = {value[-4] for value in doubtful}
        others = {point for sibling in siblings for point in sibling.proven}
        if not self.proven and len(marks) == 1:
            (mark,) = marks
            if expect == "small":
                return mark
            if len(others) == 1:
                return others.pop()
            if expect == "whole" and not all(value.endswith(f"{mark}000") for value in self._values):
                return "," if mark == "." else "."
            bare_beside = any(value.isdecimal() and len(value) == 3 for value in self._values)
            if delimiter == "," and not (bare_beside if mark == "." else not bare_beside):
                return "."
        raise InputError(
            f"{self.place}: {quoted(doubtful[0])} could be {re.sub('[.,]', '', doubtful[0])} or a number "
            "with three decimals, and the column does not settle it. "
            "Name the decimal mark with --decimal point or --decimal comma."
        )


def _plain_numbers(column: pa.Array) -> Floats | None:
    """The fast path: every cell is a plain number, and the points cannot be thousands separators."""
    try:
        values: Floats = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    start = column[:2000]
    pointed = start.filter(pc.match_substring(start, "."))
    if not np.isfinite(values).all():
        return None
    if len(pointed):
        return None if pc.all(pc.match_substring_regex(pointed, _THREE_DIGITS)).as_py() else values
    return None if pc.any(pc.match_substring(column, ".")).as_py() else values


def _squeeze(cell: str) -> str:
    """Drop a percent sign, and the spaces and apostrophes that group thousands."""
    bare = cell[:60].removesuffix("%").strip().replace("−", "-")
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", bare)


def _to_float(value: str, point: str) -> float:
    for mark in (point, ".,".replace(point, "")):
        if _PATTERNS[mark].fullmatch(value):
            return float(value.replace(".,".replace(mark, ""), "").replace(",", "."))
    return np.nan


def _bounded(values: Floats) -> Floats:
    """Numbers that no fleet has, and that would overflow a fit, count as unreadable."""
    size = np.abs(values)
    return np.where((size > MAX_NUMBER) | ((size < 1e-30) & (size > 0)), np.nan, values)
