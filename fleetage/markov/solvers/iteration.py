"""The stationary vector of a large irreducible chain by Gauss-Seidel sweeps, which only add and divide.

A chain made of parts that seldom exchange can look settled long before it is. So two very different
starts are swept side by side, and must agree in every entry.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from fleetage.arrays import Floats

ACCURACY = 1e-11
_BLOCKS = 48
_PLAIN_SWEEPS, _MEMORY = 60, 12
_NEGLIGIBLE = 1e-280


def iterate(jumps: Any, sweeps: int) -> Floats | None:
    """The stationary vector of a sparse jump chain; None if it has not converged within `sweeps`.

    A sweep sets p[j] = sum over i of p[i] jumps[i, j], a block of states at a time, in breadth-first order.
    """
    size = jumps.shape[0]
    order = breadth_first_order(jumps, 0, return_predecessors=False)
    place = np.empty(size, jumps.indices.dtype)
    place[order] = np.arange(size)
    inflow = jumps.T.tocsr()[order]
    inflow.indices = place[inflow.indices]
    # Small blocks first: near the start the levels of the search are narrow.
    edges = np.unique(
        np.concatenate([np.linspace(0, size, _BLOCKS), np.geomspace(1, size / _BLOCKS + 1, 8)]).astype(int)
    )
    blocks = [(slice(a, b), inflow[a:b]) for a, b in pairwise(edges)]

    def sweep(vector: Floats) -> Floats:
        vector = vector.copy()
        for rows, block in blocks:
            vector[rows] = block @ vector
        return np.asarray(np.maximum(vector / vector.sum(), _NEGLIGIBLE))

    starts = [np.ones(size), np.geomspace(1, 1e-30, size) * np.random.default_rng(0).exponential(size=size) ** 4]
    runs = [_SweepSequence(start / start.sum()) for start in starts]
    for count in range(sweeps):
        change = max(run.advance(sweep(run.vector), accelerated=count >= _PLAIN_SWEEPS) for run in runs)
        if change < ACCURACY and _relative_gap(runs[0].vector, runs[1].vector) < 10 * ACCURACY:
            return np.asarray(runs[0].vector[place])
    return None


def _relative_gap(one: Floats, other: Floats) -> float:
    return float((np.abs(one - other) / (one + 1e30 * _NEGLIGIBLE)).max())


class _SweepSequence:
    """One sequence of sweeps, with Anderson's acceleration on logarithms, which keeps entries positive."""

    def __init__(self, start: Floats) -> None:
        self.vector = start
        self._images: list[Floats] = []
        self._residuals: list[Floats] = []

    def advance(self, swept: Floats, accelerated: bool) -> float:
        """Move on to `swept`, the image of the present vector, and return the largest relative change."""
        change = _relative_gap(swept, self.vector)
        if accelerated:
            swept = (swept + self.vector) / 2  # damped, so that a periodic chain settles
            self._images.append(np.log(swept))
            self._residuals.append(np.log(swept / self.vector))
            if len(self._images) == _MEMORY:
                swept = self._extrapolate()
        self.vector = swept
        return change

    def _extrapolate(self) -> Floats:
        """Anderson's step from the logarithms images[sweep, state] and residuals[sweep, state].

        The weights fit the last residual by the differences of successive residuals, in least squares. The same mix
        of the images' differences is taken off the last image.
        """
        images, residuals = np.array(self._images), np.array(self._residuals)
        self._images, self._residuals = [], []
        try:
            weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-10)[0]
        except np.linalg.LinAlgError:  # the sweeps go on without this shortcut
            weights = np.zeros(len(images) - 1)
        vector = np.exp(images[-1] - np.clip(weights @ np.diff(images, axis=0), -3, 3))
        return np.asarray(vector / vector.sum())
