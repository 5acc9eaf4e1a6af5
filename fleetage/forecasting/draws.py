"""The rates of simulated futures, drawn from what is known of one kind of failure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.rates.model import RateModel
from fleetage.fleet.profile import Profile
from fleetage.forecasting.rates import RateTable


@dataclass(frozen=True)
class Drawn:
    """A curve for each group, and `levels` that multiply it by stratum and future.

    `year_factors(n)` draws n courses of good and bad years, by year and course.
    """

    shapes: RateTable
    levels: Floats
    year_factors: Callable[[int], Floats]


def draw_rates(
    model: RateModel, dispersion: float, profile: Profile, years: int, count: int, rng: np.random.Generator
) -> Drawn:
    """`count` draws of a model's coefficients, or its mode for a count of 0."""
    coefficients = model.fit.coefficients[:, None]
    if count:
        coefficients = coefficients + _coefficient_noise(model, dispersion, count, rng)
    per_year = 1 if profile.age.max(initial=0) > 12 else 4
    edges = np.arange((int(profile.age.max(initial=0)) + years + 1) * per_year + 1) / per_year
    shapes = model.shapes(coefficients, edges)
    # Aggregates have one curve however many groups they are reported in.
    curve_of_group = np.minimum(np.arange(profile.groups), len(shapes) - 1)
    table = RateTable(shapes[curve_of_group], per_year, np.arange(profile.groups))
    return Drawn(table, model.levels(coefficients), lambda draws: _year_factors(model, years, draws, rng))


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
