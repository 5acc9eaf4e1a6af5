"""What each event costs, and the present value of yearly costs."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.forecasting.projection import Flows


@dataclass(frozen=True)
class Costs:
    """One entry a group. `failure` is paid at each failure, and `worn_out` where a life ends unplanned.

    With `per_size`, `planned` and `worn_out` are per unit of size. `discount` is a continuous yearly rate.
    """

    planned: Floats
    failure: Floats
    worn_out: Floats
    per_size: bool = False
    discount: float = 0.0

    def scaled(self, planned: float = 1.0, failure: float = 1.0) -> "Costs":
        return replace(
            self, planned=self.planned * planned, worn_out=self.worn_out * planned, failure=self.failure * failure
        )

    def of_flows(self, flows: Flows) -> Floats:
        """The whole fleet's cost by year and future."""
        planned, worn_out = flows.planned + flows.added, flows.worn_out
        if self.per_size:
            planned, worn_out = flows.planned_size + flows.added_size, flows.worn_out_size
        parts = ((self.failure, flows.failures), (self.planned, planned), (self.worn_out, worn_out))
        return np.asarray(sum(np.tensordot(cost, events, axes=1) for cost, events in parts))

    def factors(self, years: int) -> Floats:
        """Each year's costs count as paid at its middle."""
        return np.exp(-self.discount * (np.arange(years) + 0.5))
