"""A column that says how each life ended: by failure, by withdrawal, or not yet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fleetage.arrays import Ints, Mask
from fleetage.errors import quoted
from fleetage.ingestion.roles import plain
from fleetage.ingestion.values.cells import BLANKS, distinct, label_key
from fleetage.ingestion.values.measures import folded

FAILED, SURVIVED, WITHDRAWN, NOT_GIVEN, UNKNOWN = range(5)
_YES = "1 yes y true t ja j wahr oui vrai sí sim verdadero verdadeiro vero waar sant"
_NO = "0 no n false nein falsch non faux não falso nee onwaar nej falskt"
_WORDS = {
    FAILED: f"""{_YES} failed failure fail f dead ausgefallen ausfall panne défaillant fallo falla fallado fallido
        averiado avería falha falhou avariado avaria guasto guasta guastato rotto defect gefaald storing uitgevallen
        kapot fel haveri havererad trasig""",
    SURVIVED: f"""{_NO} suspended suspension s censored right-censored c alive running working in_service
        survived ok zensiert in_betrieb censuré suspendu en_service active aktiv operating censurado suspendido
        en_servicio activo operativo funcionando suspenso em_serviço em_operação ativo censurato sospeso in_servizio
        in_esercizio attivo funzionante gecensureerd in_bedrijf in_gebruik actief censurerad i_drift""",
    WITHDRAWN: "withdrawn",
}
_ANSWERS = frozenset(map(plain, f"{_YES} {_NO}".split()))
_SURVIVAL = (
    r"(?:right )?censored|suspend\w*|suspens\w*|sospes[oa]|surviv(?:ed|or|ing)|alive|running|working|operating"
    r"|operational|active?|aktiv|actief|actif|a[ct]?tiv[oa]|ok|intact|healthy|unfailed|zensiert|uberlebt|censuree?"
    r"|censura[dt][oa]|gecensureerd|censurerad|(?:in|en|em|i) ?(?:servi[cz]\w+|use|operation|betrieb|bedrijf|drift)"
)
_FAILURE = r"fail\w*|event|dead|died|broken|ausfall|ausgefallen|panne|defaill\w+|fall[oa]|falha|guasto|storing|fel"
_NOT = r"\b(?:not?|non|nicht|kein|sans|sin|nao|niet|geen|ej|inte|never) "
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


def yes_means(header: str) -> int:
    """FAILED, SURVIVED under a header such as "Censored", or UNKNOWN where it is used both ways, as "Censor" is."""
    words = re.sub(r"[-\s]+", " ", folded(header))
    if legend := re.search(rf"\b([01]) ?(?:=|:|if|for) ?(?:({_SURVIVAL})|{_FAILURE})\b", words):
        return SURVIVED if (legend[1] == "1") == bool(legend[2]) else FAILED
    if legend := re.search(rf"\b(?:({_SURVIVAL})|{_FAILURE}) ?[=:] ?([01])\b", words):
        return SURVIVED if (legend[2] == "1") == bool(legend[1]) else FAILED
    if re.search(rf"{_NOT}(?:yet )?(?:{_FAILURE})\b", words):
        return SURVIVED
    if re.search(rf"\b(?:{_FAILURE})\b|{_NOT}", words):
        return FAILED
    if re.search(rf"\b(?:is)?(?:{_SURVIVAL})\b", words):
        return SURVIVED
    return UNKNOWN if re.search(r"\b(?:cens|cnsr|zensur|zensierung)", words) else FAILED


def read_events(column: pa.Array, failed_if: Sequence[str] = (), header: str = "") -> Events:
    """With `failed_if`, those values are the failures, and any other that is not a survivor's is a withdrawal.

    Without it, the `header` says whether a yes or 1 is the failure.
    """
    values, codes = distinct(column)
    words = [value.partition(".")[0].partition(",")[0] if value.rstrip("0")[-1:] in ".," else value for value in values]
    words = [plain(word) if word[:1].isalnum() and (word.isdigit() or not word[0].isdigit()) else "" for word in words]
    # Beside T, an F is false; beside S, it is failed.
    known = {**_MEANINGS, "f": SURVIVED} if "t" in words else _MEANINGS
    answers = _ANSWERS | ({"f"} if "t" in words else set())
    if "n" in words and "f" not in words:  # beside N, an S is sí or sim
        known, answers = {**known, "s": FAILED}, answers | {"s"}
    meaning = np.array([known.get(word, UNKNOWN) for word in words], int)
    if not failed_if and yes_means(header) == SURVIVED:
        answered = np.array([word in answers for word in words], bool)
        meaning[answered] = np.where(meaning[answered] == FAILED, SURVIVED, FAILED)
    meaning[[value.casefold() in BLANKS for value in values]] = NOT_GIVEN
    if failed_if:
        listed = np.array([label_key(value) in set(map(label_key, failed_if)) for value in values])
        # Where 0 or "no" is named as the failure, the column is the other way round, and 1 or "yes" survived.
        reversed_code = (listed & (meaning == SURVIVED)).any()
        meaning[meaning == FAILED] = SURVIVED if reversed_code else WITHDRAWN
        meaning[meaning == UNKNOWN] = WITHDRAWN
        meaning[listed] = FAILED
    return Events(values, codes, meaning[codes])
