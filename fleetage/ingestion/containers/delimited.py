"""Delimited text. Regular files go through pyarrow; others through the csv module, line by line."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from fleetage.errors import InputError
from fleetage.fleet.limits import MAX_CELL_LENGTH
from fleetage.ingestion.containers.grid import Body, check_row_count, collect
from fleetage.ingestion.headers import HEADER_SEARCH_ROWS, Header

_TOP_BYTES = 1_000_000
_HEADER_LINES = 20  # that one header row may span, through quoted line breaks


def text_grids(text: bytes, name: str) -> list["Delimited"]:
    """The text under each delimiter that it might use; a `sep=` line leaves only one."""
    stated = re.match(rb'"?sep=([,;\t|:^~ ])"?[,;\t|]*\n', text[:200], re.IGNORECASE)
    delimiters = stated[1].decode() if stated else ",;\t|"
    return [Delimited(name, text, delimiter) for delimiter in delimiters]


@dataclass(frozen=True)
class Delimited:
    name: str
    text: bytes
    delimiter: str

    @cached_property
    def _first_lines(self) -> list[bytes]:
        return list(islice(io.BytesIO(self.text[:_TOP_BYTES]), HEADER_SEARCH_ROWS + _HEADER_LINES))

    @property
    def height(self) -> int:
        return self.text.count(b"\n")

    def top(self) -> Iterator[Sequence[str]]:
        # Each line is tried afresh, so that a stray quote in a title cannot swallow the header.
        return (self._row_at(number)[0] for number in range(len(self._first_lines)))

    def _row_at(self, number: int) -> tuple[list[str], int]:
        lines = self._first_lines[number : number + _HEADER_LINES]
        decoded = (line.decode(errors="replace") for line in lines)
        reader = csv.reader(decoded, delimiter=self.delimiter, skipinitialspace=True)
        try:
            return next(reader, []), reader.line_num
        except csv.Error:
            raise self._long_cell(number + 1) from None

    def body(self, header: Header, wanted: Sequence[int]) -> Body:
        above = header.row + self._row_at(header.row)[1]
        start = sum(map(len, self._first_lines[:above]))
        end = len(self.text)
        while end > start and self.text[end - 1 : end] == b"\n":
            end -= 1
        lines = self.text.count(b"\n", start, end) + 1
        check_row_count(lines, self.name)
        width = len(header.cells)
        columns = self._regular_columns(start, end, width, wanted)
        if columns is not None and len(columns[0]) == lines:
            return Body(columns, np.arange(above + 1, above + 1 + lines, dtype=np.int32))
        return collect(self._rows(start, above, width), wanted, width)

    def _regular_columns(self, start: int, end: int, width: int, wanted: Sequence[int]) -> list[pa.Array] | None:
        """The columns, if every row has the header's width and none is blank."""
        if b'"' in self.text and self.text.find(f'{self.delimiter} "'.encode(), start) >= 0:
            return None
        names = [str(i) for i in range(width)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(self.text)[start : end + 1]),
                arrow_csv.ReadOptions(column_names=names),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[i] for i in wanted],
                    check_utf8=False,
                ),
            )
        except pa.ArrowException:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        empty = (pc.or_(pc.equal(pc.binary_length(c), 0), pc.ascii_is_space(c)) for c in columns)
        return None if pc.any(reduce(pc.and_, empty)).as_py() else columns

    def _rows(self, start: int, above: int, width: int) -> Iterator[tuple[int, Sequence[str]]]:
        stream = io.BytesIO(self.text)
        stream.seek(start)
        lines = io.TextIOWrapper(stream, encoding="utf-8", newline="\n")
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        done = 0
        try:
            for cells in reader:
                if reader.line_num > done + 1:
                    self._refuse_swallowed_rows(cells, above + done + 1, width)
                yield above + done + 1, cells
                done = reader.line_num
        except csv.Error:
            raise self._long_cell(above + done + 1) from None

    def _refuse_swallowed_rows(self, cells: Sequence[str], line: int, width: int) -> None:
        """A quote that is never closed turns the rows after it into one cell."""
        for cell in cells:
            inner = [part for part in cell.split("\n")[1:] if part]
            like_rows = sum(
                part.count(self.delimiter) == width - 1 and re.search(r"\d", part) is not None for part in inner
            )
            if like_rows and like_rows >= 0.8 * (len(inner) - 1):
                raise InputError(
                    f"{self.name}, line {line}: a quotation mark opens a cell that runs on over the rows "
                    "below. Close or remove that quotation mark."
                )

    def _long_cell(self, line: int) -> InputError:
        return InputError(
            f"{self.name}, line {line}: a cell is longer than the limit of {MAX_CELL_LENGTH:,} characters. "
            "Look for a quotation mark that is never closed, or shorten the cell."
        )
