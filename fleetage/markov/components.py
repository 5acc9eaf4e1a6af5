"""A system of repairable components. Each failure is a repair reversed."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Mask
from fleetage.errors import InputError
from fleetage.markov.building import Parts
from fleetage.markov.chain import Chain
from fleetage.markov.failure_modes import Component, chances_alone
from fleetage.markov.fault_sets import Failed, FaultSets, StateNames
from fleetage.markov.solvers.transient import checked_time
from fleetage.markov.states import DOWN, StateSpace

Condition = Callable[[Mapping[str, Mask]], Mask]
MAX_COMPONENTS = 2000


class System(Chain):
    """The chain of a system of components, which knows its minimal cuts. Build one with `system`."""

    def __init__(self, parts: Parts, sets: FaultSets, independent: bool) -> None:
        super().__init__(parts)
        self._sets, self._independent = sets, independent

    def minimal_cuts(self, time: float | None = None) -> dict[str, float]:
        """The down states that the repair of any one component ends, likeliest first.

        Each has its probability at `time`, or in the long run.
        """
        states, chances = np.flatnonzero(self._is_minimal_cut), self._cut_chances(time)
        return {self.states[int(states[i])]: float(chances[i]) for i in np.argsort(-chances, kind="stable")}

    def minimal_cut_bound(self, time: float | None = None) -> float:
        """Module U16's lower bound on the unavailability: the probability of the minimal cuts together."""
        return float(self._cut_chances(time).sum())

    @cached_property
    def _is_minimal_cut(self) -> Mask:
        down = self._space.down
        minimal = down.copy()
        for here, _, repaired in self._sets.repairs():
            minimal[here] &= ~down[repaired]
        return minimal

    def _cut_chances(self, time: float | None) -> Floats:
        if self._independent:
            return _product_form(self._sets, self._is_minimal_cut, None if time is None else checked_time(time, False))
        return np.asarray(self._shares(time, mean=False)[self._is_minimal_cut])


def _product_form(sets: FaultSets, chosen: Mask, time: float | None) -> Floats:
    """The chosen states' probabilities among independent components: no chain is solved, and no truncation felt.

    Each is the chance that all work, times for each fault its chance over that of its component working. A component
    that surely has failed is left out of that ratio, and must be among the faults.
    """
    alone = [chances_alone(component, time) for component in sets.components]
    working = np.array([chances[0] for chances in alone])
    lost = working == 0
    log_working = np.log(np.where(lost, 1, working))
    with np.errstate(divide="ignore"):
        log_odds = np.log(np.concatenate([chances[1:] for chances in alone])) - log_working[sets.owner]
    found = []
    for level, wanted in zip(sets.levels, np.split(chosen, sets.offsets[1:-1]), strict=True):
        faults = level[:, wanted]
        possible = lost[sets.owner[faults]].sum(axis=0) == lost.sum()
        found.append(possible * np.exp(log_working.sum() + log_odds[faults].sum(axis=0)))
    return np.concatenate(found)


def system(
    components: Sequence[Component],
    *,
    needed: int | None = None,
    down: Condition | None = None,
    crews: int | None = None,
    max_failed: int | None = None,
    idle_when_down: bool = False,
    classes: Mapping[str, Condition] | None = None,
) -> System:
    """The chain of a system that is up while `needed` components work (all, by default).

    Or give `down`: it takes a table from each component's name, and each "component.mode", to a boolean array, true
    where that has failed, and returns where the system is down. `classes` are told in the same way. `crews` repair the
    first failed components of the list that have a repair; by default each has its own. `max_failed` leaves out the
    states with more failed. With `idle_when_down` nothing fails while the system is down. States are named by what has
    failed.
    """
    count = len(components)
    if not 0 < count <= MAX_COMPONENTS:
        raise InputError(f"A system has {count:,} components. Give it from 1 to {MAX_COMPONENTS:,}.")
    crews = _checked_count(crews, count, "crews", bounded=False)
    if needed is not None and down is not None:
        raise InputError("Give either the number of components needed or a failure condition, not both.")
    if DOWN in (classes or {}):
        raise InputError(
            'classes: "down" is the name of the failure condition. Give that as down, or rename the class.'
        )
    sets = FaultSets(components, _checked_count(max_failed, count, "max_failed", bounded=False))
    failed = np.repeat(np.arange(len(sets.levels)), np.diff(sets.offsets))
    masks = {DOWN: failed > count - _checked_count(needed, count, "needed", bounded=True)}
    for name, holds in {**(classes or {}), **({DOWN: down} if down else {})}.items():
        masks[name] = np.broadcast_to(np.asarray(holds(Failed(sets)), bool), failed.shape)
    moves, under_repair = _failures_and_repairs(sets, crews, ~masks[DOWN] if idle_when_down else None)
    space = StateSpace(StateNames(sets), masks)
    parts = Parts(space, moves, space.start(None), discrete=False, way_out=under_repair)
    return System(parts, sets, independent=crews == count and not idle_when_down)


def _failures_and_repairs(sets: FaultSets, crews: int, can_fail: Mask | None) -> tuple[Any, Mask]:
    """The sparse rates[from, to], and the states in which a repair is under way.

    `can_fail` marks the states in which components fail; None is all of them.
    """
    failure, repair = np.array([(fault.failure_rate, fault.repair_rate) for fault in sets.faults], float).T
    sources, targets, rates, busy = [], [], [], np.zeros(sets.offsets[-1], np.int32)
    for here, faults, repaired in sets.repairs():
        sources.append(repaired)
        targets.append(here)
        rates.append(failure[faults] * (1 if can_fail is None else can_fail[repaired]))
        served = (busy[here] < crews) & (repair[faults] > 0)
        busy[here] += served
        sources.append(here[served])
        targets.append(repaired[served])
        rates.append(repair[faults[served]])
    moves = sparse.csr_array(
        (np.concatenate(rates), (np.concatenate(sources), np.concatenate(targets))), shape=(len(busy),) * 2
    )
    moves.eliminate_zeros()
    return moves, busy > 0


def _checked_count(value: int | None, count: int, what: str, bounded: bool) -> int:
    if value is not None and (value < 1 or (bounded and value > count)):
        raise InputError(f"{what}: {value} will not do for {count} components. Give a number from 1 to {count}.")
    return count if value is None else min(value, count)
