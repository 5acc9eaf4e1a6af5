"""Lives that a failure ends, fitted by lifelines: lognormal and log-logistic, and failures found at an inspection."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetage.arrays import Floats, even_shares
from fleetage.errors import NoFit
from fleetage.fitting.curves.base import Curve, CurveFit, LogLogistic, Lognormal, Weibull
from fleetage.fitting.curves.weibull import LARGEST_SHAPE, WeibullFit, fit_weibull
from fleetage.fleet.history import History
from fleetage.fleet.spells import failure_spells

LIFE_CURVES = ("lognormal", "loglogistic")
# The fitter, the curve, and our name for each of its parameters.
_FAMILIES: dict[str, tuple[str, Any, dict[str, str]]] = {
    "weibull": ("WeibullFitter", Weibull, {"shape": "rho_", "scale": "lambda_"}),
    "lognormal": ("LogNormalFitter", Lognormal, {"mu": "mu_", "sigma": "sigma_"}),
    "loglogistic": ("LogLogisticFitter", LogLogistic, {"shape": "beta_", "scale": "alpha_"}),
}
_MOST_ROWS, _DIGITS = 20_000, 100  # beyond so many lives, ages are rounded to 1% so that rows merge
_FIRST_DAY = 0.5 / 365
_HEAP, _FAR_APART = 3, 0.06  # failures at one age; the gap before it, as a share of the oldest age


@dataclass(frozen=True)
class Lives:
    """`weight` lives were watched from age `entry` and failed between `low` and `high`, which is infinite if never."""

    entry: Floats
    low: Floats
    high: Floats
    weight: Floats

    def log_likelihood(self, curve: Curve) -> float:
        """The sum of log(S(low) - S(high)) - log S(entry), with the density where a failure's age is known."""
        failed, exact = np.isfinite(self.high), self.low == self.high
        high = np.where(exact, self.high * (1 + 1e-6), np.where(failed, self.high, self.low))
        reached = curve.cumulative(self.low)
        within = -np.expm1(-np.maximum(curve.cumulative(high) - reached, 1e-300))
        ending = np.where(failed, np.log(within / np.where(exact, 1e-6 * self.high, 1)), 0)
        return float(self.weight @ (ending - reached + curve.cumulative(self.entry)))


def lives_of(history: History) -> Lives:
    low, high, failed = history.exit.copy(), np.full(len(history.exit), np.inf), history.failed_asset
    high[failed] = np.maximum(history.failed_age, _FIRST_DAY)
    last_ok = history.failed_age if history.last_ok is None else history.last_ok
    low[failed] = np.where(last_ok < history.failed_age, last_ok, high[failed])
    rows = np.column_stack([history.entry, low, high])[(low > history.entry) | np.isfinite(high)]
    if len(rows) > _MOST_ROWS:
        with np.errstate(divide="ignore"):
            rows = np.exp(np.round(np.log(rows) * _DIGITS) / _DIGITS)
    rows, weight = np.unique(rows, axis=0, return_counts=True)
    return Lives(rows[:, 0], rows[:, 1], rows[:, 2], weight.astype(float))


def fit_lives(lives: Lives, name: str) -> CurveFit:
    return _fit(lives, name)[0]


def fit_constant_to_intervals(lives: Lives, near: CurveFit) -> CurveFit:
    """The constant hazard, searched for about that of a fit to placed failures."""
    from scipy.optimize import minimize_scalar

    start = np.log(near.parameters["rate"])
    search = minimize_scalar(lambda x: -lives.log_likelihood(Weibull(1, np.exp(-x))), bounds=(start - 3, start + 3))
    rate = float(np.exp(search.x))
    return replace(near, curve=Weibull(1, 1 / rate), parameters={"rate": rate}, log_likelihood=-float(search.fun))


def fit_weibull_to_intervals(lives: Lives) -> WeibullFit:
    fit, covariance = _fit(lives, "weibull")
    assert isinstance(fit.curve, Weibull)
    shape, scale = fit.curve.shape, fit.curve.scale
    # log H(t) = shape (log t - log scale) is uncorrelated with the shape at one age, where its variance is least.
    offset = shape / scale * covariance[0, 1] / covariance[0, 0]
    variance = (shape / scale) ** 2 * covariance[1, 1] - offset**2 * covariance[0, 0]
    pivot = float(scale * np.exp(offset))
    return WeibullFit(fit.curve, float(1 / variance), pivot, fit.errors["shape"], fit.log_likelihood)


def _fit(lives: Lives, name: str) -> tuple[CurveFit, Floats]:
    """The fit, and the covariance of its parameters in their order."""
    import lifelines
    from lifelines.exceptions import ConvergenceError

    fitter_name, family, names = _FAMILIES[name]
    fitter = getattr(lifelines, fitter_name)()
    refusal = NoFit(f"No {name} curve fits: its likelihood has no clear maximum. Use --curve constant.")
    failed = np.isfinite(lives.high)
    low, entry = np.maximum(lives.low, 1e-9), np.minimum(lives.entry, lives.low * (1 - 1e-12))
    options = {"entry": entry, "weights": lives.weight, "fit_options": {"maxiter": 400}, "timeline": [1.0]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what they warn of is checked below
        try:
            if (lives.low < lives.high)[failed].any():
                # An open end would make lifelines' gradient NaN, and no life comes near this one.
                fitter.fit_interval_censoring(low, np.where(failed, lives.high, 1e9 * low.max()), **options)
            else:
                fitter.fit(low, failed, **options)
        except (ConvergenceError, ValueError, np.linalg.LinAlgError):
            raise refusal from None
    parameters = {ours: float(getattr(fitter, theirs)) for ours, theirs in names.items()}
    covariance = fitter.variance_matrix_.loc[list(names.values()), list(names.values())].to_numpy()
    steepness = parameters.get("shape") or 1 / parameters["sigma"]
    if (
        not np.isfinite(covariance).all()
        or (np.linalg.eigvalsh(covariance) <= 0).any()
        or steepness > 2 * LARGEST_SHAPE
    ):
        raise refusal
    errors = dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True))
    spread = "shape" if "shape" in names else "sigma"
    if errors[spread] > 3 * parameters[spread]:  # as where every unit was inspected at one age
        raise refusal
    curve = family(**parameters)
    return CurveFit(name, curve, parameters, 2, errors, lives.log_likelihood(curve)), covariance


def place_failures(history: History, curve: Curve | None) -> History:
    """Give each failure that was found at an inspection an age inside its interval, for tables by age.

    Like failures are spread evenly over the chance of failing under `curve`. Left at their inspections, they would
    make lives too long and give the rate a cycle.
    """
    assert history.last_ok is not None
    curve = curve or Weibull(1, 1e3 * history.exit.max())  # with none, evenly over the interval
    low, high = history.last_ok, history.failed_age
    order = np.lexsort([history.assets.group[history.failed_asset], low, high])
    share = np.empty(len(order))
    share[order] = even_shares(len(order))
    first, last = curve.cumulative(low), curve.cumulative(high)
    grid = np.linspace(0, high.max(), 4000)
    age = np.interp(first - np.log1p(share * np.expm1(first - last)), curve.cumulative(grid), grid).clip(low, high)
    exit_age = history.exit.copy()
    exit_age[history.failed_asset] = age
    return replace(history, exit=exit_age, failed_age=age, last_ok=None)


def spread_heaps(history: History) -> History | None:
    """Where undated failures are heaped on a few ages far apart, spread each heap over half the gap before it.

    Were they found at inspections, they would lie anywhere in that gap; were their ages rounded, at the heap on
    average. The table does not say which. Taken as exact, a heap at the oldest age would look like a wall that no
    unit can pass. None where there are no such heaps.
    """
    if history.dates is not None or not len(history.failed_age):
        return None
    ages, place, heap = np.unique(history.failed_age, return_inverse=True, return_counts=True)
    gap = np.diff(ages, prepend=0)
    if ((heap >= _HEAP) & (gap > _FAR_APART * history.exit.max()))[place].mean() < 0.5:
        return None
    last_ok = np.maximum((ages - gap / 2)[place], history.entry[history.failed_asset])
    try:
        curve = fit_weibull(failure_spells(history)).curve
    except NoFit:
        curve = None
    return place_failures(replace(history, last_ok=last_ok), curve)
