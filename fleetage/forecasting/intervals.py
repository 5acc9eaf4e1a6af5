"""Central prediction intervals, from simulated futures."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats


@dataclass(frozen=True)
class Interval:
    """A central interval for each year, and for the total up to each year."""

    low: Floats
    high: Floats
    cumulative_low: Floats
    cumulative_high: Floats


def central_interval(paths: Floats, level: float, expected: Floats) -> Interval:
    """From outcomes by year and future. It always holds `expected`: 0.02 failures get 0 to 1, not 0 to 0."""
    # A whole sort is several times quicker than the partial one in numpy's quantile.
    places = np.quantile(np.arange(paths.shape[-1]), [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")

    def bounds(outcomes: Floats, mean: Floats) -> tuple[Floats, Floats]:
        low, high = np.moveaxis(np.sort(outcomes)[..., places.astype(int)], -1, 0)
        slack = 1e-9 * mean
        return np.where(low > mean + slack, np.floor(mean), low), np.where(high < mean - slack, np.ceil(mean), high)

    return Interval(*bounds(paths, expected), *bounds(np.cumsum(paths, axis=-2), np.cumsum(expected, axis=-1)))


def with_total(by_group: Floats) -> Floats:
    """The whole fleet as a first row, above the groups."""
    return np.concatenate([by_group.sum(axis=0)[None], by_group])
