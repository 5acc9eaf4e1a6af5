"""Vatn's inspection model: a deteriorating unit, inspected at a fixed interval and renewed when it fails."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Mask
from fleetage.errors import InputError, quoted
from fleetage.markov.building import Parts
from fleetage.markov.chain import Chain, parts_of
from fleetage.markov.periodic import Periodic, Stage
from fleetage.markov.solvers.long_run import between_states
from fleetage.markov.solvers.transient import checked_time, evolve, one_step
from fleetage.markov.states import TOLERANCE, StateSpace, checked_amount, checked_probability


@dataclass(frozen=True)
class Outcome:
    """An inspection finds the unit in `source`, and with `probability` has it repaired to `target`.

    With a mean `delay`, the unit waits in a virtual state, from which it can still deteriorate or fail.
    """

    source: str
    target: str
    probability: float = 1.0
    delay: float = 0.0


class Inspection(Periodic):
    """Entering a down state is a failure, and the unit is at once renewed to the chain's initial state."""

    def __init__(self, chain: Chain, interval: float, outcomes: Sequence[Outcome]) -> None:
        parts = parts_of(chain)
        what = "The inspection interval"
        interval = checked_time(checked_amount(interval, what, positive=True), parts.discrete, what)
        if parts.start[parts.space.down].any():
            raise InputError("initial: a failed unit is renewed to it, so it cannot be a down state. Name an up state.")
        if parts.space.owner is not None:
            raise InputError("An inspected model cannot have phase-type times. Write their stages as states.")
        space, moves, self._repairs = _with_virtual_states(parts, outcomes)
        start = np.pad(parts.start, (0, space.size - len(parts.start)))
        renewed = _renewed_on_failure(moves, space.down, start)
        jump = one_step(between_states(self._repairs))
        super().__init__(space, start, parts.discrete, [Stage(renewed, interval, jump)], [Stage(moves, interval, jump)])

    def effective_failure_rate(self, time: float | None = None) -> float:
        """Failures per unit of time: in the long run, or over the first `time`."""
        return float(self._shares(time, mean=True) @ self._failure_rates[0])

    def repair_rate(self) -> float:
        """Long-run repairs ordered by inspections, per unit of time."""
        (stage,) = self._cycle.stages
        found = evolve(stage.moves, self._cycle.at_cycle_start, stage.duration, self._discrete)[0]
        return float(found @ self._repairs.sum(axis=1) / stage.duration)

    def cost_rate(self, *, inspection: float, repair: float, failure: float) -> float:
        """The long-run cost per unit of time, given the cost of one of each."""
        return inspection / self._cycle.length + repair * self.repair_rate() + failure * self.effective_failure_rate()


def _renewed_on_failure(moves: Any, down: Mask, start: Floats) -> Any:
    """The moves[from, to], with each move into a down state sent to `start` instead."""
    failing = moves @ down.astype(float)
    renewals = sparse.csr_array(failing[:, None]) @ sparse.csr_array(start[None])
    return between_states(moves @ sparse.diags_array((~down).astype(float)) + renewals)


def _with_virtual_states(parts: Parts, outcomes: Sequence[Outcome]) -> tuple[StateSpace, Any, Any]:
    """The states and moves with a waiting state for each delayed repair, and what an inspection changes."""
    space, size = parts.space, parts.space.size
    delayed = [outcome for outcome in outcomes if outcome.delay]
    names = [*space.names, *(f"{outcome.source} awaiting {outcome.target}" for outcome in delayed)]
    moves, repairs = sparse.lil_array((len(names),) * 2), sparse.lil_array((len(names),) * 2)
    moves[:size, :size] = parts.moves
    copied = list(range(size))
    for outcome in outcomes:
        what = f"The inspection outcome from {quoted(outcome.source)} to {quoted(outcome.target)}"
        source, target = space.find(outcome.source, what), space.find(outcome.target, what)
        if space.down[[source, target]].any():
            raise InputError(
                f"{what} involves a down state, which is renewed at once and so never seen. "
                "Take a hidden failure out of down, and read its share of time."
            )
        if checked_amount(outcome.delay, f"{what}, delay"):
            if parts.discrete:
                raise InputError(f"{what}: a delay needs a continuous model. Write the wait as a state.")
            moves[[len(copied)], :size] = parts.moves[[source]]
            moves[len(copied), target] += 1 / outcome.delay
            target = len(copied)
            copied.append(source)
        repairs[source, target] += checked_probability(outcome.probability, what)
        if (total := repairs[[source]].sum()) > 1 + TOLERANCE:
            raise InputError(
                f"The inspection outcomes from {quoted(outcome.source)} add up to {total:.10g}. Keep them to 1."
            )
    StateSpace.named(names)  # refuses a name that is used twice
    return (
        StateSpace(names, {name: members[copied] for name, members in space.classes.items()}),
        moves.tocsr(),
        between_states(repairs),
    )


@dataclass(frozen=True)
class InspectionPolicy:
    """Renew at `limit` or worse. An infinite `interval`, with no limit, is never to inspect."""

    limit: str | None
    interval: float
    cost_rate: float
    effective_failure_rate: float


def cheapest_inspection(
    chain: Chain,
    limits: Sequence[str],
    *,
    inspection: float,
    repair: float,
    failure: float,
    detection: float = 1.0,
    delay: float = 0.0,
) -> list[InspectionPolicy]:
    """The best interval for each limit, and never inspecting, cheapest first.

    `limits` lists the worn states from least to most worn. The search covers intervals from a
    ten-thousandth of the mean time to failure to ten times it.
    """
    parts, life = parts_of(chain), chain.mttf()
    costs = {"inspection": inspection, "repair": repair, "failure": failure}
    for name, cost in costs.items():
        checked_amount(cost, f"The cost of {name}")
    if not 0 < life < np.inf:
        raise InputError("The unit need not fail, so there is no inspection to optimise. Check down and initial.")
    renewals = [(chain.states[int(i)], parts.start[i]) for i in np.flatnonzero(parts.start)]
    policies = [InspectionPolicy(None, np.inf, failure / life, 1 / life)]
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
    failure_rate = Inspection(chain, interval, outcomes).effective_failure_rate()
    return InspectionPolicy(limit, interval, float(search.fun), failure_rate)
