"""What to do about condition: how often to inspect, and whether to keep, refurbish or replace a unit in each grade.

The unit worsens one grade at a time. A repaired failure leaves its grade as it is, and a fatal one renews it. The
repairs seen in the past are left out, since the policy takes their place. Times are in years.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm

from fleetage.arrays import Floats
from fleetage.markov import Action, Chain, Decisions, Inspection, Outcome

SHORTEST_INTERVAL, LONGEST_INTERVAL = 1 / 52, 100.0
_NO_DISCOUNT = 1e-9


@dataclass(frozen=True)
class ConditionCosts:
    """The cost of one event on one unit. `failure` is a fatal one with its replacement, and `repair` any other.

    `discount` is a continuous yearly rate.
    """

    planned: float
    failure: float
    repair: float
    inspection: float | None
    refurbish: float | None
    discount: float


@dataclass(frozen=True)
class InspectionRule:
    """Inspect every `interval` years, and replace a unit found at grade `act_at` or worse. None is never to inspect.

    The cost and the failures, of both kinds, are one unit's in the long run, and are not discounted.
    """

    act_at: str | None
    interval: float | None
    yearly_cost: float
    failure_rate: float


@dataclass(frozen=True)
class GradeAction:
    """`value` is the expected cost from this grade on: its present value or, with no discount, its yearly mean."""

    grade: str
    action: str
    value: float


@dataclass(frozen=True)
class Decision:
    """`inspections` runs from the cheapest, and is empty where an inspection has no price.

    `actions` holds for a unit whose grade is known once a year, and leaves out the cost of knowing it.
    With `worst_is_failure`, no failure rate was above zero, so reaching the worst grade was counted as the failure.
    """

    inspections: tuple[InspectionRule, ...]
    actions: tuple[GradeAction, ...]
    worst_is_failure: bool
    discounted: bool

    def summary(self) -> dict[str, Any]:
        return {
            "worst_is_failure": self.worst_is_failure,
            "discounted": self.discounted,
            "inspections": [asdict(rule) for rule in self.inspections],
            "actions": [asdict(action) for action in self.actions],
        }


@dataclass(frozen=True)
class _Unit:
    """Over the grades in which it can be in service: the generator, and the failures and their cost in a year."""

    generator: Floats
    failure_rate: Floats
    cost_rate: Floats


def decide(
    grades: tuple[str, ...], worsening: Floats, repaired: Floats, fatal: Floats, costs: ConditionCosts
) -> Decision:
    """`worsening[k]` is the yearly rate from grade k to the next; `repaired` and `fatal` are failure rates by grade."""
    worst_is_failure = not (np.any(repaired) or np.any(fatal))
    if worst_is_failure:
        repaired, fatal = np.zeros(len(worsening)), np.append(np.zeros(len(worsening) - 1), worsening[-1])
        worsening = worsening[:-1]
    unit = _unit(worsening, repaired, fatal, costs)
    discounted = costs.discount > _NO_DISCOUNT
    actions = _best_actions(grades, unit, costs, discounted)
    if worst_is_failure:
        actions.append(GradeAction(grades[-1], "replace", actions[0].value + (costs.failure if discounted else 0.0)))
    return Decision(_inspection_rules(grades, unit, costs), tuple(actions), worst_is_failure, discounted)


def _unit(worsening: Floats, repaired: Floats, fatal: Floats, costs: ConditionCosts) -> _Unit:
    moves = np.diag(np.asarray(worsening, float), 1)
    moves[1:, 0] += fatal[1:]
    return _Unit(moves - np.diag(moves.sum(axis=1)), repaired + fatal, costs.repair * repaired + costs.failure * fatal)


def _inspection_rules(grades: tuple[str, ...], unit: _Unit, costs: ConditionCosts) -> tuple[InspectionRule, ...]:
    """Vatn's model. The engine's `cheapest_inspection` knows only failures that renew, so the costs are added here."""
    if costs.inspection is None:
        return ()
    # States are numbered, since a grade's name could be taken for that of a class.
    states = [str(grade) for grade in range(len(unit.generator))]
    chain = Chain.from_matrix(unit.generator, states=states)
    cost, failures = (dict(zip(states, rates.tolist(), strict=True)) for rates in (unit.cost_rate, unit.failure_rate))
    price = costs.inspection

    def cheapest(limit: int) -> InspectionRule:
        outcomes = [Outcome(worn, states[0]) for worn in states[limit:]]

        def yearly_cost(interval: float) -> float:
            model = Inspection(chain, interval, outcomes)
            return model.cost_rate(inspection=price, repair=costs.planned, failure=0.0) + model.state_reward(cost)

        interval, least = _cheapest_interval(yearly_cost)
        failure_rate = Inspection(chain, interval, outcomes).state_reward(failures)
        return InspectionRule(grades[limit], interval, least, failure_rate)

    never = InspectionRule(None, None, chain.state_reward(cost), chain.state_reward(failures))
    return tuple(sorted([never, *map(cheapest, range(1, len(states)))], key=lambda rule: rule.yearly_cost))


def _cheapest_interval(yearly_cost: Callable[[float], float]) -> tuple[float, float]:
    """The interval and its cost: scan a logarithmic grid, then refine between the best point's neighbours."""
    from scipy.optimize import minimize_scalar

    grid = np.geomspace(SHORTEST_INTERVAL, LONGEST_INTERVAL, 12)
    scanned = [yearly_cost(interval) for interval in grid]
    best = int(np.argmin(scanned))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    search = minimize_scalar(yearly_cost, bounds=bounds, options={"xatol": 1e-4 * grid[best]})
    return (float(search.x), float(search.fun)) if search.fun < scanned[best] else (float(grid[best]), scanned[best])


def _best_actions(grades: tuple[str, ...], unit: _Unit, costs: ConditionCosts, discounted: bool) -> list[GradeAction]:
    """Each year begins with the action, which takes no time, and then the unit runs until the next."""
    size = len(unit.generator)
    states = [str(grade) for grade in range(size)]
    onward = np.clip(expm(unit.generator), 0, 1)
    # The last column of this exponential is the integral of exp((Q - discount) t) @ cost_rate over the year.
    bordered = np.zeros((size + 1, size + 1))
    bordered[:size, :size] = unit.generator - costs.discount * np.eye(size)
    scale = float(unit.cost_rate.max()) or 1.0
    bordered[:size, size] = unit.cost_rate / scale
    running = expm(bordered)[:size, size] * scale

    def action(grade: int, name: str, price: float, after: int) -> Action:
        return Action(states[grade], name, price + running[after], dict(zip(states, onward[after], strict=True)))

    offered = [action(grade, "keep", 0.0, grade) for grade in range(size)]
    offered += [action(grade, "replace", costs.planned, 0) for grade in range(1, size)]
    if costs.refurbish is not None:
        offered += [action(grade, "refurbish", costs.refurbish, grade - 1) for grade in range(1, size)]
    model = Decisions(offered)
    best = model.discounted(discount_rate=costs.discount) if discounted else model.average()
    return [GradeAction(grades[grade], best.policy[state], best.value[state]) for grade, state in enumerate(states)]
