"""End of life as a distribution: given by its mean and spread, or fitted to a register's retirements."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fleetage.errors import NoFit
from fleetage.fitting.curves.base import Weibull
from fleetage.fitting.curves.weibull import WeibullFit, fit_weibull
from fleetage.fleet.history import History
from fleetage.fleet.spells import retirement_spells

ENOUGH_RETIREMENTS = 20
_SHARPEST = 1000.0  # a Weibull life of this shape is a fixed age to within a few weeks


@dataclass(frozen=True)
class Life:
    """A Weibull distribution of the age at retirement. `fit` is None where nothing was estimated."""

    curve: Weibull
    fit: WeibullFit | None = None

    @property
    def mean(self) -> float:
        return float(self.curve.scale * np.exp(gammaln(1 + 1 / self.curve.shape)))

    @property
    def sd(self) -> float:
        return self.mean * _relative_spread(self.curve.shape)


def _relative_spread(shape: float) -> float:
    return float(np.sqrt(np.expm1(gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape))))


def weibull_with_moments(mean: float, sd: float) -> Weibull:
    from scipy.optimize import brentq

    wanted = np.clip(sd / mean, _relative_spread(_SHARPEST), _relative_spread(0.1))
    shape = float(brentq(lambda shape: _relative_spread(shape) - wanted, 0.1, _SHARPEST))
    return Weibull(shape, float(mean / np.exp(gammaln(1 + 1 / shape))))


def fit_life(history: History) -> Life | int | None:
    """The life distribution; a whole age where all retire at the same one; None with too few retirements."""
    if history.dates is None:
        return None
    spells = retirement_spells(history)
    if spells.event_count.sum() < ENOUGH_RETIREMENTS:
        return None
    try:
        fit = fit_weibull(spells, largest_shape=200)
    except NoFit:
        age = float(np.average(spells.event_age, weights=spells.event_count))
        return max(round(age), 1) if age > 0.9 * spells.age.max() else None
    return Life(fit.curve, fit)
