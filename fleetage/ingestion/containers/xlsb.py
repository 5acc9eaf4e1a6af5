"""Excel's binary xlsb. Calamine reads the values; the records ([MS-XLSB] 2.3) tell what it would lose."""

import struct
import zipfile
from collections.abc import Iterator

from fleetage.ingestion.containers.archives import read_member
from fleetage.ingestion.containers.sheets import (
    ERROR_CODES,
    PERCENT_FORMATS,
    Merge,
    Sheet,
    check_cell_count,
    is_percent_format,
    percent_text,
)
from fleetage.ingestion.containers.xlsx import Marks, calamine_sheets, member_named, sheet_paths

_ROW, _FORMAT, _STYLE, _SHEET, _MERGE, _CELL_STYLES = 0, 44, 47, 156, 176, 617
_VALUES, _ERRORS = range(2, 12), (3, 11)
_Shown = dict[tuple[int, int], str]  # an error, or "%", by row and column


def read_xlsb(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    members = {member: read_member(archive, member) for member in archive.namelist()}
    paths = sheet_paths(members, "workbook.bin.rels", name)
    percent = _percent_styles(members.get(member_named(members, "styles.bin"), b""))
    marks, shown = {}, {}
    for kind, record in _records(members[member_named(members, "workbook.bin")]):
        if kind == _SHEET:
            key, end = _string(record, 8)
            if "worksheets/" in paths.get(key, ""):
                title = _string(record, end)[0]
                marks[title], shown[title] = _scan(members[paths[key]], percent, name)
    sheets = calamine_sheets(members, marks, name)
    for sheet in sheets:
        for (row, column), text in shown[sheet.title].items():
            if row < sheet.height and column < len(cells := sheet.rows[row]):
                if text != "%":
                    cells[column] = text
                elif type(cells[column]) in (int, float):
                    cells[column] = percent_text(cells[column])
    return sheets


def _scan(sheet: bytes, percent_styles: set[int], name: str) -> tuple[Marks, _Shown]:
    marks, row, height, width = Marks(), 0, 0, 0
    shown: _Shown = {}
    for kind, record in _records(sheet):
        if kind == _ROW:
            row = int.from_bytes(record[:4], "little")
            if record[11] & 0x10:
                marks.hidden_lines.add(row + 1)
        elif kind in _VALUES:
            column, style = struct.unpack_from("<II", record)
            height, width = max(height, row + 1), max(width, column + 1)
            if kind in _ERRORS:
                shown[row, column] = ERROR_CODES.get(record[8], "#VALUE!")
            elif style & 0xFFFFFF in percent_styles:
                shown[row, column] = "%"
        elif kind == _MERGE:
            first, last, column = struct.unpack_from("<III", record)
            marks.merges.append(Merge(column, first + 1, last + 1))
    check_cell_count(height * width, name)
    return marks, shown


def _percent_styles(styles: bytes) -> set[int]:
    formats = dict.fromkeys(PERCENT_FORMATS, True)
    used: list[int] = []
    for kind, record in _records(styles):
        if kind == _FORMAT:
            formats[int.from_bytes(record[:2], "little")] = is_percent_format(_string(record, 2)[0])
        elif kind == _CELL_STYLES:
            used = []
        elif kind == _STYLE:
            used.append(int.from_bytes(record[2:4], "little"))
    return {style for style, number in enumerate(used) if formats.get(number)}


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(part):
        kind, at = _seven_bit_number(part, at)
        size, at = _seven_bit_number(part, at)
        yield kind, part[at : at + size]
        at += size


def _seven_bit_number(part: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (part[at] & 0x7F) << shift
        at += 1
        if part[at - 1] < 0x80:
            break
    return number, at


def _string(record: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * int.from_bytes(record[at : at + 4], "little")
    return record[at + 4 : end].decode("utf-16-le", errors="replace"), end
