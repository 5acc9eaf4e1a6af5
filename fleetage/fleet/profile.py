"""The fleet in service, as cohorts of like units."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.history import History
from fleetage.fleet.strata import dense_codes

FINE = 48  # age bins a year; at this width, merging moves a forecast by about one part in a million


@dataclass(frozen=True)
class Profile:
    """One entry a cohort. `count`, `size` and `load` are totals over its units.

    `load` multiplies the failure rate: the size, times whatever is known of the units' own proneness.
    `stratum` says which curve applies, and `group` where the results are reported.
    """

    age: Floats
    count: Floats
    size: Floats
    load: Floats
    group: Ints
    stratum: Ints
    groups: int

    def merged(self, per_year: float, anchor: Floats | float = 0.0) -> "Profile":
        """Merge like cohorts within age bins. No bin straddles `anchor` or a whole year from it."""
        return self.merged_by(self.cohort_codes(per_year, anchor))

    def cohort_codes(self, per_year: float, anchor: Floats | float = 0.0) -> Ints:
        """For each entry, its merged cohort: one for each stratum, group and age bin of 1 / `per_year` years."""
        bins = np.floor((self.age - np.modf(anchor)[0] + 1) * per_year + 1e-9).astype(int)
        line = dense_codes(self.stratum * self.groups + self.group)[1]
        return dense_codes(line * (bins.max(initial=0) + 1) + bins)[1]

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
            group=self.group[example],
            stratum=self.stratum[example],
        )

    def where(self, cohorts: Mask) -> "Profile":
        arrays = (self.age, self.count, self.size, self.load, self.group, self.stratum)
        age, count, size, load, group, stratum = (values[cohorts] for values in arrays)
        return Profile(age, count, size, load, group, stratum, self.groups)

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
    return Profile(history.exit[rows], count, size, size, assets.group[rows], stratum, len(assets.group_names))


def profile_of_counts(counts: Floats) -> Profile:
    """A fleet of one group with `counts[a]` units of exactly age a."""
    age = np.flatnonzero(counts > 0)
    count, zero = np.asarray(counts, float)[age], np.zeros(len(age), int)
    return Profile(age.astype(float), count, count, count, zero, zero, 1)
