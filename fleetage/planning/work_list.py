"""The units of today's fleet that a strategy replaces, and what each replacement buys."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.history import FailureKind
from fleetage.fleet.profile import Profile
from fleetage.forecasting.projection import year_of_life
from fleetage.planning.strategies import Strategy


@dataclass(frozen=True)
class WorkList:
    """Replace `units` (of the rows `asset`) at the start of `year`, or `at_year_end`, if they are still in service.

    `still_there` is the chance of that. `avoided` has the failures of each kind, and `risk_removed` their cost, that
    the new units spare in their first year. `at_max_age` marks those that could stay no longer.
    """

    asset: Ints
    units: Profile
    year: Ints
    at_year_end: Mask
    at_max_age: Mask
    still_there: Floats
    avoided: dict[FailureKind, Floats]
    risk_removed: Floats

    @property
    def cost(self) -> Floats:
        return np.asarray(self.units.count * self.units.price("planned"))

    @property
    def age(self) -> Floats:
        return np.asarray(self.units.age + self.year + self.at_year_end)


def work_list(strategy: Strategy) -> WorkList:
    problem, plan = strategy.problem, strategy.listed
    if plan:
        asset, year, at_year_end = plan.asset, plan.year, np.zeros(len(plan.year), bool)
        units = problem.fleet.where(asset).resized(plan.count)
    else:
        asset, year, at_year_end = _by_age(strategy)
        units = problem.fleet.where(asset)
    when = year + at_year_end
    avoided, risk = {}, np.zeros(len(asset))
    for kind, rates in problem.hazards.items():
        level = rates.levels(problem.years + 1)[when, 0] / units.count
        start, end = (rates.cumulative(units.stratum, units.age + when + t)[:, 0] for t in (0, 1))
        first_year = rates.cumulative(rates.successor(units.stratum), np.ones(len(asset)))[:, 0]
        old = (end - start) * units.load_for(kind) * level
        new = first_year * units.load_for(kind, new=True) * level * problem.policy.new_rate_factor
        if kind == "fatal":
            old, new = -np.expm1(-old), -np.expm1(-new)
        avoided[kind] = (old - new) * units.count
        risk += avoided[kind] * units.price(kind)
    at_max_age = year == problem.terms.deadline(units.age, problem.years)
    return WorkList(asset, units, year, at_year_end, at_max_age, _still_there(strategy, units, when), avoided, risk)


def _by_age(strategy: Strategy) -> tuple[Ints, Ints, Mask]:
    """Overdue units go at once, and others at the end of the year in which they reach the age."""
    fleet, years = strategy.problem.fleet, strategy.problem.years
    to_go = strategy.scenario.policy.retirement_ages(fleet.groups)[fleet.group] - fleet.age - 1e-9
    when = np.ceil(np.clip(to_go, 0, years + 1)).astype(int)
    asset = np.flatnonzero((when <= years) & ((fleet.retires_in == 0) | (when < fleet.retires_in)))
    return asset, np.maximum(when[asset] - 1, 0), when[asset] > 0


def _still_there(strategy: Strategy, units: Profile, when: Ints) -> Floats:
    problem, hazard = strategy.problem, np.zeros(len(when))
    fatal, life = problem.hazards.get("fatal"), problem.policy.life
    for year in range(when.max(initial=0)):
        rows = np.flatnonzero(when > year)
        age = units.age[rows] + year
        if fatal:
            start, end = (fatal.cumulative(units.stratum[rows], age + t)[:, 0] for t in (0, 1))
            hazard[rows] += (end - start) * (units.fatal_load / units.count)[rows] * fatal.levels(year + 1)[year, 0]
        if life:
            hazard[rows] += year_of_life(life.curve, age + 1)
    return np.exp(-hazard)
