"""From the table's cells back to single units: their expected failures, and their own values of the covariates."""

from dataclasses import replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fitting.rates.model import RateModel, WithinClasses, fit_rate_model
from fleetage.fleet.calendar import calendar_years
from fleetage.fleet.exposure import ExposureTable, tabulate
from fleetage.fleet.history import History
from fleetage.fleet.strata import dense_codes

_ROUNDS, _SETTLED = 12, 0.01


def expected_by_unit(model: RateModel, history: History, load: Floats) -> Floats:
    """Each life's fitted failures while it was watched, at the level of each year that it lived through."""
    table, per_year = model.table, model.table.per_year
    ages = int(history.exit.max() * per_year) + 2
    shapes = model.shapes(model.coefficients, np.arange(ages + 1) / per_year)[:, :, 0] / per_year
    k = model.coefficients[model.design.place["year"], 0]
    born = np.zeros(len(load), int)
    if history.dates is not None:
        born = (calendar_years(history.dates.installed) * per_year).astype(int)
    # Cohorts share a group and a period of birth. Each age bin spans that period's anniversary and the next.
    stratum, first, groups = table.strata.of_asset, born.min(), len(shapes)
    keys, cohort = dense_codes((born - first) * groups + table.strata.group[stratum])
    period = (keys // groups + first)[:, None] + np.arange(ages + 1)
    level = np.exp(k)[np.clip(period // per_year - (table.first_year or 0), 0, len(k) - 1)]
    within = shapes[keys % groups] * (level[:, 1:] + level[:, :-1]) / 2
    before, within = (np.cumsum(within, axis=1) - within).ravel(), within.ravel()

    def reached(age: Floats) -> Floats:
        step = (age * per_year).astype(int)
        cell = cohort * ages + step
        return np.asarray(before[cell] + (age * per_year - step) * within[cell])

    watched = reached(history.exit) - reached(history.entry)
    return np.asarray(watched * model.levels(model.coefficients)[stratum, 0] * load)


def fit_with_covariates(
    history: History, table: ExposureTable, period: float | None, ageing: bool = True
) -> tuple[RateModel, Floats]:
    """The model, and each life's load: its size, times the effect of its numbers' distance from those of its class.

    The table knows a number only by its class, which blunts its effect. So the fit is repeated with each unit's
    exposure weighted by that effect, and with the evidence inside the classes added, until it settles at the maximum
    of the likelihood on the units' own values.
    """
    model, size = fit_rate_model(table, period, ageing=ageing), history.assets.size
    places = [i for i, column in enumerate(history.assets.covariates) if column.levels is None]
    if not places:
        return model, size
    strata, load = table.strata, size
    names = [f"trait {strata.traits[i].name}" for i in places]
    own = np.array([_standardised(history.assets.covariates[i].values, strata.traits[i].unit) for i in places])
    classes = [np.unique(strata.traits[i].values, return_inverse=True)[1] for i in places]
    failures = np.bincount(history.failed_asset, history.failed_count, len(size))
    centre = np.array([strata.traits[i].values for i in places])
    slopes = np.zeros(len(places))
    for _ in range(_ROUNDS):
        fitted = np.array([model.coefficients[model.design.place[name].start, 0] for name in names])
        distance = own - centre[:, strata.of_asset]
        # A far outlier makes the likelihood anything but quadratic, so no step may change a load more than e-fold.
        step = (fitted - slopes) / max(((fitted - slopes) @ distance).max(), 1)
        if np.abs(fitted - slopes).max() < _SETTLED / 3:
            break
        slopes = slopes + step
        expected = expected_by_unit(model, history, load) * size * _effect(slopes, distance) / load
        expected *= failures.sum() / expected.sum()
        centre = np.array([_class_means(x, c, strata.of_asset, expected) for x, c in zip(own, classes, strict=True)])
        traits = list(strata.traits)
        for i, values in zip(places, centre, strict=True):
            traits[i] = replace(traits[i], values=values)
        strata, distance = replace(strata, traits=tuple(traits)), own - centre[:, strata.of_asset]
        load = size * _effect(slopes, distance)
        within = WithinClasses(
            dict(zip(names, slopes, strict=True)),
            dict(zip(names, distance @ (failures - expected), strict=True)),
            (distance * expected) @ distance.T,
        )
        weighted = tabulate(replace(history, assets=replace(history.assets, size=load)), strata)
        model = fit_rate_model(weighted, period, within, ageing)
    return model, load


def _effect(slopes: Floats, distance: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(slopes @ distance, -15, 15)))


def _standardised(values: Floats, spread: float) -> Floats:
    return np.nan_to_num((values - np.nanmean(values)) / spread) if np.isfinite(values).any() else np.zeros(len(values))


def _class_means(values: Floats, class_of_stratum: Ints, stratum: Ints, weight: Floats) -> Floats:
    """By stratum: the weighted mean of the values in its class."""
    member, weight = class_of_stratum[stratum], weight + 1e-12
    return np.asarray((np.bincount(member, values * weight) / np.bincount(member, weight))[class_of_stratum])
