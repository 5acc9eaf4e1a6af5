"""Vatn's inspection model: a deteriorating unit that is inspected at a fixed interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Mask
from fleetage.errors import InputError, quoted
from fleetage.markov.building import Parts
from fleetage.markov.chain import Chain, moves_between_states, parts_of
from fleetage.markov.clocks import from_blocks, handover
from fleetage.markov.components import System
from fleetage.markov.periodic import Periodic, Stage
from fleetage.markov.solvers.long_run import between_states
from fleetage.markov.solvers.transient import checked_time, evolve, one_step
from fleetage.markov.states import DOWN, TOLERANCE, StateSpace, checked_amount, checked_probability


@dataclass(frozen=True)
class Outcome:
    """An inspection finds the unit in `source`, and with `probability` has it repaired to `target`.

    With a mean `delay`, the unit waits in a virtual state, from which it can still deteriorate or fail. A repair
    treats phase-type times as a transition does: they start afresh, but for a named clock that both states have.
    """

    source: str
    target: str
    probability: float = 1.0
    delay: float = 0.0


class Inspection(Periodic):
    """Entering the down states is a failure. One with a way out is left by it, or by an inspection's outcome.

    One with no way out takes no time: the unit is at once renewed to the chain's initial state.
    """

    def __init__(self, chain: Chain, interval: float, outcomes: Sequence[Outcome]) -> None:
        parts, instant = parts_of(chain), renewed_at_once(chain, [outcome.source for outcome in outcomes])
        what = "The inspection interval"
        interval = checked_time(checked_amount(interval, what, positive=True), parts.discrete, what)
        if instant.any() and parts.start[parts.space.down].any():
            raise InputError("initial: a failed unit is renewed to it, so it cannot be a down state. Name an up state.")
        _check_outcomes(parts, outcomes, instant)
        self._waiting = [(_waiting_name(outcome), outcome.source) for outcome in outcomes if outcome.delay]
        space, moves, repairs = _with_virtual_states(parts, outcomes)
        self._repair_chance = repairs.sum(axis=1)
        start = np.pad(parts.start, (0, space.size - len(parts.start)))
        renewed = _renewed_on_failure(moves, space.inner(np.pad(instant, (0, len(self._waiting)))), start)
        jump = one_step(between_states(repairs))
        super().__init__(space, start, parts.discrete, [Stage(renewed, interval, jump)], [Stage(moves, interval, jump)])

    def effective_failure_rate(self, time: float | None = None) -> float:
        """Failures per unit of time: in the long run, or over the first `time`."""
        return float(self._shares(time, mean=True) @ self._failure_rates[0])

    def repair_rate(self) -> float:
        """Long-run repairs ordered by inspections, per unit of time."""
        (stage,) = self._cycle.stages
        found = evolve(stage.moves, self._cycle.at_cycle_start, stage.duration, self._discrete)[0]
        return float(found @ self._repair_chance / stage.duration)

    def cost_rate(self, *, inspection: float, repair: float, failure: float, down_time: float = 0.0) -> float:
        """The long-run cost per unit of time, given the cost of one of each and of a unit of time spent down."""
        events = inspection / self._cycle.length + repair * self.repair_rate() + failure * self.effective_failure_rate()
        return events + down_time * self.unavailability()

    def _state_rewards(self, rewards: Mapping[str, float]) -> Floats:
        # A unit that awaits its repair is still in the state that it was found in.
        inherited = {waiting: rewards[source] for waiting, source in self._waiting if source in rewards}
        return super()._state_rewards({**inherited, **rewards})


def renewed_at_once(chain: Chain, looked_for: Sequence[str]) -> Mask:
    """Which of the user's states are down and have no way out.

    A system of components lists no transitions, so there a state that inspections have `looked_for` has one.
    """
    parts = parts_of(chain)
    way_out = moves_between_states(chain).sum(axis=1) > 0 if parts.way_out is None else parts.way_out.copy()
    if isinstance(chain, System):
        way_out[[parts.space.find(name, "An inspection outcome") for name in looked_for]] = True
    return np.asarray(parts.space.classes[DOWN] & ~way_out)


def _renewed_on_failure(moves: Any, instant: Mask, start: Floats) -> Any:
    """The moves[from, to], with each move into an `instant` state sent to `start` instead."""
    failing = moves @ instant.astype(float)
    renewals = sparse.csr_array(failing[:, None]) @ sparse.csr_array(start[None])
    return between_states(moves @ sparse.diags_array((~instant).astype(float)) + renewals)


def _check_outcomes(parts: Parts, outcomes: Sequence[Outcome], instant: Mask) -> None:
    space, totals = parts.space, np.zeros(len(instant))
    for outcome in outcomes:
        what = f"The inspection outcome from {quoted(outcome.source)} to {quoted(outcome.target)}"
        source, target = space.find(outcome.source, what), space.find(outcome.target, what)
        if instant[[source, target]].any():
            raise InputError(
                f"{what} involves a down state with no way out, which is renewed at once and so never seen. "
                "If the failure stays hidden, list a transition out of it, with a rate of 0 if need be."
            )
        if space.classes[DOWN][target] and not space.classes[DOWN][source]:
            raise InputError(f"{what} would count as a failure. Take a planned outage out of down, into a class.")
        if checked_amount(outcome.delay, f"{what}, delay") and parts.discrete:
            raise InputError(f"{what}: a delay needs a continuous model. Write the wait as a state.")
        totals[source] += checked_probability(outcome.probability, what)
        if (total := totals[source]) > 1 + TOLERANCE:
            raise InputError(
                f"The inspection outcomes from {quoted(outcome.source)} add up to {total:.10g}. Keep them to 1."
            )


def _waiting_name(outcome: Outcome) -> str:
    return f"{outcome.source} awaiting {outcome.target}"


def _with_virtual_states(parts: Parts, outcomes: Sequence[Outcome]) -> tuple[StateSpace, Any, Any]:
    """The states and moves with a waiting state for each delayed repair, and the chances[from, to] of a repair.

    Both matrices are over inner states. A waiting state has the phases of its source, which run on in it.
    """
    space, count = parts.space, len(parts.space.names)
    delayed = [outcome for outcome in outcomes if outcome.delay]
    names = [*space.names, *map(_waiting_name, delayed)]
    StateSpace.named(names)  # refuses a name that is used twice
    copied = [*range(count), *(space.index[outcome.source] for outcome in delayed)]
    sizes = np.bincount(space.inner(np.arange(count)))[copied]
    offsets, clocks = np.cumsum([0, *sizes]), parts.clocks or [{}] * count
    moves, repairs, waiting = [(0, 0, parts.moves)], [], count
    for outcome in outcomes:
        source, target = space.index[outcome.source], space.index[outcome.target]
        repaired = handover(clocks[source], clocks[target])
        if outcome.delay:
            own = slice(offsets[source], offsets[source + 1])
            rows, elsewhere = parts.moves[own], np.ones(space.size)
            elsewhere[own] = 0
            moves += [(waiting, 0, rows @ sparse.diags_array(elsewhere)), (waiting, waiting, rows[:, own])]
            moves.append((waiting, target, repaired / outcome.delay))
            repairs.append((source, waiting, outcome.probability * sparse.eye_array(sizes[source])))
            waiting += 1
        elif source != target or clocks[source]:  # with no time to restart, that outcome only says what stays put
            repairs.append((source, target, outcome.probability * repaired))
    owner = None if space.owner is None else np.repeat(np.arange(len(names)), sizes)
    classes = {name: members[copied] for name, members in space.classes.items()}
    return StateSpace(names, classes, owner), between_states(from_blocks(moves, offsets)), from_blocks(repairs, offsets)


@dataclass(frozen=True)
class InspectionPolicy:
    """Renew at `limit` or worse. An infinite `interval`, with no limit, is never to inspect."""

    limit: str | None
    interval: float
    cost_rate: float
    effective_failure_rate: float
    unavailability: float = 0.0


def cheapest_inspection(
    chain: Chain,
    limits: Sequence[str],
    *,
    inspection: float,
    repair: float,
    failure: float,
    detection: float = 1.0,
    delay: float = 0.0,
    down_time: float = 0.0,
) -> list[InspectionPolicy]:
    """The best interval for each limit, and never inspecting, cheapest first.

    `limits` lists the worn states from least to most worn. The search covers intervals from a
    ten-thousandth of the mean time to failure to ten times it.
    """
    parts, life = parts_of(chain), chain.mttf()
    costs = {"inspection": inspection, "repair": repair, "failure": failure, "down_time": down_time}
    for name, cost in costs.items():
        checked_amount(cost, f"The cost of {name}")
    if not 0 < life < np.inf:
        raise InputError("The unit need not fail, so there is no inspection to optimise. Check down and initial.")
    renewals = [(state, share) for state, share in parts.space.report(parts.start).items() if share]
    # With no outcomes the interval changes nothing.
    alone = Inspection(chain, np.ceil(life) if parts.discrete else life, [])
    cost_alone = alone.cost_rate(**{**costs, "inspection": 0.0})
    policies = [InspectionPolicy(None, np.inf, cost_alone, alone.effective_failure_rate(), alone.unavailability())]
    for first, limit in enumerate(limits):
        outcomes = [Outcome(worn, new, detection * share, delay) for worn in limits[first:] for new, share in renewals]
        policies.append(_best_interval(chain, limit, outcomes, costs, life))
    return sorted(policies, key=lambda policy: policy.cost_rate)


def _best_interval(
    chain: Chain, limit: str, outcomes: Sequence[Outcome], costs: Mapping[str, float], life: float
) -> InspectionPolicy:
    """Scan a logarithmic grid of intervals around the mean `life`, then refine between the best one's neighbours."""
    from scipy.optimize import minimize_scalar

    def interval_at(log_interval: float) -> float:
        interval = float(np.exp(log_interval))
        return max(round(interval), 1) if parts_of(chain).discrete else interval

    def cost_rate(log_interval: float) -> float:
        return Inspection(chain, interval_at(log_interval), outcomes).cost_rate(**costs)

    grid = np.log(life) + np.linspace(np.log(1e-4), np.log(10), 24)
    best = int(np.argmin([cost_rate(log_interval) for log_interval in grid]))
    search = minimize_scalar(cost_rate, bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]))
    interval = interval_at(search.x)
    model = Inspection(chain, interval, outcomes)
    return InspectionPolicy(limit, interval, float(search.fun), model.effective_failure_rate(), model.unavailability())
