"""How many units a row stands for, where the header of the count is missing, unknown or misleading."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats
from fleetage.errors import quoted
from fleetage.ingestion.containers.grid import check_row_count
from fleetage.ingestion.doubts import Doubt, column_choice
from fleetage.ingestion.kinds import scales
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import distinct
from fleetage.ingestion.values.measures import folded

_COUNT_WORDS = re.compile(
    r"\b(fre[qck]\w*|haufigkeit|counts?|cnt|cases|copies|multiplicity|(no|num|number|nb|n) (of |in )?"
    r"(units|items|assets|lives|state|group|obs\w*))\b"
)
_VAGUE_WORDS = re.compile(r"^\W*(weights?|wt|w|gewicht|poids|peso|vikt|number|num|nb|total|amount|items|obs)\W*$")
_WHOLE = r"^(\d{0,9}(\.0)?|[1-9]\d{0,2}([, ']\d{3}){1,2})$"
_MOST_ROWS = 5000  # a table that groups like lives is short
_FEWEST_ROWS = 6
_SMALL = 30
_NO_COUNT = column_choice("Each row is one unit", "assets", "count", "")


def lives_per_row(rows: Rows, time: Floats) -> Floats:
    """How many like lives each row of a lifetime table stands for."""
    settled = "count" in rows.source.columns
    if not rows.has("count") and not settled:
        _find_count(rows, time)
    if not rows.has("count"):
        return np.ones(len(rows.used))
    (column,) = rows.numbers({"count": "whole" if (scales.stated(rows, "count") == 1).all() else "any"})
    count = np.round(scales.amounts(rows, "count", column), 6)
    rows.refuse(
        ~((count >= 0) & (count == np.round(count))),
        "count",
        "is not a whole number of units. Correct it, or use no count with --column assets.count=.",
    )
    if not settled and _count_is_contradicted(rows, count[rows.used], time[rows.used]):
        return np.ones(len(rows.used))
    check_row_count(int(count[rows.used].sum()), rows.name)
    return count


def doubt_row_numbers(rows: Rows, count: Floats) -> None:
    """In a table of counts, a "Number" that runs 1, 2, 3 beside another column of whole numbers."""
    if "count" in rows.source.columns or not _numbers_rows(count[rows.used]):
        return
    for header, values in _whole_columns(rows).values():
        text = f"{rows.parts[0].place('count')} was taken as the count, but it only numbers the rows."
        remedy = f"If {quoted(header)} is the count, add --column {quoted(f'assets.count={header}')}."
        choice = column_choice(f"{quoted(header)} is the count", "assets", "count", header)
        rows.doubts.append(Doubt(text, remedy, values.sum() / count[rows.used].sum(), True, (choice,)))
        return


def _numbers_rows(values: Floats) -> bool:
    """Whole numbers that never repeat and leave few gaps, as serial numbers do."""
    if len(values) < _FEWEST_ROWS or np.ptp(values) >= 1.2 * len(values):
        return False
    return len(np.unique(values)) == len(values)


def _whole_columns(rows: Rows) -> dict[str, tuple[str, Floats]]:
    """The header and used values of each column that has no role and holds only whole numbers. A blank is 1."""
    found = {}
    for key, header in rows.parts[0].headers.items():
        if key.startswith("other:") and all(part.headers.get(key) == header for part in rows.parts):
            column = rows.text(key).filter(rows.used)
            if all(pc.all(pc.match_substring_regex(cells, _WHOLE)).as_py() for cells in (column[:100], column)):
                digits = pc.replace_substring_regex(column, r"\.0$|\D", "")
                found[key] = header, pc.if_else(pc.equal(digits, ""), "1", digits).cast(pa.float64()).to_numpy()
    return found


def _rows_repeat(rows: Rows, time: Floats, beside: str) -> bool:
    """Whether like lives have rows of their own, which a table with a count would have merged."""
    keys = [key for key in rows.parts[0].text if key not in (beside, "time", "asset_id")]
    columns = [time, *(distinct(rows.text(key))[1] for key in keys)]
    return len(np.unique(np.column_stack(columns)[rows.used], axis=0)) < 0.95 * int(rows.used.sum())


def _find_count(rows: Rows, time: Floats) -> None:
    """Take a column whose header and values both suggest a count, and doubt one where only the values do."""
    short = rows.used.sum() <= _MOST_ROWS
    if not short and not any(_COUNT_WORDS.search(folded(header)) for header in rows.parts[0].unused):
        return
    columns = _whole_columns(rows)
    for key in sorted(columns, key=lambda key: not _COUNT_WORDS.search(folded(columns[key][0]))):
        header, values = columns[key]
        is_year, is_hertz = 1900 <= values.min() <= values.max() <= 2100, np.isin(values, (50, 60)).all()
        if values.max() <= 1 or is_year or is_hertz or _numbers_rows(values):
            continue
        named, vague = bool(_COUNT_WORDS.search(folded(header))), bool(_VAGUE_WORDS.search(folded(header)))
        coarse = len(values) <= 60 or np.median(values) == 1 or len(np.unique(time[rows.used])) < 0.9 * len(values)
        grouped = short and not rows.has("asset_id") and coarse and not _rows_repeat(rows, time, key)
        grouped = grouped and np.median(values) > 0 and values.min() <= _SMALL and len(np.unique(values)) > 2
        if not (named or grouped):
            continue
        place, choice = (
            rows.parts[0].place(key),
            column_choice(f"{quoted(header)} counts units", "assets", "count", header),
        )
        remedy = f"Say so with --column {quoted(f'assets.count={header}')}, or deny it with --column assets.count=."
        if (named and not rows.has("asset_id")) or (vague and grouped):
            _take_as_count(rows, key)
            text = f"{place} was taken as the number of units that each row stands for."
            if named and grouped:
                rows.notes.append(text)
            else:
                rows.doubts.append(Doubt(text, remedy, 1 / values.mean(), choices=(choice, _NO_COUNT)))
            return
        text = f"{place} was not used, but its values look like the number of units that each row stands for."
        rows.doubts.append(Doubt(text, remedy, values.mean(), choices=(_NO_COUNT, choice)))


def _take_as_count(rows: Rows, key: str) -> None:
    for i, part in enumerate(rows.parts):
        part.text["count"], part.headers["count"] = part.text.pop(key), part.headers.pop(key)
        rows.parts[i] = replace(part, unused=tuple(name for name in part.unused if name != part.headers["count"]))


def _count_is_contradicted(rows: Rows, count: Floats, time: Floats) -> bool:
    """Doubt a count whose values are those of something else. Returns whether it was set aside."""
    if len(count) < _FEWEST_ROWS or count.max() <= 1:
        return False
    part = next(part for part in rows.parts if "count" in part.headers)
    place, header = part.place("count"), part.headers["count"]
    choices = (_NO_COUNT, column_choice(f"{quoted(header)} counts units", "assets", "count", header))
    remedy = f"Use it with --column {quoted(f'assets.count={header}')}, or use none with --column assets.count=."
    in_order = (np.diff(count) > 0).all() and len(count) > 30
    if (_numbers_rows(count) and (len(count) > 12 or (np.diff(count) == 1).all())) or in_order:
        text = f"{place} seems to number the rows, and was not used as a count of units."
        rows.doubts.append(Doubt(text, remedy, count.mean(), choices=choices))
        for part in rows.parts:
            part.text.pop("count", None)
            part.headers.pop("count", None)
        return True
    if rows.has("asset_id") and np.median(count) > 1:
        reason = "each row has an id of its own"
    elif len(count) > 10 and len(count) <= _MOST_ROWS and (np.diff(count[np.argsort(time)]) < 0).all():
        reason = "it falls with every age, as the number still at risk does"
    else:
        return False
    text = f"{place} was taken as the number of units that each row stands for, but {reason}."
    rows.doubts.append(Doubt(text, remedy, 1 / count.mean(), choices=choices))
    return False
