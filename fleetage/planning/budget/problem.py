"""What a plan has to work with: the fleet, its rates, the costs and the caps."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.rates import Hazards
from fleetage.planning.budget.programme import Cap, Programme
from fleetage.planning.budget.streams import Streams, cost_after
from fleetage.planning.costs import Costs

# Age bins a year, and the width of classes of the log of a unit's proneness, from fine to coarse.
_RESOLUTIONS = ((4, 0.1), (1, 0.25), (1, 0.6), (1 / 2, 0.7), (1 / 3, 1.0), (1 / 5, 1.5))
_PENALTY = 1e4  # for a unit over the cap: far more than any plan could gain by it


@dataclass(frozen=True)
class Problem:
    """`assets` has a cohort for each row of the input. An infinite cap is none.

    A plan also answers for the cost of the fleet that it leaves, over `beyond` further years. `capital` is
    by year, and its last figure repeats.
    """

    assets: Profile
    hazards: Hazards
    policy: Policy
    costs: Costs
    years: int
    money: float = np.inf
    replacements: float = np.inf
    beyond: int = 0
    capital: tuple[float, ...] = (np.inf,)
    failures: float = np.inf

    def cost_left(self, flows: Flows) -> float:
        """A plan that lets the fleet decay looks cheap within its horizon, so what it leaves is costed too."""
        assert flows.left is not None
        if not self.beyond:
            return 0.0
        left = flows.left.merged(4)
        return float(
            left.count @ cost_after(left, self.assets, self.hazards, self.policy, self.costs, self.years, self.beyond)
        )

    @property
    def limits(self) -> dict[str, Floats]:
        """Each cap by year."""
        by_year = np.array(self.capital)[np.minimum(np.arange(self.years), len(self.capital) - 1)]
        flat = {name: np.full(self.years, getattr(self, name)) for name in ("money", "replacements", "failures")}
        return flat | {"capital": by_year}

    @property
    def capped(self) -> bool:
        return bool(np.isfinite(list(self.limits.values())).any())

    def uncapped(self) -> "Problem":
        return replace(self, money=np.inf, replacements=np.inf, capital=(np.inf,), failures=np.inf)

    def caps(self, programme: Programme) -> dict[str, Cap]:
        # A target for failures gives way before any cap on the means to meet it.
        worth = {"replacements": 1e2 * programme.money_unit, "failures": 0.1 * programme.money_unit}
        return {
            name: Cap(limit, _PENALTY * worth.get(name, 1.0))
            for name, limit in self.limits.items()
            if np.isfinite(limit[0])
        }

    def programme(self, assets: Profile, most: int) -> tuple[Programme, Streams, Ints]:
        """The programme on at most about `most` cohorts, and each asset's cohort."""
        cohort, proneness = np.arange(len(assets.age)), np.log(assets.load / assets.size)
        for per_year, width in _RESOLUTIONS:
            if cohort.max() < most:
                break
            classes = dense_codes(np.round((proneness - proneness.min()) / width).astype(int))[1]
            cohort = dense_codes(assets.cohort_codes(per_year) * (classes.max() + 1) + classes)[1]
        streams = Streams(assets.merged_by(cohort), self.hazards, self.policy, self.costs, self.years, self.beyond)
        return Programme(streams), streams, cohort


def amounts_used(flows: Flows, costs: Costs) -> dict[str, Floats]:
    """By year: what each cap is a limit on."""
    return {
        "money": costs.of_flows(flows)[:, 0],
        "replacements": flows.planned.sum(axis=(0, 2)),
        "failures": flows.failures.sum(axis=(0, 2)),
        "capital": costs.capital(flows)[:, 0],
    }
