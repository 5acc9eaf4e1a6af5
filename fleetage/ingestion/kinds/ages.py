"""An age column of an aggregate table: single ages, or bands such as 0-4 and 40+."""

import re
from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.limits import MAX_AGE
from fleetage.ingestion.kinds.scales import doubt_unread
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import BLANKS, ascii_digits, distinct
from fleetage.ingestion.values.measures import measure_in

_UNIT = re.compile(r"(?i)\s*(years?|yrs?|y|jahren?|jahre|ans?|años?|anos?|ann[oi]|jaar|jaren|år)\b\.?")
_RANGE = re.compile(r"(\d{1,4})\s*(?:-|–|—|\.\.+|to|bis|à|a|tot|till)\s*(<?)\s*(\d{1,4})")
_UP_TO = re.compile(
    r"(<=|≤|up to|bis|jusqu'à|hasta|até|fino a)\s*(\d{1,4})"
    r"|(?:<|under|unter|moins de|menos de|meno di|onder)\s*(\d{1,4})"
)
_FROM = re.compile(
    r"(\d{1,4})\s*(?:\+|and (?:over|older|above)|or more|und (?:älter|mehr)|et plus|[oy] más|ou mais|e oltre|en ouder)"
    r"|(?:>=|≥|ab)\s*(\d{1,4})"
    r"|(?:>|over|über|plus de|más de|mais de|oltre|boven|över)\s*(\d{1,4})"
)


@dataclass(frozen=True)
class Bands:
    """Each row covers `width` whole years from age `start`. An open band is one year wide."""

    start: Floats
    width: Ints
    open_ended: Mask

    def spread(self, rows: Mask) -> tuple[Ints, Floats]:
        """The row and the age of every year that these rows cover."""
        index = np.flatnonzero(rows)
        width = self.width[index]
        row = np.repeat(index, width)
        return row, self.start[row] + np.arange(len(row)) - np.repeat(np.cumsum(width) - width, width)


def read_bands(rows: Rows) -> Bands:
    """Rows with a blank age are left out. An unreadable age stops the run: a row may stand for many units."""
    values, codes = distinct(rows.text("age"))
    texts = [_UNIT.sub("", ascii_digits(value[:60])).strip().casefold() for value in values]
    rows.drop(np.array([text in BLANKS for text in texts])[codes], "no age", "age")
    _require_years(rows)
    ranges = [match for text in texts if (match := _RANGE.fullmatch(text))]
    # In 0-5, 5-10 the upper age belongs to the next band; in 0-4, 5-9 it does not.
    touching = bool({int(m[3]) for m in ranges if m[1] != m[3]} & {int(m[1]) for m in ranges})
    start, end = np.array([_band(text, touching) for text in texts]).reshape(-1, 2)[codes].T
    rows.refuse(
        ~((start >= 0) & (end > start)),
        "age",
        "is not an age. Write ages from 0 as 7, 5-9 or 40+; a spreadsheet may have turned a band into a date.",
    )
    open_ended = np.isinf(end)
    rows.refuse(
        np.where(open_ended, start, end - 1) > MAX_AGE,
        "age",
        f"is past the limit of {MAX_AGE} for an age in years. For years of installation, head the column installed.",
    )
    width = np.where(rows.used & ~open_ended, np.round(end - start), 1).astype(int)
    return Bands(start, width, open_ended & rows.used)


def _require_years(rows: Rows) -> None:
    measures = [measure_in(part.headers["age"]) for part in rows.parts]
    rows.refuse(
        rows.per_row([bool(m.use or m.metres) for m in measures]),
        "age",
        "is not in years, by its header. Distances, cycles and operations are not years: divide them by a year's use.",
    )
    rows.refuse(
        rows.per_row([m.time_unit not in (None, "years") or m.scale != 1 for m in measures]),
        "age",
        "is not in years, by its header. Convert the ages of this table to years.",
    )
    doubt_unread(rows, "age", "years", 'Give the ages in years, and head the column "Age (years)".')


def _band(text: str, touching: bool) -> tuple[float, float]:
    if re.fullmatch(r"[0-9]+([.,][0-9]*)?(e[+-]?[0-9]{1,2})?", text):
        age = float(text.replace(",", "."))
        return age, age + 1
    if match := _RANGE.fullmatch(text):
        return int(match[1]), int(match[3]) + (not touching and not match[2])
    if match := _UP_TO.fullmatch(text):
        return 0, int(match[3]) if match[3] else int(match[2]) + (not touching)
    if match := _FROM.fullmatch(text):
        return int(match[3]) + (not touching) if match[3] else int(match[1] or match[2]), np.inf
    return np.nan, np.nan
