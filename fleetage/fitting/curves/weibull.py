"""The Weibull fit: expected failures by age t are (t / scale) ** shape, with t in years.

Repairable units watched over a window and left-truncated, right-censored lives have the same
likelihood. The scale has a closed form for a given shape, so the search is one-dimensional.
"""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import NoFit
from fleetage.fitting.curves.base import CurveFit, Weibull
from fleetage.fitting.curves.likelihood import NO_FAILURES, at_boundary, binned_log_likelihood, binned_profile, maximise
from fleetage.fleet.history import AgeTable
from fleetage.fleet.spells import Spells

SMALLEST_SHAPE, LARGEST_SHAPE = 0.02, 30.0
_FEW_FAILURES = 10


@dataclass(frozen=True)
class WeibullFit:
    """At the age `pivot`, the logarithm of the curve is uncorrelated with the shape.

    Its variance there is 1 / `failures`. Failures that are only known to lie in an interval count for less than one.
    """

    curve: Weibull
    failures: float
    pivot: float
    shape_error: float | None
    log_likelihood: float | None

    @property
    def scale_error(self) -> float | None:
        if self.shape_error is None:
            return None
        shape, scale = self.curve.shape, self.curve.scale
        from_shape = np.log(self.pivot / scale) * self.shape_error
        return float(scale / shape * np.sqrt(1 / self.failures + from_shape**2))

    def draws(self, rng: np.random.Generator, count: int) -> "WeibullDraws":
        """Curves from the fit's sampling distribution."""
        level_noise, shape_noise = rng.standard_normal((2, count))
        level = np.log(self.curve.cumulative(np.array(self.pivot))) + level_noise / np.sqrt(self.failures)
        shape = self.curve.shape * np.exp(shape_noise * (self.shape_error or 0) / self.curve.shape)
        return WeibullDraws(shape, level, self.pivot)

    def described(self) -> CurveFit:
        parameters = {"shape": self.curve.shape, "scale": self.curve.scale}
        if self.shape_error is None or self.scale_error is None:
            return CurveFit("weibull", self.curve, parameters, 2)
        errors = {"shape": self.shape_error, "scale": self.scale_error}
        caveat = (
            f"The Weibull fit rests on few failures ({self.failures:.0f}): its shape is "
            f"{self.curve.shape:.2f}, give or take {self.shape_error:.2f}. Treat it as a rough guide."
        )
        caveats = (caveat,) if self.failures < _FEW_FAILURES else ()
        return CurveFit("weibull", self.curve, parameters, 2, errors, self.log_likelihood, caveats)


@dataclass(frozen=True)
class WeibullDraws:
    """Many curves at once: `cumulative` takes a column of ages and returns a column for each curve."""

    shape: Floats
    level: Floats
    pivot: float

    def cumulative(self, age: Floats) -> Floats:
        log_age = np.log(np.maximum(age, 1e-300) / self.pivot)
        result: Floats = np.exp(np.minimum(self.level + self.shape * log_age, 200))
        return result


def fit_weibull(spells: Spells, largest_shape: float = LARGEST_SHAPE) -> WeibullFit:
    """Maximum likelihood on exact ages. Raises NoFit where the likelihood has no finite maximum.

    With n failures and T(k) = sum(weight * age ** k), the scale is (T(k) / n) ** (1 / k), and the shape k is the
    root of 1 / k + mean(log event age) - T'(k) / T(k), found by Newton's method inside a shrinking bracket.
    """
    failures = float(spells.event_count.sum())
    if not failures or not spells.age.any():
        raise NoFit(f"No Weibull curve fits: {NO_FAILURES}. Give a longer log.")
    # Ages are divided by the greatest, so that no power overflows whatever the unit of time.
    oldest = float(spells.age.max())
    positive = spells.age > 0
    log_age, weight = np.log(spells.age[positive] / oldest), spells.weight[positive]
    mean_log_event = float(spells.event_count @ np.log(spells.event_age / oldest)) / failures

    low, high = SMALLEST_SHAPE, largest_shape
    shape = min(max(0.7 / max(-mean_log_event, 1e-9), 0.5), 4.0)
    for _ in range(200):
        total, mean, variance = _moments(log_age, weight, shape)
        score, curvature = mean_log_event - mean + 1 / shape, variance + 1 / shape**2
        step = score / curvature if curvature > 0 else np.copysign(np.inf, score)
        if abs(step) < 1e-9 * shape:
            break
        low, high = (shape, high) if score > 0 else (low, shape)
        if high - low < 1e-7 * high:
            if low == SMALLEST_SHAPE or high == largest_shape or curvature <= 0:
                raise at_boundary("Weibull", rising=score > 0)
            break
        shape = shape + step if low < shape + step < high else float(np.sqrt(low * high))

    log_scale = np.log(total / failures) / shape
    if not abs(log_scale) < 300:
        raise at_boundary("Weibull", rising=False)
    per_failure = np.log(shape / oldest) + (shape - 1) * mean_log_event - shape * log_scale - 1
    curve = Weibull(float(shape), float(oldest * np.exp(log_scale)))
    error = float(1 / np.sqrt(failures * curvature))
    return WeibullFit(curve, failures, float(oldest * np.exp(mean)), error, float(failures * per_failure))


def _moments(log_age: Floats, weight: Floats, shape: float) -> tuple[float, float, float]:
    """Total of weight * age ** shape, and the mean and variance of log age under those terms."""
    sums = np.zeros(3)
    for start in range(0, len(log_age), 16_384):  # blocks that stay in the processor's cache
        x = log_age[start : start + 16_384]
        terms = np.exp(shape * x)
        terms *= weight[start : start + 16_384]
        sums[0] += terms.sum()
        terms *= x
        sums[1] += terms.sum()
        sums[2] += np.einsum("i,i", terms, x)
    if not sums[0] > 0:
        raise NoFit("No Weibull curve fits: no unit was watched for any time. Check entry ages and the window.")
    mean = sums[1] / sums[0]
    return float(sums[0]), float(mean), float(sums[2] / sums[0] - mean**2)


def fit_weibull_to_table(table: AgeTable, largest_shape: float = LARGEST_SHAPE) -> WeibullFit:
    """Poisson maximum likelihood on age bins. A bare rate table weighs its ages equally."""
    failures, oldest = float(table.failures.sum()), float(table.edges[-1])
    if not failures:
        raise NoFit(f"No Weibull curve fits: {NO_FAILURES}. Give a longer log.")

    def increments(shape: float) -> Floats:
        return np.diff((table.edges / oldest) ** shape) * table.per_year

    peak = maximise(
        lambda shape: binned_profile(table, increments(shape)), failures, SMALLEST_SHAPE, largest_shape, "Weibull"
    )
    below, total, above = (increments(peak.shape + step) @ table.exposure for step in (-1e-4, 0, 1e-4))
    log_scale = np.log(total / failures) / peak.shape
    if not abs(log_scale) < 300:
        raise at_boundary("Weibull", rising=False)
    curve = Weibull(peak.shape, float(oldest * np.exp(log_scale)))
    pivot = float(oldest * np.exp(np.log(above / below) / 2e-4))
    error = float(np.sqrt(peak.variance)) if table.counted else None
    return WeibullFit(curve, failures, pivot, error, binned_log_likelihood(table, curve))
