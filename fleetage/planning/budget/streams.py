"""Each cohort's expected future, as a linear function of the year in which it is replaced.

The cohorts are today's, then those that may start later: for each line of replacements, one for every
year of starting at the new year and, where failures end lives, one for starting in mid-year.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError
from fleetage.fleet.profile import Profile
from fleetage.forecasting.cohorts import lines_of, share_in_service
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import year_of_life
from fleetage.forecasting.rates import Hazards, at_level

_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True)
class Prices:
    """What one unit of money, one planned replacement and one failure count for, in each year.

    Money spent on planned replacements counts for `capital` more, and the cost of the fleet that is left for `left`.
    """

    money: Floats
    replacements: Floats | float = 0.0
    failures: Floats | float = 0.0
    capital: Floats | float = 0.0
    left: float = 1.0

    def plus(self, more: Floats) -> "Prices":
        """With these added, by resource and year."""
        return Prices(
            self.money + more[0],
            self.replacements + more[1],
            self.failures + more[2],
            self.capital + more[3],
            self.left,
        )


@dataclass(frozen=True)
class Terms:
    """The conditions under which a fleet is run."""

    hazards: Hazards
    policy: Policy
    discount: float
    max_age: float

    def deadline(self, age: Floats, years: int) -> Ints:
        """The year, from 0, in which a unit of this age would pass the maximum; `years` if it never does."""
        return np.asarray(np.floor(np.clip(self.max_age - age + 1e-9, 0, years)).astype(int))


class Streams:
    """Arrays have a row a cohort, and are per unit. `alive` has a last column for "never replaced".

    `left` is the present cost, over `beyond` further years at best, of what a cohort leaves if it is never replaced.
    `like` is the fleet whose replacements the new units are, where that is not `profile` itself. `last_year` is the
    latest of a cohort's options: never, unless the maximum age comes first.
    """

    def __init__(
        self, profile: Profile, terms: Terms, years: int, beyond: int = 0, like: Profile | None = None
    ) -> None:
        hazards = terms.hazards
        self.years, self.count, self.existing, self.fatal = years, profile.count, len(profile.age), "fatal" in hazards
        keys, line = lines_of(profile, hazards)
        self.shape = lines, kinds, _ = len(keys), 1 + self.fatal, years
        if lines * kinds * years**2 > _MOST_ENTRIES:
            raise InputError(
                f"A plan over {years} years for {lines:,} kinds of unit is past the size limit. "
                "Give fewer --years, groups or covariates."
            )
        starters = new_units(like or profile, hazards, terms.policy.new_rate_factor)
        new_line, start = np.repeat(np.arange(lines), kinds * years), np.tile(np.arange(years), lines * kinds)
        later = replace(starters.where(new_line), age=np.tile(np.repeat([0.0, 0.5][:kinds], years), lines))
        cohorts = _joined([profile, later])
        self.line, self.first_year = np.concatenate([line, new_line]), np.concatenate([0 * line, start + 1])
        # One that started within a year may be all but a year old at its first new year.
        deadline = np.minimum(start + terms.deadline(np.ceil(later.age), years).clip(1), years)
        self.last_year = np.concatenate([terms.deadline(profile.age, years), deadline])
        self.ratio = cohorts.size / cohorts.count / starters.size[self.line]
        self._set_events(cohorts, starters, terms)
        self.left = np.zeros(len(self.line))
        if beyond:
            newest = replace(starters.where(new_line[::years]), age=later.age[::years])
            aged = replace(profile, age=profile.age + years, retires_in=(profile.retires_in - years).clip(0))
            parts = [aged, replace(later, age=later.age + years - start), newest]
            value = cost_after(_joined(parts), like or profile, terms, years, beyond)
            of_new = value[len(self.line) :].reshape(lines, kinds)[self.line] * self.ratio[:, None]
            self.left = self.alive[:, -1] * value[: len(self.line)] + self.worn_out[:, -1] * of_new[:, 0]
            self.left += self.ended[:, -1] * of_new[:, -1]

    def _set_events(self, cohorts: Profile, starters: Profile, terms: Terms) -> None:
        start = np.maximum(self.first_year - 1, 0)
        self.alive, repairs, self.ended, worn_out, committed = lives(cohorts, start, terms, self.years)
        self.worn_out = worn_out + committed
        # A unit that replaces a failed one may fail too before the year is out.
        early = {}
        for kind, rates in terms.hazards.items():
            by_line = rates.cumulative(starters.stratum, starters.age + 0.5)[:, 0] * starters.load_for(kind)
            early[kind] = (by_line[self.line] * self.ratio)[:, None] * rates.levels(self.years)[:, 0]
        fatal = self.ended * np.exp(np.minimum(early.get("fatal", 0.0), 5))
        repairs = repairs + self.ended * early.get("repaired", 0.0)
        self.failures, self.planned_cost = repairs + fatal, cohorts.price("planned")
        self.committed_cost = committed * self.planned_cost[:, None]
        events = {"repaired": repairs, "fatal": fatal, "worn_out": worn_out}
        self.running_cost = self.committed_cost + sum(n * cohorts.price(event)[:, None] for event, n in events.items())

    def fix(self, year: Ints) -> None:
        """Leave each of today's cohorts no option but this year."""
        self.first_year[: self.existing] = self.last_year[: self.existing] = year

    def options(self, prices: Prices) -> Floats:
        """The priced cost of each cohort's position if it is replaced in each year, or never.

        Its replacements then follow their own best option, so the later cohorts are solved last year first.
        """
        lines, kinds, years = self.shape
        options, today = self._own_costs(prices), slice(self.existing)
        # The least cost of a new unit, by line, kind of start and year of starting.
        value = np.zeros((lines, kinds, years + 1))
        later, *events = (
            array[self.existing :].reshape(lines, kinds, years, -1)
            for array in (options, self.alive, self.worn_out, self.ended)
        )
        for year in range(years - 1, -1, -1):
            starting = later[:, :, year, year:]
            self._add_successors(starting, [array[:, :, year, year:] for array in events], value[:, None, :, year:])
            starting.min(axis=2, out=value[:, :, year])
        after = value[self.line[today]] * self.ratio[today, None, None]
        self._add_successors(options[today], [self.alive[today], self.worn_out[today], self.ended[today]], after)
        # Of equal options the latest is taken, so that nothing is replaced for no gain.
        options *= 1 + 1e-12 * np.arange(years, -1, -1)
        return options

    def _own_costs(self, prices: Prices) -> Floats:
        """By cohort and year of replacement: the running cost until then, and the replacement. Infinite if barred."""
        running = self.running_cost * prices.money + self.failures * prices.failures
        running += self.committed_cost * prices.capital
        costs = np.zeros_like(self.alive)
        np.cumsum(running, axis=1, out=costs[:, 1:])
        replacing = self.planned_cost[:, None] * (prices.money + prices.capital) + prices.replacements
        costs[:, :-1] += self.alive[:, :-1] * replacing
        costs[:, -1] += self.left * prices.left
        year = np.arange(self.years + 1)
        costs[(year < self.first_year[:, None]) | (year > self.last_year[:, None])] = np.inf
        return costs

    def _add_successors(self, options: Floats, events: list[Floats], value: Floats) -> None:
        """Add the `value` of the new units that start when a cohort wears out, fails or is replaced."""
        alive, worn_out, ended = events
        started = worn_out * value[..., 0, 1:]
        if self.fatal:
            started += ended * value[..., 1, 1:]
        options[..., 1:] += started.cumsum(axis=-1)
        options += alive * value[..., 0, :]


def cost_after(left: Profile, like: Profile, terms: Terms, years: int, beyond: int) -> Floats:
    """For one unit of each cohort that is `left` after `years`: the least present cost of `beyond` more, with no cap.

    The level stays where its forecast ends.
    """
    hazards = at_level(terms.hazards, lambda level: level[min(years, len(level) - 1) :])
    streams = Streams(left, replace(terms, hazards=hazards), beyond, like=like)
    options = streams.options(Prices(np.exp(-terms.discount * (years + np.arange(beyond) + 0.5))))
    return np.asarray(options[: streams.existing].min(axis=1))


def _joined(parts: list[Profile]) -> Profile:
    """One after another, without their tiers unless all have them."""
    names = set.intersection(*(set(part.arrays) for part in parts))
    arrays: dict[str, Any] = {name: np.concatenate([part.arrays[name] for part in parts]) for name in names}
    return replace(replace(parts[0], tier=None), **arrays)


def new_units(profile: Profile, hazards: Hazards, rate_factor: float) -> Profile:
    """For each line, one new unit of its mean size, loads and prices."""
    keys, line = lines_of(profile, hazards)
    mean = replace(profile, load=profile.new_load).merged_by(line).resized(np.ones(len(keys)))
    assert mean.prices is not None
    mean.price("repaired")[:] = mean.price("new_repair")
    loads: dict[str, Any] = {name: getattr(mean, name) * rate_factor for name in ("load", "new_load", "fatal_load")}
    return replace(mean, age=np.zeros(len(keys)), stratum=keys // profile.groups, retires_in=0 * keys, **loads)


def lives(cohorts: Profile, start: Ints, terms: Terms, years: int) -> tuple[Floats, ...]:
    """By cohort and year, of one unit left alone: the chance that it is there, and its expected events.

    They are its repairs, its fatal failure, its wearing out, and its retirement on its own date. It enters
    service in the year `start`.
    """
    hazards, policy, since = terms.hazards, terms.policy, np.arange(years + 1) - start[:, None]
    ages, begun = cohorts.age[:, None] + np.maximum(since, 0), since >= 0
    hazard = {
        kind: np.diff(rates.cumulative(np.repeat(cohorts.stratum, years + 1), ages.ravel()).reshape(ages.shape))
        * (cohorts.load_for(kind) / cohorts.count)[:, None]
        * rates.levels(years)[:, 0]
        for kind, rates in hazards.items()
    }
    none = np.zeros((len(ages), years))
    repairing, fatal = hazard.get("repaired", none), hazard.get("fatal", none)
    dated = cohorts.retires_in[:, None] == np.arange(1, years + 1)
    wearing = (
        -np.expm1(-year_of_life(policy.life.curve, ages[:, 1:])) * (begun[:, :-1] & ~dated) if policy.life else none
    )
    lasting, alive = np.exp(-fatal), np.ones_like(ages)
    np.cumprod(lasting * (1 - wearing - dated), axis=1, out=alive[:, 1:])
    alive *= begun
    events = repairing * share_in_service(fatal), -np.expm1(-fatal), lasting * wearing, lasting * dated
    return alive, *(alive[:, :-1] * expected for expected in events)
