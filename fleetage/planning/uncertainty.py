"""The ranges of a strategy's failures and costs, and of its saving on running to failure."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fleet.history import FAILURE_KINDS
from fleetage.forecasting.intervals import Interval, central_interval
from fleetage.forecasting.projection import EVENTS
from fleetage.forecasting.simulation import Source, paired_futures, simulate
from fleetage.planning.strategies import Strategy

_PAIRED_FUTURES = 300
_STEP = 0.25  # in the cost of a failure, to find how the years past the horizon depend on it


@dataclass(frozen=True)
class Ranges:
    failures: Interval
    cost: Interval
    present_value: tuple[float, float]


@dataclass(frozen=True)
class SavingRange:
    """`chance` is the share of futures in which the strategy costs less than running to failure."""

    low: float
    high: float
    chance: float


def strategy_ranges(
    strategy: Strategy, source: Source, level: float, futures: int, rng: np.random.Generator
) -> tuple[Ranges, Floats, Floats]:
    """The ranges, then the fatal and the repaired failures by group, year and future."""
    prices = _prices(strategy)
    others = [event for event in EVENTS if event not in FAILURE_KINDS]
    fatal, repaired, cost = simulate(
        strategy.scenario,
        strategy.flows,
        source,
        rng,
        lambda flows: flows.fatal,
        lambda flows: flows.repaired,
        lambda flows: np.sum([getattr(flows, e) * prices[e][..., None] for e in others], axis=(0, 1))[None],
        futures=futures,
    )
    cost = cost[0]
    for kind, count in (("fatal", fatal), ("repaired", repaired)):
        cost = cost + (_at_their_own_prices(count, strategy, kind, rng) * prices[kind]).sum(axis=0)
    value = central_interval((strategy.factors @ cost)[None], level, np.array([strategy.present_value]))
    ranges = Ranges(
        central_interval((fatal + repaired).sum(axis=0), level, strategy.flows.failures.sum(axis=(0, 2))),
        central_interval(cost, level, strategy.cost),
        (float(value.low[0]), float(value.high[0])),
    )
    return ranges, fatal, repaired


def saving_range(strategy: Strategy, plain: Strategy, source: Source, level: float, seed: int) -> SavingRange:
    """Both strategies meet the same futures: the same rates, and the same failures but for those that one avoids.

    Past the horizon, a future's failures stay as far from the expected as they were in its last year.
    """
    rng, cases = np.random.default_rng([seed, 1]), [(s.scenario, s.flows) for s in (strategy, plain)]
    own, base = paired_futures(cases, source, seed, _PAIRED_FUTURES)
    own_prices, prices = _prices(strategy), _prices(plain)
    saved = sum(base[event] * prices[event] - own[event] * own_prices[event] for event in EVENTS)
    for kind in FAILURE_KINDS:
        avoided = np.clip(base[kind] - own[kind], -1e15, 1e15)
        luck = _at_their_own_prices(rng.poisson(np.abs(avoided)) * 1.0, plain, kind, rng) - np.abs(avoided)
        saved = saved + np.sign(avoided) * luck * prices[kind]
    expected = plain.flows.failures[:, -1].sum()
    excess = (base["fatal"] + base["repaired"])[:, -1].sum(axis=0) / expected - 1 if expected > 0 else 0.0
    later = plain.beyond - strategy.beyond
    dearer = plain.problem.cost_left(plain.flows, 1 + _STEP) - strategy.problem.cost_left(strategy.flows, 1 + _STEP)
    savings = strategy.factors @ np.sum(saved, axis=0) + later + excess * (dearer - later) / _STEP
    central = plain.whole_life - strategy.whole_life
    low, high = np.quantile(savings, [(1 - level) / 2, (1 + level) / 2])
    return SavingRange(min(float(low), central), max(float(high), central), float(np.mean(savings > 0)))


def _prices(strategy: Strategy) -> dict[str, Floats]:
    """The mean cost of each kind of event, by group and year, with an axis for futures."""
    flows, prices = strategy.flows, {}
    for event, cost in flows.spending.items():
        count = getattr(flows, event)
        prices[event] = np.divide(cost, count, out=np.zeros_like(cost), where=count > 0)
    return prices


def _at_their_own_prices(count: Floats, strategy: Strategy, kind: str, rng: np.random.Generator) -> Floats:
    """Failures by group, year and future, as multiples of the mean price. Which units fail is chance too."""
    fleet = strategy.problem.fleet
    load = fleet.fatal_load if kind == "fatal" else fleet.load
    total, mean, square = (np.bincount(fleet.group, load * fleet.price(kind) ** n, fleet.groups) for n in range(3))
    spread = np.divide(square * total, mean**2, out=np.ones(fleet.groups), where=mean > 0) - 1
    if spread.max() < 1e-6 or not count.any():
        return count
    spread = np.maximum(spread, 1e-9)[:, None, None]
    return np.asarray(rng.gamma(count / spread, spread))
