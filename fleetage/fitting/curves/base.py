"""Failure curves. Each gives the expected failures of one unit, of size one, from new to a given age."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr

from fleetage.arrays import Floats

_LARGEST_EXPONENT = 200.0


class Curve(Protocol):
    def cumulative(self, age: Floats) -> Floats:
        """Expected failures by `age`, in years. Where a failure ends the life, the cumulative hazard."""


def yearly_rates(curve: Curve, ages: int) -> Floats:
    """rate[a]: failures per unit-year between ages a and a + 1."""
    return np.diff(curve.cumulative(np.arange(ages + 1.0)))


@dataclass(frozen=True)
class Weibull:
    """(age / scale) ** shape. A shape of 1 is a constant rate."""

    shape: float
    scale: float

    def cumulative(self, age: Floats) -> Floats:
        return np.minimum(age / self.scale, np.exp(_LARGEST_EXPONENT / max(self.shape, 1))) ** self.shape


@dataclass(frozen=True)
class Gompertz:
    """A rate of b * exp(k * age)."""

    b: float
    k: float

    def cumulative(self, age: Floats) -> Floats:
        if self.k == 0:
            return self.b * age
        return self.b * np.expm1(np.minimum(self.k * age, _LARGEST_EXPONENT)) / self.k


@dataclass(frozen=True)
class Steps:
    """A rate for each age bin of 1 / `per_year` years. The last holds for all older ages."""

    rate: Floats
    per_year: int = 1

    def cumulative(self, age: Floats) -> Floats:
        position = age * self.per_year
        step = np.minimum(position.astype(int), len(self.rate) - 1)
        before = np.concatenate([[0], np.cumsum(self.rate)])
        result: Floats = (before[step] + (position - step) * self.rate[step]) / self.per_year
        return result


@dataclass(frozen=True)
class Lognormal:
    """A life whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def cumulative(self, age: Floats) -> Floats:
        return np.asarray(-log_ndtr((self.mu - np.log(np.maximum(age, 1e-300))) / self.sigma))


@dataclass(frozen=True)
class LogLogistic:
    """log(1 + (age / scale) ** shape). `scale` is the median life."""

    shape: float
    scale: float

    def cumulative(self, age: Floats) -> Floats:
        return np.asarray(np.logaddexp(0, self.shape * np.log(np.maximum(age, 1e-300) / self.scale)))


@dataclass(frozen=True)
class CurveFit:
    """A fitted curve. `errors` are standard errors; a bare rate table has none, and no likelihood."""

    name: str
    curve: Curve
    parameters: dict[str, float]
    freedom: float
    errors: dict[str, float] = field(default_factory=dict)
    log_likelihood: float | None = None
    caveats: tuple[str, ...] = ()
