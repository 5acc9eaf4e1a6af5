"""Open an input of any container, and return its parts as columns of text with their roles."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Ints
from fleetage.errors import InputError, did_you_mean, first_few, quoted
from fleetage.fleet.limits import MAX_CELL_LENGTH
from fleetage.ingestion.containers.columnar import PARQUET_MAGIC, Frame, Parquet
from fleetage.ingestion.containers.delimited import text_grids
from fleetage.ingestion.containers.files import read_bytes, to_utf8, unpack
from fleetage.ingestion.containers.grid import Grid
from fleetage.ingestion.containers.workbooks import XLS_MAGIC, ZIP_MAGIC, Sheet, read_sheets
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.headers import Header, assign_roles, find_column, find_header
from fleetage.ingestion.roles import REGISTERS, STATUS, Layout, plain
from fleetage.ingestion.source import ReadOptions, Source


@dataclass(frozen=True)
class Part:
    """One file or sheet. `text` and `headers` are keyed by role, `status`, `keep:NAME` or `covariate:NAME`.

    A column with no role is `other:PLACE`. `doubts` are those that its container raises.
    """

    name: str
    layout: Layout
    headers: dict[str, str]
    text: dict[str, pa.Array]
    lines: Ints
    overfull: Ints
    unused: tuple[str, ...]
    delimiter: str | None
    checksum: str
    doubts: tuple[Doubt, ...] = ()

    def place(self, key: str) -> str:
        return f"{self.name}, column {quoted(self.headers[key])}"


@dataclass
class _Opened:
    grids: Sequence[Grid]
    checksum: str = ""
    notes: list[str] = field(default_factory=list)


def read_parts(source: Source, layouts: Sequence[Layout], options: ReadOptions) -> tuple[list[Part], list[str]]:
    """The parts of an input, all of one of `layouts`, and notes on what had to be assumed."""
    parts: list[Part] = []
    notes: list[str] = []
    paths = [table for table in source.tables if isinstance(table, Path)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"The same file is named twice as {source.side}. Name each file once.")
    names_clash = len({path.name for path in paths}) < len(paths)
    for number, table in enumerate(source.tables, start=1):
        if isinstance(table, Path):
            opened = _open_file(table, str(table) if names_clash else table.name, options)
        else:
            opened = _open_frame(table, f"{source.side} table" + (f" {number}" if len(source.tables) > 1 else ""))
        notes += opened.notes
        for grid, header in _choose(opened.grids, layouts, source, notes):
            parts.append(_read_part(grid, header, layouts, source, options, opened.checksum))
    if not any(len(part.lines) for part in parts):
        lacking = "no failures" if source.side == "failures" else "no assets"
        raise InputError(f"{parts[0].name}: has a header but no rows, so {lacking}. Export it again with its rows.")
    return parts, notes


def _open_frame(frame: object, name: str) -> _Opened:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: expected a path or a DataFrame, not {type(frame).__name__}.")
    return _Opened([Frame(name, frame.reset_index() if any(frame.index.names) else frame)])


def _open_file(path: Path, name: str, options: ReadOptions) -> _Opened:
    raw = read_bytes(path)
    checksum = hashlib.sha256(raw).hexdigest()
    raw = unpack(raw, name)
    if raw.startswith(PARQUET_MAGIC) and raw.endswith(PARQUET_MAGIC):
        return _Opened([Parquet(raw, name)], checksum)
    if raw.startswith((ZIP_MAGIC, XLS_MAGIC)):
        sheets = read_sheets(raw, name)
        return _Opened(sheets or [Sheet(name, "", [])], checksum)
    text, guessed = to_utf8(raw, name, options.encoding)
    note = f"{name} is not UTF-8 and was read as code page {guessed}. If names look wrong, give --encoding."
    return _Opened(text_grids(text, name), checksum, [note] if guessed else [])


def _choose(
    grids: Sequence[Grid], layouts: Sequence[Layout], source: Source, notes: list[str]
) -> list[tuple[Grid, Header]]:
    """The delimiter that gives the best header, or the sheets to read."""
    sheets = {grid.title: grid for grid in grids if isinstance(grid, Sheet)}
    named = bool(sheets and source.sheets)
    if named:
        grids = [_sheet_named(title, sheets) for title in dict.fromkeys(source.sheets)]
    found = []
    for grid in grids:
        if header := find_header(grid.top(), layouts, source):
            found.append((grid, header))
            if grid.delimiter and header.row == 0 and not header.missing:
                break
    if not found:
        raise InputError(f"{grids[0].name}: the file is empty. Export it again, with a header row.")
    if named:
        return found
    fitting = [grid.title for grid, header in found if isinstance(grid, Sheet) and not header.missing]
    if len(fitting) > 1:
        raise InputError(
            f"{found[0][0].name}: the sheets {first_few(fitting, 8)} could each hold the {source.side}. "
            f"Choose with --sheet {source.side}=NAME, and repeat the flag to stack several."
        )
    best = max(found, key=lambda pair: pair[1].quality)
    others = [grid.title for grid, _ in found if isinstance(grid, Sheet) and grid is not best[0]]
    if others:
        notes.append(
            f"The {source.side} were read from {best[0].name}, and not from {first_few(others, 8)}. "
            f"To stack sheets, name each with --sheet {source.side}=NAME."
        )
    return [best]


def _sheet_named(title: str, sheets: dict[str, Sheet]) -> Sheet:
    sheet = sheets.get(title) or next((s for name, s in sheets.items() if plain(name) == plain(title)), None)
    if sheet is None:
        raise InputError(
            f"{next(iter(sheets.values())).name.rpartition(' [')[0]}: no sheet {quoted(title)}. "
            f"Give --sheet one of {first_few(list(sheets), 20)}.{did_you_mean(title, sheets)}"
        )
    return sheet


def _read_part(
    grid: Grid, header: Header, layouts: Sequence[Layout], source: Source, options: ReadOptions, checksum: str
) -> Part:
    columns = assign_roles(header, grid.name, layouts, source)
    columns |= {f"keep:{name}": find_column(name, header, grid.name, "keep") for name in source.keep}
    if source.side == "assets":
        for name in options.covariates:
            columns[f"covariate:{name}"] = find_column(name, header, grid.name, "--covariate")
    if header.layout in REGISTERS:
        statuses = [i for i, cell in enumerate(header.cells) if plain(cell) in STATUS.names]
        columns |= {"status": statuses[0]} if statuses else {}
    named = set(columns.values())
    columns |= {f"other:{i}": i for i, cell in enumerate(header.cells) if i not in named and cell.strip()}
    wanted = sorted(set(columns.values()))
    body = grid.body(header, wanted)
    trimmed = {}
    for i, column in zip(wanted, body.columns, strict=True):
        lengths = pc.binary_length(column)
        if i in named and (longest := pc.max(lengths).as_py() or 0) > MAX_CELL_LENGTH:
            raise InputError(
                f"{grid.name}, line {body.lines[pc.index(lengths, longest).as_py()]}: a cell is longer than "
                f"the limit of {MAX_CELL_LENGTH:,} characters. Shorten it."
            )
        trimmed[i] = pc.utf8_trim(column, " \t\n\r\u00a0\u202f\u2007\u2009\u3000\u200b\ufeff")
    headers = {key: header.cells[i].strip() for key, i in columns.items()}
    text = {key: trimmed[i] for key, i in columns.items()}
    if not checksum:
        cells = pa.table({key: text[key] for key, i in columns.items() if i in named}).to_pandas().to_csv(index=False)
        checksum = hashlib.sha256(cells.encode()).hexdigest()
    unused = tuple(cell.strip() for i, cell in enumerate(header.cells) if i not in named and cell.strip())
    return Part(grid.name, header.layout, headers, text, body.lines, body.overfull, unused, grid.delimiter, checksum)
