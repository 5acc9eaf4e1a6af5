"""Open an input of any container, and return its parts as columns of text with their roles."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Ints
from fleetage.errors import InputError, counted, did_you_mean, first_few, quoted
from fleetage.fleet.limits import MAX_CELL_LENGTH
from fleetage.ingestion.containers.blocks import split_blocks
from fleetage.ingestion.containers.cell_doubts import error_cells, hidden_rows, kept_rows
from fleetage.ingestion.containers.columnar import Frame
from fleetage.ingestion.containers.files import read_bytes
from fleetage.ingestion.containers.formats import open_grids
from fleetage.ingestion.containers.grid import Grid
from fleetage.ingestion.containers.sheets import Sheet
from fleetage.ingestion.containers.wide import worth_checking
from fleetage.ingestion.doubts import Choice, Doubt
from fleetage.ingestion.headers import Header, assign_roles, columns_named, find_column, find_header
from fleetage.ingestion.roles import REGISTERS, STATUS, Layout, plain
from fleetage.ingestion.source import ReadOptions, Source
from fleetage.ingestion.values.cells import distinct, label_key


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


def read_parts(source: Source, layouts: Sequence[Layout], options: ReadOptions) -> tuple[list[Part], list[str]]:
    """The parts of an input, all of one of `layouts`, and notes on what had to be assumed."""
    found: list[tuple[Grid, Header, str]] = []
    notes: list[str] = []
    paths = [table for table in source.tables if isinstance(table, Path)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"The same file is named twice as {source.side}. Name each file once.")
    names_clash = len({path.name for path in paths}) < len(paths)
    for number, table in enumerate(source.tables, start=1):
        if isinstance(table, Path):
            grids, checksum = _open_file(table, str(table) if names_clash else table.name, options, notes)
        else:
            name = f"{source.side} table" + (f" {number}" if len(source.tables) > 1 else "")
            grids, checksum = [_open_frame(table, name)], ""
        found += [(grid, header, checksum) for grid, header in _choose(grids, layouts, source, notes)]
    parts = []
    for grid, header, checksum in found:
        own = _narrowed(source, header, [other for _, other, _ in found])
        if own.columns != source.columns:
            header = find_header(grid.top(), layouts, own) or header
        blocks = split_blocks(grid, header, own) if isinstance(grid, Sheet) else [(grid, header)]
        for block, head in blocks:
            narrow = _narrowed(own, head, [other for _, other in blocks])
            parts.append(_read_part(block, head, layouts, narrow, options, checksum, notes))
    parts = [_with_keep_columns(part, parts, source) for part in parts]
    if not any(len(part.lines) for part in parts):
        raise InputError(
            f"{parts[0].name}: has a header but no rows, so no {source.side}. Export it again with its rows."
        )
    return parts, notes


def _open_frame(frame: object, name: str) -> Frame:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: expected a path or a DataFrame, not {type(frame).__name__}.")
    return Frame(name, frame.reset_index() if any(frame.index.names) else frame)


def _open_file(path: Path, name: str, options: ReadOptions, notes: list[str]) -> tuple[Sequence[Grid], str]:
    raw = read_bytes(path)
    grids = open_grids(raw, name, options.encoding, notes)
    return grids or [Sheet(name, "", [], [])], hashlib.sha256(raw).hexdigest()


def _narrowed(source: Source, header: Header, stacked: Sequence[Header]) -> Source:
    """The source without the columns that this table lacks and another in the stack has."""

    def applies(name: str) -> bool:
        return bool(columns_named(name, header.cells)) or not any(columns_named(name, h.cells) for h in stacked)

    columns = {role: name for role, name in source.columns.items() if not name or applies(name)}
    return replace(source, columns=columns, keep={name: kept for name, kept in source.keep.items() if applies(name)})


def _with_keep_columns(part: Part, parts: Sequence[Part], source: Source) -> Part:
    """A part that lacks a column of --keep is kept whole."""
    for name, wanted in source.keep.items():
        if (key := f"keep:{name}") in part.text:
            continue
        present = {label_key(value) for other in parts if key in other.text for value in distinct(other.text[key])[0]}
        value = next((value for value in wanted if label_key(value) in present), "")
        doubt = Doubt(
            f"{part.name} has no column {quoted(name)}, so --keep leaves in its {counted(len(part.lines), 'row')}.",
            "If only some of them belong, add that column.",
            1 - len(part.lines) / max(sum(len(other.lines) for other in parts), 1),
        )
        text = part.text | {key: pa.repeat(value, len(part.lines))}
        part = replace(part, text=text, headers=part.headers | {key: name}, doubts=(*part.doubts, doubt))
    return part


def _choose(
    grids: Sequence[Grid], layouts: Sequence[Layout], source: Source, notes: list[str]
) -> list[tuple[Grid, Header]]:
    """The delimiter that gives the best header, or the sheets to read."""
    sheets = {grid.title: grid for grid in grids if isinstance(grid, Sheet) and grid.title}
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
    found = _visible_first(found, source)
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
            + " If one is the failure log, name the workbook twice."
            * (source.side == "assets")
        )
    return [best]


def _visible_first(found: list[tuple[Grid, Header]], source: Source) -> list[tuple[Grid, Header]]:
    """A hidden sheet is often an old copy, so it is read unasked only where no visible one fits."""
    fitting = [(grid, header) for grid, header in found if isinstance(grid, Sheet) and not header.missing]
    hidden = [grid for grid, _ in fitting if grid.hidden]
    candidates = [pair for pair in fitting if not pair[0].hidden] or fitting
    if not hidden or len(candidates) > 1:
        return found
    (sheet, header), side = candidates[0], source.side
    titles = [grid.title for grid in hidden]
    choices = [Choice(f"Read {quoted(sheet.title)}", {side: {"sheet": [sheet.title]}})]
    text = f"The {side} were read from {sheet.name}, which is a hidden sheet."
    if not sheet.hidden:
        text = f"The {side} were read from {sheet.name}, but the hidden {first_few(titles, 8)} could hold them too."
        choices.append(Choice("Stack the hidden sheets with it", {side: {"sheet": [sheet.title, *titles]}}))
    factor = None if sheet.hidden else 1 + sum(grid.height - 1 for grid in hidden) / max(sheet.height - 1, 1)
    doubt = Doubt(text, f"Name each sheet to read with --sheet {side}=NAME.", factor, choices=tuple(choices))
    return [(replace(sheet, doubts=(*sheet.doubts, doubt)), header)]


def _sheet_named(title: str, sheets: dict[str, Sheet]) -> Sheet:
    sheet = sheets.get(title) or next((s for name, s in sheets.items() if plain(name) == plain(title)), None)
    if sheet is None:
        raise InputError(
            f"{next(iter(sheets.values())).name.rpartition(' [')[0]}: no sheet {quoted(title)}. "
            f"Give --sheet one of {first_few(list(sheets), 20)}.{did_you_mean(title, sheets)}"
        )
    return sheet


def _named_columns(
    grid: Grid, header: Header, layouts: Sequence[Layout], source: Source, options: ReadOptions
) -> dict[str, int]:
    columns = assign_roles(header, grid.name, layouts, source)
    for name in source.keep:
        column = columns[f"keep:{name}"] = find_column(name, header, grid.name, "keep")
        # Headers match without their punctuation, so "Type!=Special" would keep just what it meant to leave out.
        if (sign := name.strip()[-1:]) in ("!", "<", ">") and not header.cells[column].strip().endswith(sign):
            raise InputError(
                f"{grid.name}: --keep cannot compare with {sign}=. Give it once for each value of "
                f"{quoted(header.cells[column])} to use."
            )
    if source.side == "assets":
        for name in options.covariates:
            columns[f"covariate:{name}"] = find_column(name, header, grid.name, "--covariate")
    if header.layout in REGISTERS:
        statuses = [i for i, cell in enumerate(header.cells) if plain(cell) in STATUS.names]
        columns |= {"status": statuses[0]} if statuses else {}
    return columns


def _read_part(
    grid: Grid,
    header: Header,
    layouts: Sequence[Layout],
    source: Source,
    options: ReadOptions,
    checksum: str,
    notes: list[str],
) -> Part:
    columns = _named_columns(grid, header, layouts, source, options)
    named = set(columns.values())
    others = [i for i, cell in enumerate(header.cells) if i not in named and cell.strip()]
    checked = worth_checking(grid, header, others)
    if skipped := [header.cells[i] for i in others if i not in checked]:
        notes.append(f"{grid.name} is large, so the values of the unused {first_few(skipped)} were not looked at.")
    columns |= {f"other:{i}": i for i in checked}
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
    unused = tuple(header.cells[i].strip() for i in others)
    part = Part(grid.name, header.layout, headers, text, body.lines, body.overfull, unused, grid.delimiter, checksum)
    return replace(part, doubts=_container_doubts(part, grid, source))


def _container_doubts(part: Part, grid: Grid, source: Source) -> tuple[Doubt, ...]:
    kept = kept_rows(part.text, source, len(part.lines))
    used = {part.headers[key]: column for key, column in part.text.items() if not key.startswith("other:")}
    doubts = list(error_cells(part.name, used, part.lines, kept))
    if isinstance(grid, Sheet):
        doubts += grid.doubts
        if grid.hidden_lines:
            # A filter is likelier on a label than on an id or a date, which come first.
            columns = {part.headers[key]: column for key, column in reversed(part.text.items())}
            doubts += hidden_rows(part.name, columns, part.lines, grid.hidden_lines, kept, source)
    return tuple(doubts)
