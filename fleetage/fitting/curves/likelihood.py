"""The likelihood of a curve with a level and one shape. The level has a closed form for each shape."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from fleetage.arrays import Floats
from fleetage.errors import NoFit
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import AgeTable

NO_FAILURES = "there are no failures to fit it to"


@dataclass(frozen=True)
class Peak:
    shape: float
    variance: float


def at_boundary(name: str, rising: bool) -> NoFit:
    where = "oldest" if rising else "youngest"
    return NoFit(
        f"No {name} curve fits: the failures all lie at or near the {where} age that was watched, so its "
        "likelihood has no maximum. Add more history, or use --curve constant."
    )


def maximise(per_failure: Callable[[float], float], failures: float, low: float, high: float, name: str) -> Peak:
    """The shape that maximises a profile log-likelihood, which is given per failure."""
    from scipy.optimize import minimize_scalar

    search = minimize_scalar(lambda x: -per_failure(x), bounds=(low, high), options={"xatol": 1e-6})
    shape, peak = float(search.x), -float(search.fun)
    for edge in (high, low):
        if not per_failure(edge) < peak - 1e-9:
            raise at_boundary(name, rising=edge == high)
    # Newton steps make the answer smooth in the data, where Brent's stopping point is not.
    step = 3e-4 * (max(abs(shape), 1) if low < 0 else shape)
    for _ in range(2):
        below, here, above = (per_failure(shape + offset) for offset in (-step, 0, step))
        curvature = (2 * here - below - above) / step**2
        if not curvature > 0:
            raise at_boundary(name, rising=shape > (low + high) / 2)
        shape += (above - below) / (2 * step) / curvature
    return Peak(shape, 1 / (curvature * failures))


def binned_profile(table: AgeTable, increments: Floats) -> float:
    """Log-likelihood per failure, up to a constant, where `increments` are proportional to the bins' rates."""
    share = table.failures / table.failures.sum()
    relative = np.maximum(increments / (increments @ table.exposure / table.exposure.sum()), 1e-300)
    return float(share @ np.log(relative))


def expected_failures(table: AgeTable, curve: Curve) -> Floats:
    """By age bin: the curve's mean rate over the bin, times its exposure."""
    return np.asarray(np.diff(curve.cumulative(table.edges)) * table.per_year * table.exposure)


def binned_log_likelihood(table: AgeTable, curve: Curve) -> float | None:
    """The Poisson log-likelihood of the table's counts."""
    if not table.counted:
        return None
    expected = np.maximum(expected_failures(table, curve), 1e-300)
    return float((xlogy(table.failures, expected) - expected - gammaln(table.failures + 1)).sum())
