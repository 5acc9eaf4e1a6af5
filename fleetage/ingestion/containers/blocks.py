"""Further tables under the first on one sheet, each with a title or a header of its own."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from fleetage.errors import counted, quoted
from fleetage.ingestion.containers.sheets import Sheet, cell_text
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.headers import Header, find_header
from fleetage.ingestion.roles import LOGS, RATE_TABLES, REGISTER
from fleetage.ingestion.source import Source

_SAMPLE = 200


def split_blocks(sheet: Sheet, header: Header, source: Source) -> list[tuple[Sheet, Header]]:
    """Blocks of the first one's kind are read, each by its own header. Those of another kind are left."""
    if not sheet.laid_out or header.missing:
        return [(sheet, header)]
    starts = list(_starts(sheet, header, source))
    if not starts:
        return [(sheet, header)]
    ends = [row for row, _, _ in starts[1:]] + [sheet.height]
    blocks = [(_cut(sheet, 0, starts[0][0]), header)]
    sizes = [_records(sheet.rows[row + 1 : end]) for (row, _, _), end in zip(starts, ends, strict=True)]
    total = _records(sheet.rows[header.row + 1 : starts[0][0]])
    total += sum(size for size, (_, _, own) in zip(sizes, starts, strict=True) if own)
    doubts = []
    for (row, title, own), end, size in zip(starts, ends, sizes, strict=True):
        titled = f", titled {quoted(title)}," if title else ""
        found = f"{sheet.name}, line {sheet.lines[row]}: a second table{titled} has {counted(size, 'row')}."
        if own is None:
            text = f"{found} Its columns are not those of the {source.side}, so it was not read."
            remedy = "If it belongs to them, give it the headers of the first table."
            doubts.append(Doubt(text, remedy, 1 + size / max(total, 1)))
            continue
        blocks.append((replace(_cut(sheet, row, end), name=f"{sheet.name} from line {sheet.lines[row]}"), own))
        if title:
            remedy = f"If they do not belong, move them to a sheet of their own and give --sheet {source.side}=NAME."
            factor = (
                1.0 if own.matches.get("retired") and not header.matches.get("retired") else 1 - size / (total or 1)
            )
            doubts.append(Doubt(f"{found} They were read as more {source.side}, like those above.", remedy, factor))
    blocks[0] = replace(blocks[0][0], doubts=(*sheet.doubts, *sorted(doubts, key=lambda d: -d.size)[:5])), header
    return blocks


def _starts(sheet: Sheet, header: Header, source: Source) -> Iterator[tuple[int, str, Header | None]]:
    """The header row of each further block, its title, and its header if it is of the first block's kind."""
    page_titles = {_wording(_title(row)) for row in sheet.rows[: header.row]} | {""}
    current, title, parted = _words(header.cells), "", False
    for row in range(header.row + 1, sheet.height):
        cells = sheet.rows[row]
        if len(cells) - cells.count("") < 2:
            parted = True
            title = title or (text if _wording(text := _title(cells)) not in page_titles else "")
            continue
        if (parted or sheet.lines[row] > sheet.lines[row - 1] + 1) and all(type(cell) is str for cell in cells):
            own = find_header([cells], [header.layout], source)
            if own and not own.missing:
                if title or _words(cells) != current:
                    yield row, title, own
                    current = _words(cells)
            elif _heads_another_kind(sheet, row, header, source):
                yield row, title, None
                current = []
        title, parted = "", False


def _heads_another_kind(sheet: Sheet, row: int, header: Header, source: Source) -> bool:
    cells = sheet.rows[row]
    if re.search(r"\d", "".join(cells)) or row + 1 == sheet.height:
        return False
    known = find_header([cells], (REGISTER, *LOGS, *RATE_TABLES), Source(source.side, ()))
    if known and not known.missing:
        return True
    columns = [header.matches[role][0] for role in header.layout.required]
    above = {_shape(cells, columns) for cells in sheet.rows[header.row + 1 : row][:_SAMPLE] if _records([cells])}
    below = [_shape(cells, columns) for cells in sheet.rows[row + 1 : row + _SAMPLE] if _records([cells])]
    return bool(above and below) and not above.intersection(below)


def _shape(cells: Sequence[Any], columns: Sequence[int]) -> tuple[str, ...]:
    """How the cells are written, whatever their digits and letters."""
    return tuple(re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell_text(cells[i]))) for i in columns)


def _cut(sheet: Sheet, start: int, end: int) -> Sheet:
    return replace(sheet, rows=sheet.rows[start:end], lines=sheet.lines[start:end])


def _records(rows: Sequence[list[Any]]) -> int:
    return sum(len(cells) - cells.count("") > 1 for cells in rows)


def _title(cells: Sequence[Any]) -> str:
    return " ".join(filter(None, map(cell_text, cells))).strip()


def _wording(title: str) -> str:
    """Titles that differ only in a page number or a year head more of the same table."""
    return re.sub(r"[\W\d_]+", "", title.casefold())


def _words(cells: Sequence[str]) -> list[str]:
    return [cell.strip().casefold() for cell in cells]
