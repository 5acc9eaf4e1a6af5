"""Doubts that a sheet's hidden rows and error cells raise."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Ints, Mask
from fleetage.errors import counted, first_few, quoted
from fleetage.ingestion.containers.sheets import ERROR_CODES, NO_VALUE
from fleetage.ingestion.doubts import Choice, Doubt
from fleetage.ingestion.source import Source
from fleetage.ingestion.values.cells import as_mask, distinct, label_key

# "#N/A" is how a look-up says that there is nothing, so it is a blank.
_ERRORS = [*(code for code in ERROR_CODES.values() if code != "#N/A"), "#SPILL!", "#CALC!", NO_VALUE]
_FEW_VALUES = 8


def kept_rows(text: Mapping[str, pa.Array], source: Source, rows: int) -> Mask:
    kept = np.ones(rows, bool)
    for header, wanted in source.keep.items():
        values, codes = distinct(text[f"keep:{header}"])
        keys = {label_key(value) for value in wanted}
        kept &= np.array([label_key(value) in keys for value in values], bool)[codes]
    return kept


def hidden_rows(
    name: str, columns: Mapping[str, pa.Array], lines: Ints, hidden_lines: Collection[int], kept: Mask, source: Source
) -> Iterator[Doubt]:
    """Hidden rows are read, since a filter may be left on by chance. `columns` are keyed by header."""
    hidden = np.isin(lines, list(hidden_lines)) & kept
    if not hidden.any():
        return
    remedy = "To leave them out, save a copy with only the visible rows."
    choices = [Choice("Read the hidden rows too")]
    for header, column in columns.items():
        values, codes = distinct(column)
        shown = np.unique(codes[kept & ~hidden])
        if 0 < len(shown) <= _FEW_VALUES and not np.isin(codes[hidden], shown).any():
            wanted = [values[code] for code in shown]
            flags = " ".join(f'--keep "{source.side}.{header}={value}"' for value in wanted)
            remedy = f"To read only the visible rows, give {flags}."
            choices.insert(0, Choice("Read only the visible rows", {source.side: {"keep": {header: wanted}}}))
            break
    yield Doubt(
        f"{name}: {hidden.sum():,} of {counted(kept.sum(), 'row')} are hidden or filtered out, the first on line "
        f"{lines[hidden][0]}. They were read with the rest.",
        f"{remedy} If they belong, clear the filter or unhide them.",
        float(1 - hidden.sum() / kept.sum()),
        choices=tuple(choices) if len(choices) > 1 else (),
    )


def error_cells(name: str, columns: Mapping[str, pa.Array], lines: Ints, kept: Mask) -> Iterator[Doubt]:
    for header, column in columns.items():
        if not pc.any(pc.starts_with(column, "#")).as_py():
            continue
        faulty = as_mask(pc.is_in(column, pa.array(_ERRORS))) & kept
        if not faulty.any():
            continue
        errors = pc.unique(column.filter(faulty)).to_pylist()
        held, remedy = f"an error ({first_few(errors)})", "Mend the formulas, and save the file again."
        if errors == [NO_VALUE]:
            held, remedy = "a formula with no saved value", "Open the workbook in a spreadsheet program, and save it."
        sound = int(kept.sum() - faulty.sum())
        yield Doubt(
            f"{name}, column {quoted(header)}: {held} in {counted(faulty.sum(), 'cell')}, the first on line "
            f"{lines[faulty][0]}. What they stand for is unknown.",
            remedy,
            int(kept.sum()) / sound if sound else None,
        )
