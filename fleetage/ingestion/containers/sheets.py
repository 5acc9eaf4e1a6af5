"""A sheet of cells, whichever format it came from."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.errors import InputError
from fleetage.fleet.limits import MAX_WORKBOOK_CELLS
from fleetage.ingestion.containers.grid import Body, number_text
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.headers import HEADER_SEARCH_ROWS, Header

NO_VALUE = "#FORMULA!"  # stands for a formula that was saved without its result
PERCENT_FORMATS = (9, 10)  # Excel's built-in 0% and 0.00%
ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_AMOUNTS = ("count", "size", "failures", "exposure")

Cells = dict[int, dict[int, Any]]  # by line, then by column


class Merge(NamedTuple):
    """A cell that is merged downward, over the lines from `first` to `last`."""

    column: int
    first: int
    last: int


@dataclass(frozen=True)
class Sheet:
    """`lines` are the row numbers that the user sees, ascending. A blank cell is "".

    A sheet that is not `laid_out` holds bare records, with no titles or further tables among them.
    """

    name: str
    title: str
    rows: Sequence[list[Any]]
    lines: Sequence[int]
    merges: Sequence[Merge] = ()
    hidden_lines: Collection[int] = ()
    hidden: bool = False
    laid_out: bool = True
    doubts: tuple[Doubt, ...] = ()
    delimiter = None

    @property
    def height(self) -> int:
        return len(self.rows)

    def top(self) -> Iterator[Sequence[str]]:
        return (self._text(i, self._merged.get(i, {})) for i in range(min(self.height, HEADER_SEARCH_ROWS)))

    def body(self, header: Header, wanted: Sequence[int]) -> Body:
        start, width = header.row + 1, len(header.cells)
        rows = self._unmerged(header)[start:]
        overfull = np.zeros(len(rows), bool)
        if set(map(len, rows)) - {width}:
            overfull = np.array([not _is_blank(row[width:]) for row in rows])
            rows = [row + [""] * (width - len(row)) for row in rows]
        columns = [_column_text(list(map(itemgetter(i), rows))) for i in wanted]
        filled = np.zeros(len(rows), bool)
        for column in columns:
            filled |= np.asarray(pc.binary_length(pc.utf8_trim_whitespace(column))) > 0
        for row in np.flatnonzero(~filled):
            filled[row] = not _is_blank(rows[row])
        lines = np.asarray(self.lines[start:], int)[filled]
        return Body([column.filter(filled) for column in columns], lines, np.flatnonzero(overfull[filled]))

    def _unmerged(self, header: Header) -> list[list[Any]]:
        required = {i for role in header.layout.required for i in header.matches.get(role, ())}
        # A merged amount is that of all its rows together, and must count once.
        amounts = {i for role in _AMOUNTS for i in header.matches.get(role, ())}
        rows = list(self.rows)
        for row, merged in self._merged.items():
            # Where all that makes a record is merged, the row only continues the record above it.
            if not required <= merged.keys():
                rows[row] = [cell if i in amounts else merged.get(i, cell) for i, cell in enumerate(rows[row])]
        return rows

    def _text(self, row: int, merged: Mapping[int, Any]) -> list[str]:
        return [cell_text(merged.get(i, cell)) for i, cell in enumerate(self.rows[row])]

    @cached_property
    def _merged(self) -> Cells:
        """The values that merged cells show in the rows under their first, by row and column."""
        shown: Cells = {}
        covered = 0
        for column, first, last in self.merges:
            top, end = bisect_left(self.lines, first), bisect_right(self.lines, last)
            if top < end and self.lines[top] == first and column < len(self.rows[top]):
                covered += end - top
                check_cell_count(covered, self.name)
                for row in range(top + 1, end):
                    shown.setdefault(row, {})[column] = self.rows[top][column]
        return shown


def _is_blank(cells: list[Any]) -> bool:
    return cells.count("") == len(cells) or not "".join(map(cell_text, cells)).strip()


def _column_text(cells: list[Any]) -> pa.Array:
    kinds = set(map(type, cells))
    if kinds <= {str}:
        return pa.array(cells, pa.string())
    if kinds == {float}:
        numbers = np.array(cells)
        if (np.abs(numbers) < 1e15).all() and (numbers == np.floor(numbers)).all():
            return pa.array(numbers.astype(np.int64)).cast(pa.string())
    if kinds & {bool, list, dict}:  # these cannot be looked up, or would be found under 0 and 1
        return pa.array(list(map(cell_text, cells)), pa.string())
    texts = {cell: cell_text(cell) for cell in set(cells)}
    return pa.array(list(map(texts.__getitem__, cells)), pa.string())


def sparse_sheet(
    file: str, title: str, cells: Cells, merges: Sequence[Merge] = (), hidden: Collection[int] = ()
) -> Sheet:
    """Only the rows and columns that hold something, so that a stray far cell costs nothing."""
    name = f"{file} [{title}]" if title else file
    lines = sorted(line for line, row in cells.items() if row)
    columns = sorted({column for row in cells.values() for column in row})
    check_cell_count(len(lines) * len(columns), name)
    rows = [[cells[line].get(column, "") for column in columns] for line in lines]
    return Sheet(name, title, rows, lines, moved(merges, columns), hidden)


def moved(merges: Sequence[Merge], columns: Sequence[int]) -> list[Merge]:
    """The merges of a sheet of which only `columns` are left."""
    places = {column: place for place, column in enumerate(columns)}
    return [merge._replace(column=places[merge.column]) for merge in merges if merge.column in places]


def check_cell_count(cells: int, name: str) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{name}: a sheet spans more than the limit of {MAX_WORKBOOK_CELLS:,} cells. "
            "Delete stray cells far from the table, or export it as CSV."
        )


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(float(cell))
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if cell is None:
        return ""
    # A zero in a cell formatted as a date comes back as midnight.
    return "0" if isinstance(cell, time) and cell == time(0) else str(cell)


def is_percent_format(code: str) -> bool:
    """A sign that is quoted or escaped is only shown, and does not scale the number."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code)


def percent_text(share: float) -> str:
    return number_text(float(Decimal(repr(share)) * 100)) + "%"
