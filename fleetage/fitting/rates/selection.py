"""Weigh the candidate models by how well they predicted years that they had not seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fleetage.arrays import Floats
from fleetage.errors import NoFit
from fleetage.fitting.rates.age_terms import FAMILIES, Hints
from fleetage.fitting.rates.model import Candidate, RateModel, fit_rate_model
from fleetage.fitting.rates.regression import regress
from fleetage.fleet.exposure import ExposureTable

FEWEST_YEARS, FEWEST_FAILURES = 8, 60
TRIAL_YEARS = 5
_ORIGINS = 4
_SMALLEST_WEIGHT = 0.02
# Eras and drift shrink to nothing where they are absent, and would then tie with the plain model while
# widening its intervals. So each must earn its place by this much in log score.
_HANDICAP = 2.0
# The trials keep these curves' shapes or smoothness from the whole history, a head start worth about 1.
_PRETUNED = ("bathtub", "smooth")


@dataclass(frozen=True)
class Selection:
    """`scores` are log scores, higher being better. `origins` is empty where AIC stood in for trials."""

    models: tuple[RateModel, ...]
    weights: Floats
    scores: dict[str, float]
    origins: tuple[int, ...]

    @property
    def blend(self) -> list[tuple[RateModel, float]]:
        """The models that have weight, heaviest first."""
        return [(self.models[i], float(self.weights[i])) for i in np.argsort(-self.weights) if self.weights[i]]


def select(table: ExposureTable, hints: Hints, dispersion_of: Callable[[RateModel], float]) -> Selection:
    """`dispersion_of` says by what factor frailty overstates the evidence in comparisons between units."""
    origins = _origins(table)
    models = _fit_candidates(table, hints, with_drift=bool(origins))
    dispersion = dispersion_of(max(models, key=_information_score))
    if origins:
        scores = np.array([_trial_score(model, origins, table.years, dispersion) for model in models])
        scores -= [model.candidate.family in _PRETUNED for model in models]
    else:
        scores = np.array([_information_score(model, dispersion) for model in models])
    scores -= [_HANDICAP * (model.candidate.era + model.candidate.drift) for model in models]
    weights = np.exp(scores - scores.max())
    weights[weights < _SMALLEST_WEIGHT * weights.sum()] = 0
    named = {model.candidate.name: float(score) for model, score in zip(models, scores - scores.max(), strict=True)}
    years = tuple((table.first_year or 0) + origin for origin in origins)
    return Selection(tuple(models), weights / weights.sum(), named, years)


def _fit_candidates(table: ExposureTable, hints: Hints, with_drift: bool) -> list[RateModel]:
    families = [family for family in (*FAMILIES, "early") if family != "bathtub" or hints.bathtub is not None]
    candidates = [Candidate(family) for family in families]
    eras = bool(table.strata.era.any()) and table.years > 1
    if eras:
        candidates += [Candidate(family, era=True) for family in families]
    if with_drift:
        candidates += [Candidate(family, era=eras, drift=True) for family in ("constant", "weibull")]
    models = [fit_rate_model(table, candidates[0], hints)]
    for candidate in candidates[1:]:
        try:
            models.append(fit_rate_model(table, candidate, hints))
        except NoFit:
            continue
    return models


def _origins(table: ExposureTable) -> list[int]:
    """Years, counted from the first, with enough history before them and some after."""
    before = np.cumsum(np.bincount(table.year, table.failures))
    if table.years < FEWEST_YEARS or before[-1] < FEWEST_FAILURES:
        return []
    earliest = max(int(0.4 * table.years), 4, int(np.searchsorted(before, FEWEST_FAILURES / 2)) + 1)
    latest = table.years - 2
    return sorted({round(year) for year in np.linspace(earliest, latest, _ORIGINS)}) if earliest < latest else []


def _information_score(model: RateModel, dispersion: float = 1.0) -> float:
    """Minus half of AIC, with the small-sample correction counted in failures."""
    freedom, failures = model.fit.freedom.sum(), model.cells.failures.sum()
    return float(
        model.fit.log_likelihood / dispersion - freedom - freedom * (freedom + 1) / max(failures - freedom - 1, 0.5)
    )


def _trial_score(model: RateModel, origins: list[int], years: int, dispersion: float) -> float:
    """Refit before each origin and score the next years, each year counted once in all.

    A year is scored on its total, allowing for shocks, and on how its failures fell among the cells.
    """
    cells, design = model.cells, model.fit.design
    year, failures = cells.index["year"], cells.failures
    observed = np.bincount(year, failures)
    trials = np.array([(np.arange(years) >= origin) & (np.arange(years) < origin + TRIAL_YEARS) for origin in origins])
    fit, score = model.fit, 0.0
    for origin, trial in zip(origins[::-1], trials[::-1], strict=True):
        try:
            fit = regress(design, cells.first(int(np.searchsorted(year, origin))), start=fit)
        except NoFit:
            return -np.inf
        coefficients = fit.coefficients.copy()
        coefficients[design.place["shock"]][origin:] = 0
        log_expected = design.log_expected(cells, coefficients)
        expected = np.maximum(np.bincount(year, np.exp(log_expected)), 1e-300)
        spread_out = np.bincount(year, failures * log_expected) - observed * np.log(expected)
        variance = model.shock**2 + model.drift**2 * np.maximum(np.arange(years) - origin + 1, 0)
        total = _negative_binomial(observed, expected * np.exp(model.shock**2 / 2), 1 / np.expm1(variance))
        score += float(((spread_out / dispersion + total)[trial] / trials.sum(axis=0)[trial]).sum())
    return score


def _negative_binomial(count: Floats, mean: Floats, size: Floats) -> Floats:
    """The log probability, less the terms that depend on `count` alone."""
    result: Floats = (
        gammaln(count + size) - gammaln(size) + count * np.log(mean / (mean + size)) - size * np.log1p(mean / size)
    )
    return result
