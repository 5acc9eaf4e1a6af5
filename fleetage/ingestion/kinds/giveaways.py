"""A group or covariate that is only known once a unit has failed, such as its mode of failure.

Every unit in service then falls in a class that never fails, and the forecast is near zero.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from fleetage.arrays import Ints, Mask
from fleetage.errors import quoted
from fleetage.ingestion.doubts import Doubt, column_choice
from fleetage.ingestion.roles import REGISTERS
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import UNLABELLED, distinct, labels
from fleetage.ingestion.values.events import NOT_GIVEN, SURVIVED, read_events

_NEARLY_ALL = 0.9
_FEWEST = 3
_FEWEST_WITHOUT_BLANKS = 5
_MOST_LEVELS = 2000


def group_gives_away(rows: Rows, group: Ints, names: Sequence[str], failed: Mask | None) -> bool:
    """Whether the groups of the used rows must be set aside. A column that the user named is kept, and doubted."""
    if not _gives_away(rows, group, names, failed):
        return False
    part = next(part for part in rows.parts if "group" in part.headers)
    text = f"{part.place('group')} tells the units whose lives have ended from the rest, as a mode of failure does."
    choices = (column_choice("Use no groups", "assets", "group", ""),)
    remedy = "Name another column with --column assets.group=HEADER, or none with --column assets.group=."
    if rows.source.columns.get("group"):
        text += " As the group, it leaves the units in service with almost no failures."
        rows.doubts.append(Doubt(text, remedy, choices=choices))
        return False
    rows.doubts.append(Doubt(f"{text} It was not used as the group.", remedy, choices=choices))
    for part in rows.parts:
        part.text.pop("group", None)
        part.headers.pop("group", None)
    return True


def doubt_covariate(rows: Rows, name: str, failed: Mask | None) -> None:
    column = rows.text(f"covariate:{name}").filter(rows.used)
    if len(column[:10_000].unique()) > _MOST_LEVELS:
        return
    if _gives_away(rows, *labels(column), failed):
        text = (
            f"{rows.name}: covariate {quoted(name)} tells the units whose lives have ended from the rest, so it "
            "leaves the units in service with almost no failures."
        )
        rows.doubts.append(Doubt(text, "Leave out that --covariate.", likely_wrong=True))


def _gives_away(rows: Rows, codes: Ints, names: Sequence[str], failed: Mask | None) -> bool:
    if len(names) < 2:
        return False
    meaning = read_events(pa.array(["" if name == UNLABELLED else name for name in names])).meaning
    empty = (meaning == NOT_GIVEN) | ((meaning == SURVIVED) & np.array([len(name) > 1 for name in names]))
    ended = failed if failed is not None else _ended(rows) if empty.any() else None
    if ended is None:
        return False
    gone, total = np.bincount(codes, ended[rows.used], len(names)), np.bincount(codes, minlength=len(names))
    standing = total - gone
    if not standing.any():
        return False
    filled_when_gone = gone[~empty].sum() >= max(_FEWEST, _NEARLY_ALL * total[~empty].sum())
    if filled_when_gone and standing[empty].sum() >= _NEARLY_ALL * standing.sum():
        return True
    # In a register an old make may well be all gone and a new one all in service. A measurement parts any rows.
    if failed is None or min(gone.sum(), standing.sum()) < _FEWEST_WITHOUT_BLANKS or len(names) > len(codes) / 3:
        return False
    return bool(np.minimum(gone, standing).sum() <= 0.02 * min(gone.sum(), standing.sum()))


def _ended(rows: Rows) -> Mask | None:
    """The rows of a register with a date of retirement or failure. A value that half of them share is no date."""
    keys = [key for key in ("retired", "failed") if rows.has(key)]
    if rows.layout not in REGISTERS or not keys:
        return None
    ended = np.zeros(len(rows.used), bool)
    for key in keys:
        values, codes = distinct(rows.text(key))
        dated = np.array([any(digit in value for digit in "12345678") and "9999" not in value for value in values])
        ended |= (dated & (np.bincount(codes) < len(codes) / 2))[codes]
    return ended
