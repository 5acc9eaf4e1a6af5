"""Replacement strategies, costed on one footing."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import FailureKind
from fleetage.fleet.profile import Profile
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.rates import Rates
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.budget.plan import BudgetPlan, plan_budget
from fleetage.planning.budget.problem import Problem, amounts_used
from fleetage.planning.costs import Costs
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
    """`beyond` is the present value of running the fleet that it leaves, at best, for YEARS_BEYOND more."""

    scenario: Scenario
    costs: Costs
    flows: Flows
    beyond: float

    @property
    def cost(self) -> Floats:
        return self.costs.of_flows(self.flows)[:, 0]

    @property
    def present_value(self) -> float:
        return float(self.costs.factors(self.scenario.years) @ self.cost)

    @property
    def whole_life(self) -> float:
        return self.present_value + self.beyond


@dataclass(frozen=True)
class Comparison:
    """`ages` has each group's optimum, or None for a group with no unit in service."""

    strategies: dict[str, Strategy]
    fleet_age: OptimalAge
    ages: list[OptimalAge | None]
    budget: BudgetPlan
    recommended: str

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
    """At the mean level of the horizon."""
    hazards = problem.hazards
    return {
        kind: NewUnit(rates, kind, profile, factor * float(rates.levels(problem.years).mean()))
        for kind, rates in hazards.items()
    }


def unit_costs(profile: Profile, costs: Costs) -> UnitCosts:
    """The costs of the mean unit of these cohorts. Those of a failure are weighted by who has the failures."""
    group, measure = profile.group, profile.size / profile.count if costs.per_size else 1.0
    return UnitCosts(
        planned=float(np.average(costs.planned[group] * measure, weights=profile.count)),
        repair=float(np.average(costs.repair[group], weights=profile.load)),
        fatal=float(np.average(costs.fatal[group] * measure + costs.outage[group], weights=profile.size)),
        worn_out=float(np.average(costs.worn_out[group] * measure, weights=profile.count)),
    )


def compare(problem: Problem, fixed_age: float, own: list[OwnStrategy], rough: bool = False) -> Comparison:
    profile = problem.assets.merged(1)

    def best_age(part: Profile, costs: Costs, rate_factor: float = 1.0) -> OptimalAge:
        curves = new_unit(problem, part, rate_factor)
        return optimal_age(curves, unit_costs(part, costs), problem.policy, costs.discount)

    def by_group(costs: Costs, rate_factor: float = 1.0) -> list[OptimalAge | None]:
        parts = (profile.where(profile.group == group) for group in range(profile.groups))
        return [best_age(part, costs, rate_factor) if len(part.age) else None for part in parts]

    def by_age(ages: Floats | float | list[OptimalAge | None], costs: Costs, **changes: float) -> Strategy:
        ages = np.array([best.age if best else np.inf for best in ages]) if isinstance(ages, list) else ages
        policy = replace(problem.policy, retire_at=ages, **changes)  # type: ignore[arg-type]
        merged = problem.assets.merged(12, policy.retirement_ages(profile.groups)[problem.assets.group])
        scenario = Scenario(merged, problem.hazards, policy, problem.years)
        return _costed(replace(problem, policy=policy, costs=costs), scenario, scenario.expected())

    ages, budget = by_group(problem.costs), plan_budget(problem, rough)
    strategies = {
        "run-to-failure": by_age(np.inf, problem.costs),
        "fixed-age": by_age(fixed_age, problem.costs),
        "optimal-age": by_age(ages, problem.costs),
        "budget": _costed(problem, budget.scenario, budget.flows),
    }
    for choice in own:
        costs = problem.costs.with_dearer_units(choice.cost_factor)
        if choice.retire_at == "optimal" and not choice.growth and (choice.rate_factor, choice.cost_factor) != (1, 1):
            # Today's units are of the old type, so no one age suits both: each goes when the new type beats it.
            policy = replace(problem.policy, new_rate_factor=choice.rate_factor)
            uncapped = replace(problem.uncapped(), costs=costs, policy=policy)
            plan = plan_budget(uncapped, rough)
            strategies[choice.name] = _costed(uncapped, plan.scenario, plan.flows)
            continue
        when = by_group(costs, choice.rate_factor) if isinstance(choice.retire_at, str) else choice.retire_at or np.inf
        strategies[choice.name] = by_age(when, costs, growth=choice.growth, new_rate_factor=choice.rate_factor)
    return Comparison(strategies, best_age(profile, problem.costs), ages, budget, _recommend(problem, strategies))


def _costed(problem: Problem, scenario: Scenario, flows: Flows) -> Strategy:
    return Strategy(scenario, problem.costs, flows, problem.cost_left(flows))


def affordable(problem: Problem, strategy: Strategy) -> bool:
    used = amounts_used(strategy.flows, strategy.costs)
    return all((used[name] <= limit * (1 + 1e-9)).all() for name, limit in problem.limits.items())


def _recommend(problem: Problem, strategies: dict[str, Strategy]) -> str:
    """The cheapest that keeps to the caps; of near ties, the simplest. A growing fleet is another question."""
    costs = {
        name: s.whole_life for name, s in strategies.items() if affordable(problem, s) and not s.scenario.policy.growth
    }
    order = sorted(costs, key=lambda name: name == "fixed-age")
    return next(name for name in order if costs[name] <= min(costs.values()) * (1 + 1e-4))
