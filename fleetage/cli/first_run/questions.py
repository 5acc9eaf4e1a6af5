"""Doubts, and the errors that an answer would settle, as questions with numbered choices."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fleetage.errors import InputError, quoted
from fleetage.ingestion.doubts import Choice, Doubt, Unsettled

_DATE_ORDERS = (
    Choice("The day comes first: 03/04/1998 is 3 April", {"day_first": True}),
    Choice("The month comes first: 03/04/1998 is 4 March", {"month_first": True}),
)
_DECIMAL_MARKS = (
    Choice("A point: 1.250 is one and a quarter, and 1,250 is over a thousand", {"decimal": "point"}),
    Choice("A comma: 1,250 is one and a quarter, and 1.250 is over a thousand", {"decimal": "comma"}),
)
_TIME_UNITS = tuple(
    Choice(f"The ages are in {unit}", {"time_unit": unit}) for unit in ("months", "weeks", "days", "hours")
)


@dataclass(frozen=True)
class Question:
    """`guess` is the choice to go on with, under a warning, where the planner is not sure.

    With none, the doubt stays as it is. If it `stops`, there is no forecast until it is settled.
    """

    text: str
    remedy: str
    choices: tuple[Choice, ...]
    stops: bool = False
    guess: Choice | None = None

    @property
    def key(self) -> str:
        """The same after other answers have changed the counts in the text."""
        return re.sub(r"(?<!\w)\d[\d,.]*", "", self.text.partition(" The right figures")[0]) + str(len(self.choices))

    @property
    def takes_several(self) -> bool:
        return sum(map(adds_to_a_list, self.choices)) > 1


def from_doubt(doubt: Doubt, stops: bool = False) -> Question:
    # Which reasons mean a failure, and what the grades are, is for the planner alone to say.
    theirs = {"failed_if", "grades", "grade_cuts"}
    guessable = doubt.choices and not any(
        theirs & choice.settings.keys() or "keep" in choice.settings.get("inspections", ()) for choice in doubt.choices
    )
    guess = doubt.choices[0] if guessable and (stops or doubt.likely_wrong) and doubt.choices[0].settings else None
    text = replace(doubt, remedy="").message
    return Question(text, doubt.remedy, doubt.choices, stops or doubt.weight == "refusal", guess)


def from_error(error: InputError) -> Question | None:
    """The question behind an error that stopped the reading; None if no choice would mend it."""
    if isinstance(error, Unsettled):
        question = from_doubt(error.doubt, stops=True)
        # For a missing role any column is on offer, and the first is no likelier than the rest.
        missing = "no column for" in question.text
        return (replace(question, guess=None) if missing else question) if question.choices else None
    # The remedy is the last sentence, and the flag that it names says what can be answered.
    parts = re.fullmatch(r"(.*[.?]) ([A-Z][^\"]*--[^\"]*)", str(error), re.DOTALL)
    if parts is None:
        return None
    text, remedy = parts.groups()
    choices: Sequence[Choice] = ()
    if "--day-first" in remedy:
        return Question(text, remedy, _DATE_ORDERS, True, _DATE_ORDERS[0] if "could be" in text else None)
    if "--decimal" in remedy:
        choices = _DECIMAL_MARKS
    elif "--time-unit" in remedy:
        choices = _TIME_UNITS
    elif side := re.search(r"--sheet (assets|failures|inspections)=", remedy):
        names = _in_quotes(text.partition(" the sheets ")[2])
        choices = [Choice(f"Read the sheet {quoted(name)}", {side[1]: {"sheet": [name]}}) for name in names]
    elif "--failed-if VALUE" in remedy:
        values = _in_quotes(text.partition("failed?")[2])
        choices = [Choice(f"{quoted(value)} is a failure", {"failed_if": [value]}) for value in values]
    return Question(text, remedy, tuple(choices), stops=True) if choices else None


def _in_quotes(text: str) -> list[str]:
    return re.findall(r'"(.+?)"(?=[ ,.]|$)', text)


def adds_to_a_list(choice: Choice) -> bool:
    """Whether it can be given along with others, as one of several sheets or reasons."""
    leaves = list(by_dotted_key(choice.settings).values())
    return len(leaves) == 1 and isinstance(leaves[0], list | tuple) and len(leaves[0]) == 1


def by_dotted_key(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= by_dotted_key(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def together(choices: Sequence[Choice]) -> Choice:
    settings: dict[str, Any] = {}
    for choice in choices:
        settings = _joined(settings, choice.settings)
    return Choice("; ".join(choice.label for choice in choices), settings)


def _joined(first: Any, second: Any) -> Any:
    if first is None:
        return second
    if isinstance(second, Mapping):
        return {**first, **{key: _joined(first.get(key), value) for key, value in second.items()}}
    return [*first, *second]
