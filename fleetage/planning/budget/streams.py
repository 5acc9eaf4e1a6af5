"""Each cohort's expected future, as a linear function of the year in which it is replaced.

The cohorts are today's, then those that may start later: for each line of replacements, one for every
year of starting at the new year and, where failures end lives, one for starting in mid-year.
"""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError
from fleetage.fleet.profile import Profile
from fleetage.forecasting.cohorts import lines_of, share_in_service
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import year_of_life
from fleetage.forecasting.rates import Hazards, at_level
from fleetage.planning.costs import Costs

_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True)
class Prices:
    """What one unit of money, one planned replacement and one failure count for, in each year.

    Money spent on planned replacements counts for `capital` more.
    """

    money: Floats
    replacements: Floats | float = 0.0
    failures: Floats | float = 0.0
    capital: Floats | float = 0.0


class Streams:
    """Arrays have a row a cohort, and are per unit. `alive` has a last column for "never replaced".

    `left` is the present cost, over `beyond` further years at best, of what a cohort leaves if it is never replaced.
    `like` is the fleet whose replacements the new units are, where that is not `profile` itself.
    """

    def __init__(
        self,
        profile: Profile,
        hazards: Hazards,
        policy: Policy,
        costs: Costs,
        years: int,
        beyond: int = 0,
        like: Profile | None = None,
    ) -> None:
        self.years, self.count, self.existing, self.fatal = years, profile.count, len(profile.age), "fatal" in hazards
        keys, line = lines_of(profile, hazards)
        self.shape = lines, kinds, _ = len(keys), 1 + self.fatal, years
        if lines * kinds * years**2 > _MOST_ENTRIES:
            raise InputError(
                f"A plan over {years} years for {lines:,} kinds of unit is past the size limit. "
                "Give fewer --years, groups or covariates."
            )
        starters = _mean_new_units(like or profile, hazards, policy.new_rate_factor)
        new_line = np.repeat(np.arange(lines), kinds * years)
        later = replace(starters.where(new_line), age=np.tile(np.repeat([0.0, 0.5][:kinds], years), lines))
        start = np.tile(np.arange(years), lines * kinds)
        lives = _lives(profile, 0 * line, hazards, policy, years), _lives(later, start, hazards, policy, years)
        self.alive, repairs, self.ended, worn_out, committed = map(np.vstack, zip(*lives, strict=True))
        self.worn_out = worn_out + committed
        self.line, self.first_year = np.concatenate([line, new_line]), np.concatenate([0 * line, start + 1])
        size = np.concatenate([profile.size / profile.count, later.size])
        self.ratio = size / starters.size[self.line]

        # A unit that replaces a failed one may fail too before the year is out.
        early = {
            kind: (rates.cumulative(starters.stratum, np.full(lines, 0.5))[:, 0] * starters.load_for(kind))[
                self.line, None
            ]
            * self.ratio[:, None]
            * rates.levels(years)[:, 0]
            for kind, rates in hazards.items()
        }
        fatal = self.ended * np.exp(np.minimum(early.get("fatal", 0.0), 5))
        repairs = repairs + self.ended * early.get("repaired", 0.0)
        self.failures = repairs + fatal
        group, measure = (keys % profile.groups)[self.line, None], size[:, None] if costs.per_size else 1.0
        self.planned_cost = (costs.planned[group] * measure)[:, 0]
        self.committed_cost = committed * self.planned_cost[:, None]
        replacing = fatal * costs.fatal[group] + worn_out * costs.worn_out[group] + committed * costs.planned[group]
        self.running_cost = repairs * costs.repair[group] + fatal * costs.outage[group] + replacing * measure
        self.left = np.zeros(len(self.line))
        if beyond:
            newest = replace(starters.where(new_line[::years]), age=later.age[::years])
            aged = replace(profile, age=profile.age + years, retires_in=(profile.retires_in - years).clip(0))
            parts = [aged, replace(later, age=later.age + years - start), newest]
            value = cost_after(_joined(parts), like or profile, hazards, policy, costs, years, beyond)
            of_new = value[len(self.line) :].reshape(lines, kinds)[self.line] * self.ratio[:, None]
            self.left = self.alive[:, -1] * value[: len(self.line)] + self.worn_out[:, -1] * of_new[:, 0]
            self.left += self.ended[:, -1] * of_new[:, -1]

    def later_row(self, line: Ints, kind: int, year: Ints) -> Ints:
        return np.asarray(self.existing + (line * self.shape[1] + kind) * self.years + year)

    def options(self, prices: Prices) -> Floats:
        """The priced cost of each cohort's position if it is replaced in each year, or never.

        Its replacements then follow their own best option, so the later cohorts are solved last year first.
        """
        lines, kinds, years = self.shape
        value, options = np.zeros((lines, kinds, years + 1)), np.empty_like(self.alive)
        for year in range(years - 1, -1, -1):
            rows = slice(self.existing + year, None, years)
            options[rows] = self._options(rows, prices, value)
            value[:, :, year] = options[rows].min(axis=1).reshape(lines, kinds)
        options[: self.existing] = self._options(slice(self.existing), prices, value)
        return options

    def _options(self, rows: slice, prices: Prices, value: Floats) -> Floats:
        """By cohort and year of replacement: the running cost until then, plus the replacement and all after it.

        `value` is the least cost of a new unit, by line, kind of start and year of starting.
        """
        after = value[self.line[rows]] * self.ratio[rows, None, None]
        running = self.running_cost[rows] * prices.money + self.failures[rows] * prices.failures
        running += self.committed_cost[rows] * prices.capital
        running += self.worn_out[rows] * after[:, 0, 1:]
        if self.fatal:
            running += self.ended[rows] * after[:, 1, 1:]
        options = np.zeros((len(running), self.years + 1))
        np.cumsum(running, axis=1, out=options[:, 1:])
        replacing = (
            self.planned_cost[rows, None] * (prices.money + prices.capital) + prices.replacements + after[:, 0, :-1]
        )
        options[:, :-1] += self.alive[rows, :-1] * replacing
        options[:, -1] += self.left[rows]
        # Of equal options the latest is taken, so that nothing is replaced for no gain.
        options *= 1 + 1e-12 * np.arange(self.years, -1, -1)
        options[np.arange(self.years + 1) < self.first_year[rows, None]] = np.inf
        return options


def cost_after(
    left: Profile, like: Profile, hazards: Hazards, policy: Policy, costs: Costs, years: int, beyond: int
) -> Floats:
    """For one unit of each cohort that is `left` after `years`: the least present cost of `beyond` more, with no cap.

    The level stays where the forecast ends.
    """
    streams = Streams(left, at_level(hazards, lambda level: level[-1:]), policy, costs, beyond, like=like)
    options = streams.options(Prices(costs.factors(years + beyond)[years:]))
    return np.asarray(options[: streams.existing].min(axis=1))


def _joined(parts: list[Profile]) -> Profile:
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0]) if name != "groups"
    }
    return Profile(**arrays, groups=parts[0].groups)


def _mean_new_units(profile: Profile, hazards: Hazards, rate_factor: float) -> Profile:
    """For each line, one new unit of its mean size and loads."""
    keys, line = lines_of(profile, hazards)
    totals = profile.size, profile.new_load * rate_factor, profile.fatal_load * rate_factor
    size, load, fatal_load = (np.bincount(line, total) / np.bincount(line, profile.count) for total in totals)
    stratum, group = np.divmod(keys, profile.groups)
    return Profile(0 * size, np.ones(len(keys)), size, load, load, fatal_load, group, stratum, 0 * keys, profile.groups)


def _lives(cohorts: Profile, start: Ints, hazards: Hazards, policy: Policy, years: int) -> tuple[Floats, ...]:
    """By cohort and year, of one unit left alone: the chance that it is there, and its expected events.

    They are its repairs, its fatal failure, its wearing out, and its retirement on its own date. It enters
    service in the year `start`.
    """
    since = np.arange(years + 1) - start[:, None]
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
