"""Age a fleet year by year: the exact forecast for any curve, or many random futures at once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Policy, Schedule
from fleetage.forecasting.rates import Rates

_ROUNDING = 1e-9
_MOST_STEPS = 1500
TOTALS = (
    "failures",
    "in_service",
    "age_total",
    "planned",
    "planned_size",
    "worn_out",
    "worn_out_size",
    "added",
    "added_size",
)


@dataclass(frozen=True)
class Flows:
    """Totals by group, year and future. Retirements are `planned` (by age or schedule) or `worn_out`.

    Each `_size` array has the same units measured by size. `age_total` is at the start of the year.
    With one future, `left` is the fleet at the end.
    """

    failures: Floats
    in_service: Floats
    age_total: Floats
    planned: Floats
    planned_size: Floats
    worn_out: Floats
    worn_out_size: Floats
    added: Floats
    added_size: Floats
    failures_by_age: Floats
    left: Profile | None

    @property
    def retirements(self) -> Floats:
        return self.planned + self.worn_out


@dataclass(frozen=True)
class Futures:
    """What differs between simulated futures, beyond the rates.

    `load` and `new_load` are each cohort's totals, and its replacements', with a column a future.
    With `rng`, units leave at random; otherwise in expected numbers.
    """

    count: int = 1
    load: Floats | None = None
    new_load: Floats | None = None
    life: Curve | None = None
    rng: np.random.Generator | None = None


def sum_by(index: Ints, values: Floats, length: int) -> Floats:
    """Add up the rows of `values` that share an index."""
    if values.shape[1] == 1:
        return np.bincount(index, values[:, 0], length)[:, None]
    rows = len(index)
    totals: Floats = sparse.csc_array((np.ones(rows), index, np.arange(rows + 1)), shape=(length, rows)) @ values
    return totals


def lines_of(profile: Profile, rates: Rates) -> tuple[Ints, Ints]:
    """The lines of replacements, each keyed as stratum * groups + group, and each cohort's line."""
    return dense_codes(rates.successor(profile.stratum) * profile.groups + profile.group)


def year_of_life(life: Curve, age: Floats) -> Floats:
    """The hazard of retirement over the year that ends at `age`. Far past any life it is certain."""
    reached = life.cumulative(age)
    return np.where(reached > 1e12, 1e12, reached - life.cumulative(np.maximum(age - 1, 0)))


def steps_per_year(profile: Profile, rates: Rates, policy: Policy, years: int, per_step: float, least: int) -> int:
    """Where a replacement can fail in its first year, enough steps that about `per_step` do so in one."""
    if not (policy.fatal and policy.replace and len(profile.age)):
        return 1
    stratum = np.unique(rates.successor(profile.stratum))
    early = rates.cumulative(stratum, np.full(len(stratum), 2.0)).max() / 2
    return int(np.clip(np.ceil(early / per_step), least, max(min(48, _MOST_STEPS // years), least)))


def project(
    profile: Profile,
    rates: Rates,
    policy: Policy,
    years: int,
    futures: Futures = Futures(),
    steps: int | None = None,
    schedule: Schedule | None = None,
) -> Flows:
    """Each year: overdue and scheduled units go, the fleet fails and ages, then those that are due retire."""
    steps = steps or steps_per_year(profile, rates, policy, years, per_step=0.005, least=4)
    fleet = _Fleet(profile, rates, policy, futures, births=years * (steps * policy.fatal + 3) + 1)
    life = futures.life or (policy.life.curve if policy.life else None)
    totals = {name: np.zeros((profile.groups, years, futures.count)) for name in TOTALS}
    by_age = np.zeros(int(profile.age.max(initial=0)) + years + 2)

    def record(name: str, year: int, units: Floats, sized: bool = False) -> None:
        group = fleet.group[: len(units)]
        totals[name][:, year] += sum_by(group, units, profile.groups)
        if sized:
            totals[f"{name}_size"][:, year] += sum_by(group, units * fleet.size[: len(units)], profile.groups)

    def retire(name: str, year: int, units: Floats) -> None:
        record(name, year, units, sized=True)
        fleet.remove(units, age_of_replacement=0.0)

    for year in range(years):
        if year == 0 and fleet.due().any():
            retire("planned", 0, fleet.count * fleet.due())
        if schedule is not None and (shares := fleet.scheduled(schedule, year)).any():
            retire("planned", year, fleet.count * shares[:, None])
        if policy.growth and year:
            newcomers = fleet.count * policy.growth
            record("added", year, newcomers, sized=True)
            fleet.add(newcomers, 0.0)
        record("in_service", year, fleet.count)
        if futures.count == 1:
            record("age_total", year, fleet.count * fleet.age[:, None])
        for _ in range(steps):
            failures = fleet.fail(1 / steps)
            record("failures", year, failures)
            if futures.count == 1:
                middle = np.maximum(fleet.age[: len(failures)] - 0.5 / steps, 0).astype(int)
                by_age += np.bincount(middle, failures[:, 0], len(by_age))
        if life is not None:
            retire("worn_out", year, fleet.chance(year_of_life(life, fleet.age[:, None])))
        if fleet.due().any():
            retire("planned", year, fleet.count * fleet.due())
    return Flows(**totals, failures_by_age=by_age, left=fleet.profile(profile.groups) if futures.count == 1 else None)


class _Fleet:
    """The cohorts in service. Replacements that share a group and a curve form one new cohort: a line."""

    def __init__(self, profile: Profile, rates: Rates, policy: Policy, futures: Futures, births: int) -> None:
        self._rates, self._policy, self._rng = rates, policy, futures.rng
        lines, line = lines_of(profile, rates)
        self._lines, self._active = len(lines), len(line)
        births = births if policy.replace or policy.growth else 0
        self.group = np.concatenate([profile.group, np.tile(lines % profile.groups, births)])
        self._stratum = np.concatenate([profile.stratum, np.tile(lines // profile.groups, births)])
        self._line = np.concatenate([line, np.tile(np.arange(len(lines)), births)])
        self._retire_at = policy.retirement_ages(profile.groups)[self.group] - _ROUNDING
        self._age = np.zeros(len(self.group))
        self._age[: len(line)] = profile.age

        def cohorts(values: Floats) -> Floats:
            room = np.zeros((len(self.group), futures.count))
            room[: len(line)] = values
            return room

        count, size = profile.count[:, None], profile.size[:, None]
        load = profile.load[:, None] if futures.load is None else futures.load
        new_load = size if futures.new_load is None else futures.new_load
        self._count, self.size = cohorts(count), cohorts(size / count)
        self._load, self._new_load = cohorts(load / count), cohorts(new_load / count)
        self._reached = cohorts(rates.cumulative(profile.stratum, profile.age))
        self._last_birth = np.nan

    @property
    def count(self) -> Floats:
        return self._count[: self._active]

    @property
    def age(self) -> Floats:
        return self._age[: self._active]

    def due(self) -> Floats:
        return np.asarray((self.age >= self._retire_at[: self._active])[:, None])

    def scheduled(self, schedule: Schedule, year: int) -> Floats:
        new = slice(len(schedule.existing), self._active)
        whole = np.floor(self._age[new] + _ROUNDING).astype(int)
        within_year = (self._age[new] - whole > _ROUNDING).astype(int)
        return np.append(schedule.existing[:, year], schedule.later[self._line[new], within_year, year - whole, year])

    def profile(self, groups: int) -> Profile:
        kept = np.flatnonzero(self.count[:, 0] > 1e-12)
        count = self._count[kept, 0]
        size, load = count * self.size[kept, 0], count * self._load[kept, 0]
        return Profile(self._age[kept], count, size, load, self.group[kept], self._stratum[kept], groups)

    def chance(self, hazard: Floats) -> Floats:
        """How many of each cohort leave under this cumulative hazard."""
        share = -np.expm1(-np.maximum(hazard, 0))
        if self._rng is None:
            return self.count * share
        whole = self.count.astype(int)
        leaving: Floats = self._rng.binomial(whole, share) + (self.count - whole) * share
        return leaving

    def fail(self, duration: float) -> Floats:
        """Age every cohort by `duration`, and return its failures."""
        active = slice(self._active)
        self._age[active] += duration
        self._last_birth = np.nan
        reached = self._rates.cumulative(self._stratum[active], self.age)
        hazard = (reached - self._reached[active]) * self._load[active]
        self._reached[active] = reached
        if not self._policy.fatal:
            return np.asarray(hazard * self.count)
        failures = self.chance(hazard)
        self.remove(failures, age_of_replacement=duration / 2)
        if not self._policy.replace:
            return failures
        # A replacement starts mid-step on average, and may itself fail before the step is over.
        new = slice(self._active - self._lines, self._active)
        again = self._count[new] * np.expm1(np.minimum(self._reached[new] * self._load[new], 5))
        return np.vstack([failures, again if self._rng is None else self._rng.poisson(again)])

    def remove(self, units: Floats, age_of_replacement: float) -> None:
        self._count[: len(units)] -= units
        if self._policy.replace:
            self.add(units, age_of_replacement)

    def add(self, units: Floats, age: float) -> None:
        """Start a new unit for each of `units`. Those that start at the same moment share cohorts."""
        if age != self._last_birth:
            self._active += self._lines
        self._last_birth = age
        old, new = slice(len(units)), slice(self._active - self._lines, self._active)
        before = self._count[new].copy()
        self._count[new] += sum_by(self._line[old], units, self._lines)
        for per_unit in (self.size, self._new_load):
            total = before * per_unit[new] + sum_by(self._line[old], units * per_unit[old], self._lines)
            per_unit[new] = total / np.maximum(self._count[new], 1e-300)
        self._load[new] = self._new_load[new] * self._policy.new_rate_factor
        self._age[new] = age
        self._reached[new] = self._rates.cumulative(self._stratum[new], self._age[new])
