"""Replacement strategies, costed on one footing."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import FailureKind
from fleetage.fleet.limits import planning_span
from fleetage.fleet.profile import Profile
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.rates import Rates
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.budget.easing import plan_budget
from fleetage.planning.budget.plan import BudgetPlan, Search
from fleetage.planning.budget.problem import Problem
from fleetage.planning.costs import spending
from fleetage.planning.optimal_age import OptimalAge, UnitCosts, optimal_age

BUILT_IN = ("run-to-failure", "fixed-age", "optimal-age", "budget")


@dataclass(frozen=True)
class OwnStrategy:
    """`retire_at` is an age, "optimal" or None. Factors apply to the units that are put in from now on."""

    name: str
    retire_at: float | str | None = None
    growth: float = 0.0
    rate_factor: float = 1.0
    cost_factor: float = 1.0


@dataclass(frozen=True)
class Strategy:
    """What one strategy does over the years of its `problem`. `listed` is its plan, unless it goes by age."""

    problem: Problem
    scenario: Scenario
    flows: Flows
    listed: BudgetPlan | None = None

    @cached_property
    def beyond(self) -> float:
        """The present value of running the fleet that it leaves, at best, for YEARS_BEYOND more."""
        return self.problem.cost_left(self.flows)

    @property
    def cost(self) -> Floats:
        return spending(self.flows)

    @property
    def factors(self) -> Floats:
        return self.problem.costs.factors(self.problem.years)

    @property
    def present_value(self) -> float:
        return float(self.factors @ self.cost)

    @property
    def whole_life(self) -> float:
        return self.present_value + self.beyond

    def first_years(self, years: int) -> "Strategy":
        if years == self.problem.years:
            return self
        problem = replace(self.problem, years=years)
        if self.listed:
            return _of_plan(problem, self.listed.first_years(years))
        scenario = replace(self.scenario, years=years)
        return Strategy(problem, scenario, scenario.expected())


@dataclass(frozen=True)
class Comparison:
    """`ages` has each group's optimum, or None for a group with no unit in service.

    The strategies were made and judged over `span` years, and `within_limits` names those that keep them so long.
    """

    strategies: dict[str, Strategy]
    fleet_age: OptimalAge
    ages: list[OptimalAge | None]
    recommended: str
    within_limits: frozenset[str]
    span: int

    def saving(self, name: str) -> tuple[float, float]:
        """Against running to failure: within the horizon, and with the years beyond it."""
        own, plain = self.strategies[name], self.strategies["run-to-failure"]
        return plain.present_value - own.present_value, plain.whole_life - own.whole_life


@dataclass(frozen=True)
class NewUnit:
    """The mean curve of the units that would replace these cohorts, each at its load."""

    rates: Rates
    kind: FailureKind
    profile: Profile
    factor: float = 1.0

    def cumulative(self, age: Floats) -> Floats:
        size = np.bincount(self.rates.successor(self.profile.stratum), self.profile.load_for(self.kind, new=True))
        curves = (
            size[s] * self.rates.cumulative(np.full(age.size, s), age.ravel())[:, 0] for s in np.flatnonzero(size)
        )
        return np.asarray(self.factor * np.reshape(sum(curves), age.shape) / float(self.profile.count.sum()))


def new_unit(problem: Problem, profile: Profile, factor: float = 1.0) -> dict[FailureKind, Curve]:
    """At the mean level of the problem's years."""
    hazards = problem.hazards
    return {
        kind: NewUnit(rates, kind, profile, factor * float(rates.levels(problem.years).mean()))
        for kind, rates in hazards.items()
    }


def unit_costs(profile: Profile) -> UnitCosts:
    """The costs of the mean new unit of these priced cohorts. A failure's is weighted by who has the failures."""
    mean = profile.merged_by(np.zeros(len(profile.age), int))
    return UnitCosts(*(float(mean.price(event)[0]) for event in ("planned", "new_repair", "fatal", "worn_out")))


def compare(problem: Problem, fixed_age: float, own: list[OwnStrategy], rough: bool = False) -> Comparison:
    """Plan and judge over a span that goes past the horizon, so that the horizon does not change the advice."""
    longer = replace(problem, years=planning_span(problem.years))
    budget = Search(longer, rough).plan(longer) if problem.aim == "cost" else None
    judged, budget = (longer, budget) if budget else (problem, plan_budget(problem, rough))
    ages = _best_ages(longer)
    strategies = {
        "run-to-failure": _by_age(judged, np.inf),
        "fixed-age": _by_age(judged, fixed_age),
        "optimal-age": _by_age(judged, _as_rule(ages)),
        "budget": _of_plan(judged, budget),
    }
    strategies |= {choice.name: _own_strategy(judged, choice, rough) for choice in own}
    within = frozenset(name for name, strategy in strategies.items() if judged.keeps_limits(strategy.flows)) | {
        "budget"
    }
    recommended = _recommend(strategies, within) if problem.aim == "cost" else "budget"
    # A rough comparison is only asked for its saving.
    wanted = ("run-to-failure", recommended) if rough else strategies
    shown = {name: strategies[name].first_years(problem.years) for name in dict.fromkeys(wanted)}
    return Comparison(shown, _best_age(longer, longer.fleet.merged(1)), ages, recommended, within, judged.years)


def _best_age(problem: Problem, part: Profile) -> OptimalAge:
    curves = new_unit(problem, part, problem.policy.new_rate_factor)
    return optimal_age(curves, unit_costs(part), problem.policy, problem.costs.discount)


def _best_ages(problem: Problem) -> list[OptimalAge | None]:
    profile = problem.fleet.merged(1)
    parts = (profile.where(profile.group == group) for group in range(profile.groups))
    return [_best_age(problem, part) if len(part.age) else None for part in parts]


def _as_rule(ages: list[OptimalAge | None]) -> Floats:
    return np.array([best.age if best else np.inf for best in ages])


def _by_age(problem: Problem, ages: Floats | float, growth: float = 0.0) -> Strategy:
    policy, fleet = replace(problem.policy, retire_at=ages, growth=growth), problem.fleet
    merged = fleet.merged(12, policy.retirement_ages(fleet.groups)[fleet.group])
    scenario = Scenario(merged, problem.hazards, policy, problem.years, least_steps=problem.least_steps)
    return Strategy(problem, scenario, scenario.expected())


def _own_strategy(problem: Problem, choice: OwnStrategy, rough: bool) -> Strategy:
    policy = replace(problem.policy, new_rate_factor=choice.rate_factor)
    problem = replace(problem, costs=problem.costs.with_dearer_units(choice.cost_factor), policy=policy)
    if not isinstance(choice.retire_at, str):
        return _by_age(problem, choice.retire_at or np.inf, choice.growth)
    if choice.growth or (choice.rate_factor, choice.cost_factor) == (1, 1):
        return _by_age(problem, _as_rule(_best_ages(problem)), choice.growth)
    # Today's units are of the old type, so no one age suits both: each goes when the new type beats it.
    search = Search(problem, rough)
    return _of_plan(problem, search.plan(problem) or plan_budget(replace(problem, caps={}, aim="cost"), rough))


def _of_plan(problem: Problem, plan: BudgetPlan) -> Strategy:
    return Strategy(problem, plan.scenario, plan.flows, plan)


def _recommend(strategies: dict[str, Strategy], within: frozenset[str]) -> str:
    """The cheapest that keeps to the limits; of near ties, the simplest. A growing fleet is another question."""
    costs = {name: s.whole_life for name, s in strategies.items() if name in within and not s.scenario.policy.growth}
    order = sorted(costs, key=lambda name: name == "fixed-age")
    return next(name for name in order if costs[name] <= min(costs.values()) * (1 + 1e-4))
