"""What each event costs, and the present value of yearly costs."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.cohorts import lines_of
from fleetage.forecasting.projection import CAPITAL, Flows
from fleetage.forecasting.rates import Hazards

_TIER_WIDTHS = (1e-6, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)  # in the log of a cost, from fine to coarse
_FEW_LINES, _TIERS_A_LINE = 60, 4


@dataclass(frozen=True)
class Costs:
    """The cost of one event on one unit, with an entry for each row in service. Each event is paid for once.

    A repaired failure costs `repair`, and a fatal one `fatal`, with its replacement. A life that ends unplanned in any
    other way costs `worn_out`. `discount` is a continuous yearly rate. With `individual`, units of one group and size
    may differ in their costs.
    """

    planned: Floats
    repair: Floats
    fatal: Floats
    worn_out: Floats
    discount: float = 0.0
    individual: bool = False

    def with_dearer_failures(self, factor: float) -> "Costs":
        return replace(self, repair=self.repair * factor, fatal=self.fatal * factor)

    def with_dearer_units(self, factor: float) -> "Costs":
        """The dearer type is bought after a failure too."""
        extra = self.planned * (factor - 1)
        return replace(self, planned=self.planned * factor, worn_out=self.worn_out * factor, fatal=self.fatal + extra)

    def factors(self, years: int) -> Floats:
        """Each year's costs count as paid at its middle."""
        return np.exp(-self.discount * (np.arange(years) + 0.5))

    def priced(self, assets: Profile, hazards: Hazards) -> Profile:
        """The fleet with these prices, in as many tiers of cost as a plan can tell apart in good time."""
        columns = self.planned, self.worn_out, self.repair, self.repair, self.fatal
        fleet = replace(assets, prices=np.column_stack([np.broadcast_to(c, len(assets.age)) for c in columns]))
        if not self.individual:
            return fleet
        most = max(_FEW_LINES, _TIERS_A_LINE * len(lines_of(assets, hazards)[0]))
        for width in _TIER_WIDTHS:
            tier = np.zeros(len(assets.age), int)
            for cost in _telling_costs(fleet, hazards):
                classes = dense_codes(np.round(np.log(cost / cost.min()) / width).astype(int))[1]
                tier = dense_codes(tier * (classes.max() + 1) + classes)[1]
            fleet = replace(fleet, tier=tier)
            if len(lines_of(fleet, hazards)[0]) <= most:
                break
        return fleet


def _telling_costs(fleet: Profile, hazards: Hazards) -> list[Floats]:
    """The costs that decide when a unit's replacement is replaced in its turn. All are above zero."""
    planned = fleet.price("planned")
    failing = [fleet.price(kind) / (planned if kind == "fatal" else 1) for kind in hazards]
    return [planned * fleet.count / fleet.size, *(cost + 1e-3 * (cost.mean() or 1) for cost in failing)]


def spending(flows: Flows) -> Floats:
    """The whole fleet's expected cost by year."""
    return np.asarray(sum(cost.sum(axis=(0, 2)) for cost in flows.spending.values()))


def capital(flows: Flows) -> Floats:
    """By year: the part of the cost that goes to planned, committed and added units."""
    return np.asarray(sum(flows.spending[event].sum(axis=(0, 2)) for event in CAPITAL))
