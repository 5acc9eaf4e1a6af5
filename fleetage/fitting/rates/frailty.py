"""Gamma frailty: each unit has its own lasting multiple of the rate, with mean 1.

A unit that had n failures where m were expected has the posterior mean (1 + n v) / (1 + m v),
where v is the variance of the frailty.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fleetage.arrays import Floats
from fleetage.fleet.strata import dense_codes

_EVIDENCE = 2.71 / 2  # log-likelihood gain for a 5% test of a variance, which lies on a boundary


@dataclass(frozen=True)
class Frailty:
    """`dispersion` is the factor by which frailty widens the variance of comparisons between units."""

    variance: float
    multipliers: Floats
    dispersion: float


def fit_frailty(failures: Floats, expected: Floats) -> Frailty:
    """Negative binomial maximum likelihood on each unit's total. Without evidence the variance is 0."""
    from scipy.optimize import minimize_scalar

    expected = expected * (failures.sum() / expected.sum())
    # Units whose expectations are within 1% share a term, so the search does not grow with the fleet.
    bins = dense_codes((np.log(np.clip(expected, 1e-9, 1e9) * 1e9) * 100).astype(int))[1]
    units, bin_failures = np.bincount(bins), np.bincount(bins, failures)
    mean = np.bincount(bins, expected) / units
    totals, place = dense_codes(np.round(failures).astype(int))
    frequency = np.bincount(place)

    def gain(log_variance: float) -> float:
        k = np.exp(-log_variance)
        rising = frequency @ (gammaln(totals + k) - gammaln(k) - totals * np.log(k))
        return float(rising - (bin_failures + units * k) @ np.log1p(mean / k) + units @ mean)

    search = minimize_scalar(lambda x: -gain(x), bounds=(np.log(1e-3), np.log(30)))
    variance = float(np.exp(search.x)) if -search.fun > _EVIDENCE else 0.0
    dispersion = 1 + variance * float(expected @ expected / expected.sum())
    return Frailty(variance, (1 + variance * failures) / (1 + variance * expected), dispersion)
