"""Prediction intervals, from simulated futures.

Each future draws a candidate model by its weight, that model's coefficients, a life distribution and a
shock for every year; the fleet then ages, is renewed and fails at random. The futures are run on
coarse cohorts and scaled to the exact forecast.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.weibull import WeibullFit
from fleetage.fitting.rates.model import RateModel
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.best import BestModel
from fleetage.forecasting.policy import Schedule
from fleetage.forecasting.projection import TOTALS, Flows, Futures, lines_of, project, steps_per_year, sum_by
from fleetage.forecasting.rates import Rates, RateTable, SameCurve
from fleetage.forecasting.scenario import Scenario

FUTURES = 1000
_REPEATS = 8  # draws of shocks and chance for each future of a repairable fleet, which cost little
_OUTCOMES = 300  # but no more than this for each future, over all groups and years
_MOST_STEPS = 90  # each step starts a cohort, so the work grows with their square
_CELLS_AT_ONCE = 2_000_000
_LARGEST_MEAN = 1e15


@dataclass(frozen=True)
class Interval:
    """A central interval for each year, and for the total up to each year."""

    low: Floats
    high: Floats
    cumulative_low: Floats
    cumulative_high: Floats


def central_interval(paths: Floats, level: float, expected: Floats) -> Interval:
    """From outcomes by year and future. It always holds `expected`: 0.02 failures get 0 to 1, not 0 to 0."""

    def bounds(outcomes: Floats, mean: Floats) -> tuple[Floats, Floats]:
        low, high = np.quantile(outcomes, [(1 - level) / 2, (1 + level) / 2], axis=-1, method="inverted_cdf")
        slack = 1e-9 * mean
        return np.where(low > mean + slack, np.floor(mean), low), np.where(high < mean - slack, np.ceil(mean), high)

    return Interval(*bounds(paths, expected), *bounds(np.cumsum(paths, axis=-2), np.cumsum(expected, axis=-1)))


def with_total(by_group: Floats) -> Floats:
    """The whole fleet as a first row, above the groups."""
    return np.concatenate([by_group.sum(axis=0)[None], by_group])


@dataclass(frozen=True)
class _Batch:
    """Some futures' rates on the coarse cohorts; `noise` draws their factors by year."""

    rates: Rates
    futures: Futures
    noise: Callable[[int], Floats] | None = None


def simulate(
    scenario: Scenario,
    expected: Flows,
    source: BestModel | WeibullFit | None,
    rng: np.random.Generator,
    measure: Callable[[Flows], Floats],
) -> tuple[Floats, Floats]:
    """Failures, and the `measure` of each future's flows, by group, year and future.

    With no `source` the rates are taken as known.
    """
    simulation = _Simulation(scenario, source, rng)
    centre = simulation.central_failures()
    scale = np.divide(expected.failures, centre, out=np.ones_like(centre), where=centre > 1e-12)
    failures, measures = [], []
    for batch in simulation.batches():
        flows = simulation.run(batch, random=True)
        counts = _with_chance(flows.failures * scale, batch, scenario.policy.fatal, rng)
        failures.append(counts.reshape(len(counts), scenario.years, -1))
        measures.append(_measured(measure, flows, counts))
    return np.concatenate(failures, axis=2), np.concatenate(measures, axis=2)


def _measured(measure: Callable[[Flows], Floats], flows: Flows, counts: Floats) -> Floats:
    """By row, year and future. `counts` has an axis of repeats, and a future's repeats share its other flows."""
    totals: dict[str, Any] = {name: getattr(flows, name)[:, :, None] for name in TOTALS}
    totals["failures"] = counts
    values = measure(replace(flows, **totals))
    return np.broadcast_to(values, (len(values), *counts.shape[1:])).reshape(len(values), counts.shape[1], -1)


class _Simulation:
    """A scenario on coarse cohorts, and the source from which its futures are drawn."""

    def __init__(self, scenario: Scenario, source: BestModel | WeibullFit | None, rng: np.random.Generator) -> None:
        self._scenario, self._source, self._rng = scenario, source, rng
        policy, years, fine = scenario.policy, scenario.years, scenario.profile
        # A repairable unit's stratum only scales its rate, so strata merge into groups with that in their load.
        collapse = isinstance(source, BestModel) and not policy.fatal
        profile = replace(fine, stratum=fine.group) if collapse else fine
        self._cohort = profile.cohort_codes(_bins_per_year(scenario), policy.retirement_ages(fine.groups)[fine.group])
        self._coarse = profile.merged_by(self._cohort)
        self._schedule = scenario.schedule and _coarse_schedule(scenario, scenario.schedule, self._cohort, collapse)
        wanted = steps_per_year(fine, scenario.rates, policy, years, per_step=0.05, least=1)
        self._steps = min(wanted, -(-_MOST_STEPS // years))
        self._blend: list[tuple[RateModel | None, float]] = [(None, 1.0)]
        if isinstance(source, BestModel):
            self._blend = list(source.selection.blend)

    def central_failures(self) -> Floats:
        """The expected failures on the coarse cohorts, by group and year, with a last axis of one."""
        parts = [weight * self.run(self._draw(model, 0), random=False).failures for model, weight in self._blend]
        return np.asarray(np.sum(parts, axis=0))

    def batches(self) -> Iterator[_Batch]:
        """All the futures, a few at a time so that their arrays stay small."""
        fine, coarse = self._scenario.profile, self._coarse
        lines = len(np.unique(coarse.stratum * fine.groups + coarse.group))
        cohorts = len(coarse.age) + lines * self._scenario.years * (self._steps + 1)
        at_once = max(_CELLS_AT_ONCE // max(cohorts, len(fine.age) // 4), 20)
        for model, weight in self._blend:
            total = round(weight * FUTURES)
            for count in np.diff(np.linspace(0, total, -(-total // at_once) + 1).astype(int)):
                yield self._draw(model, int(count))

    def run(self, batch: _Batch, random: bool) -> Flows:
        policy, rng = self._scenario.policy, self._rng
        life = policy.life.fit.draws(rng, batch.futures.count) if random and policy.life and policy.life.fit else None
        futures = replace(batch.futures, life=life, rng=rng if random else None)
        return project(self._coarse, batch.rates, policy, self._scenario.years, futures, self._steps, self._schedule)

    def _draw(self, model: RateModel | None, count: int) -> _Batch:
        source = self._source
        if isinstance(source, WeibullFit):
            return _Batch(SameCurve(source.draws(self._rng, count) if count else source.curve), Futures(count or 1))
        if model is None or source is None:
            return _Batch(self._scenario.rates, Futures(count or 1))
        return _draw_model(model, source.dispersion, self._scenario, self._cohort, count, self._rng)


def _bins_per_year(scenario: Scenario) -> float:
    """Yearly cohorts; finer for short lives, and coarser where no fixed age needs the year to be sharp."""
    oldest = scenario.profile.age.max(initial=0)
    if oldest < 12:
        return 4
    sharp = np.isfinite(scenario.policy.retire_at).any() or scenario.schedule is not None
    return 1 if sharp else 1 / np.ceil(oldest / 25)


def _coarse_schedule(scenario: Scenario, schedule: Schedule, cohort: Ints, collapse: bool) -> Schedule:
    """The schedule of merged cohorts and, where strata collapse into groups, of merged lines.

    What is averaged, by size, is the share of each cohort that is left at each year.
    """

    def merged(shares: Floats, index: Ints, weight: Floats) -> Floats:
        left = np.cumprod(np.insert(1 - shares, 0, 1, axis=-1), axis=-1)
        total = sum_by(index, left.reshape(len(left), -1) * weight[:, None], index.max() + 1).reshape(
            -1, *left.shape[1:]
        )
        return np.asarray(1 - total[..., 1:] / np.maximum(total[..., :-1], 1e-300))

    profile, later = scenario.profile, schedule.later
    if collapse:
        keys, line = lines_of(profile, scenario.rates)
        later = merged(later, dense_codes(keys % profile.groups)[1], np.bincount(line, profile.size))
    return Schedule(merged(schedule.existing, cohort, profile.size), later)


def _with_chance(failures: Floats, batch: _Batch, fatal: bool, rng: np.random.Generator) -> Floats:
    """Counts by group, year, repeat and future. Lives that end were already drawn; repairs are Poisson."""
    groups, years, futures = failures.shape
    if fatal:
        return np.floor(failures + rng.random(failures.shape))[:, :, None]
    repeats = int(np.clip(_OUTCOMES // (groups * years), 1, _REPEATS))
    factors = batch.noise(repeats * futures) if batch.noise else np.ones((years, repeats * futures))
    mean = failures[:, :, None] * factors.reshape(years, repeats, futures)
    return np.asarray(rng.poisson(np.minimum(mean, _LARGEST_MEAN)).astype(float))


def _draw_model(
    model: RateModel, dispersion: float, scenario: Scenario, cohort: Ints, count: int, rng: np.random.Generator
) -> _Batch:
    """`count` draws of a model's coefficients, or its mode for a count of 0."""
    fine, strata = scenario.profile, model.strata
    coefficients = model.fit.coefficients[:, None]
    if count:
        coefficients = coefficients + _coefficient_noise(model, dispersion, count, rng)
    per_year = 1 if fine.age.max(initial=0) > 12 else 4
    edges = np.arange((int(fine.age.max(initial=0)) + scenario.years + 1) * per_year + 1) / per_year
    levels, shapes = model.levels(coefficients), model.shapes(coefficients, edges)
    if scenario.policy.fatal:
        return _Batch(
            RateTable(levels[:, None] * shapes[strata.group], per_year, strata.successor), Futures(count or 1)
        )

    def total(stratum: Ints, weight: Floats) -> Floats:
        result: Floats = sparse.csr_array((weight, (cohort, stratum)), shape=(cohort.max() + 1, len(strata))) @ levels
        return result

    # Aggregates have one curve however many groups they are reported in.
    curve_of_group = np.minimum(np.arange(fine.groups), len(shapes) - 1)
    futures = Futures(count or 1, total(fine.stratum, fine.load), total(strata.successor[fine.stratum], fine.size))
    rates = RateTable(shapes[curve_of_group], per_year, np.arange(fine.groups))
    return _Batch(rates, futures, lambda draws: _year_factors(model, scenario.years, draws, rng))


def _coefficient_noise(model: RateModel, dispersion: float, count: int, rng: np.random.Generator) -> Floats:
    """Normal noise with the fit's covariance.

    Frailty blurs comparisons between units by `dispersion`, but not the level of these very units, which
    are the ones forecast. So the direction of the fleet's total is left as it is. A model with eras has
    already taken that scatter into its era effects.
    """
    fit = model.fit
    noise: Floats = np.linalg.cholesky(fit.covariance) @ rng.standard_normal((fit.design.size, count))
    if dispersion == 1 or model.candidate.era:
        return noise
    level = fit.design.transposed(model.cells, model.cells.failures)
    if "year" in fit.design.axes:
        level[fit.design.axes["year"][0]] = 0
    # Only the data's share of the precision is diluted: no coefficient gets looser than its prior.
    prior = np.diag((1 - fit.freedom) / np.diag(fit.covariance))
    blurred = np.linalg.inv((np.linalg.inv(fit.covariance) - prior) / dispersion + prior)
    wide = np.linalg.cholesky((blurred + blurred.T) / 2) @ rng.standard_normal(noise.shape)
    return np.asarray(wide + np.outer(blurred @ level, level @ (noise - wide)) / (level @ blurred @ level))


def _year_factors(model: RateModel, years: int, count: int, rng: np.random.Generator) -> Floats:
    """Shocks and drift, with mean 1. The size of the shocks is itself uncertain."""
    if not model.shock:
        return np.ones((years, count))
    freedom = max(model.fit.block_freedom("shock"), 6)
    shock = model.shock * np.sqrt(freedom / rng.chisquare(freedom, count))
    walk = model.drift * np.cumsum(rng.standard_normal((years, count)), axis=0)
    variance = shock**2 + model.drift**2 * np.arange(1, years + 1)[:, None]
    factors: Floats = np.exp(shock * rng.standard_normal((years, count)) + walk - variance / 2)
    return factors
