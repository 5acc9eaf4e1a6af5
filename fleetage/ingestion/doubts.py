"""Doubts about what the input means. Each is weighed by how far the forecast would move were the guess wrong."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from fleetage.errors import InputError
from fleetage.ingestion.source import Side

NOTABLE, GRAVE = 0.02, 0.25
Weight = Literal["note", "warning", "refusal"]


@dataclass(frozen=True)
class Choice:
    """One answer to a doubt, and the part of a config file that gives it."""

    label: str
    settings: Mapping[str, Any] = field(default_factory=dict)


def column_choice(label: str, side: Side, role: str, header: str) -> Choice:
    """Take this column for the role; with an empty header, take none."""
    return Choice(label, {side: {"columns": {role: header}}})


@dataclass(frozen=True)
class Doubt:
    """`text` says what was guessed or left out, and where. `remedy` names the flag that settles it.

    `factor` is the forecast under the other reading over that under ours; None where it cannot be told, which counts
    as much. `likely_wrong` says that the other reading is the more likely. `choices` are what `init` offers, the
    likeliest first.
    """

    text: str
    remedy: str
    factor: float | None = None
    likely_wrong: bool = False
    choices: tuple[Choice, ...] = ()

    @property
    def size(self) -> float:
        """The share by which the smaller of the two forecasts is under the larger."""
        return 1.0 if not self.factor else 1 - min(self.factor, 1 / self.factor)

    @property
    def weight(self) -> Weight:
        if self.size < NOTABLE:
            return "note"
        return "refusal" if self.likely_wrong and self.size > GRAVE else "warning"

    @property
    def message(self) -> str:
        return " ".join(filter(None, (self.text, self._effect, self.remedy)))

    @property
    def _effect(self) -> str:
        if self.factor is None or self.size < NOTABLE / 4:
            return ""
        if self.factor >= 2:
            return (
                f"The right figures may be {self.factor:,.3g} times as high."
                if self.factor < 100
                else _FAR.format("higher")
            )
        if self.factor < 0.01:
            return _FAR.format("lower")
        return f"The right figures may be {abs(self.factor - 1):.0%} {'higher' if self.factor > 1 else 'lower'}."


_FAR = "The right figures may be over 100 times {}."


class Unsettled(InputError):
    """A doubt that stops the reading itself, such as which column has a role."""

    def __init__(self, doubt: Doubt) -> None:
        super().__init__(doubt.message)
        self.doubt = doubt

    def __reduce__(self) -> tuple[Any, ...]:
        return Unsettled, (self.doubt,)
