"""The states of a system of components, numbered without a loop over them.

A fault is a component in one of its failure modes, and a state is a set of faults, at most one to a component. The
sets of each size are numbered as in the combinatorial number system: the rank of faults f_1 < ... < f_k is the sum
over i of the number of sets of i faults that lie wholly below f_i. So the state that a repair leads to is found by
arithmetic.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np

from fleetage.arrays import Ints, Mask
from fleetage.errors import InputError, did_you_mean, quoted
from fleetage.markov.failure_modes import Component, faults_of
from fleetage.markov.limits import check_size

ALL_UP = "all_up"


class FaultSets:
    """The sets of up to `most` faults. levels[k] is [position, rank], and those states are numbered from offsets[k].

    `owner`[fault] is the component's place in the list.
    """

    def __init__(self, components: Sequence[Component], most: int) -> None:
        by_component = [faults_of(component) for component in components]
        self.components, self.faults = components, [fault for faults in by_component for fault in faults]
        self.owner = np.repeat(np.arange(len(components)), [len(faults) for faults in by_component])
        names = [*(c.name for c in components if c.modes), *(fault.name for fault in self.faults)]
        for name, times in Counter(names).items():
            if times > 1:
                raise InputError(f"Component {quoted(name)} is listed twice. Give each its own name.")
        first = np.searchsorted(self.owner, self.owner)
        states = sum(below[-1] for below in _sets_below(first, most))
        check_size(states, f"A system of {len(components)} components", "Truncate it with max_failed.")
        self._below = np.array(list(_sets_below(first, most)), int)
        self.offsets = np.cumsum([0, *self._below[:, -1]])
        self.levels: list[Ints] = [np.zeros((0, 1), np.int16)]
        for shares in self._below[:-1, first]:
            lower = np.concatenate([self.levels[-1][:, :share] for share in shares], axis=1)
            self.levels.append(np.vstack([lower, np.repeat(np.arange(len(first), dtype=np.int16), shares)]))

    def repairs(self) -> Iterator[tuple[Ints, Ints, Ints]]:
        """For each size of set and each position in it, in order: the states, their fault there, and the states that
        are left once it is repaired.
        """
        below = self._below
        for size, sets in enumerate(self.levels[1:], start=1):
            here = np.arange(self.offsets[size], self.offsets[size + 1], dtype=np.int32)
            rank = sum((below[i][sets[i]] for i in range(1, size)), np.zeros(sets.shape[1], int))
            for position in range(size):
                if position:
                    rank = rank + below[position][sets[position - 1]] - below[position][sets[position]]
                yield here, sets[position], (self.offsets[size - 1] + rank).astype(np.int32)


def _sets_below(first: Ints, most: int) -> Iterator[Any]:
    """For each size from 0 to `most`, the number of sets[f] whose faults are all below f, as unbounded integers.

    `first`[fault] is the first fault of the same component: the rest of a set that ends in a fault lies below that.
    """
    below = np.ones(len(first) + 1, object)
    for _ in range(most + 1):
        yield below
        below = np.cumsum(np.append(np.zeros(1, object), below[first]))


class Failed(Mapping[str, Mask]):
    """For each component, and each of its modes as "component.mode", the states in which it has failed."""

    def __init__(self, sets: FaultSets) -> None:
        self._levels = sets.levels
        ends = np.searchsorted(sets.owner, np.arange(len(sets.components) + 1)).tolist()
        self._spans = {component.name: (ends[i], ends[i + 1]) for i, component in enumerate(sets.components)}
        self._spans |= {fault.name: (i, i + 1) for i, fault in enumerate(sets.faults)}

    def __getitem__(self, name: str) -> Mask:
        if name not in self._spans:
            hint = did_you_mean(name, list(self._spans))
            raise InputError(f"The failure condition names an unknown component, {quoted(name)}.{hint}")
        low, high = self._spans[name]
        return np.concatenate([((sets >= low) & (sets < high)).any(axis=0) for sets in self._levels])

    def __contains__(self, name: object) -> bool:
        return name in self._spans

    def __iter__(self) -> Iterator[str]:
        return iter(self._spans)

    def __len__(self) -> int:
        return len(self._spans)


class StateNames(Sequence[str]):
    """Names made on demand: there may be millions, and most uses want none."""

    def __init__(self, sets: FaultSets) -> None:
        self._faults, self._levels, self._offsets = [fault.name for fault in sets.faults], sets.levels, sets.offsets

    def __len__(self) -> int:
        return int(self._offsets[-1])

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[i] for i in place]
        failed = int(np.searchsorted(self._offsets, place, side="right")) - 1
        return self._name(self._levels[failed][:, place - self._offsets[failed]])

    def __iter__(self) -> Iterator[str]:
        return (self._name(members) for sets in self._levels for members in sets.T.tolist())

    def __contains__(self, name: object) -> bool:
        return name == ALL_UP or (set(str(name).split("+")) <= set(self._faults) and any(name == own for own in self))

    def _name(self, members: Any) -> str:
        return "+".join([self._faults[i] for i in members]) or ALL_UP
