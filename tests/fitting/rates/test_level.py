"""The level's posterior against the same Gaussian model written out in full."""

import numpy as np
import pytest
from scipy import stats

from fleetage.fitting.rates.level import GRID, weigh_levels

SEEN, ERROR = np.array([0.1, -0.1, 0.0, 0.6, 0.7, 0.5]), 0.1


def covariance(shock, walk, trend, step):
    """Over the six years seen and three more."""
    year = np.arange(9)
    slopes, summed = 0.95 ** np.abs(year[:, None] - year), np.tril(np.ones((9, 9)))
    stepped = 0.7 * (year >= step) * (step > 0)
    lasting = walk**2 * (np.minimum.outer(year, year) + 1) + trend**2 * summed @ slopes @ summed.T
    return shock**2 * np.eye(9) + lasting + np.outer(stepped, stepped)


def test_weights_means_and_draws_match_the_full_gaussian_model():
    member = int(np.flatnonzero((GRID == (0.06, 0.07, 0.03)).all(axis=1))[0])
    posterior = weigh_levels(np.eye(6) / ERROR**2, SEEN / ERROR**2, np.array([member]))
    weights, means, variances = [], [], []
    for step in range(6):
        prior = covariance(*GRID[member], step)
        total = prior[:6, :6] + ERROR**2 * np.eye(6)
        weights.append(stats.multivariate_normal(cov=total).pdf(SEEN) * (0.01 if step else 1))
        means.append(prior[:, :6] @ np.linalg.solve(total, SEEN))
        variances.append(np.diag(prior - prior[:, :6] @ np.linalg.solve(total, prior[:6])))
    weights = np.array(weights) / sum(weights)
    assert posterior.weight[member] == pytest.approx(weights)
    assert posterior.mean(9).sum(axis=0) == pytest.approx(weights @ means)
    draws = posterior.draws(9, 40_000, np.random.default_rng(0)).sum(axis=0)
    variance = weights @ (variances + np.square(means)) - (weights @ means) ** 2
    assert draws.mean(axis=0) == pytest.approx(weights @ means, abs=0.005)
    assert draws.var(axis=0)[:6] == pytest.approx(variance[:6], rel=0.04)
