"""What each event costs, and the present value of yearly costs."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.forecasting.projection import Flows


@dataclass(frozen=True)
class Costs:
    """One entry a group. Each event is paid for once.

    A repaired failure costs `repair`. A fatal one costs `fatal` for its replacement and `outage` beside that. A life
    that ends unplanned in any other way costs `worn_out`. With `per_size`, the three kinds of replacement are per
    unit of size. `discount` is a continuous yearly rate.
    """

    planned: Floats
    repair: Floats
    fatal: Floats
    outage: Floats
    worn_out: Floats
    per_size: bool = False
    discount: float = 0.0

    def with_dearer_failures(self, factor: float) -> "Costs":
        return replace(self, repair=self.repair * factor, fatal=self.fatal * factor, outage=self.outage * factor)

    def with_dearer_units(self, factor: float) -> "Costs":
        """The dearer type is bought after a failure too."""
        extra = self.planned * (factor - 1)
        return replace(self, planned=self.planned * factor, worn_out=self.worn_out * factor, fatal=self.fatal + extra)

    def of_flows(self, flows: Flows) -> Floats:
        """The whole fleet's cost by year and future."""

        def replaced(name: str) -> Floats:
            return np.asarray(getattr(flows, f"{name}_size" if self.per_size else name))

        parts = (
            (self.repair, flows.repaired),
            (self.outage, flows.fatal),
            (self.fatal, replaced("fatal")),
            (self.planned, replaced("planned") + replaced("committed") + replaced("added")),
            (self.worn_out, replaced("worn_out")),
        )
        return np.asarray(sum(np.tensordot(cost, events, axes=1) for cost, events in parts))

    def capital(self, flows: Flows) -> Floats:
        """By year and future: the part of the cost that goes to planned, committed and added units."""
        nothing = np.zeros_like(self.planned)
        return replace(self, repair=nothing, fatal=nothing, outage=nothing, worn_out=nothing).of_flows(flows)

    def factors(self, years: int) -> Floats:
        """Each year's costs count as paid at its middle."""
        return np.exp(-self.discount * (np.arange(years) + 0.5))
