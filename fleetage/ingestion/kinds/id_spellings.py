"""Ids that the log spells differently from the register: padded with zeros, or in another case or spacing."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Ints
from fleetage.errors import counted, quoted
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import as_mask


def join_spellings(rows: Rows, ids: pa.Array, position: Ints, known: pa.Array, known_position: Ints) -> Ints:
    """The log's positions, with each unknown id moved to the one id of the register that it can stand for."""
    strays = np.flatnonzero(rows.used & (position > known_position.max(initial=-1)))
    if not len(strays):
        return position
    # Zeros inside an id take longer to find, and are looked for only where it can matter.
    inner = len(strays) > 0.01 * len(position) or len(known) < 100_000
    _, first, spelling = np.unique(position[strays], return_index=True, return_inverse=True)
    keys = _loose(ids.take(strays[first]), inner).dictionary_encode()
    fits = pc.index_in(_loose(known, inner), keys.dictionary).fill_null(-1).to_numpy()
    candidates = np.flatnonzero((fits >= 0) & as_mask(pc.not_equal(known, "")))
    candidates = candidates[np.unique(known_position[candidates], return_index=True)[1]]
    row_of_key = np.full(len(keys.dictionary), -1)
    row_of_key[fits[candidates]] = candidates
    row_of_key[np.bincount(fits[candidates], minlength=len(row_of_key)) > 1] = -1
    row = row_of_key[keys.indices.to_numpy()][spelling]
    joined, row = strays[row >= 0], row[row >= 0]
    if not len(joined):
        return position
    rows.notes.append(
        f"{rows.name}: the ids of {counted(len(joined), 'row')} were joined to the register's but for leading zeros, "
        f"case or spaces, as {quoted(ids[joined[0]].as_py())} to {quoted(known[row[0]].as_py())}. "
        "Each fits one unit only."
    )
    position = position.copy()
    position[joined] = known_position[row]
    return position


def _loose(ids: pa.Array, inner: bool) -> pa.Array:
    squeezed = pc.replace_substring(pc.replace_substring(pc.utf8_upper(ids), " ", ""), "\N{NO-BREAK SPACE}", "")
    bare = pc.utf8_ltrim(squeezed, "0")
    return pc.replace_substring_regex(bare, r"^(\pL+[-_/]?)0+(\d)", r"\1\2") if inner else bare
