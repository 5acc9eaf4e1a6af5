"""Fit a phase-type distribution by EM over mixtures of Erlang times, which can approach any distribution.

Two structures compete on likelihood: branches with their own rates, for times with long tails or several
humps, and branches of every length that share one rate and so share their phases, for tight times.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fleetage.arrays import Floats, Ints

_POINTS = 300
_TRIAL_STEPS, _FINAL_STEPS = 30, 1500


@dataclass(frozen=True)
class _Mixture:
    """By branch: its number of phases, its probability and its phases' rate. `shared` ties the rates together."""

    lengths: Ints
    weights: Floats
    rates: Floats
    shared: bool
    log_likelihood: float = -np.inf


def fit(times: Floats, phases: int) -> tuple[Floats, Floats]:
    """initial[phase] and generator[from, to]. Each EM step keeps the mean of the data exactly.

    Every starting mixture gets a few steps, and the three likeliest get many more.
    """
    mean = float(times.mean())
    points, shares = _summarise(times / mean)
    trials = [_run_em(start, points, shares, _TRIAL_STEPS) for start in _starting_mixtures(points, shares, phases)]
    leaders = sorted(trials, key=lambda mixture: -mixture.log_likelihood)[:3]
    best = max((_run_em(m, points, shares, _FINAL_STEPS) for m in leaders), key=lambda m: m.log_likelihood)
    return _as_phase_type(best, phases, mean)


def _as_phase_type(mixture: _Mixture, phases: int, mean: float) -> tuple[Floats, Floats]:
    """Lay the branches end to end, or overlap them if they share a rate, and scale time by `mean`."""
    if mixture.shared:
        return mixture.weights[::-1], (np.eye(phases, k=1) - np.eye(phases)) * mixture.rates[0] / mean
    rates, ends = np.repeat(mixture.rates, mixture.lengths) / mean, np.cumsum(mixture.lengths)
    onward = rates.copy()
    onward[ends - 1] = 0
    initial = np.zeros(len(rates))
    initial[ends - mixture.lengths] = mixture.weights
    return initial, np.diag(onward[:-1], 1) - np.diag(rates)


def _summarise(times: Floats) -> tuple[Floats, Floats]:
    """Means of runs of sorted times, with shorter runs in both tails, and each run's share of the times."""
    count = len(times)
    if count <= _POINTS:
        return np.sort(times), np.full(count, 1 / count)
    edges = np.unique(np.round(count * np.sin(np.linspace(0, np.pi / 2, _POINTS + 1)) ** 2).astype(int))
    return np.add.reduceat(np.sort(times), edges[:-1]) / np.diff(edges), np.diff(edges) / count


def _starting_mixtures(points: Floats, shares: Floats, phases: int) -> list[_Mixture]:
    """Two mixtures with a shared rate, and a range of branch lengths with means at evenly spaced quantiles."""
    every = np.arange(1, phases + 1)
    starts = [
        _Mixture(every, (w := every**power) / w.sum(), np.full(phases, every @ w / w.sum()), True)
        for power in (0.0, 3.0)
    ]
    sizes = [int(size) for size in np.unique(np.geomspace(1, phases, 6).round())]
    layouts = {(1,) * min(phases, 8), *((size,) for size in sizes)}
    layouts |= {(a, b) for a in sizes for b in {*sizes, phases - a} if 0 < b <= phases - a}
    layouts |= {(a, b, phases - a - b) for a in sizes for b in sizes if a + b < phases}
    for layout in sorted(layouts):
        lengths = np.array(layout)
        centres = np.interp((np.arange(len(lengths)) + 0.5) / len(lengths), np.cumsum(shares), points)
        starts.append(_Mixture(lengths, np.full(len(lengths), 1 / len(lengths)), lengths / centres, False))
    return starts


def _run_em(mixture: _Mixture, points: Floats, shares: Floats, steps: int) -> _Mixture:
    """At most `steps` of EM on the times `points`, weighted by `shares`.

    E: belonging[point, branch] is proportional to the branch's weight times its Erlang density at the point. M: a
    weight is the branch's mean belonging, and a rate is phases passed over time spent, pooled if shared.
    """
    lengths, weights, rates, likelihood = mixture.lengths, mixture.weights, mixture.rates, -np.inf
    fixed = (lengths - 1) * np.log(points)[:, None] - gammaln(lengths)
    for _ in range(steps):
        logs = fixed + lengths * np.log(rates) + np.log(weights) - points[:, None] * rates
        top = logs.max(axis=1, keepdims=True)
        belonging = np.exp(logs - top)
        totals = belonging.sum(axis=1, keepdims=True)
        before, likelihood = likelihood, float(shares @ (top + np.log(totals))[:, 0])
        belonging = np.maximum(belonging / totals, 1e-100)
        weights, spent = shares @ belonging, (shares * points) @ belonging
        rates = np.full(len(lengths), lengths @ weights / spent.sum()) if mixture.shared else lengths * weights / spent
        if likelihood - before < 1e-9:
            break
    return _Mixture(lengths, weights, rates, mixture.shared, likelihood)
