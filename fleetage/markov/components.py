"""A system of repairable components, built without a loop over its states.

A state is the set of failed components. Sets of each size are numbered by the combinatorial number
system, so the state that a repair leads to is found by arithmetic; each failure is a repair reversed.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any, overload

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, did_you_mean, quoted
from fleetage.markov.building import Parts
from fleetage.markov.chain import Chain
from fleetage.markov.limits import check_size
from fleetage.markov.states import DOWN, StateSpace, checked_amount

Condition = Callable[[Mapping[str, Mask]], Mask]
ALL_UP = "all_up"
MAX_COMPONENTS = 2000


@dataclass(frozen=True)
class Component:
    name: str
    failure_rate: float
    repair_rate: float


def system(
    components: Sequence[Component],
    *,
    needed: int | None = None,
    down: Condition | None = None,
    crews: int | None = None,
    max_failed: int | None = None,
    idle_when_down: bool = False,
) -> Chain:
    """The chain of a system that is up while `needed` components work (all, by default).

    Or give `down`: it takes a table from each component's name to a boolean array, true where that
    component has failed, and returns where the system is down. `crews` repair the first failed components
    of the list; by default each has its own. `max_failed` leaves out the states with more failed. With
    `idle_when_down` nothing fails while the system is down. States are named by their failed components.
    """
    count = len(components)
    failure, repair = _checked_rates(components)
    crews = _checked_count(crews, count, "crews", bounded=False)
    most = _checked_count(max_failed, count, "max_failed", bounded=False)
    if needed is not None and down is not None:
        raise InputError("Give either the number of components needed or a failure condition, not both.")
    sizes = [comb(count, failed) for failed in range(most + 1)]
    check_size(sum(sizes), f"A system of {count} components", "Truncate it with max_failed.")
    levels, offsets = _failed_sets(count, most), np.cumsum([0, *sizes])
    names = [component.name for component in components]
    is_down = _down_states(names, levels, needed, down)
    can_fail = ~is_down if idle_when_down else None
    moves = _failures_and_repairs(levels, offsets, failure, repair, crews, can_fail)
    space = StateSpace(_StateNames(names, levels, offsets), {DOWN: is_down})
    return Chain(Parts(space, moves, space.start(None), discrete=False))


def _down_states(names: list[str], levels: list[Ints], needed: int | None, down: Condition | None) -> Mask:
    """For each state, whether the condition `down` holds, or else whether fewer than `needed` components work."""
    failed = np.repeat(np.arange(len(levels)), [sets.shape[1] for sets in levels])
    if down is None:
        return failed > len(names) - _checked_count(needed, len(names), "needed", bounded=True)
    return np.broadcast_to(np.asarray(down(_FailedByComponent(names, levels)), bool), failed.shape)


def _failures_and_repairs(
    levels: list[Ints], offsets: Ints, failure: Floats, repair: Floats, crews: int, can_fail: Mask | None
) -> Any:
    """The sparse rates[from, to], given the `failure` and `repair` rates by component.

    The states with k failed are numbered from offsets[k]. `can_fail` marks the states in which components
    fail; None is all of them.
    """
    sources, targets, rates = [], [], []
    for failed, sets in enumerate(levels[1:], start=1):
        here = np.arange(offsets[failed], offsets[failed + 1], dtype=np.int32)
        for position, ranks in enumerate(_ranks_without(sets, len(failure))):
            below = (offsets[failed - 1] + ranks).astype(np.int32)
            sources.append(below)
            targets.append(here)
            rates.append(failure[sets[position]] * (1 if can_fail is None else can_fail[below]))
            if position < crews:
                sources.append(here)
                targets.append(below)
                rates.append(repair[sets[position]])
    moves = sparse.csr_array(
        (np.concatenate(rates), (np.concatenate(sources), np.concatenate(targets))), shape=(int(offsets[-1]),) * 2
    )
    moves.eliminate_zeros()
    return moves


def _checked_rates(components: Sequence[Component]) -> tuple[Floats, Floats]:
    names = [component.name for component in components]
    if not 0 < len(names) <= MAX_COMPONENTS:
        raise InputError(f"A system has {len(names):,} components. Give it from 1 to {MAX_COMPONENTS:,}.")
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Component {quoted(twice)} is listed twice. Give each its own name.")
    failure, repair = (
        np.array([checked_amount(getattr(c, rate), f"Component {quoted(c.name)}, {rate}") for c in components])
        for rate in ("failure_rate", "repair_rate")
    )
    return failure, repair


def _checked_count(value: int | None, count: int, what: str, bounded: bool) -> int:
    if value is not None and (value < 1 or (bounded and value > count)):
        raise InputError(f"{what}: {value} will not do for {count} components. Give a number from 1 to {count}.")
    return count if value is None else min(value, count)


def _failed_sets(count: int, most: int) -> list[Ints]:
    """For each number failed, the sets[position, rank] as columns of rising component numbers."""
    levels = [np.zeros((0, 1), np.int16)]
    for failed in range(1, most + 1):
        shares = [comb(top, failed - 1) for top in range(count)]
        lower = np.concatenate([levels[-1][:, :share] for share in shares], axis=1)
        levels.append(np.vstack([lower, np.repeat(np.arange(count, dtype=np.int16), shares)]))
    return levels


def _ranks_without(sets: Ints, count: int) -> Iterator[Ints]:
    """For each position, the rank of each set once the component at that position is repaired.

    The rank of components c_1 < ... < c_k is the sum over i of comb(c_i, i).
    """
    choose = np.array([[comb(n, k) for n in range(count)] for k in range(len(sets) + 1)])
    rank = sum((choose[i][sets[i]] for i in range(1, len(sets))), np.zeros(sets.shape[1], int))
    yield rank
    for position in range(1, len(sets)):
        rank = rank + choose[position][sets[position - 1]] - choose[position][sets[position]]
        yield rank


class _FailedByComponent(Mapping[str, Mask]):
    def __init__(self, names: list[str], levels: list[Ints]) -> None:
        self._names, self._levels = names, levels

    def __getitem__(self, name: str) -> Mask:
        if name not in self._names:
            raise InputError(
                f"The failure condition names an unknown component, {quoted(name)}.{did_you_mean(name, self._names)}"
            )
        return np.concatenate([(sets == self._names.index(name)).any(axis=0) for sets in self._levels])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class _StateNames(Sequence[str]):
    """Names made on demand: there may be millions, and most uses want none."""

    def __init__(self, components: list[str], levels: list[Ints], offsets: Ints) -> None:
        self._components, self._levels, self._offsets = components, levels, offsets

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
        return name == ALL_UP or (
            set(str(name).split("+")) <= set(self._components) and any(name == own for own in self)
        )

    def _name(self, members: Any) -> str:
        return "+".join([self._components[i] for i in members]) or ALL_UP
