"""The plain chain: one grade worse at a time, and a repair rate to each better grade.

Its likelihood is the product over pairs of visits of exp(Q gap)[from, to] (Kalbfleisch and Lawless, 1985). Pairs are
counted by gap and grades, and exp(Q gap) comes from uniformisation, which needs no eigenvectors and cannot overflow.
The parameters are square roots of the rates, so that a rate of zero is an ordinary maximum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fleetage.arrays import Floats, Mask
from fleetage.grading.cells import cell_means, cells_of
from fleetage.grading.records import Pairs

_MOST_GAPS = 3000
_FASTEST = 12  # moves in a typical gap: a grade that is left faster is never seen
_NO_MOVES = 0.02  # expected in all the data, below which a rate counts as zero
_STEP = 1e-4

Objective = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True)
class PlainChain:
    """Arrays are by grade from and grade to. Of the `modelled` rates, some may be at `zero` or `unidentified`.

    `exposure` is roughly the unit-years that were watched in each grade. No rate is above `fastest`.
    """

    rates: Floats
    errors: Floats
    modelled: Mask
    zero: Mask
    unidentified: Mask
    log_likelihood: float
    exposure: Floats
    fastest: float

    @property
    def usable_rates(self) -> Floats:
        """The rates to forecast with. A worsening that was never seen may yet happen, so it counts half a move.

        From a grade that was never watched, it is like the others.
        """
        rates, step = (
            np.where(self.unidentified & (self.exposure == 0)[:, None], 0, self.rates),
            np.arange(len(self.rates) - 1),
        )
        worsening = rates[step, step + 1]
        known = worsening[(worsening > 0) & ~self.unidentified[step, step + 1]]
        typical = float(np.exp(np.log(known).mean())) if len(known) else 0.5 / self.exposure.sum()
        unseen = np.minimum(0.5 / np.maximum(self.exposure[:-1], 1e-300), typical)
        too_fast = self.rates[step, step + 1] > 0.5 * self.fastest
        rates[step, step + 1] = np.where(
            too_fast, self.rates[step, step + 1], np.where(worsening > 0, worsening, unseen)
        )
        return rates


def fit_plain(pairs: Pairs, grades: int) -> PlainChain:
    gaps, counts = _counted(pairs, grades)
    totals, exposure = counts.sum(axis=0), gaps @ counts.sum(axis=2)
    modelled = np.eye(grades, k=1, dtype=bool) | (np.tri(grades, k=-1, dtype=bool) & np.tril(totals, -1).any())
    fastest = _FASTEST / float(gaps[np.searchsorted(np.cumsum(counts.sum(axis=(1, 2))), len(pairs.life) / 2)])
    # In units of the square root of its moves, every parameter has about the same curvature.
    years = np.broadcast_to(np.maximum(exposure, 1e-3 * exposure.sum())[:, None], modelled.shape)[modelled]

    def rates_of(roots: Floats) -> Floats:
        rates = np.zeros((grades, grades))
        rates[modelled] = roots**2 / years
        return rates

    def objective(roots: Floats) -> tuple[float, Floats]:
        value, slope = _log_likelihood(rates_of(roots), gaps, counts)
        return -value, -2 * slope[modelled] * roots / years

    # A repair to or from a grade that no visit found would only make loops that inflate its neighbours' rates.
    found = totals.any(axis=0) | totals.any(axis=1)
    top = np.sqrt(fastest * years) * (np.outer(found, found) | np.eye(grades, k=1, dtype=bool))[modelled]
    roots = _minimum(objective, np.sqrt(_moves_seen(totals)[modelled]), top)
    at_zero, at_top = roots**2 < _NO_MOVES, roots > 0.7 * top
    roots[at_zero] = 0
    spread = _standard_errors(objective, roots, ~at_zero & ~at_top)
    errors, zero, flat = np.full(modelled.shape, np.nan), np.zeros_like(modelled), np.zeros_like(modelled)
    errors[modelled], zero[modelled] = 2 * roots * spread / years, at_zero
    flat[modelled] = at_top | (spread > 0.25 * top)
    unidentified = modelled & (flat | (exposure == 0)[:, None] & (zero | ~(errors < rates_of(roots))))
    errors[unidentified] = np.nan
    value = -objective(roots)[0]
    return PlainChain(rates_of(roots), errors, modelled, zero & ~unidentified, unidentified, value, exposure, fastest)


def _counted(pairs: Pairs, grades: int) -> tuple[Floats, Floats]:
    """The distinct gaps in order, and the pairs by gap, first grade and second. Very many gaps merge within 0.2%."""
    gap = pairs.gap
    cell = cells_of(gap * 730)
    if cell.max() > _MOST_GAPS:
        cell = cells_of(np.log(gap) * 500)
    shape = cell.max() + 1, grades, grades
    counts = np.bincount((cell * grades + pairs.first) * grades + pairs.second, minlength=np.prod(shape))
    return cell_means(cell, gap), counts.reshape(shape).astype(float)


def _moves_seen(totals: Floats) -> Floats:
    """A first guess of each move's count: a pair that worsened by several grades made each step between."""
    moves = np.tril(totals, -1) + 0.5
    for grade in range(len(totals) - 1):
        moves[grade, grade + 1] += totals[: grade + 1, grade + 1 :].sum()
    return moves


def _log_likelihood(rates: Floats, gaps: Floats, counts: Floats) -> tuple[float, Floats]:
    """And its slope in each rate. exp(Q t) is the sum over n of Poisson(n; pace t) R^n, where R = I + Q / pace."""
    grades, leaving = len(rates), rates.sum(axis=1)
    pace = max(1.01 * leaving.max(), 0.1 / gaps[-1])
    jump, mean = np.eye(grades) + (rates - np.diag(leaving)) / pace, pace * gaps
    n = np.arange(int(mean[-1] + 7 * np.sqrt(mean[-1])) + 12 + grades)
    weights = np.exp(np.log(mean)[:, None] * n - mean[:, None] - gammaln(n + 1))
    powers = np.empty((len(n), grades, grades))
    powers[0] = np.eye(grades)
    for k in n[1:]:
        powers[k] = powers[k - 1] @ jump
    chance, seen = np.maximum(weights @ powers.reshape(len(n), -1), 1e-200), counts.reshape(len(gaps), -1)
    by_power = (weights.T @ (seen / chance)).reshape(powers.shape)
    carried, slope = np.zeros_like(jump), np.zeros_like(jump)
    for k in n[:0:-1]:  # back through the products
        carried = by_power[k] + carried @ jump.T
        slope += powers[k - 1].T @ carried
    return float(np.sum(seen * np.log(chance))), (slope - np.diag(slope)[:, None]) / pace


def _minimum(objective: Objective, start: Floats, top: Floats) -> Floats:
    """The better of two searches, since fast rates in both directions can mimic slow ones."""
    from scipy.optimize import minimize

    options = {"ftol": 1e-15, "gtol": 1e-5, "maxiter": 600, "maxcor": 30}
    bounds = np.column_stack([-top, top])
    searches = [
        minimize(
            objective, np.minimum(start * scale, top / 2), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        for scale in (1.0, 0.5)
    ]
    return np.asarray(np.abs(min(searches, key=lambda search: search.fun).x))


def _standard_errors(objective: Objective, roots: Floats, free: Mask) -> Floats:
    """From the observed information. A parameter in a flat direction gets a huge one, and one that is not free NaN."""
    errors, steps = np.full(len(roots), np.nan), _STEP * np.eye(len(roots))[free]
    if free.any():
        hessian = np.array([objective(roots + step)[1] - objective(roots - step)[1] for step in steps])[:, free]
        values, vectors = np.linalg.eigh((hessian + hessian.T) / (4 * _STEP))
        errors[free] = np.sqrt(vectors**2 @ (1 / np.maximum(values, 1e-10)))
    return errors
