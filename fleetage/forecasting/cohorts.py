"""The cohorts in service while a fleet is aged. Their arrays are by cohort and future."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import FailureKind
from fleetage.fleet.profile import PRICES, Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.meter import Meter
from fleetage.forecasting.policy import Policy, Schedule
from fleetage.forecasting.rates import Hazards, successors

_ROUNDING = 1e-9
_FEW_TOTALS = 16  # up to so many, a product with a dense matrix is the quickest way to add up
# By place in PRICES: the price that each of a replacement's prices comes from, and the kind of failure that weighs it.
# Its repairs are priced without the old unit's record.
_PRICED_FROM = [0, 1, 3, 3, 4]
_WEIGHED_BY: tuple[FailureKind | None, ...] = (None, None, "repaired", "repaired", "fatal")
_PRICE_COLUMN = {event: column for column, event in enumerate(PRICES)}


@dataclass(frozen=True)
class Futures:
    """What differs between simulated futures, beyond the rates.

    For a kind of failure, `loads` has each cohort's total load and its replacements', by cohort and future.
    With `rng`, units leave at random; otherwise in expected numbers.
    """

    count: int = 1
    loads: Mapping[FailureKind, tuple[Floats, Floats]] = field(default_factory=dict)
    life: Curve | None = None
    rng: np.random.Generator | None = None


def sum_by(index: Ints, values: Floats, length: int) -> Floats:
    """Add up the rows of `values` that share an index."""
    if values.shape[1] == 1:
        return np.bincount(index, values[:, 0], length)[:, None]
    rows = len(index)
    totals: Floats = sparse.csc_array((np.ones(rows), index, np.arange(rows + 1)), shape=(length, rows)) @ values
    return totals


class Tally:
    """`sum_by` for one index, time after time. The values may be for its first rows only."""

    def __init__(self, index: Ints, length: int) -> None:
        self._index, self._length = index, length
        self._members = (index == np.arange(length)[:, None]) * 1.0 if length <= _FEW_TOTALS else None

    def __call__(self, values: Floats) -> Floats:
        if self._members is None:
            return sum_by(self._index[: len(values)], values, self._length)
        return np.asarray(self._members[:, : len(values)] @ values)

    def weighted(self, values: Floats, weights: Floats) -> Floats:
        """With each row of `values` times its weight."""
        if self._members is None:
            return self(values[: len(weights)] * weights[:, None])
        return np.asarray((self._members[:, : len(weights)] * weights) @ values[: len(weights)])


def lines_of(profile: Profile, hazards: Hazards) -> tuple[Ints, Ints]:
    """The lines of replacements, each keyed as stratum * groups + group, and each cohort's line.

    Each tier of costs has lines of its own, so a key may come more than once.
    """
    key = successors(hazards, profile.stratum) * profile.groups + profile.group
    line = profile.within_tiers(dense_codes(key)[1])
    keys = np.zeros(line.max(initial=-1) + 1, int)
    keys[line] = key
    return keys, line


def share_in_service(hazard: Floats) -> Floats:
    """The mean share of a cohort that is still there during a step with this cumulative hazard."""
    hazard = np.maximum(hazard, 1e-300)
    return np.asarray(-np.expm1(-hazard) / hazard)


def life_hazard(before: Floats, reached: Floats) -> Floats:
    """The rise in a life's cumulative hazard. Far past any life, retirement is certain."""
    return np.where(reached > 1e12, 1e12, reached - before)


class Cohorts:
    """Today's cohorts, then their replacements. Those that share a group and a curve form one new cohort: a line."""

    def __init__(
        self, profile: Profile, hazards: Hazards, policy: Policy, futures: Futures, years: int, births: int
    ) -> None:
        self._hazards, self._policy, self._futures = hazards, policy, futures
        lines, line = lines_of(profile, hazards)
        self._lines, self._active = len(lines), len(line)
        births = births if policy.replace or policy.growth else 0
        self.group = np.concatenate([profile.group, np.tile(lines % profile.groups, births)])
        self._stratum = np.concatenate([profile.stratum, np.tile(lines // profile.groups, births)])
        self._line = np.concatenate([line, np.tile(np.arange(len(lines)), births)])
        self._by_line = Tally(self._line, len(lines))
        self._retire_at = policy.retirement_ages(profile.groups)[self.group] - _ROUNDING
        self._age, self._retires_in = (np.pad(v, (0, len(lines) * births)) for v in (profile.age, profile.retires_in))

        # Unless chance removes units, the fleet is the same in every future.
        fleets = futures.count if "fatal" in hazards or policy.life or futures.life else 1
        count = profile.count[:, None]
        self._count, self.size = self._with_room(count, fleets), self._with_room(profile.size[:, None] / count, fleets)
        self._load, self._new_load = {}, {}
        for kind in hazards:
            known = profile.load_for(kind)[:, None], profile.load_for(kind, True)[:, None]
            self._load[kind], self._new_load[kind] = (
                self._with_room(load / count, futures.count) for load in futures.loads.get(kind, known)
            )
        self._meters = {
            kind: Meter(rates, self._stratum, profile.age, futures.count) for kind, rates in hazards.items()
        }
        self._levels = {kind: rates.levels(years) for kind, rates in hazards.items()}
        self._last_birth, self._life_reached = np.nan, np.zeros((0, 1))
        self._prices = self._bequests = None
        if profile.prices is not None:
            self._prices = np.asfortranarray(np.pad(profile.prices, ((0, len(lines) * births), (0, 0))))
            self._bequests = self._bequests_of(self._prices)
        # Many futures without prices are never asked for their sizes.
        self._inherited = [
            *self._new_load.values(),
            *([self.size] if futures.count == 1 or self._prices is not None else []),
        ]

    def _with_room(self, values: Floats, columns: int) -> Floats:
        room = np.zeros((len(self.group), columns))
        room[: len(values)] = values
        return room

    def price(self, event: str) -> Floats | None:
        """What one such event costs in each cohort, where the fleet has prices."""
        return None if self._prices is None else self._prices[:, _PRICE_COLUMN[event], None]

    @property
    def count(self) -> Floats:
        return self._count[: self._active]

    @property
    def age(self) -> Floats:
        return self._age[: self._active]

    def due(self) -> Mask:
        """The cohorts that have reached the retirement age."""
        return np.asarray((self.age >= self._retire_at[: self._active])[:, None])

    def dated(self, year: int) -> Mask:
        """The cohorts whose own retirement date falls in this year, counted from 0."""
        return np.asarray((self._retires_in[: self._active] == year + 1)[:, None])

    def scheduled(self, schedule: Schedule, year: int) -> Floats:
        new = slice(len(schedule.existing), self._active)
        whole = np.floor(self._age[new] + _ROUNDING).astype(int)
        within_year = (self._age[new] - whole > _ROUNDING).astype(int)
        return np.append(schedule.existing[:, year], schedule.later[self._line[new], within_year, year - whole, year])

    def profile(self, groups: int, years: int) -> Profile:
        """The first future's fleet, after this many years."""
        kept = np.flatnonzero(self.count[:, 0] > 1e-12)
        count = self._count[kept, 0]
        size = count * self.size[kept, 0]
        load, new_load = (
            [count * by_kind[kept, 0] for by_kind in d.values()] or [size] for d in (self._load, self._new_load)
        )
        retires_in = np.maximum(self._retires_in[kept] - years, 0)
        return Profile(
            self._age[kept],
            count,
            size,
            load[0],
            new_load[0],
            load[-1],
            self.group[kept],
            self._stratum[kept],
            retires_in,
            groups,
            None if self._prices is None else self._prices[kept],
            None if self._prices is None else self._line[kept],
        )

    def wear_out(self, life: Curve) -> Floats:
        """How many of each cohort reach the end of their life in the year just over. Call it once in every year."""
        reached, before = life.cumulative(self.age[:, None]), self._life_reached
        newer = life.cumulative(np.maximum(self.age[len(before) :, None] - 1, 0))
        self._life_reached = reached
        hazard = np.maximum(life_hazard(np.vstack([before, newer]) if len(before) else newer, reached), 1e-300)
        return self._leaving(hazard, -np.expm1(-hazard))

    def _leaving(self, hazard: Floats, share: Floats) -> Floats:
        """How many of each cohort leave under this positive cumulative hazard, which takes this share on average."""
        count, rng = self.count, self._futures.rng
        if rng is None:
            return count * share
        whole = np.floor(count)
        leaving: Floats = count - whole
        leaving *= share
        # Most cohorts lose nobody, and a binomial draw is slow. So the units that stay before the first to leave
        # are drawn, which is geometric, and only where one does leave are the rest.
        staying = rng.standard_exponential(count.shape)
        staying /= hazard
        hit = np.flatnonzero(staying < whole)
        rest = (whole.take(hit) - np.floor(staying.take(hit)) - 1).astype(int)
        chance = share.take(hit if share.shape == count.shape else hit // count.shape[1])
        leaving.ravel()[hit] += 1 + rng.binomial(rest, chance)
        return leaving

    def _hazard(self, kind: FailureKind, year: int, duration: float) -> Floats:
        """Each cohort's cumulative hazard over the step that has just ended."""
        hazard = self._meters[kind].rise(self.age, duration)
        hazard *= self._load[kind][: self._active]
        hazard *= self._levels[kind][year]
        return hazard

    def fail(self, year: int, duration: float) -> dict[FailureKind, Floats]:
        """Age every cohort by `duration`, and return its failures of each kind. Repairs are expected numbers."""
        self._age[: self._active] += duration
        self._last_birth = np.nan
        failures: dict[FailureKind, Floats] = {}
        if "repaired" in self._hazards:
            failures["repaired"] = self._hazard("repaired", year, duration)
            failures["repaired"] *= self.count
        if "fatal" not in self._hazards:
            return failures
        hazard = np.maximum(self._hazard("fatal", year, duration), 1e-300)
        share = -np.expm1(-hazard)
        if "repaired" in failures:
            failures["repaired"] *= share / hazard  # the mean share that is still in service
        failures["fatal"] = self._leaving(hazard, share)
        self.remove(failures["fatal"], age_of_replacement=duration / 2)
        if not self._policy.replace:
            return failures
        return {kind: np.concatenate([failures[kind], self._of_replacements(kind, year)]) for kind in failures}

    def _of_replacements(self, kind: FailureKind, year: int) -> Floats:
        """A replacement starts mid-step on average, and may itself fail before the step is over."""
        new, rng = slice(self._active - self._lines, self._active), self._futures.rng
        hazard = self._meters[kind].when_new(new, self._last_birth) * self._load[kind][new] * self._levels[kind][year]
        if kind == "repaired":
            return np.asarray(self._count[new] * hazard)
        again: Floats = self._count[new] * np.expm1(np.minimum(hazard, 5))
        return again if rng is None else np.asarray(rng.poisson(again))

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
        self._count[new] += self._by_line(units)
        count = np.maximum(self._count[new], 1e-300)
        for per_unit in self._inherited:
            per_unit[new] = (before * per_unit[new] + self._by_line(units * per_unit[old])) / count
        if self._prices is not None and self._bequests is not None:
            # A new cohort's prices are the means of those that it replaces; a failure's by who would have it.
            totals = before[:, :1] * self._bequests[new] + self._by_line.weighted(self._bequests, units[:, 0])
            self._prices[new] = totals[:, len(PRICES) :] / np.maximum(totals[:, : len(PRICES)], 1e-300)
            self._bequests[new] = totals / count[:, :1]
        self._age[new] = age
        for kind, meter in self._meters.items():
            self._load[kind][new] = self._new_load[kind][new] * self._policy.new_rate_factor
            meter.start(new, age)

    def _bequests_of(self, prices: Floats) -> Floats:
        """What one unit of each cohort hands to its replacement: a weight for each price, then the weighted prices."""
        weights = np.ones_like(prices)
        for column, kind in enumerate(_WEIGHED_BY):
            if kind and kind in self._new_load:
                weights[:, column] = self._new_load[kind][:, 0]
        return np.asfortranarray(np.hstack([weights, weights * prices[:, _PRICED_FROM]]))
