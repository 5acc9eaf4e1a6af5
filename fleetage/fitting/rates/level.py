"""The fleet's level by calendar year, in the manner of Lee and Carter's mortality model.

    k(year) = the year's shock + a random walk + a damped trend + at most one step

How large each part is, is not known. Every combination on a grid is weighed by its marginal likelihood, given the
data's Gaussian evidence on k: a log-likelihood of `linear` @ k - k @ `precision` @ k / 2.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from fleetage.arrays import Floats, Ints

# Standard deviations in log rate, with their prior weights.
_SHOCKS = {0.01: 0.25, 0.06: 0.25, 0.12: 0.25, 0.25: 0.25}
_WALKS = {0.003: 0.35, 0.03: 0.25, 0.07: 0.2, 0.15: 0.12, 0.35: 0.08}
_TRENDS = {0.0: 0.5, 0.03: 0.35, 0.08: 0.15}
_STEADY = 0.7  # the prior chance, beyond those weights, of neither a walk nor a trend
_DAMPING = 0.95
_STEP_SPREAD, _STEPS_A_YEAR = 0.7, 0.01

GRID = np.array(list(product(_SHOCKS, _WALKS, _TRENDS)))  # by member and (shock, walk, trend)
_PRIOR = np.array([np.prod(weights) for weights in product(_SHOCKS.values(), _WALKS.values(), _TRENDS.values())])
_IS_STEADY = (GRID[:, 1] == min(_WALKS)) & (GRID[:, 2] == 0)
_PRIOR *= 1 - _STEADY + _STEADY * _IS_STEADY / _PRIOR[_IS_STEADY].sum()


@lru_cache(maxsize=64)
def _factors(years: int) -> Floats:
    """By part, year and innovation: each part's course under independent innovations of unit spread."""
    since = np.arange(years)[:, None] - np.arange(years)
    slope = np.where(since >= 0, _DAMPING ** np.maximum(since, 0), 0)
    slope[:, 1:] *= np.sqrt(1 - _DAMPING**2)
    return np.stack([np.eye(years), since >= 0, np.cumsum(slope, axis=0)])


@lru_cache(maxsize=64)
def _covariances(years: int) -> Floats:
    return np.asarray(_factors(years) @ _factors(years).transpose(0, 2, 1))


def _steps(years: int, past: int) -> Floats:
    """By step and year: 1 from the step's year on. Step 0 is none."""
    return (np.arange(years) >= np.arange(past)[:, None]) * (np.arange(past)[:, None] > 0) * 1.0


@dataclass(frozen=True)
class LevelPosterior:
    """`weight` is by member of the grid and year of the step, and sums to 1. `log_evidence` is that of them all.

    The mean of k is linear in `pull`: by part and past year, and then the steps' `sizes` times their weights.
    """

    precision: Floats
    linear: Floats
    weight: Floats
    log_evidence: float
    pull: Floats
    sizes: Floats

    def mean(self, years: int) -> Floats:
        """By (shock, lasting level) and year, for `years` years from the first."""
        past = len(self.linear)
        shock, walk, trend = np.einsum("pyt,pt->py", _covariances(years)[:, :, :past], self.pull)
        return np.stack([shock, walk + trend + self.sizes @ _steps(years, past)])

    def draws(self, years: int, count: int, rng: np.random.Generator) -> Floats:
        """By (shock, lasting level), draw and year. A course from the prior is moved to agree with the data."""
        past = len(self.linear)
        member, step = np.divmod(rng.choice(self.weight.size, count, p=self.weight.ravel()), past)
        spread, steps = GRID[member].T[:, :, None], _STEP_SPREAD * _steps(years, past)[step]
        parts = spread * (rng.standard_normal((3, count, years)) @ _factors(years).transpose(0, 2, 1))
        jump = steps * rng.standard_normal((count, 1))
        values, vectors = np.linalg.eigh(self.precision)
        noise = rng.standard_normal((count, past)) * np.sqrt(np.maximum(values, 0)) @ vectors.T
        residual = self.linear - (parts.sum(axis=0) + jump)[:, :past] @ self.precision - noise
        pull = self._solve(member, step, residual)
        parts += spread**2 * (pull @ _covariances(years)[:, :past])
        jump += steps * (steps[:, :past] * pull).sum(axis=1, keepdims=True)
        # A level that has stepped once may do so again.
        ahead = (rng.random((count, years)) < _STEPS_A_YEAR * (step > 0)[:, None]) & (np.arange(years) >= past)
        jump += np.cumsum(ahead * _STEP_SPREAD * rng.standard_normal((count, years)), axis=1)
        return np.stack([parts[0], parts[1] + parts[2] + jump])

    def _solve(self, member: Ints, step: Ints, residual: Floats) -> Floats:
        """(I + precision @ covariance)^-1 residual for each draw; its step enters by Sherman and Morrison's formula."""
        past, (members, place) = len(self.linear), np.unique(member, return_inverse=True)
        covariance = np.tensordot(GRID[members] ** 2, _covariances(past), 1)
        u = _STEP_SPREAD * _steps(past, past)[step]
        solved = np.stack([residual, u @ self.precision])
        for m, inverse in enumerate(np.linalg.inv(np.eye(past) + self.precision @ covariance)):
            solved[:, place == m] = solved[:, place == m] @ inverse.T
        plain, along = solved
        return np.asarray(plain - along * ((u * plain).sum(axis=1) / (1 + (u * along).sum(axis=1)))[:, None])


def weigh_levels(precision: Floats, linear: Floats, members: Ints) -> LevelPosterior:
    """With K a member's covariance and A = I + precision @ K, its log evidence is (h K A^-1 h - log det A) / 2.

    Only these `members` of the grid are tried. A step u adds u u' to K, which is an update of rank one.
    """
    past = len(linear)
    covariance = np.tensordot(GRID[members] ** 2, _covariances(past), 1)
    system, steps = np.eye(past) + precision @ covariance, _STEP_SPREAD * _steps(past, past)
    solved = np.linalg.solve(system, np.column_stack([linear, precision @ steps.T]))
    plain, along = solved[:, :, 0], solved[:, :, 1:]  # by member, year and step
    strength, signal = 1 + np.einsum("st,mts->ms", steps, along), plain @ steps.T
    base = (np.einsum("mt,mt->m", linear @ covariance, plain) - np.linalg.slogdet(system)[1]) / 2
    step_prior = np.append(1, np.full(past - 1, _STEPS_A_YEAR))
    log_weight = (base + np.log(_PRIOR[members]))[:, None] + np.log(step_prior / step_prior.sum())
    log_weight += (signal**2 / strength - np.log(strength)) / 2
    weight = np.exp(log_weight - log_weight.max())
    log_evidence = float(log_weight.max() + np.log(weight.sum()))
    weight /= weight.sum()
    size = weight * signal / strength
    pull = (GRID[members] ** 2).T @ (weight.sum(axis=1)[:, None] * plain - np.einsum("mts,ms->mt", along, size))
    whole = np.zeros((len(GRID), past))
    whole[members] = weight
    return LevelPosterior(precision, linear, whole, log_evidence, pull, _STEP_SPREAD * size.sum(axis=0))
