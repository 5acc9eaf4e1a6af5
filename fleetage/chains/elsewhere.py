"""How chains do on age profiles that played no part in their fit, and so which one to export."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.chains.bench import ChainBenchmark, ChainForecast, chain_error
from fleetage.fleet.profile import Profile, profile_of_counts

OWN_LIMIT, HELD_OUT_LIMIT = 0.02, 0.05


@dataclass(frozen=True)
class ExportChoice:
    """A chain, the working rows of its matrix, its error on the fleet, and its worst on the held-out profiles."""

    chain: str
    states: int
    rows: int
    error: float
    held_out_error: float

    @property
    def miss(self) -> float:
        """The worse of the two errors, in multiples of its limit."""
        return max(self.error / OWN_LIMIT, self.held_out_error / HELD_OUT_LIMIT)

    @property
    def within_limits(self) -> bool:
        return self.miss <= 1


def held_out_profiles(ages: int) -> dict[str, Floats]:
    """Counts by whole age, of kinds that a what-if may meet."""
    life = (np.arange(ages) + 0.5) / ages
    booms = {"early boom": 0.2, "middle boom": 0.5, "late boom": 0.8}
    return {
        **{name: 0.05 + np.exp(-(((life - at) / 0.07) ** 2) / 2) for name, at in booms.items()},
        "young": np.exp(-5 * life),
        "old": np.exp(5 * (life - 1)),
        "uniform": np.ones(ages),
        "all new": 1.0 * (np.arange(ages) == 0),
        "one vintage": 1.0 * (np.arange(ages) == ages // 2),
    }


def held_out_errors(benchmark: ChainBenchmark, forecasts: Mapping[str, ChainForecast]) -> dict[str, dict[str, float]]:
    """Errors by chain and profile. The profiles run together, as the groups of one fleet."""
    profiles = held_out_profiles(benchmark.ages_in_use)
    others = benchmark.on(as_groups(np.stack(list(profiles.values())), benchmark.profile))
    exact = others.exact.failures.sum(axis=2)
    return {
        name: dict(zip(profiles, map(chain_error, others.run(forecast.chain).failures, exact), strict=True))
        for name, forecast in forecasts.items()
    }


def as_groups(counts: Floats, like: Profile) -> Profile:
    """A group for each row of counts by age. Units have the mean size of `like`, for which the chains were made."""
    group, age = np.nonzero(counts)
    fleet = profile_of_counts(counts[group, age])
    size = fleet.count * like.size.sum() / like.count.sum()
    return replace(
        fleet,
        age=age.astype(float),
        size=size,
        load=size,
        new_load=size,
        fatal_load=size,
        group=group,
        groups=len(counts),
    )


def choose_export(forecasts: Mapping[str, ChainForecast], held_out: Mapping[str, Mapping[str, float]]) -> ExportChoice:
    """Of the chains within both limits, the one with the smallest matrix; failing that, the one that comes closest."""
    choices = [
        ExportChoice(name, run.chain.states, len(run.chain.state_of), run.error, max(held_out[name].values()))
        for name, run in forecasts.items()
    ]
    return min(choices, key=lambda choice: (max(choice.miss, 1), choice.rows, round(choice.miss, 6)))
