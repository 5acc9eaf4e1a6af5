"""The Gompertz fit, a rate of b * exp(k * age), and the constant rate that it contains."""

from collections.abc import Callable

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.curves.base import CurveFit, Gompertz
from fleetage.fitting.curves.likelihood import Peak, binned_log_likelihood, binned_profile, maximise
from fleetage.fleet.history import AgeTable
from fleetage.fleet.spells import Spells

# Bounds on k times the greatest age: the rate may change by these powers of e over the data.
_STEEPEST_FALL, _STEEPEST_RISE = -20.0, 60.0


def fit_constant(data: Spells | AgeTable) -> CurveFit:
    if isinstance(data, Spells):
        failures, exposure, counted = data.event_count.sum(), data.weight @ data.age, True
    else:
        failures, exposure, counted = data.failures.sum(), data.exposure.sum(), data.counted
    rate = float(failures / exposure)
    curve = Gompertz(rate, 0.0)
    errors = {"rate": rate / float(np.sqrt(failures))} if counted else {}
    exact = float(failures * (np.log(rate) - 1))
    likelihood = exact if isinstance(data, Spells) else binned_log_likelihood(data, curve)
    return CurveFit("constant", curve, {"rate": rate}, 1, errors, likelihood)


def fit_gompertz(data: Spells | AgeTable, fatal: bool = False) -> CurveFit:
    """Maximum likelihood, on exact ages or on age bins. Raises NoFit where it has no finite maximum."""
    if isinstance(data, AgeTable):
        return _fit_to_table(data)
    failures, oldest = float(data.event_count.sum()), float(data.age.max())
    age = data.age / oldest
    mean_event = float(data.event_count @ data.event_age) / failures / oldest

    def exposure(growth: float) -> float:
        return max(float(data.weight @ Gompertz(oldest, growth).cumulative(age)), 1e-300)

    def profile(growth: float) -> float:
        return growth * mean_event - float(np.log(exposure(growth) / failures))

    peak = maximise(profile, failures, _STEEPEST_FALL, _STEEPEST_RISE, "Gompertz")
    curve, errors = _parameters(peak, exposure, failures, oldest)
    caveat = (
        "The Gompertz hazard falls with age, so under it some units would never fail. "
        "It describes early failures, not wear-out."
    )
    likelihood = failures * (profile(peak.shape) - 1)
    return CurveFit("gompertz", curve, vars(curve), 2, errors, likelihood, ((caveat,) if fatal and curve.k < 0 else ()))


def _fit_to_table(table: AgeTable) -> CurveFit:
    failures, oldest = float(table.failures.sum()), float(table.edges[-1])

    def increments(growth: float) -> Floats:
        return np.diff(Gompertz(oldest, growth).cumulative(table.edges / oldest)) * table.per_year

    peak = maximise(
        lambda growth: binned_profile(table, increments(growth)), failures, _STEEPEST_FALL, _STEEPEST_RISE, "Gompertz"
    )
    curve, errors = _parameters(peak, lambda growth: float(increments(growth) @ table.exposure), failures, oldest)
    likelihood = binned_log_likelihood(table, curve)
    return CurveFit("gompertz", curve, vars(curve), 2, errors if table.counted else {}, likelihood)


def _parameters(
    peak: Peak, exposure: Callable[[float], float], failures: float, oldest: float
) -> tuple[Gompertz, dict[str, float]]:
    """b is failures over the exposure at the best k. Its error adds that of k, by the delta method."""
    b = failures / exposure(peak.shape)
    slope = np.log(exposure(peak.shape + 1e-4) / exposure(peak.shape - 1e-4)) / 2e-4
    errors = {
        "b": float(b * np.sqrt(1 / failures + slope**2 * peak.variance)),
        "k": float(np.sqrt(peak.variance) / oldest),
    }
    return Gompertz(b, peak.shape / oldest), errors
