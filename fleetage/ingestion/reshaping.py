"""Tables whose columns are not yet one for each role: roles given up or taken, ids in two columns, wide logs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Mask
from fleetage.errors import InputError, quoted
from fleetage.ingestion.furniture import TOTAL
from fleetage.ingestion.headers import is_period
from fleetage.ingestion.roles import LOG, Layout, plain
from fleetage.ingestion.source import ReadOptions, Source
from fleetage.ingestion.tables import Part, read_parts
from fleetage.ingestion.values.cells import BLANKS, as_mask, clean_ids
from fleetage.ingestion.values.date_forms import MONTHS

_NUMBER = r"^[^\pL]*\d[^\pL]*([eE][-+]?\d+)?(\s?\pL{1,2})?$"
MELTED = ("(period)", "(cells)")  # the headers of the columns that a wide table is turned into
_JOINER = " + "


def shaped_parts(source: Source, layouts: Sequence[Layout], options: ReadOptions) -> tuple[list[Part], list[str]]:
    """`read_parts`, with each part brought to one column for each role."""
    first, *rest = (name.strip() for name in source.columns.get("asset_id", "").split("+"))
    try:
        parts, notes = read_parts(source, layouts, options)
    except InputError:
        if not rest:
            raise
        parts, notes = read_parts(replace(source, columns={**source.columns, "asset_id": first}), layouts, options)
        parts = [with_joined_ids(part, [_key_of(part, name) for name in rest]) for part in parts]
    for i, part in enumerate(parts):
        for role in ("count", "size"):
            if role in part.layout.optional and role not in source.columns and holds_words(part, role):
                notes.append(f"{part.place(role)} holds words, so it was not taken as the {role}.")
                parts[i] = part = without_role(part, role)
        parts[i] = _melted(part, layouts[0], notes) if part.layout.wide else part
    return parts, notes


def others(part: Part) -> list[str]:
    """The keys of the columns that have no role."""
    return [key for key in part.text if key.startswith("other:")]


def holds_words(part: Part, key: str) -> bool:
    if key not in part.text:
        return False
    cells = part.text[key][:2000]
    cells = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(BLANKS))))
    return len(cells) > 0 and bool(as_mask(pc.match_substring_regex(cells, _NUMBER)).mean() < 0.2)


def without_role(part: Part, role: str) -> Part:
    return replace(_renamed(part, role, f"other:{role}"), unused=(*part.unused, part.headers[role]))


def with_role(part: Part, key: str, role: str) -> Part:
    """Give a column that had none this role, which any other column then loses."""
    part = without_role(part, role) if role in part.text else part
    return replace(_renamed(part, key, role), unused=tuple(name for name in part.unused if name != part.headers[key]))


def _renamed(part: Part, old: str, new: str) -> Part:
    text, headers = dict(part.text), dict(part.headers)
    text[new], headers[new] = text.pop(old), headers.pop(old)
    return replace(part, text=text, headers=headers)


def key_headed(part: Part, header: str) -> str | None:
    return next((key for key, own in part.headers.items() if plain(own) == plain(header)), None)


def _key_of(part: Part, header: str) -> str:
    if key := key_headed(part, header):
        return key
    raise InputError(f"{part.name}: no column {quoted(header)}, which --column names as part of the id. Check it.")


def with_joined_ids(part: Part, keys: Sequence[str]) -> Part:
    """The id followed by these columns."""
    ids = part.text["asset_id"]
    joined = pc.binary_join_element_wise(*(clean_ids(part.text[key]) for key in ("asset_id", *keys)), " / ")
    names = [part.headers[key] for key in ("asset_id", *keys)]
    return replace(
        part,
        text=part.text | {"asset_id": pc.if_else(pc.equal(ids, ""), ids, joined)},
        headers=part.headers | {"asset_id": _JOINER.join(names)},
        unused=tuple(name for name in part.unused if name not in names),
    )


def _melted(part: Part, long: Layout, notes: list[str]) -> Part:
    """A row of `long` for each unit and period. A blank is no failure in a log, and no visit among inspections."""
    role = next(role for role in long.roles if role not in ("asset_id", "date"))
    periods = [key for key in others(part) if is_period(part.headers[key])]
    names = [_period_in(part.headers[key]) for key in periods]
    if len(set(names)) < len(names):
        wanted = "failures" if long is LOG else f"{role}s"
        raise InputError(f"{part.name}: two columns are for {max(names, key=names.count)}. Keep only the {wanted}.")
    ids = part.text["asset_id"]
    total = as_mask(pc.match_substring_regex(ids, f"(?i)^{TOTAL.pattern.removeprefix('(?i)')}$"))
    # A total or a note stays one row, with no date, and is left out as such.
    is_unit = ~total & ~as_mask(pc.equal(ids, "")) & ~_is_note(part, periods)
    repeats = np.where(is_unit, len(periods), 1)
    row = np.repeat(np.arange(len(ids)), repeats)
    period = np.arange(len(row)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    cells = pa.concat_arrays([part.text[key] for key in periods]).take(period * len(ids) + row)
    blank = as_mask(pc.is_in(cells, pa.array(["", "-", "–"])))
    if long is LOG:
        cells = pc.if_else(blank, "0", cells)
    else:
        filled = ~blank | ~is_unit[row]
        if not filled.any():
            raise InputError(f"{part.name}: every column for a period is blank. Export it again with its {role}s.")
        row, period, cells = row[filled], period[filled], cells.filter(filled)
    text = {
        "asset_id": ids.take(row),
        "date": pc.if_else(is_unit[row], pa.array(names, pa.string()).take(period), ""),
        role: pc.if_else(is_unit[row], cells, ""),
    }
    kept = [key for key in part.text if key.startswith("keep:")]
    cell = "cell" if long is LOG else "filled cell"
    notes.append(f"{part.name} has a column for each period, {names[0]} to {names[-1]}. Each {cell} counts as a row.")
    return replace(
        part,
        layout=long,
        text=text | {key: part.text[key].take(row) for key in kept},
        headers={key: part.headers[key] for key in ("asset_id", *kept)}
        | dict(zip(("date", role), MELTED, strict=True)),
        lines=part.lines[row],
        overfull=np.flatnonzero(np.isin(row, part.overfull)),
        unused=tuple(name for name in part.unused if not is_period(name)),
    )


def _is_note(part: Part, periods: list[str]) -> Mask:
    empty = np.all([as_mask(pc.equal(part.text[key], "")) for key in periods], axis=0)
    return np.asarray(empty & as_mask(pc.match_substring_regex(part.text["asset_id"], r"\s.*\s.*\s")))


def _period_in(header: str) -> str:
    """The header without a word before its year, unless that is a month."""
    worded = re.fullmatch(r"(\D+?)[ _]?((?:19|20)\d\d)", header)
    return worded[2] if worded and plain(worded[1]) not in (*MONTHS, "fy") else header
