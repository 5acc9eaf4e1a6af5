"""What money buys: failures against the yearly budget, and the spend that holds them at today's level."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.planning.budget.plan import ROUGH_COHORTS
from fleetage.planning.budget.problem import Problem
from fleetage.planning.budget.programme import Cap

_POINTS = 5
_TOLERANCE = 5e-3


@dataclass(frozen=True)
class BudgetPoint:
    """The cheapest plan under one yearly budget: its mean yearly failures, and its present value."""

    budget: float
    failures: float
    present_value: float


@dataclass(frozen=True)
class TradeOff:
    """`hold_budget` is the least yearly cap under which no year has more failures than `today`.

    It is None where no replacement can achieve that, as when new units fail more than old ones.
    """

    points: tuple[BudgetPoint, ...]
    today: float
    hold_budget: float | None


def trade_off(problem: Problem) -> TradeOff:
    """From the least workable budget up to the one that no longer binds. Units need not be whole here."""
    programme, streams, _ = problem.programme(problem.assets, ROUGH_COHORTS)
    # The least cap that will do is a question about these years alone.
    within = replace(problem, beyond=0).programme(problem.assets, ROUGH_COHORTS)[0]
    weights, flat = problem.costs.factors(problem.years), np.ones(problem.years)
    today = float(streams.failures[: streams.existing, 0] @ streams.count)
    lowest_peak = {"money": Cap(0 * flat, 1.0)}
    least = within.solve(1e-5 * weights, lowest_peak, _TOLERANCE).overrun["money"]
    solution = programme.solve(weights, {}, _TOLERANCE)
    points: list[BudgetPoint] = []
    ample = max(solution.used["money"].max(), least * 1.3)
    # Most of the change is just above the least budget, so the points crowd there.
    for budget in least * 1.01 + (ample - least) * np.linspace(1, 0, _POINTS) ** 3 if least > 0 else ():
        solution = programme.solve(weights, {"money": Cap(budget * flat, 1e2)}, _TOLERANCE, solution.prices)
        used = solution.used
        points.insert(0, BudgetPoint(float(budget), float(used["failures"].mean()), float(weights @ used["money"])))
    # One failure too many must cost more than replacing the whole fleet every year would.
    dear = 100 * programme.money_unit * streams.count.sum() / max(today, 1e-9)
    holding = within.solve(1e-5 * weights, lowest_peak | {"failures": Cap(today * flat * (1 + 1e-9), dear)}, _TOLERANCE)
    return TradeOff(
        tuple(points), today, holding.overrun["money"] if holding.overrun["failures"] < 1e-4 * today else None
    )
