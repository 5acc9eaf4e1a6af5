"""Named states, and values keyed by them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, did_you_mean, quoted

Selection = str | Iterable[str] | Mask
Start = str | Mapping[str, float]
DOWN = "down"
TOLERANCE = 1e-9  # on probabilities that must add up to one


class StateSpace:
    """The user's states and classes of them.

    A state may be split into inner states, as by a phase-type time; `owner` then names each one's state.
    """

    def __init__(
        self, names: Sequence[str], classes: Mapping[str, Mask] | None = None, owner: Ints | None = None
    ) -> None:
        self.names, self.owner = names, owner
        self.classes = {DOWN: np.zeros(len(names), bool), **(classes or {})}
        self.size = len(names if owner is None else owner)

    @classmethod
    def named(
        cls, names: Sequence[str], down: Selection = (), classes: Mapping[str, Selection] | None = None
    ) -> "StateSpace":
        plain = cls(names)
        if len(plain.index) < len(names):
            twice = next(name for i, name in enumerate(names) if plain.index[name] != i)
            raise InputError(f"State {quoted(twice)} is listed twice. Give each state its own name.")
        masks = {name: plain.select(members, f"class {quoted(name)}") for name, members in (classes or {}).items()}
        chosen = cls(names, masks).select(down, DOWN, states_only=not classes)
        masks[DOWN] = chosen | masks.get(DOWN, False)
        return cls(names, masks)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    @property
    def down(self) -> Mask:
        return self.inner(self.classes[DOWN])

    def find(self, name: str, used_by: str) -> int:
        if name not in self.index:
            hint = did_you_mean(str(name), self.names[:5000]) or " Name a state that the transitions have."
            raise InputError(f"{used_by}: unknown state {quoted(name)}.{hint}")
        return self.index[name]

    def select(self, selection: Selection, used_by: str, states_only: bool = False) -> Mask:
        """The user's states that these names of states or classes cover. A state's name comes first."""
        if isinstance(selection, np.ndarray) and selection.dtype == bool:
            return selection
        chosen = np.zeros(len(self.names), bool)
        for name in [selection] if isinstance(selection, str) else selection:
            if not states_only and name in self.classes and name not in self.names:
                chosen |= self.classes[name]
            else:
                chosen[self.find(name, used_by)] = True
        return chosen

    def inner(self, values: Floats) -> Floats:
        return values if self.owner is None else values[self.owner]

    def report(self, inner: Floats) -> "StateValues":
        return StateValues(self, inner if self.owner is None else np.bincount(self.owner, inner, len(self.names)))

    def start(self, initial: Start | None) -> Floats:
        """Probabilities over the user's states. With no `initial`, the first state is certain."""
        start = np.zeros(len(self.names))
        if initial is None:
            start[0] = 1
            return start
        for name, probability in ({initial: 1.0} if isinstance(initial, str) else initial).items():
            start[self.find(name, "initial")] = checked_probability(probability, f"initial, state {quoted(name)}")
        if abs(start.sum() - 1) > TOLERANCE:
            raise InputError(f"initial: the probabilities add up to {start.sum():.10g}. They must add up to 1.")
        return np.asarray(start / start.sum())


class StateValues(Mapping[str, float]):
    """A number for each state. `array` has them in the order of the states."""

    def __init__(self, space: StateSpace, array: Floats) -> None:
        self._space, self.array = space, array

    def __getitem__(self, state: str) -> float:
        return float(self.array[self._space.index[state]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._space.names)

    def __len__(self) -> int:
        return len(self.array)

    def __repr__(self) -> str:
        shown = {self._space.names[i]: float(self.array[i]) for i in range(min(len(self), 20))}
        return repr(shown) + (f" and {len(self) - len(shown):,} more" if len(self) > len(shown) else "")

    def total(self, states: Selection) -> float:
        """The sum over these states or classes."""
        return float(self.array[self._space.select(states, "total")].sum())


def checked_probability(value: float, what: str) -> float:
    if not 0 <= value <= 1 + TOLERANCE:
        raise InputError(f"{what}: {value:g} is not a probability. Give a number from 0 to 1.")
    return min(float(value), 1.0)


def checked_amount(value: float, what: str, positive: bool = False) -> float:
    if not (0 <= value < 1e150 and (value > 0 or not positive)):
        sign = "is negative" if value < 0 else "will not do"
        raise InputError(
            f"{what}: {value:g} {sign}. Give a finite number {'above zero' if positive else 'of zero or more'}."
        )
    return float(value)


def name_of(state: Any) -> str:
    """The name of a state that rules produce: a tuple becomes "2,1"."""
    return ",".join(map(str, state)) if isinstance(state, tuple) else str(state)
