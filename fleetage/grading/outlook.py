"""The units in each grade year by year, with ranges, and what lies ahead of each unit.

The central figures carry each unit from its last sighting. The ranges come from futures that draw the coefficients and
the years' levels, on coarse cohorts that are scaled to the central figures; chance is then added.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.forecasting.cohorts import sum_by
from fleetage.forecasting.intervals import Interval, central_interval, with_total
from fleetage.grading.cells import cell_labels, cell_means, cells_of
from fleetage.grading.events import leaving_rates
from fleetage.grading.fitted import ConditionFit
from fleetage.grading.model import Units
from fleetage.grading.motion import Motion, advance
from fleetage.grading.records import Sighting
from fleetage.grading.whereabouts import grade_chances, starting_states

SCENARIOS = ("as-before", "no-repairs")
_FUTURES, _FEWEST_FUTURES, _REPEATS = 400, 100, 4
_COHORT_FUTURES, _FINE_COHORTS = 20_000, 4000


@dataclass(frozen=True)
class Outlook:
    """Arrays are by group (the whole fleet first), year and grade, with a last column for the poor grades together.

    `units` is at the start of each year and of the year after the last. `failures` are NaN where no rates are known.
    `failure_range` is of the whole fleet's.
    """

    units: Floats
    low: Floats
    high: Floats
    failures: Floats
    failure_range: Interval | None


@dataclass(frozen=True)
class Prospects:
    """For each life in service: its chance of each grade today, and with no repairs what the next years hold."""

    life: Ints
    seen: Sighting
    today: Floats
    poor_later: Floats
    failures: Floats | None


@dataclass(frozen=True)
class Futures:
    """Coarse cohorts of some lives: each life's `cohort`, and their `state` by grade, future and cohort."""

    cohort: Ints
    units: Units
    coefficients: Floats
    state: Floats


def poor_columns(grades: int, poor_from: int) -> Floats:
    """Takes figures by grade to the same with the poor grades' sum after them."""
    return np.column_stack([np.eye(grades), np.arange(grades) >= poor_from])


def prospects(fit: ConditionFit, poor_from: int, years: int, as_before: bool = False) -> Prospects:
    """`poor_later` is the chance of a poor grade after `years`, or of a fatal failure by then. No unit is replaced."""
    records, life = fit.records, fit.records.in_service
    seen = records.last_seen(life, records.now)
    today = grade_chances(records, fit.model, life, np.full(len(life), records.now), fit.leaving, seen)
    cohort, units = _cohorts(fit, life, _FINE_COHORTS, 1)
    steps = list(_yearly(fit, np.eye(records.grades)[:, :, None], units, years, as_before, renew=False))
    reached, failures = steps[-1][0], np.sum([spent * _failure_rates(fit, units) for _, spent in steps], axis=(0, 1))
    sound = (today * reached[:poor_from].sum(axis=0)[:, cohort]).sum(axis=0)
    expected = (today * failures[:, cohort]).sum(axis=0) * records.size[life] / units.size[cohort]
    return Prospects(life, seen, today, 1 - sound, expected if fit.failures else None)


def outlook(
    fit: ConditionFit, known: Prospects, scenario: str, years: int, poor_from: int, level: float, seed: int
) -> Outlook:
    rng, columns = np.random.default_rng(seed), poor_columns(fit.records.grades, poor_from)
    units, variance, failures = _central(fit, known, scenario == "as-before", years, columns)
    futures = futures_of(fit, known.life, known.seen, np.full(len(known.life), fit.records.now), rng)
    drawn, spent = _drawn(fit, futures, scenario == "as-before", years)
    whole = units[:, :1, :-1].sum(axis=2, keepdims=True)
    outcomes = with_chance(units, variance, np.einsum("gykf,kc->gycf", drawn, columns), whole, rng)
    ranges = central_interval(with_total(outcomes), level, with_total(units))
    failure_range = _failure_range(fit, failures, spent, level, rng) if fit.failures else None
    failures = with_total(failures @ columns) * (1 if fit.failures else np.nan)
    return Outlook(with_total(units), ranges.low, ranges.high, failures, failure_range)


def futures_of(
    fit: ConditionFit, life: Ints, seen: Sighting, time: Floats, rng: np.random.Generator, renew: float = 0.0
) -> Futures:
    """The lives at about these times, in each future. The first future is the central one."""
    records = fit.records
    cohort, units = _cohorts(fit, life, _COHORT_FUTURES // _FUTURES, 15)
    count = int(np.clip(_COHORT_FUTURES // max(len(units.group), records.grades**2), _FEWEST_FUTURES, _FUTURES))
    coefficients, part = fit.model.draws(count + 1, rng), cells_of(cohort, seen.grade, seen.visited * 1)
    owner, start, end = cell_labels(part, cohort), cell_means(part, seen.time), cell_means(part, time)
    parts = Units(*(values[owner] for values in vars(units).values()))
    leaving = leaving_rates(fit.events, parts.group, parts.size)
    state = starting_states(records, parts.group, cell_labels(part, seen.grade))
    state = fit.model.carry(state, parts, start, end, 0.0 if leaving is None else leaving[:, None], coefficients, renew)
    totals = sum_by(owner, (state * np.bincount(part)).reshape(-1, len(owner)).T, len(units.group))
    return Futures(cohort, units, coefficients, totals.T.reshape(*state.shape[:2], -1))


def with_chance(
    mean: Floats, variance: Floats, drawn: Floats, most: Floats | float, rng: np.random.Generator
) -> Floats:
    """Whole counts by future, about `mean` as `drawn` is about its first future, with this `variance` from chance.

    A sum of unequal yes-or-no events is drawn as the binomial with its mean and variance.
    """
    ratio = np.divide(drawn[..., 1:], drawn[..., :1], out=np.ones_like(drawn[..., 1:]), where=drawn[..., :1] > 1e-12)
    expected = np.tile(np.minimum(mean[..., None] * ratio, np.asarray(most)[..., None]), _REPEATS)
    share = np.clip(1 - variance / np.maximum(mean, 1e-300), 1e-6, 1)[..., None]
    trials = np.maximum(np.minimum(np.round(expected / share), np.asarray(most)[..., None]), np.ceil(expected - 1e-9))
    return np.asarray(rng.binomial(trials.astype(int), np.minimum(expected / np.maximum(trials, 1), 1)), float)


def _cohorts(fit: ConditionFit, life: Ints, most: int, width: float) -> tuple[Ints, Units]:
    """By group and bands of age, which are widened until there are few enough; by size too where it ends lives."""
    group, born, size = fit.records.group[life], fit.records.born[life], fit.records.size[life]
    for factor in (1, 2, 4, 1000):
        cohort = cells_of(group, born / (width * factor), np.log(size) * ("fatal" in fit.events) * 3 / (width * factor))
        if cohort.max() < most:
            break
    return cohort, Units(cell_labels(cohort, group), cell_means(cohort, born), cell_means(cohort, size))


def _failure_rates(fit: ConditionFit, units: Units) -> Floats:
    """By grade, one future and unit."""
    rates = (own.rates[:, None] * own.load(units.group, units.size) for own in fit.failures.values())
    return np.asarray(sum(rates, np.zeros((fit.records.grades, len(units.group)))))[:, None]


def _yearly(
    fit: ConditionFit,
    state: Floats,
    units: Units,
    years: int,
    as_before: bool,
    renew: bool = True,
    coefficients: Floats | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """Each year: the state at its end, and the years spent in each grade. With no repairs none is withdrawn either."""
    events = {kind: own for kind, own in fit.events.items() if as_before or kind != "withdrawn"}
    leaving = leaving_rates(events, units.group, units.size)
    for year in range(years):
        start = np.full(len(units.group), fit.records.now + year)
        worsening, repair = fit.model.rates(units, start, start + 1, coefficients)
        motion = Motion(
            worsening, repair * as_before, fit.model.split, 0.0 if leaving is None else leaving[:, None], renew
        )
        state, spent = advance(state, motion, 1.0)
        yield state, spent


def _central(
    fit: ConditionFit, known: Prospects, as_before: bool, years: int, columns: Floats
) -> tuple[Floats, Floats, Floats]:
    """By group, year and column: the units and their variance from chance. Then the failures by grade.

    A cohort's units share a matrix M of chances from today, so they need only the sums of their chances p and p p^T.
    """
    records, grades = fit.records, fit.records.grades
    cohort, units = _cohorts(fit, known.life, _FINE_COHORTS, 1)
    today, size = known.today.T, records.size[known.life] / units.size[cohort]
    first, sized = (sum_by(cohort, values, len(units.group)) for values in (today, today * size[:, None]))
    second = np.stack([sum_by(cohort, today * today[:, [k]], len(units.group)) for k in range(grades)], axis=1)
    matrices = [np.broadcast_to(np.eye(grades)[:, :, None], (grades, grades, len(first)))]
    failures = []
    for reached, spent in _yearly(fit, matrices[0], units, years, as_before):
        matrices.append(reached)
        failures.append(np.einsum("ci,kic->ck", sized, spent * _failure_rates(fit, units)))
    chances = [matrix.T @ columns for matrix in matrices]
    mean = [np.einsum("ci,cik->ck", first, chance) for chance in chances]
    variance = [total - (chance * (second @ chance)).sum(axis=1) for total, chance in zip(mean, chances, strict=True)]
    by_group = (
        np.stack([sum_by(units.group, v, records.groups) for v in by_year], 1) for by_year in (mean, variance, failures)
    )
    return next(by_group), next(by_group).clip(0), next(by_group)


def _drawn(fit: ConditionFit, futures: Futures, as_before: bool, years: int) -> tuple[Floats, Floats]:
    """By group, year, grade and future: the units, and the years that they spend there."""
    steps = list(_yearly(fit, futures.state, futures.units, years, as_before, coefficients=futures.coefficients))
    member = np.eye(fit.records.groups)[futures.units.group]
    units, spent = np.array([futures.state, *(state for state, _ in steps)]), np.array([spent for _, spent in steps])
    return np.moveaxis(units @ member, -1, 0), np.moveaxis(spent @ member, -1, 0)


def _failure_range(
    fit: ConditionFit, failures: Floats, spent: Floats, level: float, rng: np.random.Generator
) -> Interval:
    """Each kind's rates are drawn too, and a level of failures that lasts through the future."""
    ratio = spent[..., 1:] / np.maximum(spent[..., :1], 1e-300)
    total, count = sum(own.rates for own in fit.failures.values()), ratio.shape[-1]
    factor = np.zeros((fit.records.grades, count))
    for own in fit.failures.values():
        logs = rng.multivariate_normal(np.zeros(len(own.rates)), own.covariance, count).T
        factor += (own.rates / np.maximum(total, 1e-300))[:, None] * np.exp(logs + rng.normal(0, own.drift, count))
    mean = np.tile((failures[..., None] * ratio * factor).sum(axis=(0, 2)), _REPEATS)
    return central_interval(rng.poisson(np.minimum(mean, 1e15)) * 1.0, level, failures.sum(axis=(0, 2)))
