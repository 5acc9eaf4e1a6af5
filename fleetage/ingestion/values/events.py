"""A column that says how each life ended: by failure, by withdrawal, or not yet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fleetage.arrays import Ints, Mask
from fleetage.errors import quoted
from fleetage.ingestion.roles import plain
from fleetage.ingestion.values.cells import BLANKS, distinct, label_key

FAILED, SURVIVED, WITHDRAWN, NOT_GIVEN, UNKNOWN = range(5)
_WORDS = {
    FAILED: "1 yes y true t failed failure fail f dead ja j wahr ausgefallen ausfall oui vrai panne défaillant",
    SURVIVED: """0 no n false suspended suspension s censored right-censored c alive running working in_service
        survived ok nein falsch zensiert in_betrieb non faux censuré suspendu en_service active aktiv operating""",
    WITHDRAWN: "withdrawn",
}
_MEANINGS = {plain(word): meaning for meaning, words in _WORDS.items() for word in words.split()}
_LISTED = 12


@dataclass(frozen=True)
class Events:
    """A column's distinct `values`, each row's place among them, and each row's meaning."""

    values: list[str]
    codes: Ints
    meaning: Ints

    def counts(self, rows: Mask) -> str:
        """The values of these rows, commonest first, each with its number of rows."""
        totals = np.bincount(self.codes[rows], minlength=len(self.values))
        order = [i for i in np.argsort(-totals, kind="stable") if totals[i]]
        listed = [f"{quoted(self.values[i], 40) if self.values[i] else 'blank'} ({totals[i]:,})" for i in order]
        return ", ".join(listed[:_LISTED]) + (f" and {len(listed) - _LISTED:,} more" if len(listed) > _LISTED else "")

    def lacks(self, wanted: Sequence[str]) -> list[str]:
        present = set(map(label_key, self.values))
        return [value for value in wanted if label_key(value) not in present]


def read_events(column: pa.Array, failed_if: Sequence[str] = ()) -> Events:
    """With `failed_if`, those values are the failures, and any other that is not a survivor's is a withdrawal."""
    values, codes = distinct(column)
    words = [value.partition(".")[0].partition(",")[0] if value.rstrip("0")[-1:] in ".," else value for value in values]
    words = [plain(word) if word[:1].isalnum() and (word.isdigit() or not word[0].isdigit()) else "" for word in words]
    # Beside T, an F is false; beside S, it is failed.
    known = {**_MEANINGS, "f": SURVIVED} if "t" in words else _MEANINGS
    meaning = np.array([known.get(word, UNKNOWN) for word in words], int)
    meaning[[value.casefold() in BLANKS for value in values]] = NOT_GIVEN
    if failed_if:
        listed = np.array([label_key(value) in set(map(label_key, failed_if)) for value in values])
        # Where 0 or "no" is named as the failure, the column is the other way round, and 1 or "yes" survived.
        reversed_code = (listed & (meaning == SURVIVED)).any()
        meaning[meaning == FAILED] = SURVIVED if reversed_code else WITHDRAWN
        meaning[meaning == UNKNOWN] = WITHDRAWN
        meaning[listed] = FAILED
    return Events(values, codes, meaning[codes])
