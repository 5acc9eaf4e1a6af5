"""Every family of curve fitted to the whole fleet, and the test of whether age matters at all."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, xlogy

from fleetage.errors import NoFit
from fleetage.fitting.curves.base import CurveFit, Steps
from fleetage.fitting.curves.bathtub import fit_bathtub
from fleetage.fitting.curves.gompertz import fit_constant, fit_gompertz
from fleetage.fitting.curves.likelihood import binned_log_likelihood, expected_failures
from fleetage.fitting.curves.survival import (
    LIFE_CURVES,
    Lives,
    fit_constant_to_intervals,
    fit_lives,
    fit_weibull_to_intervals,
    lives_of,
    place_failures,
)
from fleetage.fitting.curves.weibull import WeibullFit, fit_weibull, fit_weibull_to_table
from fleetage.fitting.rates.model import fit_rate_model, fleet_wide
from fleetage.fleet.exposure import ExposureTable
from fleetage.fleet.history import AgeTable, History
from fleetage.fleet.limits import MAX_YEARS
from fleetage.fleet.spells import failure_spells

FAMILIES = ("constant", "weibull", "gompertz", "bathtub", "smooth")
SIGNIFICANCE = 0.05
_BARE_TABLE_FAILURES = 20  # an age of a bare rate table weighs as this many failures in the smooth fit


@dataclass(frozen=True)
class FleetCurves:
    """`refused` says why a family has no fit. `table` has the age bins on which `aic` compares them.

    Where failures were found at inspections, it compares them on `intervals` instead.
    """

    table: AgeTable
    fits: dict[str, CurveFit]
    refused: dict[str, str]
    weibull: WeibullFit | None
    intervals: Lives | None = None

    def log_likelihood(self, name: str) -> float | None:
        """On the same data for every curve."""
        curve = self.fits[name].curve
        return self.intervals.log_likelihood(curve) if self.intervals else binned_log_likelihood(self.table, curve)

    def aic(self, name: str) -> float | None:
        likelihood = self.log_likelihood(name)
        return None if likelihood is None else 2 * self.fits[name].freedom - 2 * likelihood

    def require(self, name: str) -> CurveFit:
        if name in self.refused:
            raise NoFit(self.refused[name])
        return self.fits[name]


def fit_curves(history: History, exposure: ExposureTable) -> FleetCurves:
    table = history.rates or exposure.by_age()
    data = history.rates or failure_spells(history)
    fits: dict[str, CurveFit] = {}
    refused: dict[str, str] = {}
    weibull: WeibullFit | None = None

    def weibull_fit() -> CurveFit:
        nonlocal weibull
        weibull = fit_weibull_to_table(data) if isinstance(data, AgeTable) else fit_weibull(data)
        return weibull.described()

    fitters: dict[str, Callable[[], CurveFit]] = {
        "constant": lambda: fit_constant(data),
        "weibull": weibull_fit,
        "gompertz": lambda: fit_gompertz(data, history.all_fatal),
        "bathtub": lambda: fit_bathtub(table),
        "smooth": lambda: _fit_smooth(exposure, table, history.oldest),
    }
    for name in FAMILIES:
        try:
            fits[name] = fitters[name]()
        except NoFit as error:
            refused[name] = str(error)
    return FleetCurves(table, fits, refused, weibull)


def with_inspections(history: History) -> tuple[History, Lives, WeibullFit | None]:
    """The history with an age for each failure that was found later, its intervals, and their Weibull fit."""
    lives = lives_of(history)
    try:
        weibull = fit_weibull_to_intervals(lives)
    except NoFit:
        return place_failures(history, None), lives, None
    return place_failures(history, weibull.curve), lives, weibull


def on_intervals(curves: FleetCurves, lives: Lives, weibull: WeibullFit | None) -> FleetCurves:
    """The curves with the likelihood of the intervals, and the Weibull curve that was fitted to them."""
    fits = {name: replace(fit, log_likelihood=lives.log_likelihood(fit.curve)) for name, fit in curves.fits.items()}
    fits["constant"], refused = fit_constant_to_intervals(lives, curves.fits["constant"]), dict(curves.refused)
    if weibull:
        fits["weibull"] = weibull.described()
        refused.pop("weibull", None)
    else:
        fits.pop("weibull", None)
        refused["weibull"] = "No Weibull curve fits: the inspections are too few or too far apart to show a shape."
    return FleetCurves(curves.table, fits, refused, weibull, lives)


def with_life_curves(curves: FleetCurves, history: History) -> FleetCurves:
    """Add the curves that only describe lives. lifelines is slow to load, so they are fitted only on demand."""
    fits, refused = dict(curves.fits), dict(curves.refused)
    lives = None
    if history.all_fatal and history.rates is None and not history.assets.sized:
        lives = curves.intervals or lives_of(history)
    for name in LIFE_CURVES:
        try:
            if lives is None:
                raise NoFit(f"No {name} curve fits: it needs single lives of one size that each failure ends.")
            fits[name] = fit_lives(lives, name)
        except NoFit as error:
            refused[name] = str(error)
    return replace(curves, fits=fits, refused=refused)


def _fit_smooth(exposure: ExposureTable, table: AgeTable, oldest: float) -> CurveFit:
    if (table.failures > 0).sum() < 3:
        raise NoFit("No smooth curve fits: it needs failures at three ages or more. Use --curve constant.")
    weight = 1 if table.counted else _BARE_TABLE_FAILURES / table.failures[table.exposure > 0].mean()
    pooled = replace(
        exposure, year=0 * exposure.year, exposure=exposure.exposure * weight, failures=exposure.failures * weight
    )
    model = fit_rate_model(fleet_wide(pooled))
    bins = int(max(oldest, table.edges[-1]) + MAX_YEARS + 2) * table.per_year
    curve = Steps(model.rates(np.arange(bins + 1) / table.per_year, k=0)[0], table.per_year)
    return CurveFit("smooth", curve, {}, max(model.freedom, 2), log_likelihood=binned_log_likelihood(table, curve))


@dataclass(frozen=True)
class AgeingTest:
    """`direction` is "rises", "falls" or "changes" where the test is significant, and otherwise None."""

    p_value: float | None
    direction: str | None

    @property
    def verdict(self) -> str:
        if self.p_value is None:
            return "A bare rate table has no counts, so it cannot show whether a change with age is more than chance."
        odds = "below 0.001" if self.p_value < 0.001 else f"of {self.p_value:.2g}"
        if self.direction is None:
            return f"There is no clear evidence that the failure rate changes with age (a p-value {odds})."
        return f"The failure rate {self.direction} with age, by more than chance would explain (a p-value {odds})."


def judge_ageing(curves: FleetCurves, dispersion: float = 1.0) -> AgeingTest:
    """Likelihood ratio tests of a constant rate against the Weibull, bathtub and smooth curves, Bonferroni adjusted.

    The ratios are divided by `dispersion`, or by the scatter of the yearly rates where that is more.
    """
    table = curves.table
    constant = curves.log_likelihood("constant")
    if constant is None:
        return AgeingTest(None, None)
    rivals = [curves.fits[name] for name in ("weibull", "bathtub", "smooth") if name in curves.fits]
    dispersion = max(dispersion, min((_scatter(table, fit) for fit in rivals), default=1))
    gains = [max((curves.log_likelihood(fit.name) or 0) - constant, 0) / dispersion for fit in rivals]
    tails = [float(chdtrc(fit.freedom - 1, 2 * gain)) for fit, gain in zip(rivals, gains, strict=True)]
    p_value = min(min(tails, default=1.0) * max(len(tails), 1), 1.0)
    if p_value >= SIGNIFICANCE:
        return AgeingTest(p_value, None)
    leader = max(zip(rivals, gains, strict=True), key=lambda pair: pair[1] - pair[0].freedom)
    if curves.weibull is None or (leader[1] - gains[0] > 4 and _turns(table, leader[0])):
        return AgeingTest(p_value, "changes")
    return AgeingTest(p_value, "rises" if curves.weibull.curve.shape > 1 else "falls")


def _scatter(table: AgeTable, fit: CurveFit) -> float:
    """The deviance per degree of freedom over the years of age that expect enough failures to tell."""
    age = np.arange(len(table.exposure)) // table.per_year
    expected = np.bincount(age, expected_failures(table, fit.curve))
    failures, expected = np.bincount(age, table.failures)[expected > 3], expected[expected > 3]
    if len(expected) < fit.freedom + 5:
        return 1.0
    return float(2 * (xlogy(failures, failures / expected) - failures + expected).sum() / (len(expected) - fit.freedom))


def _turns(table: AgeTable, fit: CurveFit) -> bool:
    """Whether the curve both rises and falls by half, past the first two years and among the ages with failures."""
    last = int(np.flatnonzero(table.failures)[-1]) + 1
    log_rate = np.log(np.maximum(np.diff(fit.curve.cumulative(table.edges[: last + 1])), 1e-300))
    rise, fall = log_rate - np.minimum.accumulate(log_rate), np.maximum.accumulate(log_rate) - log_rate
    return bool(min(rise.max(), fall.max()) > np.log(1.5) and np.argmax(fall) > 2 * table.per_year)
