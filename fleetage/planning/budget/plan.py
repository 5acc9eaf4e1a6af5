"""The best plan under yearly caps, as a list of whole units."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Schedule
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.budget.problem import Problem, amounts_used
from fleetage.planning.budget.programme import Cap, Solution
from fleetage.planning.budget.rounding import Rounding
from fleetage.planning.budget.streams import Prices

COHORTS, ROUGH_COHORTS = 1500, 120
_TINY_VARIABLES = 100  # cohorts times years: few enough to solve with every variable
FEW_UNITS, _INTEGER_VARIABLES, _GOOD_GAP = 200, 800, 0.004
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

    def first_years(self, years: int) -> "BudgetPlan":
        schedule, kept = self.scenario.schedule, self.year < years
        assert schedule is not None
        schedule = Schedule(schedule.existing[:, :years], schedule.later[:, :, :years, :years])
        scenario = replace(self.scenario, years=years, schedule=schedule)
        return BudgetPlan(scenario, scenario.expected(), self.asset[kept], self.year[kept], self.count[kept], self.gap)


class Search:
    """One fleet's programme, for any caps and aim, and the ways from its solution to a plan in whole units.

    A `rough` search has coarser cohorts and stops further from the optimum. Its plans too keep to the caps.
    `stuck` is the last cap, and its year, that whole units could not be made to keep.
    `few` says that the fleet is small enough for an integer programme.
    """

    def __init__(self, problem: Problem, rough: bool = False, cohorts: int | None = None) -> None:
        self._row, self._pieces = _pieces(problem.fleet)
        most = cohorts or (ROUGH_COHORTS if rough else COHORTS)
        self.programme, self._streams, self._cohort = problem.programme(self._pieces, most)
        self.rough, self.stuck, self._coarse = rough, ("", 0), None
        self._tiny = self._streams.existing * problem.years <= _TINY_VARIABLES and not rough
        self.few = (self._tiny or self._streams.count.sum() <= FEW_UNITS) and not (self._streams.count % 1).any()
        # Later replacements are whole units too, unless chance or mixed sizes make them expected numbers.
        alike = bool(np.ptp(self._pieces.size / self._pieces.count) == 0)
        self._certain = alike and not (self._streams.fatal or problem.policy.life)
        if most > 2 * ROUGH_COHORTS and self._streams.existing > 2 * ROUGH_COHORTS:
            coarse, streams, _ = problem.programme(self._pieces, ROUGH_COHORTS)
            self._coarse = coarse if 2 * streams.existing < self._streams.existing else None

    def relaxed(self, weights: Prices, caps: dict[str, Cap], tolerance: float, guess: Floats | None = None) -> Solution:
        """The optimum where parts of a unit may be replaced. `guess` is the prices of a similar problem."""
        if guess is None and self._coarse and caps:
            guess = self._coarse.solve(weights, caps, max(tolerance, 1e-3)).prices
        return self.programme.solve(weights, caps, tolerance, guess)

    def whole(self, weights: Prices, caps: dict[str, Cap], prices: Floats) -> Solution | None:
        """The best in whole units that an integer programme finds, if any. It is for `few` units only."""
        streams, tiny = self._streams, self._tiny
        options = streams.years if tiny else _INTEGER_VARIABLES // streams.existing
        return self.programme.solve_whole(weights, caps, prices, options, self._certain and tiny)

    def plan(self, problem: Problem, any_will_do: bool = False) -> BudgetPlan | None:
        """None where no plan is found within the caps, which does not depend on whether `any_will_do`."""
        weights, caps = problem.objective(self.programme), problem.hard_caps(self.programme)
        relaxed = self.relaxed(weights, caps, 2e-3 if self.rough else 1e-4)
        if overruns(relaxed, caps):
            return None
        plan, excess = self.realised(problem, relaxed, relaxed.bound)
        if plan and (any_will_do or self.rough or (plan.gap < _GOOD_GAP and not self._tiny)):
            return plan
        whole = self._in_whole_units(problem, relaxed) if self.few else None
        if whole and (not plan or whole.gap <= plan.gap or self._tiny):
            return whole
        # Rounding left a year that overruns by more than its work can be put off: aim lower there.
        solution = relaxed
        for attempt in range(1, 1 if plan else _ATTEMPTS):
            if "failures" in excess and attempt < 3:  # merged cohorts err alike in all years, so the next would overrun
                excess["failures"] = np.maximum(excess["failures"], 0.7 * excess["failures"].max())
            caps = {name: replace(cap, limit=cap.limit - excess[name] * 1.5**attempt) for name, cap in caps.items()}
            solution = self.programme.solve(weights, caps, 1e-3, solution.prices)
            plan, excess = self.realised(problem, solution, relaxed.bound)
            if plan or overruns(solution, caps, 0.02):
                break
        return plan

    def _in_whole_units(self, problem: Problem, relaxed: Solution) -> BudgetPlan | None:
        """Where single units are a large part of a year's budget, rounding is poor."""
        solution = self.whole(problem.objective(self.programme), problem.hard_caps(self.programme), relaxed.prices)
        if solution is None:
            return None
        bound = max(solution.bound, relaxed.bound) if self._tiny else relaxed.bound
        return self.realised(problem, solution, bound, fill=False)[0]

    def realised(
        self, problem: Problem, solution: Solution, bound: float, fill: bool = True
    ) -> tuple[BudgetPlan | None, dict[str, Floats]]:
        """The solution as whole units within the caps, if it can be made so, and what still overruns."""
        rounding = Rounding(problem, self._pieces, self._cohort, self._streams, solution)
        plan, excess = self._plan_of(problem, rounding, bound, _FILLS * (fill and not self.rough))
        good = plan is not None and (self.rough or plan.gap < _GOOD_GAP)
        if fill and not good and not self._tiny and rounding.later.any():
            rounding.replan_later()
            other, left = self._plan_of(problem, rounding, bound, 0)
            if other and (plan is None or other.gap < plan.gap):
                return other, left
        return plan, excess

    def exactly_used(self, problem: Problem, solution: Solution) -> dict[str, Floats]:
        """What the solution uses by the exact projection, in whole units that may overrun a little."""
        return amounts_used(Rounding(problem, self._pieces, self._cohort, self._streams, solution).projected()[1])

    def _plan_of(
        self, problem: Problem, rounding: Rounding, bound: float, fills: int
    ) -> tuple[BudgetPlan | None, dict[str, Floats]]:
        scenario, flows, excess = rounding.within_caps(fills)
        pieces, year, years = self._pieces, rounding.year, problem.years
        for name, over in excess.items():
            if over.any():
                self.stuck = name, int(np.argmax(over > 0))
                return None, excess
        weights, used = problem.objective(self.programme), amounts_used(flows)
        value = weights.money @ used["money"] + np.sum(weights.failures * used["failures"])
        gap = max(float(value + weights.left * problem.cost_left(flows)) / bound - 1, 0) if bound > 0 else 0.0
        listed = (year < years) & ((pieces.retires_in == 0) | (year < pieces.retires_in))
        keys, place = dense_codes((self._row * (years + 1) + year)[listed])
        asset, when = np.divmod(keys, years + 1)
        return BudgetPlan(scenario, flows, asset, when, np.bincount(place, pieces.count[listed]), gap), excess


def overruns(solution: Solution, caps: dict[str, Cap], share: float = 1e-7) -> list[str]:
    """The caps that it passes by more than this share of what it uses."""
    return [name for name in caps if solution.overrun[name] > share * solution.used[name].max() + 1e-12]


def _pieces(assets: Profile) -> tuple[Ints, Profile]:
    """Rows that count many units are cut into single units, or into small lots where there are very many."""
    lot = np.ceil(assets.count.sum() / _PIECES)
    pieces = np.ceil(assets.count / lot - 1e-9).astype(int).clip(1)
    row = np.repeat(np.arange(len(pieces)), pieces)
    count = np.minimum(
        assets.count[row] - lot * (np.arange(len(row)) - np.repeat(np.cumsum(pieces) - pieces, pieces)), lot
    )
    return row, assets.where(row).resized(count)
