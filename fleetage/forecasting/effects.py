"""What the recommended model says about age, groups and covariates, in a planner's terms."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fleet.history import History
from fleetage.forecasting.best import BestModel, unit_failures

_Z = 1.96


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
    """None where the data have no groups, traits or eras to allow for."""
    models = [
        model
        for model in best.main.selection.models
        if model.candidate.family == "weibull" and not model.candidate.drift
    ]
    if not models or len(models[-1].strata) == 1:
        return None
    model = models[-1]
    place, weights = model.fit.design.place, np.zeros(model.fit.design.size)
    weights[place["slope"]] = 1
    if "group slope" in place:
        failures = np.bincount(model.cells.index["group"], model.cells.failures, model.strata.group.max() + 1)
        weights[place["group slope"]] = failures / failures.sum()
    return AgeEffect(
        float(1 + weights @ model.fit.coefficients), float(np.sqrt(weights @ model.fit.covariance @ weights))
    )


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
    blend, effects = best.main.selection.blend, []
    for trait in blend[0][0].strata.traits:
        name = f"trait {trait.name}"
        if name not in blend[0][0].fit.design.place:
            continue
        factors = np.exp(np.sum([w * m.fit.coefficients[m.fit.design.place[name]] for m, w in blend], axis=0))
        if trait.levels is None:
            effects.append(CovariateEffect(trait.name, None, trait.unit, float(factors[0])))
        else:
            effects += [
                CovariateEffect(trait.name, level, None, float(f))
                for level, f in zip(trait.levels, factors, strict=True)
            ]
    return effects
