"""Fit a chain's factors, cuts and shape to a baseline forecast.

Many chains are stepped at once. Failures are linear in the rate factors, so those are solved for and
the search, by differential evolution, runs over the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.chains.chain import AgeGrid, AgeingChain, weibull_stay
from fleetage.chains.cuts import Cuts

RATE_BOUNDS = (1 / 3, 3.0)
RESIDENCE_BOUNDS = (1 / 3, 3.0)
SHAPES = (1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.5, 8.0, 11.0, 15.0, 25.0)
_RIDGE = 1e-4  # keeps a rate factor near 1 unless it earns its distance
_RESTRAINT = 2e-3  # the same, for the residence factors


@dataclass(frozen=True)
class ChainTarget:
    """The fleet by whole age, and the failures that a chain should reproduce.

    `lead` is the load times the fraction of a year by which units are older than their whole age.
    """

    grid: AgeGrid
    load: Floats
    lead: Floats
    replace: bool
    failures: Floats

    def normalised(self) -> "ChainTarget":
        """Scaled to one failure and rounded, so that neither fleet size nor row order steers the search."""
        total = self.failures.sum() or 1.0

        def rounded(values: Floats) -> Floats:
            return values.astype(np.float32).astype(float)

        grid = replace(self.grid, rate=rounded(self.grid.rate), retirement=rounded(self.grid.retirement))
        load, lead, failures = (rounded(values / total) for values in (self.load, self.lead, self.failures))
        return ChainTarget(grid, load, lead, self.replace, failures)


def failures_by_state(
    target: ChainTarget, cuts: Ints, residence: Floats, rate_factor: Floats | float = 1.0, shapes: Floats | None = None
) -> Floats:
    """Failures by chain, year and state, from stepping many chains at once as `ChainBenchmark.run` steps one.

    `cuts`, `residence` and `rate_factor` have a row a chain, and `shapes` an entry; without it stays are geometric.
    Inside, units are by measure (load, and lead if there is any), chain and state.
    """
    grid, years = target.grid, len(target.failures)
    rate, rise, retirement = grid.averages(cuts)
    rate, rise = rate * rate_factor, rise * rate_factor
    staying = (1 - grid.failing(cuts, rate)) * (1 - retirement)
    by_age = np.stack([target.load, target.lead]) if target.lead.any() else target.load[None]
    units = np.diff(np.pad(np.cumsum(by_age, axis=1), ((0, 0), (1, 0)))[:, cuts])
    if shapes is None:
        onward = 1 / np.maximum(np.diff(cuts) * residence, 1)
        onward[:, -1] *= grid.closed
    else:
        starters, entrants = _weibull_departures(by_age, cuts, shapes, staying, years, grid.closed)
    history, arrivals = np.empty((years, *units.shape)), np.zeros((years, *units.shape))
    for year in range(years):
        history[year] = units
        units = units * staying
        if shapes is None:
            leaving = units * onward
        else:
            leaving = starters[year] + np.einsum("tvck,tck->vck", arrivals[:year], entrants[:year][::-1])
        arrivals[year, :, :, 1:] = leaving[:, :, :-1]
        if target.replace:
            arrivals[year, 0, :, 0] = (history[year, 0] - units[0]).sum(axis=1) + leaving[0, :, -1]
        units += arrivals[year] - leaving
    failures = history[:, 0] * rate + (history[:, 1] * rise if len(by_age) > 1 else 0)
    result: Floats = failures.transpose(1, 0, 2)
    return result


def _weibull_departures(
    by_age: Floats, cuts: Ints, shapes: Floats, staying: Floats, years: int, closed: bool
) -> tuple[Floats, Floats]:
    """Who moves on in each year, and is still in service to do so.

    The first array is the starting fleet's departures by year, measure, chain and state. The second is the chance,
    by years since entering, chain and state, that a unit which enters a state leaves it then.
    """
    starters = np.zeros((years, len(by_age), *staying.shape))
    entrants = np.zeros((years, *staying.shape))
    starts, spans = cuts[:, :-1], np.diff(cuts)
    kinds, kind = np.unique(
        np.stack([spans, np.broadcast_to(shapes[:, None], spans.shape)], -1).reshape(-1, 2), axis=0, return_inverse=True
    )
    for i, (span, shape) in enumerate(kinds):
        chain, state = np.divmod(np.flatnonzero(kind.ravel() == i), spans.shape[1])
        departures = _departures(int(span), float(shape), years)
        units = by_age[:, starts[chain, state, None] + np.arange(int(span))]
        starters[:, :, chain, state] = (units @ departures).transpose(2, 0, 1)
        entrants[:, chain, state] = departures[0][:, None]
    survival = staying ** np.arange(1, years + 1)[:, None, None]
    survival[:, :, -1] *= closed
    return starters * survival[:, None], entrants * survival


@lru_cache(maxsize=2048)
def _departures(span: int, shape: float, years: int) -> Floats:
    """The chance that a unit which has spent j years in a state moves on in each coming year."""
    chances = weibull_stay(span, shape)
    onward = chances[np.minimum(np.arange(span)[:, None] + np.arange(years), len(chances) - 1)]
    onward[:, 1:] *= np.cumprod(1 - onward[:, :-1], axis=1)
    return np.asarray(onward)


def _with_best_rates(target: ChainTarget, simulate: Callable[[Floats | float], Floats]) -> tuple[Floats, Floats]:
    """Each chain's error at its best bounded rate factors, and those factors by chain and state.

    With A the failures by year and state, the factors f minimise |A f - target|^2 + ridge |f - 1|^2.
    """

    def solve(parts: Floats, scale: Floats | float) -> tuple[Floats, Floats]:
        parts = parts / np.expand_dims(np.atleast_2d(scale), 1)
        gram, moment = parts.transpose(0, 2, 1) @ parts, target.failures @ parts
        eye, factors = np.eye(parts.shape[2]), np.ones_like(moment)
        pull = np.full_like(moment, _RIDGE * (target.failures @ target.failures) / parts.shape[2] + 1e-30)
        for _ in range(2):  # the second pass holds at their bounds the factors that crossed them
            free = np.linalg.solve(gram + pull[:, None] * eye, (moment + pull * factors)[..., None])[..., 0]
            bounded = np.clip(free, *RATE_BOUNDS)
            pull, factors = np.where(free == bounded, pull, pull * 1e9), np.where(free == bounded, 1, bounded)
        return (parts @ bounded[..., None])[..., 0], bounded

    failures, factors = solve(simulate(1.0), 1.0)
    if target.grid.fatal:  # a rate factor then also changes who survives
        factors = solve(simulate(factors), factors)[1]
        failures = simulate(factors).sum(axis=2)
    return np.abs(failures - target.failures).sum(axis=1), factors


def fit_corrections(target: ChainTarget, cuts: Cuts, residence: float | None, rate: float | None) -> AgeingChain:
    """The paper's two factors, common to all states. Those given as None are fitted."""
    scaled = target.normalised()

    def axis(given: float | None, centre: float, reach: float) -> Floats:
        return np.array([given]) if given else np.clip(centre * reach ** np.linspace(-1, 1, 13), *RATE_BOUNDS)

    best, reach = (1.0, 1.0), RATE_BOUNDS[1]
    for _ in range(4):  # a grid that closes in on its best point
        stays, rates = (
            grid.reshape(-1, 1) for grid in np.meshgrid(axis(residence, best[0], reach), axis(rate, best[1], reach))
        )
        failures = failures_by_state(scaled, np.tile(cuts, (len(stays), 1)), stays, rates).sum(axis=2)
        errors = (
            np.abs(failures - scaled.failures).sum(axis=1) + 1e-6 * np.abs(np.log([stays, rates])).sum(axis=0)[:, 0]
        )
        best, reach = (float(stays[errors.argmin(), 0]), float(rates[errors.argmin(), 0])), reach ** (1 / 4)
    return AgeingChain.plain(target.grid, cuts, *best)


def tune_chain(target: ChainTarget, start: AgeingChain) -> AgeingChain:
    """A time-homogeneous chain with optimised cuts and per-state factors, searched for from `start`."""
    scaled, states = target.normalised(), start.states

    def evaluate(x: Floats) -> tuple[Floats, Ints, Floats, Floats]:
        cuts, residence = _valid_cuts(x[:, states:], target.grid.ages), np.exp(x[:, :states])
        errors, factors = _with_best_rates(scaled, lambda rate: failures_by_state(scaled, cuts, residence, rate))
        return errors + _RESTRAINT * (x[:, :states] ** 2).mean(axis=1), cuts, residence, factors

    bounds = [tuple(np.log(RESIDENCE_BOUNDS))] * states + _cut_bounds(start.cuts)
    first = np.concatenate([np.log(np.clip(start.residence_factor, *RESIDENCE_BOUNDS)), start.cuts[1:-1]])
    _, cuts, residence, factors = evaluate(_evolve(lambda x: evaluate(x)[0], bounds, first, 120, 60)[None])
    return AgeingChain(target.grid, tuple(int(cut) for cut in cuts[0]), residence[0], factors[0])


def fit_weibull_markov(target: ChainTarget, cuts: Cuts, fixed_cuts: bool, shape: float | None) -> AgeingChain:
    """The time-variant chain. Where cuts and shape are both given, nothing is fitted, not even the rates."""
    if fixed_cuts and shape is not None:
        return AgeingChain.plain(target.grid, cuts, shape=shape)
    scaled, choices = target.normalised(), np.array(SHAPES if shape is None else (shape,))

    def evaluate(x: Floats) -> tuple[Floats, Ints, Floats, Floats]:
        tried = np.tile(cuts, (len(x), 1)) if fixed_cuts else _valid_cuts(x[:, 1:], target.grid.ages)
        shapes = choices[np.minimum(x[:, 0].astype(int), len(choices) - 1)]
        errors, factors = _with_best_rates(
            scaled, lambda rate: failures_by_state(scaled, tried, np.ones(1), rate, shapes)
        )
        return errors, tried, shapes, factors

    bounds = [(0.0, float(len(choices)))] + ([] if fixed_cuts else _cut_bounds(cuts))
    first = np.array([len(choices) / 2, *cuts[1:-1]][: len(bounds)])
    _, found, shapes, factors = evaluate(_evolve(lambda x: evaluate(x)[0], bounds, first, 60, 20)[None])
    found_cuts = tuple(int(cut) for cut in found[0])
    return AgeingChain(target.grid, found_cuts, np.ones(len(cuts) - 1), factors[0], float(shapes[0]))


def _cut_bounds(cuts: Cuts) -> list[tuple[float, float]]:
    """A cut may move as far as three states either way."""
    last = len(cuts) - 1
    return [(cuts[max(i - 3, 0)] + 0.5, cuts[min(i + 3, last)] - 0.5 + 1e-6) for i in range(1, last)]


def _valid_cuts(inner: Floats, ages: int) -> Ints:
    """Round and sort each row's inner cuts, push coinciding ones apart, and add both ends."""
    rank = np.arange(1, inner.shape[1] + 1)
    slack = np.maximum.accumulate(np.round(np.sort(inner, axis=1)).astype(int) - rank, axis=1)
    cuts = np.clip(slack, 0, ages - 1 - len(rank)) + rank
    return np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (0, ages)))


def _evolve(
    errors: Callable[[Floats], Floats],
    bounds: list[tuple[float, float]],
    first: Floats,
    population: int,
    generations: int,
) -> Floats:
    """The point within `bounds` with the least error. `errors` takes a row a point; some start near `first`."""
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(0)
    low, high = np.array(bounds).T
    if len(bounds) > 24:  # large chains are close to exact already, and each costs more to try
        population, generations = population // 3, generations // 3
    start = rng.uniform(low, high, (population, len(bounds)))
    start[: population // 4] = (
        first + (start[: population // 4] - first) * np.linspace(0, 0.5, population // 4)[:, None]
    )
    search = differential_evolution(
        lambda x: errors(x.T),
        bounds,
        strategy="randtobest1bin",
        maxiter=generations,
        recombination=0.9,
        rng=rng,
        init=start,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    best: Floats = search.x
    return best
