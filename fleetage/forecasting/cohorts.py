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
from fleetage.forecasting.policy import Policy, Schedule
from fleetage.forecasting.rates import Hazards, successors

_ROUNDING = 1e-9
# The price that each of a replacement's prices comes from, by place in PRICES, and the kind of failure that weighs it.
# Its repairs are priced without the old unit's record.
_PRICED_BY: tuple[tuple[dict[int, int], FailureKind | None], ...] = (
    ({0: 0, 1: 1}, None),
    ({2: 3, 3: 3}, "repaired"),
    ({4: 4}, "fatal"),
)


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
        self._retire_at = policy.retirement_ages(profile.groups)[self.group] - _ROUNDING
        self._age, self._retires_in = (np.pad(v, (0, len(lines) * births)) for v in (profile.age, profile.retires_in))

        def with_room(values: Floats) -> Floats:
            room = np.zeros((len(self.group), futures.count))
            room[: len(line)] = values
            return room

        count, size = profile.count[:, None], profile.size[:, None]
        self._count, self.size = with_room(count), with_room(size / count)
        self._load, self._new_load, self._reached = {}, {}, {}
        for kind, rates in hazards.items():
            load, new_load = futures.loads.get(
                kind, (profile.load_for(kind)[:, None], profile.load_for(kind, True)[:, None])
            )
            self._load[kind], self._new_load[kind] = with_room(load / count), with_room(new_load / count)
            self._reached[kind] = with_room(rates.cumulative(profile.stratum, profile.age))
        self._levels = {kind: rates.levels(years) for kind, rates in hazards.items()}
        self._last_birth = np.nan
        self._prices = (
            None
            if profile.prices is None
            else np.asfortranarray(np.pad(profile.prices, ((0, len(lines) * births), (0, 0))))
        )

    def price(self, event: str) -> Floats | None:
        """What one such event costs in each cohort, where the fleet has prices."""
        return None if self._prices is None else self._prices[:, list(PRICES).index(event), None]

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

    def chance(self, hazard: Floats) -> Floats:
        """How many of each cohort leave under this cumulative hazard."""
        hazard, count, rng = np.maximum(hazard, 1e-300), self.count, self._futures.rng
        share = -np.expm1(-hazard)
        if rng is None:
            return np.asarray(count * share)
        whole = np.floor(count)
        leaving: Floats = (count - whole) * share
        # Most cohorts lose nobody, and a binomial draw is slow. So the units that stay before the first to leave
        # are drawn, which is geometric, and only where one does leave are the rest.
        staying = rng.standard_exponential(count.shape) / hazard
        hit = np.nonzero(staying < whole)
        rest = (whole[hit] - np.floor(staying[hit]) - 1).astype(int)
        leaving[hit] += 1 + rng.binomial(rest, np.broadcast_to(share, count.shape)[hit])
        return leaving

    def fail(self, year: int, duration: float) -> dict[FailureKind, Floats]:
        """Age every cohort by `duration`, and return its failures of each kind. Repairs are expected numbers."""
        active = slice(self._active)
        self._age[active] += duration
        self._last_birth = np.nan
        hazard = {}
        for kind, rates in self._hazards.items():
            reached = rates.cumulative(self._stratum[active], self.age)
            hazard[kind] = (reached - self._reached[kind][active]) * self._load[kind][active] * self._levels[kind][year]
            self._reached[kind][active] = reached
        failures: dict[FailureKind, Floats] = {}
        if "repaired" in hazard:
            staying = share_in_service(hazard["fatal"]) if "fatal" in hazard else 1.0
            failures["repaired"] = hazard["repaired"] * self.count * staying
        if "fatal" not in hazard:
            return failures
        failures["fatal"] = self.chance(hazard["fatal"])
        self.remove(failures["fatal"], age_of_replacement=duration / 2)
        if not self._policy.replace:
            return failures
        return {kind: np.vstack([failures[kind], self._of_replacements(kind, year)]) for kind in failures}

    def _of_replacements(self, kind: FailureKind, year: int) -> Floats:
        """A replacement starts mid-step on average, and may itself fail before the step is over."""
        new, rng = slice(self._active - self._lines, self._active), self._futures.rng
        hazard = self._reached[kind][new] * self._load[kind][new] * self._levels[kind][year]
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
        if self._prices is not None:
            self._pass_on_prices(self._prices, units, new)
        self._count[new] += sum_by(self._line[old], units, self._lines)
        for per_unit in (self.size, *self._new_load.values()):
            total = before * per_unit[new] + sum_by(self._line[old], units * per_unit[old], self._lines)
            per_unit[new] = total / np.maximum(self._count[new], 1e-300)
        self._age[new] = age
        for kind, rates in self._hazards.items():
            self._load[kind][new] = self._new_load[kind][new] * self._policy.new_rate_factor
            self._reached[kind][new] = rates.cumulative(self._stratum[new], self._age[new])

    def _pass_on_prices(self, prices: Floats, units: Floats, new: slice) -> None:
        """A new cohort's prices are the means of those that it replaces; a failure's by who would have it."""
        line, count = self._line[: len(units)], self._count[new, 0]
        for events, kind in _PRICED_BY:
            load = self._new_load[kind][:, 0] if kind and kind in self._new_load else None
            kept, joining = (
                (count, units[:, 0]) if load is None else (count * load[new], units[:, 0] * load[: len(units)])
            )
            weight = np.maximum(kept + np.bincount(line, joining, self._lines), 1e-300)
            for event, source in events.items():
                total = kept * prices[new, event] + np.bincount(
                    line, joining * prices[: len(units), source], self._lines
                )
                prices[new, event] = total / weight
