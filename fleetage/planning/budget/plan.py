"""The cheapest plan under a yearly cap, as a list of whole units."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError, NotConverged
from fleetage.fleet.limits import LEAST_YEARS
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Schedule
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.budget.problem import Problem
from fleetage.planning.budget.programme import Solution
from fleetage.planning.budget.rounding import later_shares, within_caps, years_of

_COHORTS, ROUGH_COHORTS = 1500, 120
_TINY_VARIABLES = 100  # cohorts times years: few enough to solve with every variable
_INTEGER_COHORTS, _INTEGER_VARIABLES, _GOOD_GAP = 200, 800, 0.004
_PIECES = 100_000
_ATTEMPTS, _FILLS = 8, 3


@dataclass(frozen=True)
class BudgetPlan:
    """Replace `count` units of row `asset` at the start of `year`, if they are still in service.

    `gap` is how far above the best possible present value this plan's may be, as a share. Both count what is left.
    """

    scenario: Scenario
    flows: Flows
    asset: Ints
    year: Ints
    count: Floats
    gap: float


class BudgetTooSmall(InputError):
    pass


def plan_budget(problem: Problem, rough: bool = False) -> BudgetPlan:
    """A `rough` plan has coarser cohorts and stops further from the optimum. It too keeps to the caps."""
    if problem.beyond and problem.years < LEAST_YEARS and problem.capped:
        # With no cap past a short horizon, work would be put off until then. So the caps go on where they can.
        longer = replace(problem, years=LEAST_YEARS)
        if plan := _Search(longer, rough).plan(longer):
            return _first_years(plan, problem.years)
    search = _Search(problem, rough)
    if plan := search.plan(problem):
        return plan
    raise search.refusal(problem)


def _first_years(plan: BudgetPlan, years: int) -> BudgetPlan:
    schedule, kept = plan.scenario.schedule, plan.year < years
    assert schedule is not None
    schedule = Schedule(schedule.existing[:, :years], schedule.later[:, :, :years, :years])
    scenario = replace(plan.scenario, years=years, schedule=schedule)
    return BudgetPlan(scenario, scenario.expected(), plan.asset[kept], plan.year[kept], plan.count[kept], plan.gap)


class _Search:
    """One fleet's programme, and the ways from its solution to a plan in whole units."""

    def __init__(self, problem: Problem, rough: bool) -> None:
        self._row, self._pieces = _pieces(problem.assets)
        self._programme, self._streams, self._cohort = problem.programme(
            self._pieces, ROUGH_COHORTS if rough else _COHORTS
        )
        self._weights, self._rough = problem.costs.factors(problem.years), rough
        self._overrun = 0.0
        self._missed: tuple[str, int, float] | None = None  # a cap other than money, its worst year, and by how much

    def plan(self, problem: Problem) -> BudgetPlan | None:
        programme, caps, guess = self._programme, problem.caps(self._programme), None
        if caps and self._streams.existing > 2 * ROUGH_COHORTS:
            guess = problem.programme(self._pieces, ROUGH_COHORTS)[0].solve(self._weights, caps, 1e-3).prices
        relaxed = programme.solve(self._weights, caps, 2e-3 if self._rough else 1e-4, guess)
        self._overrun, self._missed = relaxed.overrun.get("money", 0.0), None
        for name in ("failures", "capital"):
            if name in caps and relaxed.overrun[name] > 1e-6 * (1 + caps[name].limit.max()):
                self._missed = name, int(np.argmax(relaxed.used[name] - caps[name].limit)), relaxed.overrun[name]
        if self._missed or self._overrun > 1e-7 * programme.money_unit:
            return None
        self._overrun = 0.0
        plan, excess = self._realised(problem, relaxed, relaxed.bound)
        whole = self._in_whole_units(problem, relaxed, plan)
        if whole and (not plan or whole.gap <= plan.gap or self._is_tiny(problem)):
            return whole
        if plan:
            return plan
        # Rounding left a year whose failures alone overrun the cap: aim lower there.
        solution = relaxed
        for attempt in range(1, _ATTEMPTS):
            caps = {name: replace(cap, limit=cap.limit - excess[name] * 1.5**attempt) for name, cap in caps.items()}
            solution = programme.solve(self._weights, caps, 1e-3, solution.prices)
            plan, excess = self._realised(problem, solution, relaxed.bound)
            if plan or solution.overrun.get("money", 0) > programme.money_unit:
                break
        return plan

    def _is_tiny(self, problem: Problem) -> bool:
        return self._streams.existing * problem.years <= _TINY_VARIABLES and not self._rough

    def _in_whole_units(self, problem: Problem, relaxed: Solution, rounded: BudgetPlan | None) -> BudgetPlan | None:
        """An integer programme, where single units are a large part of a year's budget and rounding is poor."""
        streams, tiny = self._streams, self._is_tiny(problem)
        good_enough = rounded is not None and (self._rough or rounded.gap < _GOOD_GAP)
        if streams.existing > _INTEGER_COHORTS or (streams.count % 1).any() or (good_enough and not tiny):
            return None
        # Later replacements are whole units too, unless chance or mixed sizes make them expected numbers.
        certain = not (streams.fatal or problem.policy.life) and np.ptp(self._pieces.size / self._pieces.count) == 0
        options = problem.years if tiny else _INTEGER_VARIABLES // streams.existing
        caps = problem.caps(self._programme)
        solution = self._programme.solve_whole(self._weights, caps, relaxed.prices, options, certain and tiny)
        if solution is None:
            return None
        return self._realised(
            problem, solution, max(solution.bound, relaxed.bound) if tiny else relaxed.bound, fill=False
        )[0]

    def _realised(
        self, problem: Problem, solution: Solution, bound: float, fill: bool = True
    ) -> tuple[BudgetPlan | None, dict[str, Floats]]:
        """The solution as whole units within the caps, if it can be made so, and what still overruns."""
        pieces, years = self._pieces, problem.years
        year, later = years_of(pieces, self._cohort, solution), later_shares(self._streams, solution)
        scenario, flows, excess = within_caps(
            problem, pieces, year, later, solution, _FILLS if fill and not self._rough else 0
        )
        if any(over.any() for over in excess.values()):
            return None, excess
        spending = problem.costs.of_flows(flows)[:, 0]
        keys, place = dense_codes((self._row * (years + 1) + year)[year < years])
        asset, when = np.divmod(keys, years + 1)
        gap = max((float(self._weights @ spending) + problem.cost_left(flows)) / bound - 1, 0) if bound > 0 else 0.0
        return BudgetPlan(scenario, flows, asset, when, np.bincount(place, pieces.count[year < years]), gap), excess

    def refusal(self, problem: Problem) -> Exception:
        """Why there is no plan, with a budget that has been tried and works."""
        if self._missed and not self._overrun:
            return self._beyond_reach(problem, *self._missed)
        if not np.isfinite(problem.money):
            return NotConverged("No plan in whole units was found within the caps. Change one a little.")
        why = (
            f"no plan keeps all {problem.years} years within it"
            if self._overrun
            else f"no plan in whole units was found that keeps all {problem.years} years within it"
        )
        budget = problem.money
        for attempt in range(0 if self._rough else _ATTEMPTS):
            budget = (budget + self._overrun) * (1 + 0.01 * 2**attempt)
            digits = 10.0 ** (np.floor(np.log10(budget)) - 2)
            budget = float(f"{np.ceil(budget / digits) * digits:.10g}")
            if self.plan(replace(problem, money=budget)):
                break
        first_year = float(f"{self._streams.running_cost[: self._streams.existing, 0] @ self._streams.count:.4g}")
        also = ", or raise --max-replacements" if np.isfinite(problem.replacements) else ""
        return BudgetTooSmall(
            f"A budget of {problem.money:,.10g} a year cannot pay for the failures alone: they cost "
            f"{first_year:,.10g} in the first year, and {why}. The budget covers failures as well as planned work. "
            f"Give --budget {budget:.10g} or more{also}."
        )

    def _beyond_reach(self, problem: Problem, name: str, year: int, shortfall: float) -> InputError:
        """A target for failures, or a capital budget, that cannot be met; with a figure that has been tried."""
        limit, advice = float(problem.limits[name][year]), "Ease the other caps."
        for attempt in range(0 if self._rough else _ATTEMPTS):
            least = (limit + shortfall) * (1 + 0.005 * 2**attempt)
            least = float(f"{least:.4g}")
            floor = tuple(max(figure, least) for figure in problem.capital)
            if self.plan(replace(problem, failures=least) if name == "failures" else replace(problem, capital=floor)):
                flag = "--max-failures" if name == "failures" else "no year a --capital-budget under"
                advice = f"Give {flag} {least:.10g}, which works, or ease the other caps."
                break
        what = (
            "No plan within the caps holds the failures to"
            if name == "failures"
            else "The work needs more capital than"
        )
        return BudgetTooSmall(f"{what} {limit:,.10g} in year {year + 1} of the plan. {advice}")


def _pieces(assets: Profile) -> tuple[Ints, Profile]:
    """Rows that count many units are cut into single units, or into small lots where there are very many."""
    lot = np.ceil(assets.count.sum() / _PIECES)
    pieces = np.ceil(assets.count / lot - 1e-9).astype(int).clip(1)
    row = np.repeat(np.arange(len(pieces)), pieces)
    count = np.minimum(
        assets.count[row] - lot * (np.arange(len(row)) - np.repeat(np.cumsum(pieces) - pieces, pieces)), lot
    )
    return row, assets.where(row).resized(count)
