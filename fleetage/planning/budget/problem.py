"""What a plan has to work with: the fleet, its rates, the costs and the caps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fleet.profile import PRICES, Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.rates import Hazards
from fleetage.planning.budget.programme import Cap, Programme
from fleetage.planning.budget.streams import Prices, Streams, Terms, cost_after
from fleetage.planning.costs import Costs, capital, spending

# The flag that sets each cap, in the order in which they give way.
CAP_FLAGS = {
    "failures": "--max-failures",
    "capital": "--capital-budget",
    "money": "--budget",
    "replacements": "--max-replacements",
}
# Age bins a year, and the width of classes of the log of a unit's proneness, from fine to coarse.
_RESOLUTIONS = ((4, 0.1), (1, 0.25), (1, 0.6), (1 / 2, 0.7), (1 / 3, 1.0), (1 / 5, 1.5))
_PENALTY = 1e4  # for a unit over the cap: far more than any plan could gain by it
TIE_BREAK = 1e-5  # the weight of cost, where something else is to be made least


@dataclass(frozen=True)
class Problem:
    """`assets` has a cohort for each row of the input.

    Each of the `caps` is by year, and its last figure repeats. A plan also answers for the cost of the fleet that it
    leaves, over `beyond` further years. Its `aim` is the least cost, or the fewest failures within the horizon.
    """

    assets: Profile
    hazards: Hazards
    policy: Policy
    costs: Costs
    years: int
    caps: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    beyond: int = 0
    max_age: float = np.inf
    aim: Literal["cost", "failures"] = "cost"
    least_steps: int = 4  # of each year's projection

    @cached_property
    def fleet(self) -> Profile:
        """The assets with their prices."""
        return self.costs.priced(self.assets, self.hazards)

    @property
    def terms(self) -> Terms:
        return Terms(self.hazards, self.policy, self.costs.discount, self.max_age)

    def cost_left(self, flows: Flows, failure_factor: float = 1.0) -> float:
        """A plan that lets the fleet decay looks cheap within its horizon, so what it leaves is costed too."""
        assert flows.left is not None
        if not self.beyond:
            return 0.0
        factors = np.array([1.0 if event in ("planned", "worn_out") else failure_factor for event in PRICES])
        left = flows.left.merged(4, self.max_age if np.isfinite(self.max_age) else 0.0)
        left, like = (replace(fleet, prices=factors * np.asarray(fleet.prices)) for fleet in (left, self.fleet))
        return float(left.count @ cost_after(left, like, self.terms, self.years, self.beyond))

    @property
    def limits(self) -> dict[str, Floats]:
        """Each cap by year."""
        years = np.arange(self.years)
        return {name: np.array(cap, float)[np.minimum(years, len(cap) - 1)] for name, cap in self.caps.items()}

    def with_caps(self, **caps: tuple[float, ...] | None) -> "Problem":
        """None lifts a cap."""
        return replace(self, caps={name: cap for name, cap in {**self.caps, **caps}.items() if cap is not None})

    def keeps_limits(self, flows: Flows) -> bool:
        used = amounts_used(flows)
        within = all((used[name] <= limit * (1 + 1e-9)).all() for name, limit in self.limits.items())
        return within and bool(flows.oldest.max() <= self.max_age + 1e-6)

    def objective(self, programme: Programme) -> Prices:
        factors = self.costs.factors(self.years)
        if self.aim == "cost":
            return Prices(factors)
        return Prices(TIE_BREAK * factors, failures=programme.money_unit, left=TIE_BREAK)

    def hard_caps(self, programme: Programme) -> dict[str, Cap]:
        worth = dict.fromkeys(("replacements", "failures"), 1e2 * programme.money_unit)
        return {name: Cap(limit, _PENALTY * worth.get(name, 1.0)) for name, limit in self.limits.items()}

    def programme(self, assets: Profile, most: int) -> tuple[Programme, Streams, Ints]:
        """The programme on at most about `most` cohorts of these priced assets, and each asset's cohort."""
        cohort, prone = np.arange(len(assets.age)), np.log(proneness(assets))
        # Units that reach the maximum age in different years must not share a cohort.
        deadline = self.terms.deadline(assets.age, self.years)
        for per_year, width in _RESOLUTIONS:
            if cohort.max() < most:
                break
            classes = dense_codes(np.round((prone - prone.min()) / width).astype(int) * (self.years + 1) + deadline)[1]
            cohort = dense_codes(assets.cohort_codes(per_year) * (classes.max() + 1) + classes)[1]
        streams = Streams(assets.merged_by(cohort), self.terms, self.years, self.beyond)
        return Programme(streams), streams, cohort


def proneness(assets: Profile) -> Floats:
    """Among units of one age and kind, what a unit of money spent on each one buys."""
    return np.asarray(assets.load / (assets.count * assets.price("planned")))


def amounts_used(flows: Flows) -> dict[str, Floats]:
    """By year: what each cap is a limit on."""
    return {
        "money": spending(flows),
        "replacements": flows.planned.sum(axis=(0, 2)),
        "failures": flows.failures.sum(axis=(0, 2)),
        "capital": capital(flows),
    }
