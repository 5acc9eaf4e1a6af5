"""What money buys: the fewest failures under each yearly sum, and the sum that holds them at today's level."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.forecasting.cohorts import lines_of
from fleetage.planning.budget.easing import least_cap, least_overrun, least_relaxed, rounded_up
from fleetage.planning.budget.plan import COHORTS, FEW_UNITS, ROUGH_COHORTS, Search, overruns
from fleetage.planning.budget.problem import Problem

_STEPS = (0.0, 0.12, 0.45, 1.0)  # most of the change is just above the least sum, so the points crowd there
_TOLERANCE, _COHORTS_A_LINE = 4e-3, 30
_ATTEMPTS = 3
_ROOM = 0.01  # the plan that a user then runs has other cohorts, and its own rounding


@dataclass(frozen=True)
class BudgetPoint:
    """The plan with the fewest failures under one yearly sum: their yearly mean, and its present value."""

    budget: float
    failures: float
    present_value: float


@dataclass(frozen=True)
class TradeOff:
    """The `points` vary one `cap`, money or capital. The other caps hold, but for a target for failures.

    `hold` has, for each of those caps, the least yearly sum that was found to keep every year within `today`'s
    failures. It is None where no replacement can achieve that, as when new units fail more than old ones.
    """

    cap: str
    points: tuple[BudgetPoint, ...]
    today: float
    hold: dict[str, float | None]


def trade_off(problem: Problem, today: float, typical: float) -> TradeOff:
    """From the least sum that works to well past the user's own, the one that holds failures, and `typical`."""
    name = curve_cap(problem)
    own = problem.caps.get(name, ())
    problem = replace(problem, beyond=0, aim="cost").with_caps(failures=None)
    # Each line needs cohorts of its own, or its worst units would be lost among the others.
    cohorts = int(np.clip(_COHORTS_A_LINE * len(lines_of(problem.fleet, problem.hazards)[0]), ROUGH_COHORTS, COHORTS))
    small = problem.fleet.count.sum() <= FEW_UNITS
    search = Search(problem, rough=not small, cohorts=COHORTS if small else cohorts)
    hold = {cap: _to_hold(search, problem, cap, today) for cap in dict.fromkeys((name, "money"))}
    least = _least_sum(search, problem, name)
    if least is None:
        return TradeOff(name, (), today, hold)
    least = rounded_up(least * 1.01)
    top = 1.5 * max(least, typical, hold[name] or 0, *own[-1:])
    sums = {rounded_up(least + (top - least) * step) for step in _STEPS} if top else set()
    if len(own) == 1 and own[0] > least:
        sums = {figure for figure in sums if abs(figure - own[0]) > 0.04 * top or figure == least} | {own[0]}
    return TradeOff(name, _curve(search, replace(problem, aim="failures"), name, list(sums)), today, hold)


def _least_sum(search: Search, problem: Problem, name: str) -> float | None:
    if name == "capital" and np.isinf(problem.max_age) and not problem.assets.retires_in.any():
        return 0.0  # no work is forced
    return least_relaxed(search, problem.with_caps(**{name: (0.0,)}), name)


def _to_hold(search: Search, problem: Problem, name: str, today: float) -> float | None:
    """A sum under which a plan in whole units was found to hold the failures."""
    holding = problem.with_caps(**{name: (0.0,), "failures": (today * (1 + 1e-9),)})
    target, guess = holding.limits["failures"], None
    for _ in range(_ATTEMPTS * search.rough):
        lower = holding.with_caps(failures=tuple(target))
        solution, caps = least_overrun(search, lower, name, np.zeros(problem.years), guess)
        if overruns(solution, caps) != [name]:
            break
        figure = rounded_up(solution.overrun[name] * (1 + _ROOM))
        plan, excess = search.realised(holding.with_caps(**{name: (figure,)}), solution, 0, fill=False)
        if plan:
            return figure
        target, guess = target - 1.5 * excess["failures"].max(), solution.prices
    found = least_cap(search, holding, name)
    return None if found is None else found[0]


def curve_cap(problem: Problem) -> str:
    """The cap on money that the user thinks in."""
    return "capital" if "capital" in problem.caps and "money" not in problem.caps else "money"


def _curve(search: Search, problem: Problem, name: str, sums: list[float]) -> tuple[BudgetPoint, ...]:
    points: list[BudgetPoint] = []
    guess = None
    for figure in sorted(sums, reverse=True):  # the prices of a looser cap are the better guess
        caps = problem.with_caps(**{name: (figure,)}).hard_caps(search.programme)
        solution = search.relaxed(problem.objective(search.programme), caps, _TOLERANCE, guess)
        if overruns(solution, caps):
            break
        value, guess = problem.costs.factors(problem.years) @ solution.used["money"], solution.prices
        points.append(BudgetPoint(figure, float(np.mean(solution.used["failures"])), float(value)))
    # A plan that a smaller sum can pay for is open to a larger one.
    fewest = (min(points[i:], key=lambda point: point.failures) for i in range(len(points)))
    return tuple(replace(best, budget=point.budget) for best, point in zip(fewest, points, strict=True))[::-1]
