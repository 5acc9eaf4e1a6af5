"""End of life as a distribution: given by its mean and spread, or fitted to a register's retirements."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr, gammaln

from fleetage.arrays import Floats, Ints
from fleetage.errors import NoFit
from fleetage.fitting.curves.base import Weibull
from fleetage.fitting.curves.weibull import WeibullFit, fit_weibull
from fleetage.fleet.calendar import new_year, to_date
from fleetage.fleet.exposure import tabulate
from fleetage.fleet.history import History
from fleetage.fleet.spells import retirement_spells

ENOUGH_RETIREMENTS = 20
_STRAGGLERS = 0.05  # of the retired units may have escaped a purge
_UNLIKELY, _AGE_BANDS = 1e-4, 25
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


def fit_life(history: History, retire_at: int | None = None) -> Life | int | None:
    """The life distribution; a whole age where all retire at the same one; None with too few retirements.

    Where the past kept to `retire_at`, the retirements at that age are the policy's and not attrition: they count
    as lives that were still running. Fitted too, they would spread to younger ages and be counted twice.
    """
    if retire_at and history.exit.max() < retire_at + 1:
        history = replace(history, in_service=history.in_service | (history.exit >= retire_at - 1))
    if history.withdrawn.sum() < ENOUGH_RETIREMENTS:
        return None
    spells = retirement_spells(history)
    try:
        fit = fit_weibull(spells, largest_shape=200)
    except NoFit:
        age = float(np.average(spells.event_age, weights=spells.event_count))
        return max(round(age), 1) if age > 0.9 * spells.age.max() else None
    return Life(fit.curve, fit)


def kept_from(history: History) -> int | None:
    """The day from which the register keeps its retired units, where that is well after the window's start.

    For each year, the lives that ended before it are set against those that the later rate at each age would have
    ended then. Where hardly any are there, they were purged.
    """
    dates = history.dates
    if dates is None:
        return None
    ended = np.flatnonzero(~history.in_service & (dates.retired > dates.observed_from))
    if len(ended) < ENOUGH_RETIREMENTS:
        return None
    days = np.sort(dates.retired[ended])
    start, first_year = dates.observed_from, to_date(days[0]).year
    if days[int(_STRAGGLERS * len(days))] < start + 365:
        return None
    events, exposure, year = _endings_by_year_and_age(history, ended)
    later_events, later_exposure = (np.cumsum(v[::-1], axis=0)[::-1] for v in (events, exposure))
    later_rate = np.divide(later_events, later_exposure, out=np.zeros_like(exposure), where=later_exposure > 0)
    expected = (later_rate * (later_exposure[0] - later_exposure)).sum(axis=1)
    seen = later_events[0].sum() - later_events.sum(axis=1)
    # Were none purged, the share of all the endings that came before the year would be binomial about this.
    share = expected / (expected + later_events.sum(axis=1) + 1e-9)
    chance = bdtr(seen, len(days), share)
    purged = (seen <= _STRAGGLERS * np.minimum(expected, len(days))) & (chance < _UNLIKELY) & (year >= first_year)
    if not purged.any():
        return None
    new_year_day = new_year(int(year[purged][np.argmax((expected - 20 * seen)[purged])]))
    days = days[days >= new_year_day]
    # The purge may have come in mid-year: then the silence before the first retirement is longer than chance.
    usual_gap = (days[-1] - days[0]) / len(days)
    return new_year_day if days[0] - new_year_day <= 4 * usual_gap else int(days[0] - usual_gap) - 1


def _endings_by_year_and_age(history: History, ended: Ints) -> tuple[Floats, Floats, Ints]:
    """Lives that ended, and unit-years, by calendar year and band of age; and those years."""
    plain = replace(
        history.assets, group=0 * history.assets.group, size=history.assets.count, covariates=(), sized=False
    )
    ones = np.ones(len(ended))
    table = tabulate(
        replace(history, assets=plain, failed_asset=ended, failed_age=history.exit[ended], failed_count=ones)
    )
    band = table.age // max(int(table.age.max()) // _AGE_BANDS, 1)
    shape = table.years, int(band.max()) + 1
    events, exposure = (
        np.bincount(table.year * shape[1] + band, values, shape[0] * shape[1]).reshape(shape)
        for values in (table.failures, table.exposure)
    )
    return events, exposure, (table.first_year or 0) + np.arange(table.years)
