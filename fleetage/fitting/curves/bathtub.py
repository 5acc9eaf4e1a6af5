"""The bathtub fit: a falling Weibull for early failures, a constant rate, and a rising Weibull."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import NoFit
from fleetage.fitting.curves.base import CurveFit
from fleetage.fitting.curves.likelihood import binned_log_likelihood
from fleetage.fleet.history import AgeTable

_EARLY_SHAPES, _WEAR_SHAPES = (0.05, 0.95), (1.05, 10.0)
_PARAMETERS = 5


@dataclass(frozen=True)
class Bathtub:
    """sum(amounts * (age / span) ** shapes) over the early, constant and wear-out parts."""

    amounts: Floats
    shapes: Floats
    span: float

    def parts(self, age: Floats) -> Floats:
        return self.amounts * (age[..., None] / self.span) ** self.shapes

    def cumulative(self, age: Floats) -> Floats:
        result: Floats = self.parts(age).sum(axis=-1)
        return result


def fit_bathtub(table: AgeTable) -> CurveFit:
    """Poisson maximum likelihood on age bins: the sum of failures x log(expected) - expected.

    The search is over the three parts' shares of all failures, then the early and the wear-out shape. Inside the
    loss, arrays are by age bin and part.
    """
    from scipy.optimize import minimize

    ages = int((table.exposure > 0).sum())
    if ages < _PARAMETERS or (table.counted and table.failures.sum() < _PARAMETERS):
        raise NoFit(
            f"No bathtub curve fits: its {_PARAMETERS} parameters need at least as many ages and failures, "
            f"and the data have {ages} and {table.failures.sum():g}. Use --curve weibull."
        )
    span = float(table.edges[-1])
    age = table.edges[:, None] / span
    log_age = np.log(np.maximum(age, 1e-300))
    failed = table.failures > 0
    observed = table.failures[failed] / table.failures.sum()
    exposure = table.exposure[:, None] / table.exposure.sum()

    def loss(x: Floats) -> tuple[float, Floats]:
        shares, powers = x[:3], age ** np.array([x[3], 1, x[4]])
        parts, slopes = (np.diff(values, axis=0) * exposure for values in (powers, powers * log_age))
        totals = parts.sum(axis=0)
        parts = parts[failed] / totals
        slopes = (slopes[failed] - parts * slopes.sum(axis=0)) / totals
        expected = np.maximum(parts @ shares, 1e-30)
        by_shape = -(observed / expected) @ slopes * shares
        gradient = np.concatenate([1 - (observed / expected) @ parts, by_shape[[0, 2]]])
        return float(shares.sum() - observed @ np.log(expected)), gradient

    bounds = [(0, 2), (1e-9, 2), (0, 2), _EARLY_SHAPES, _WEAR_SHAPES]
    options = {"ftol": 1e-13, "gtol": 1e-9, "maxiter": 150}
    starts = (np.array([0.1, 0.3, 0.6, 0.5, wear]) for wear in (2.0, 6.0))
    searches = [minimize(loss, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for x in starts]
    x = min(searches, key=lambda search: round(search.fun, 10)).x
    shapes = np.array([x[3], 1, x[4]])
    unit_totals = table.exposure @ np.diff(age**shapes, axis=0) * table.per_year
    curve = Bathtub(x[:3] / x[:3].sum() * table.failures.sum() / unit_totals, shapes, span)
    parameters = {"constant_rate": float(curve.amounts[1] / span) if x[1] > 1e-6 else 0.0}
    for name, i in (("early", 0), ("wear_out", 2)):
        if x[i] > 1e-6:
            parameters[f"{name}_shape"] = float(shapes[i])
            parameters[f"{name}_scale"] = float(span * np.exp(min(-np.log(curve.amounts[i]) / shapes[i], 600)))
    return CurveFit("bathtub", curve, parameters, _PARAMETERS, log_likelihood=binned_log_likelihood(table, curve))
