"""What the recommended model says about age, groups and covariates, in a planner's terms."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.rates.model import RateModel
from fleetage.fleet.history import History
from fleetage.forecasting.best import BestModel, unit_failures

_Z = 1.96
_DRAWS, _SURE, _LEAST_RISE = 400, 0.95, 0.02


@dataclass(frozen=True)
class AgeEffect:
    """The Weibull shape among units that are alike in group, traits and installation era."""

    shape: float
    error: float

    @property
    def verdict(self) -> str:
        figure = f"Weibull shape {self.shape:.2f}, give or take {self.error:.2f}; 1 is no change"
        if abs(self.shape - 1) < _Z * self.error:
            return f"Among units of the same kind and era, no change with age stands out from chance ({figure})."
        direction = "rises" if self.shape > 1 else "falls"
        return f"Among units of the same kind and era, the rate {direction} with age ({figure})."


@dataclass(frozen=True)
class GroupCurve:
    """`rate` is next year's expected failures per unit of size."""

    group: str
    units: float
    mean_age: float
    failures_seen: float
    rate: float


@dataclass(frozen=True)
class CovariateEffect:
    """The factor on the rate: for one level against the typical one, or for `per` more of a number."""

    covariate: str
    level: str | None
    per: float | None
    factor: float


def age_effect(best: BestModel) -> AgeEffect | None:
    """One plus the slope of f against log age, over the ages of the failures. None with no strata to allow for."""
    model = best.main.model
    if len(model.table.strata) == 1:
        return None
    by_age = model.table.by_age()
    age = (by_age.edges[1:] + by_age.edges[:-1]) / 2
    weight = np.bincount(model.table.age, model.expected)
    x = np.log(age) - np.average(np.log(age), weights=weight)
    slopes = weight * x @ model.log_trend(coefficient_draws(model), age) / max(weight @ x**2, 1e-12)
    return AgeEffect(float(1 + slopes.mean()), float(slopes.std()))


def coefficient_draws(model: RateModel) -> Floats:
    return model.posterior.draws(model.posterior.past, _DRAWS, np.random.default_rng(0))[0]


def unproven_ageing(model: RateModel) -> bool:
    """Whether the fitted rate rises among the older units, though the data leave real doubt that it rises at all.

    The ages compared are those by which a tenth, a half, three quarters and nearly all of the failures were due.
    """
    by_age = model.table.by_age()
    due = np.cumsum(np.bincount(model.table.age, model.expected))
    age = by_age.edges[np.searchsorted(due, np.array([0.1, 0.5, 0.75, 0.98]) * due[-1])] + 0.5 / by_age.per_year
    beyond = model.log_trend(model.coefficients, np.array([age[-1], 2 * by_age.edges[-1]]))[:, 0]
    log_rate, (younger, older) = model.log_trend(coefficient_draws(model), age), np.triu_indices(len(age), 1)
    rises = log_rate[older] - log_rate[younger]  # by pair of ages and draw
    shown = (rises > _LEAST_RISE).mean(axis=1).max() > _SURE
    return bool(not shown and max(beyond[1] - beyond[0], rises.mean(axis=1).max()) > 0)


def group_curves(best: BestModel, history: History) -> list[GroupCurve]:
    assets, names = best.assets, history.assets.group_names

    def total(values: Floats) -> Floats:
        return np.bincount(assets.group, values, len(names))

    seen = np.bincount(history.assets.group[history.failed_asset], history.failed_count, len(names))
    units, size, ages = total(assets.count), total(assets.size), total(assets.age * assets.count)
    expected = total(unit_failures(assets, best.hazards, 1))
    return [
        GroupCurve(name, units[g], ages[g] / units[g], np.nan if history.rates else seen[g], expected[g] / size[g])
        for g, name in enumerate(names)
        if units[g]
    ]


def covariate_effects(best: BestModel) -> list[CovariateEffect]:
    model, effects = best.main.model, []
    for trait in model.table.strata.traits:
        if (name := f"trait {trait.name}") not in model.design.place:
            continue
        factors = np.exp(model.coefficients[model.design.place[name], 0])
        if trait.levels is None:
            effects.append(CovariateEffect(trait.name, None, trait.unit, float(factors[0])))
        else:
            levels = zip(trait.levels, factors, strict=True)
            effects += [CovariateEffect(trait.name, level, None, float(factor)) for level, factor in levels]
    return effects


def rate_by_age(best: BestModel, ages: int) -> Floats:
    """The rate that the forecast uses, at today's level, for the mix of units that was watched at each whole age."""
    total = np.zeros(ages)
    for kind in best.kinds.values():
        model, table = kind.model, kind.model.table
        level = model.coefficients[model.design.place["year"], 0][table.year]
        expected, exposure = (
            np.bincount(table.age // table.per_year, values, ages)[:ages]
            for values in (model.expected * np.exp(kind.today - level), table.exposure)
        )
        total += np.divide(expected, exposure, out=np.full(ages, np.nan), where=exposure > 0)
    return total
