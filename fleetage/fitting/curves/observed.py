"""The observed rate by age, and what stands in for it where there is little or no exposure."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import gammaincinv

from fleetage.arrays import Floats, Mask
from fleetage.errors import NoFit
from fleetage.fitting.curves.base import Curve, Steps, yearly_rates
from fleetage.fitting.curves.weibull import fit_weibull_to_table
from fleetage.fleet.history import AgeTable

Tail = Literal["retire", "merge", "extrapolate"]

# Both thresholds are shares, not counts, so that a fleet twice the size has the same curve.
THIN_EXPOSURE = 0.05  # of the mean exposure of an age
_POOL = 0.15  # of all expected failures
_STEEPEST_TAIL = 10.0


def poisson_bounds(table: AgeTable, level: float) -> tuple[Floats, Floats]:
    """Exact (Garwood) bounds on each bin's rate; NaN without exposure or without counts."""
    exposure = np.where(table.counted & (table.exposure > 0), table.exposure, np.nan)
    low = np.where(table.failures > 0, gammaincinv(np.maximum(table.failures, 1e-12), (1 - level) / 2), 0)
    return low / exposure, gammaincinv(table.failures + 1, (1 + level) / 2) / exposure


def well_observed(table: AgeTable) -> Mask:
    """The ages whose own rate can stand: the others have no exposure, or a sliver."""
    enough: Mask = table.exposure >= THIN_EXPOSURE * table.exposure[table.exposure > 0].mean()
    return enough


def data_span(table: AgeTable) -> int:
    """One more than the oldest well-observed age of a yearly table."""
    return int(np.flatnonzero(well_observed(table))[-1]) + 1


def observed_curve(table: AgeTable, ages: int, tail: Tail) -> Steps:
    """The observed rates of a yearly table, completed up to `ages`.

    Any other age takes a guide curve, scaled to match the failures of the ages nearest to it. The guide
    is flat for `merge`, which thus pools neighbours, and otherwise a Weibull curve.
    """
    ages = max(ages, len(table.exposure))
    guide = np.ones(ages) if tail == "merge" else _guide(table, ages)
    expected = guide[: len(table.exposure)] * table.exposure
    known = np.flatnonzero(well_observed(table))
    rate = np.full(ages, np.nan)
    rate[known] = table.rate[known]
    if table.open_ended and known[-1] == len(table.exposure) - 1:
        rate[known[-1] :] = rate[known[-1]]
    for age in np.flatnonzero(np.isnan(rate)):
        distance = np.abs(np.arange(len(expected)) - age)
        pooled, failures = (np.cumsum(np.bincount(distance, values)) for values in (expected, table.failures))
        reach = np.argmax((pooled >= _POOL * pooled[-1] * (1 - 1e-9)) & (failures > 0))
        rate[age] = guide[age] * failures[reach] / pooled[reach]
    return Steps(rate)


def _guide(table: AgeTable, ages: int) -> Floats:
    """A Weibull curve through the ages past the first fifth, so that early failures do not tilt it."""
    grown = np.arange(len(table.exposure)) >= data_span(table) // 5
    for part in (replace(table, failures=table.failures * grown, exposure=table.exposure * grown), table):
        try:
            return yearly_rates(fit_weibull_to_table(part, _STEEPEST_TAIL).curve, ages)
        except NoFit:
            continue
    return np.ones(ages)


@dataclass(frozen=True)
class HeldBeyond:
    """A curve whose rate stays, from `age` on, at that of the year before."""

    curve: Curve
    age: int

    def cumulative(self, age: Floats) -> Floats:
        last_rate = float(yearly_rates(self.curve, self.age)[-1])
        return np.asarray(self.curve.cumulative(np.minimum(age, self.age)) + last_rate * np.maximum(age - self.age, 0))
