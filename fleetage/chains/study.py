"""The paper's experiment: chain error against chain size and the fleet's departure from uniform."""

from dataclasses import dataclass

import numpy as np

from fleetage.chains.bench import ChainBenchmark
from fleetage.chains.chain import AgeingChain
from fleetage.chains.cuts import equal_cuts
from fleetage.fleet.profile import profile_of_counts

BLENDS = 10
_SIZES = (*range(1, 11), 12, 15, 20, 30, 40, 60, 80, 120)


@dataclass(frozen=True)
class StudyPoint:
    """`uniformity` is the paper's j / k: 0 is the fleet as it is, 1 the same units spread evenly."""

    states: int
    uniformity: float
    sigma: float
    error: float


def run_study(benchmark: ChainBenchmark, own_size: int) -> list[StudyPoint]:
    """Blend the counts by whole age towards their mean, b = a - (j / k)(a - mean); sigma is b's deviation."""
    grid, profile = benchmark.grid, benchmark.profile
    counts = profile.by_age(profile.load, grid.ages).sum(axis=0)
    counts[0] += profile.load[profile.whole_ages() >= grid.ages].sum() * benchmark.policy.replace
    if not grid.closed:
        counts = counts[: profile.whole_ages().max() + 1]
    sizes = [*(states for states in sorted({*_SIZES, own_size}) if states < grid.ages), grid.ages]
    chains = [AgeingChain.plain(grid, equal_cuts(grid.ages, states)) for states in sizes]
    points = []
    for uniformity in np.arange(BLENDS + 1) / BLENDS:
        blended = counts - uniformity * (counts - counts.mean())
        blended_benchmark = benchmark.on(profile_of_counts(blended))
        sigma = float((1 - uniformity) * counts.std())
        points += [StudyPoint(c.states, float(uniformity), sigma, blended_benchmark.run(c).error) for c in chains]
    return sorted(points, key=lambda point: (point.states, point.uniformity))
