"""Caps that cannot be kept: the first year that fails, and the least figure that works."""

from bisect import bisect_left
from functools import cache
from itertools import pairwise

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import InputError
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.budget.plan import BudgetPlan, Search, overruns
from fleetage.planning.budget.problem import CAP_FLAGS, TIE_BREAK, Problem
from fleetage.planning.budget.programme import RESOURCES, Cap, Solution
from fleetage.planning.budget.streams import Prices
from fleetage.planning.costs import capital, spending

_MARGINS = (0.002, 0.015, 0.08, 0.35, 1.0, 3.0, 15.0, 100.0)  # that whole units may need
_TOLERANCE, _RAISES, _PRECISION = 3e-3, 12, 0.02
_WHAT = {
    "failures": "No plan within the caps holds the failures to {limit} in year {year} of the plan",
    "capital": "The work that must be done needs more capital than {limit} in year {year} of the plan",
    "money": "A budget of {limit} cannot pay for the failures{work} in year {year} of the plan",
    "replacements": "The work that must be done needs more than {limit} replacements in year {year} of the plan",
}


class BudgetTooSmall(InputError):
    pass


def plan_budget(problem: Problem, rough: bool = False) -> BudgetPlan:
    """The best plan within the caps. A `rough` one is refused without a search for a figure that works."""
    search = Search(problem, rough)
    if plan := search.plan(problem):
        return plan
    raise BudgetTooSmall("No plan was found within the caps.") if rough else _refusal(search, problem)


def rounded_up(figure: float, digits: int = 4) -> float:
    if figure <= 0:
        return 0.0
    step = 10.0 ** (np.floor(np.log10(figure)) + 1 - digits)
    return float(f"{np.ceil(figure / step - 1e-9) * step:.10g}")


def least_relaxed(search: Search, problem: Problem, name: str) -> float | None:
    """The least figure under which no year of one cap may be, if parts of a unit can be replaced.

    None where the other caps cannot be kept whatever this one is.
    """
    floor, limit = 0.0, problem.limits[name]
    for _ in range(_RAISES):
        solution, caps = least_overrun(search, problem, name, np.maximum(limit, floor))
        if (missed := overruns(solution, caps)) != [name]:
            return None if missed else floor
        # Every year that binds needs as much more, so the lowest of them must rise at least that far.
        prices = solution.prices[RESOURCES.index(name)]
        floor = float(caps[name].limit[prices >= 1e-3 * prices.max()].min()) + solution.overrun[name]
        if floor >= limit.max():
            break
    return floor


def least_cap(search: Search, problem: Problem, name: str) -> tuple[float, ...] | None:
    """One cap, raised until a plan in whole units has been found under it."""
    least = least_relaxed(search, problem, name)
    if least is None:
        return None
    start = max(least, min(problem.caps[name]))

    def raised(margin: float, base: float = start) -> tuple[float, ...]:
        floor = base * (1 + margin)
        floor = float(np.ceil(floor - 0.01)) if name == "replacements" else rounded_up(floor)
        cap = tuple(max(figure, floor) for figure in problem.caps[name])
        return cap[:1] if len(set(cap)) == 1 else cap

    @cache
    def works(cap: tuple[float, ...]) -> bool:
        return search.plan(problem.with_caps(**{name: cap}), any_will_do=True) is not None

    # The integer programme has only some of the options and stops early, so its figure is tried from both sides.
    if search.few and (whole := _least_whole(search, problem, name, start)):
        enough, less = raised(_MARGINS[0], whole), raised(-_PRECISION, whole)
        if works(enough) and (whole * (1 - _PRECISION) < start or (less != enough and not works(less))):
            return enough
    for low, high in pairwise((0.0, *_MARGINS)):
        if works(raised(high)):
            while high - low > _PRECISION * (1 + 3 * low):
                middle = (low + high) / 2
                low, high = (low, middle) if works(raised(middle)) else (middle, high)
            return raised(high)
    return None


def _least_whole(search: Search, problem: Problem, name: str, floor: float) -> float | None:
    """A small fleet may need many times the `floor` that parts of a unit do. One integer programme says how much."""
    relaxed, caps = least_overrun(search, problem, name, np.maximum(problem.limits[name], floor))
    # With no cost to break ties, the search ends as soon as the overrun is proved least.
    whole = search.whole(Prices(np.zeros(problem.years), left=0.0), caps, relaxed.prices)
    return floor + whole.overrun[name] if whole and set(overruns(whole, caps)) <= {name} else None


def least_overrun(
    search: Search, problem: Problem, name: str, limit: Floats, guess: Floats | None = None
) -> tuple[Solution, dict[str, Cap]]:
    """The plan that keeps the other caps and passes this `limit` by least, and the caps as they were posed."""
    unit = 1.0 if name in ("money", "capital") else search.programme.money_unit
    caps = problem.hard_caps(search.programme) | {name: Cap(limit, unit)}
    weights = Prices(TIE_BREAK * problem.costs.factors(problem.years), left=0.0)
    return search.relaxed(weights, caps, _TOLERANCE, guess), caps


def _first_year_missed(search: Search, problem: Problem, name: str, enough: float) -> int | None:
    """The first year, from 0, up to which the cap cannot be kept even in parts of a unit."""

    def missed(year: int) -> bool:
        limit = np.where(np.arange(problem.years) <= year, problem.limits[name], 1e3 * enough)
        return bool(overruns(*least_overrun(search, problem, name, limit)))

    year = bisect_left(range(problem.years), True, key=missed)
    return year if year < problem.years else None


def _refusal(search: Search, problem: Problem) -> BudgetTooSmall:
    """Raise one cap if that will do. Otherwise lift the caps, in the order in which they give way, until one will."""
    names, stuck = [name for name in CAP_FLAGS if name in problem.caps], search.stuck
    for lifted in range(len(names)):
        eased = problem.with_caps(**dict.fromkeys(names[:lifted]))
        for name in names[lifted:]:
            if cap := least_cap(search, eased, name):
                year = _first_year_missed(search, eased, name, max(cap))
                cause = _cause(problem, name, stuck[1] if year is None else year)
                whole = ", as far as a search in whole units could find" if year is None else ""
                drop = "".join(f", and leave out {CAP_FLAGS[other]}" for other in names[:lifted])
                figures = ",".join(f"{figure:.12g}" for figure in cap)
                others = len(names) > 1 + lifted or np.isfinite(problem.max_age)
                return BudgetTooSmall(
                    f"{cause}{whole}.{_first_year_cost(problem) if name == 'money' else ''} Give {CAP_FLAGS[name]} "
                    f"{figures} or more{drop}: that works{', or ease the other limits' if others else ''}."
                )
    flags = " and ".join(CAP_FLAGS[name] for name in names)
    return BudgetTooSmall(
        f"No plan in whole units was found that keeps year {stuck[1] + 1} within the caps. Raise {flags}."
    )


def _cause(problem: Problem, name: str, year: int) -> str:
    forced = np.isfinite(problem.max_age) or problem.assets.retires_in.any() or "failures" in problem.caps
    work = " and the work that must be done" if forced else " alone"
    return _WHAT[name].format(limit=f"{problem.limits[name][year]:,.12g}", year=year + 1, work=work)


def _first_year_cost(problem: Problem) -> str:
    flows = Scenario(problem.fleet.merged(12), problem.hazards, problem.policy, 1).expected()
    cost = float(f"{(spending(flows) - capital(flows))[0]:.4g}")
    return f" The budget covers failures as well as planned work, and with no work they cost {cost:,.12g} in year 1."
