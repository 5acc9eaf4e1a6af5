"""Excel and OpenDocument workbooks, through calamine."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from typing import Any

from fleetage.errors import InputError
from fleetage.fleet.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS
from fleetage.ingestion.containers.files import too_large
from fleetage.ingestion.containers.grid import Body, collect, number_text
from fleetage.ingestion.headers import HEADER_SEARCH_ROWS, Header

ZIP_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    rows: list[list[Any]]
    delimiter = None

    def top(self) -> Iterator[Sequence[str]]:
        return ([cell_text(cell) for cell in row] for row in self.rows[:HEADER_SEARCH_ROWS])

    def body(self, header: Header, wanted: Sequence[int]) -> Body:
        numbered = islice(enumerate(self.rows, start=1), header.row + 1, None)
        rows = ((line, [cell_text(cell) for cell in row]) for line, row in numbered)
        return collect(rows, wanted, len(header.cells))


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(float(cell))
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if cell is None:
        return ""
    # A zero in a cell formatted as a date comes back as midnight.
    return "0" if isinstance(cell, time) and cell == time(0) else str(cell)


def read_sheets(raw: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if raw.startswith(ZIP_MAGIC):
            _check_size(raw, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return [
            Sheet(f"{name} [{title}]", title, book.get_sheet_by_name(title).to_python(skip_empty_area=False))
            for title in book.sheet_names
        ]
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}). If it is a zip archive, unpack it; "
            "otherwise save it again as xlsx or CSV, with no password."
        ) from None


def _check_size(raw: bytes, name: str) -> None:
    """Calamine lays a sheet out densely, so one far-off cell would cost gigabytes."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise too_large(name, MAX_WORKBOOK_BYTES)
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml") and _area(archive, member) > MAX_WORKBOOK_CELLS:
                raise InputError(
                    f"{name}: a sheet spans more than the limit of {MAX_WORKBOOK_CELLS:,} cells. "
                    "Delete stray cells far from the table, or export it as CSV."
                )


def _area(archive: zipfile.ZipFile, member: str) -> int:
    rows = columns = 0
    try:
        with archive.open(member) as file:
            while chunk := file.read(1 << 24):
                cells = re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>', chunk)
                for letters in {letters for letters, _ in cells}:
                    columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(letters))))
                rows = max(rows, max((int(row) for _, row in cells), default=0))
    except zlib.error as error:
        raise zipfile.BadZipFile(error) from None
    return rows * columns
