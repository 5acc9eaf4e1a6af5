"""The cheapest plan for a small fleet, as an integer flow of units through ages and years.

Nothing here uses the package. At the start of each year a unit is kept or replaced, and costs count at the year's
middle. The caps hold for `years`; what is left then runs for 50 more at least cost, under the maximum age alone.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import exp, inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array, hstack

YEARS_BEYOND = 50


class Unit(NamedTuple):
    """`failure` is the whole cost of one, and `retires_in` the year, from 0, at whose end the unit must go.

    Only today's units have a `name`. One is planned for as a whole, though it is only `present` with some chance.
    """

    age: float
    planned: float
    failure: float
    name: str | None = None
    retires_in: int | None = None
    present: float = 1.0

    def successor(self, age=0.0):
        return Unit(age, self.planned, self.failure)


class Arc(NamedTuple):
    """One year of one unit. The last three fields are named for the caps on them."""

    unit: Unit
    year: int
    replaced: bool
    becomes: list[tuple[Unit, float]]
    max_failures: float
    capital_budget: float
    budget: float


@dataclass(frozen=True)
class Optimum:
    """`bound` is proved: no plan costs less. `used` is by cap and year."""

    cost: float
    bound: float
    used: dict[str, np.ndarray]


@dataclass(frozen=True)
class World:
    """`cumulative` gives the hazard that a unit has met by an age."""

    units: tuple[Unit, ...]
    cumulative: Callable[[float], float]
    discount: float
    years: int = 40
    max_age: float = inf
    fatal: bool = False

    def arcs_from(self, unit, year):
        if unit.age + 1 <= self.max_age:
            yield self._arc(unit, year, replaced=False)
        if unit.age > 0:
            yield self._arc(unit, year, replaced=True)

    def _arc(self, unit, year, replaced):
        running = unit.successor() if replaced else unit
        hazard = self.cumulative(running.age + 1) - self.cumulative(running.age)
        lost = 1 - exp(-hazard) if self.fatal else 0.0
        # For the part of the year after a fatal failure, a new unit is at risk. It is half a year old at the end.
        failures = lost + (1 - lost / hazard) * self.cumulative(1) if self.fatal else hazard
        stays, capital = unit.present * (1 - lost), unit.present * unit.planned * replaced
        if running.retires_in == year:
            becomes, capital = [(unit.successor(), stays)], stays * unit.planned
        elif running.name:
            becomes = [(running._replace(age=running.age + 1, present=stays), 1.0)]
        else:
            becomes = [(running._replace(age=running.age + 1), stays)]
        if lost:
            becomes.append((unit.successor(0.5), unit.present * lost))
        failures *= unit.present
        return Arc(unit, year, replaced, becomes, failures, capital, capital + failures * unit.failure)


class Network:
    """A variable for each arc, and for each kind of unit in each year a balance of those that arrive and leave."""

    def __init__(self, world):
        self.world, self.arcs, nodes, units = world, [], {}, world.units
        for year in range(world.years):
            nodes |= {(unit, year): len(nodes) + place for place, unit in enumerate(units)}
            arcs = [arc for unit in units for arc in world.arcs_from(unit, year)]
            units = list(dict.fromkeys(unit for arc in arcs for unit, _ in arc.becomes))
            self.arcs += arcs
        entries = defaultdict(float)
        for column, arc in enumerate(self.arcs):
            entries[nodes[arc.unit, arc.year], column] += 1
            for unit, share in arc.becomes if arc.year + 1 < world.years else ():
                entries[nodes[unit, arc.year + 1], column] -= share
        self.balance = coo_array((list(entries.values()), tuple(zip(*entries, strict=True))))
        self.supply = (np.arange(len(nodes)) < len(world.units)).astype(float)
        self.cost = self._costs()
        self.year = np.array([arc.year for arc in self.arcs])
        # Where failures end lives, the units that follow today's are expected numbers.
        self.whole = np.array([arc.unit.name is not None or not world.fatal for arc in self.arcs])

    def _costs(self):
        world = self.world

        def cost(arc):
            later = sum(share * left(unit, arc.year + 1) for unit, share in arc.becomes)
            return arc.budget * exp(-world.discount * (arc.year + 0.5)) + later

        @cache
        def left(unit, year):
            capped = year < world.years
            return 0.0 if capped or year == world.years + YEARS_BEYOND else min(map(cost, world.arcs_from(unit, year)))

        return np.array([cost(arc) for arc in self.arcs])

    def use(self, cap):
        amounts = [getattr(arc, cap) for arc in self.arcs]
        return coo_array((amounts, (self.year, np.arange(len(amounts)))))

    def by_year(self, figures):
        """The last figure repeats."""
        figures = np.atleast_1d(figures)
        return figures[np.minimum(np.arange(self.world.years), len(figures) - 1)]

    def cheapest(self, caps, listed=None, horizon=0):
        """None if the caps cannot be kept. Up to `horizon`, today's units go in the `listed` years and no others."""
        barred = [
            arc.unit.name and arc.year < horizon and arc.replaced != (listed.get(arc.unit.name) == arc.year)
            for arc in self.arcs
        ]
        limits = [LinearConstraint(self.use(cap), ub=self.by_year(figures)) for cap, figures in caps.items()]
        found = milp(
            self.cost,
            constraints=[LinearConstraint(self.balance, self.supply, self.supply), *limits],
            integrality=self.whole,
            bounds=(0, [0 if no else inf for no in barred]),
            options={"mip_rel_gap": 1e-3},
        )
        if found.x is None:
            return None
        used = {cap: self.use(cap) @ found.x for cap in ("max_failures", "capital_budget", "budget")}
        return Optimum(found.fun, found.mip_dual_bound, used)

    def least(self, cap, others):
        """The least figure for `cap`, the same in every year, that can be kept along with the `others`."""

        def beside(matrix, figure):
            return hstack([matrix, np.full((matrix.shape[0], 1), figure)])

        constraints = [
            LinearConstraint(beside(self.balance, 0), self.supply, self.supply),
            LinearConstraint(beside(self.use(cap), -1), ub=0),
            *(LinearConstraint(beside(self.use(name), 0), ub=self.by_year(limit)) for name, limit in others.items()),
        ]
        whole = np.append(self.whole, 0)
        return milp(
            np.append(0 * self.cost, 1), constraints=constraints, integrality=whole, options={"mip_rel_gap": 5e-3}
        ).fun
