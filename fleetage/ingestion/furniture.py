"""The rows that belong to the page and not to the table: titles, rules, repeated headers, totals and notes."""

import re
from functools import reduce

import numpy as np
import pyarrow.compute as pc

from fleetage.arrays import Ints, Mask
from fleetage.ingestion.roles import COSTS
from fleetage.ingestion.tables import Part
from fleetage.ingestion.values.cells import as_mask

TOTAL = re.compile(
    r"(?i)\W*((grand|sub|overall)\W?)?(totals?|totaux|totale|totaal|totalt|sum|summa|summe|somme|suma"
    r"|gesamt(summe|ergebnis)?|insgesamt)(\s*:.*|\s+[^\W\d].*|\s*\(.*|\W*)"
)
_FOOT_ROWS = 10
_RULE = r"^[^\pL\pN]*$"
_SENTENCE = r"\pL{3}\S*\s.*\s|^[*†¹²³]+\s*\pL|^(?i:page|seite|p[aá]gina|sida)\s+\d"


def furniture(part: Part) -> dict[str, Mask]:
    """The part's rows that are no data, by the reason for leaving them out."""
    same = (pc.equal(part.text[key], part.headers[key]) for key in part.layout.required)
    totals, notes = _foot(part)
    return {
        "repeated header": as_mask(reduce(pc.and_, same)),
        "total row": totals,
        "note under the table": notes,
        "page title, rule or note": _between_rows(part),
    }


def _marks_a_unit(key: str) -> bool:
    """A sum of money alone on its row is a total, and no unit."""
    return not key.startswith("other:") and key not in COSTS


def _foot(part: Part) -> tuple[Mask, Mask]:
    rows = len(part.lines)
    totals, notes = np.zeros((2, rows), bool)
    for row in range(rows - 1, max(rows - _FOOT_ROWS, 0) - 1, -1):
        cells = [column[row].as_py() for key, column in part.text.items() if _marks_a_unit(key)]
        filled, needed = [cell for cell in cells if cell], cells[: len(part.layout.required)]
        dated = any(re.search(r"\d[-./]\d+[-./]\d", cell) for cell in needed[1:])
        if not dated and any(TOTAL.fullmatch(cell[:100]) for cell in needed):
            totals[row] = True
        elif not filled or (len(filled) == 1 and re.search(r"[^\W\d]{3}\W* .* |^\W+$", filled[0][:200])):
            notes[row] = True
        else:
            break
    return totals, notes


def _between_rows(part: Part) -> Mask:
    """Rows whose last needed cell has no digit, and that hold nothing but rules and one line of words."""
    first, last = (part.text[key] for key in (next(iter(part.layout.required)), list(part.layout.required)[-1]))
    found = np.zeros(len(part.lines), bool)
    start = pc.utf8_slice_codeunits(last, 0, 1)
    rows: Ints = np.flatnonzero(~as_mask(pc.ascii_is_decimal(start)))
    rows = rows[as_mask(pc.match_substring_regex(last.take(rows), _RULE))]
    if not len(rows):
        return found
    filled = np.array([~as_mask(pc.match_substring_regex(column.take(rows), _RULE)) for column in part.text.values()])
    named = ~as_mask(pc.match_substring_regex(first.take(rows), _RULE))
    # "Pump station 4" with no date is a unit where ids look so, and a title where they do not.
    wordy_ids = as_mask(pc.match_substring_regex(first[:2000], _SENTENCE)).mean() > 0.5
    title = as_mask(pc.match_substring_regex(first.take(rows), _SENTENCE)) & (not wordy_ids)
    in_a_role = filled[[_marks_a_unit(key) for key in part.text]].any(axis=0)
    found[rows] = (filled.sum(axis=0) <= 1) & np.where(named, title, ~in_a_role)
    return found
