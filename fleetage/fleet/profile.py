"""The fleet in service, as cohorts of like units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.history import FailureKind, History
from fleetage.fleet.strata import dense_codes

FINE = 48  # age bins a year; at this width, merging moves a forecast by about one part in a million
# The columns of a profile's prices, each with the total by which it is averaged. `new_repair` is a replacement's.
PRICES = {"planned": "count", "worn_out": "count", "repaired": "load", "new_repair": "new_load", "fatal": "fatal_load"}


@dataclass(frozen=True)
class Profile:
    """One entry a cohort. `count`, `size` and the loads are totals over its units.

    `load` multiplies the rate of repairs: the size, times whatever is known of the units' own proneness. `new_load`
    is the same for their replacements, which have their covariates but not their record. `fatal_load` multiplies
    the hazard of a fatal failure, for both. Where all failures are fatal, the three are equal.
    `stratum` says which curve applies, and `group` where the results are reported. `retires_in` is the year of
    the forecast, from 1, at whose end the cohort has a date to retire, and 0 where it has none.

    For a plan, `prices` has the cost of one event of each kind in PRICES, and `tier` keeps apart the units whose
    costs differ, and their replacements.
    """

    age: Floats
    count: Floats
    size: Floats
    load: Floats
    new_load: Floats
    fatal_load: Floats
    group: Ints
    stratum: Ints
    retires_in: Ints
    groups: int
    prices: Floats | None = None
    tier: Ints | None = None

    def price(self, event: str) -> Floats:
        assert self.prices is not None
        return self.prices[:, list(PRICES).index(event)]

    def merged(self, per_year: float, anchor: Floats | float = 0.0) -> "Profile":
        """Merge like cohorts within age bins. No bin straddles `anchor` or a whole year from it."""
        return self.merged_by(self.cohort_codes(per_year, anchor))

    def cohort_codes(self, per_year: float, anchor: Floats | float = 0.0) -> Ints:
        """For each entry, its merged cohort: one for each stratum, group, tier, retirement year and age bin."""
        bins = np.floor((self.age - np.modf(anchor)[0] + 1) * per_year + 1e-9).astype(int)
        line = self.within_tiers(dense_codes(self.stratum * self.groups + self.group)[1])
        line = dense_codes(line * (self.retires_in.max(initial=0) + 1) + self.retires_in)[1]
        return dense_codes(line * (bins.max(initial=0) + 1) + bins)[1]

    def within_tiers(self, codes: Ints) -> Ints:
        """Dense codes, split further by tier."""
        return codes if self.tier is None else dense_codes(codes * (self.tier.max(initial=0) + 1) + self.tier)[1]

    def merged_by(self, cohort: Ints) -> "Profile":
        """Add up the entries that share a `cohort`. Its age is their mean, weighted by load."""
        load = np.bincount(cohort, self.load)
        example = np.zeros(len(load), int)
        example[cohort] = np.arange(len(cohort))
        # Averaging the offsets from one member leaves an age that all members share untouched.
        offset = self.age - self.age[example][cohort]
        return replace(
            self,
            age=self.age[example] + np.bincount(cohort, offset * self.load) / load,
            count=np.bincount(cohort, self.count),
            size=np.bincount(cohort, self.size),
            load=load,
            new_load=np.bincount(cohort, self.new_load),
            fatal_load=np.bincount(cohort, self.fatal_load),
            group=self.group[example],
            stratum=self.stratum[example],
            retires_in=self.retires_in[example],
            prices=None if self.prices is None else self._mean_prices(cohort),
            tier=None if self.tier is None else self.tier[example],
        )

    def _mean_prices(self, cohort: Ints) -> Floats:
        weights = {event: getattr(self, total) for event, total in PRICES.items()}
        return np.column_stack(
            [np.bincount(cohort, self.price(event) * w) / np.bincount(cohort, w) for event, w in weights.items()]
        )

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}

    def where(self, cohorts: Mask | Ints) -> "Profile":
        return replace(self, **{name: values[cohorts] for name, values in self.arrays.items()})

    def resized(self, count: Floats) -> "Profile":
        """The same cohorts with this many units in each."""
        share = count / self.count
        totals = {name: getattr(self, name) * share for name in ("size", "load", "new_load", "fatal_load")}
        return replace(self, count=count, **totals)

    def load_for(self, kind: FailureKind, new: bool = False) -> Floats:
        return self.fatal_load if kind == "fatal" else self.new_load if new else self.load

    def without_dates(self) -> "Profile":
        return replace(self, retires_in=np.zeros_like(self.retires_in))

    def whole_ages(self) -> Ints:
        return np.floor(self.age + 1e-9).astype(int)

    def by_age(self, values: Floats, ages: int) -> Floats:
        """Totals of `values` by group and whole age, for the ages below `ages`."""
        age = self.whole_ages()
        inside = age < ages
        index = (self.group * ages + age)[inside]
        return np.bincount(index, values[inside], self.groups * ages).astype(float).reshape(self.groups, ages)


def asset_profile(history: History) -> Profile:
    """One cohort for each row in service, all on the same curve."""
    assets, rows = history.assets, history.in_service
    count = assets.count[rows]
    size = count * assets.size[rows]
    stratum = np.zeros(len(count), int)
    retires_in, groups = history.retirement_years(), len(assets.group_names)
    return Profile(history.exit[rows], count, size, size, size, size, assets.group[rows], stratum, retires_in, groups)


def profile_of_counts(counts: Floats) -> Profile:
    """A fleet of one group with `counts[a]` units of exactly age a."""
    age = np.flatnonzero(counts > 0)
    count, zero = np.asarray(counts, float)[age], np.zeros(len(age), int)
    return Profile(age.astype(float), count, count, count, count, count, zero, zero, zero, 1)
