"""What money buys: the fewest failures under each yearly sum, and the sum that holds them at today's level."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.forecasting.cohorts import lines_of
from fleetage.forecasting.projection import EXACT_STEP, steps_per_year
from fleetage.planning.budget.easing import least_cap, least_overrun, least_relaxed, rounded_up
from fleetage.planning.budget.plan import COHORTS, FEW_UNITS, ROUGH_COHORTS, BudgetPlan, Search, overruns
from fleetage.planning.budget.problem import Problem, amounts_used

_STEPS = (0.0, 0.12, 0.45, 1.0)  # most of the change is just above the least sum, so the points crowd there
_TOLERANCE, _COHORTS_A_LINE = 4e-3, 30
_ATTEMPTS, _NEAR_MISS, _CHECKS = 3, 0.03, 6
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
    name, given = curve_cap(problem), problem
    own = problem.caps.get(name, ())
    problem = replace(problem, beyond=0, aim="cost").with_caps(failures=None)
    # Each line needs cohorts of its own, or its worst units would be lost among the others.
    cohorts = int(np.clip(_COHORTS_A_LINE * len(lines_of(problem.fleet, problem.hazards)[0]), ROUGH_COHORTS, COHORTS))
    small = problem.fleet.count.sum() <= FEW_UNITS
    search = Search(problem, rough=not small, cohorts=COHORTS if small else cohorts)
    hold = {cap: _to_hold(search, problem, cap, today) for cap in dict.fromkeys((name, "money"))}
    if not small:  # a small fleet's sums were found by the search that the user runs
        holding = replace(given, aim="cost").with_caps(failures=(rounded_up(today),))
        hold = {cap: figure and _tried(holding, cap, figure)[0] for cap, figure in hold.items()}
    least = _least_sum(search, problem, name)
    if least is None:
        return TradeOff(name, (), today, hold)
    least, tightest = rounded_up(least * (1 + _ROOM)), None
    if least and not small:
        least, tightest = _tried(replace(given, aim="failures").with_caps(failures=None), name, least)
    top = 1.5 * max(least, typical, hold[name] or 0, *own[-1:])
    sums = {rounded_up(least + (top - least) * step) for step in _STEPS} if top else set()
    if len(own) == 1 and own[0] > least:
        sums = {figure for figure in sums if abs(figure - own[0]) > 0.04 * top or figure == least} | {own[0]}
    points = _curve(search, replace(problem, aim="failures"), name, list(sums))
    if tightest and points and points[0].budget == least:  # whole units lose most where money is tightest
        real = _point(problem, least, amounts_used(tightest.flows))
        points = (max(real, points[0], key=lambda point: point.failures), *points[1:])
    return TradeOff(name, points, today, hold)


def _tried(problem: Problem, name: str, figure: float) -> tuple[float, BudgetPlan | None]:
    """Where the room in a figure buys hardly a unit, raise it until the search that the user would run finds a plan."""
    fleet = problem.fleet
    price = np.sqrt(np.average(fleet.price("planned") ** 2, weights=fleet.count))
    if _ROOM * figure > 2 * price:
        return figure, None
    search = Search(problem)
    for attempt in range(_CHECKS):
        raised = rounded_up(figure * (1 + _ROOM * (2**attempt - 1)))
        if plan := search.plan(problem.with_caps(**{name: (raised,)}), any_will_do=True):
            return raised, plan
    found = least_cap(search, problem.with_caps(**{name: (raised,)}), name)
    return found[0] if found else figure, None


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
            return figure if amounts_used(plan.flows)[name].any() else 0.0
        if excess["failures"].max() > _NEAR_MISS * today:
            break  # one large unit is in the way, which takes more money and not a lower aim
        target, guess = target - 1.5 * excess["failures"].max(), solution.prices
    found = least_cap(search, holding, name)
    return None if found is None else found[0]


def curve_cap(problem: Problem) -> str:
    """The cap on money that the user thinks in."""
    return "capital" if "capital" in problem.caps and "money" not in problem.caps else "money"


def _point(problem: Problem, figure: float, used: dict[str, Floats]) -> BudgetPoint:
    value = problem.costs.factors(problem.years) @ used["money"]
    return BudgetPoint(figure, float(np.mean(used["failures"])), float(value))


def _curve(search: Search, problem: Problem, name: str, sums: list[float]) -> tuple[BudgetPoint, ...]:
    points: list[BudgetPoint] = []
    guess = None
    # The programme's yearly steps are too coarse where many a replacement fails in its first year.
    short_lived = steps_per_year(problem.fleet, problem.hazards, problem.policy, problem.years, EXACT_STEP, 1) > 4
    for figure in sorted(sums, reverse=True):  # the prices of a looser cap are the better guess
        caps = problem.with_caps(**{name: (figure,)}).hard_caps(search.programme)
        solution = search.relaxed(problem.objective(search.programme), caps, _TOLERANCE, guess)
        if overruns(solution, caps):
            break
        used, guess = search.exactly_used(problem, solution) if short_lived else solution.used, solution.prices
        points.append(_point(problem, figure, used))
    # A plan that a smaller sum can pay for is open to a larger one.
    fewest = (min(points[i:], key=lambda point: point.failures) for i in range(len(points)))
    return tuple(replace(best, budget=point.budget) for best, point in zip(fewest, points, strict=True))[::-1]
