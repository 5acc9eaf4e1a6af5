"""Probabilities at a time, and their means up to it. Every term is non-negative.

Uniformisation costs the fastest rate times the horizon, so a stiff chain would take for ever. Squaring a
dense matrix costs only the logarithm of that, but the cube of the size. The cheaper of the two is used.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln, pdtrc

from fleetage.arrays import Floats
from fleetage.errors import InputError, NotConverged
from fleetage.markov.limits import DENSE_STATES
from fleetage.markov.solvers.long_run import long_run, reachable
from fleetage.markov.states import checked_amount

_TAYLOR_TERMS = 18
_MOST_WORK = 3e10  # entries multiplied: about a minute
_STEP_OVERHEAD = 8000  # entries that could be multiplied in the time that Python takes for one step
_SETTLED = 1e-9


def checked_time(time: float, discrete: bool, what: str = "time") -> float:
    checked_amount(time, what)
    if discrete and time != round(time):
        raise InputError(f"{what}: {time:g} is not a whole number of steps. A discrete model moves in steps.")
    return float(time)


def one_step(moves: Any, pace: float = 1.0) -> Any:
    """The transition matrix of a discrete chain, or of a continuous one uniformised at `pace`: P = I + Q / pace."""
    return (moves / pace + sparse.diags_array(np.maximum(1 - moves.sum(axis=1) / pace, 0))).tocsr()


def evolve(moves: Any, start: Floats, time: float, discrete: bool) -> tuple[Floats, Floats]:
    """Point and mean probabilities, each shaped like `start`: [state] or [row, state]. `moves` is [from, to].

    The point is start exp(Q time), or start P^time. In discrete time the mean is over steps 0 to time - 1: a state
    is held until the next step.
    """
    # A little above the fastest rate, so that the uniformised steps cannot be periodic.
    pace = 1.0 if discrete else 1.02 * float(moves.sum(axis=1).max())
    if time == 0 or moves.nnz == 0:
        return start.copy(), start.copy()
    steps, size = pace * time, moves.shape[0]
    if size > DENSE_STATES and steps > 1000 and start.ndim == 1:
        live = reachable(moves, start > 0)
        if not live.all():
            point, mean = np.zeros((2, size))
            point[live], mean[live] = evolve(moves[live][:, live], start[live], time, discrete)
            return point, mean
    rows = start.size // size
    stepping = (steps + 40) * ((moves.nnz + 3 * size) * rows + _STEP_OVERHEAD)
    squaring = (np.log2(steps + 2) + 2 * _TAYLOR_TERMS) * (size**3 / 20 + _STEP_OVERHEAD)
    matrix = one_step(moves, pace)
    if size <= DENSE_STATES and squaring < stepping:
        return (
            _by_powers(matrix.toarray(), start, int(steps))
            if discrete
            else _by_squaring(matrix.toarray(), start, steps)
        )
    return _by_steps(moves, matrix.T.tocsr(), start, steps, discrete)


def _squared(matrix: Floats) -> Floats:
    """The square of a transition matrix, with rows scaled back to 1 so that rounding does not build up."""
    square = matrix @ matrix
    square[square < 1e-300] = 0  # subnormal numbers are very slow
    return np.asarray(square / square.sum(axis=1, keepdims=True))


def _by_powers(matrix: Floats, start: Floats, steps: int) -> tuple[Floats, Floats]:
    """Discrete time: start P^steps and the mean of start P^k over k < steps, for a dense P[from, to].

    The power is built up bit by bit, with the sum of the powers below it.
    """
    power, total = matrix, start.copy()
    for bit in bin(steps)[3:]:
        total, power = total + total @ power, _squared(power)
        if bit == "1":
            total, power = total + start @ power, power @ matrix
    return start @ power, total / steps


def _by_squaring(matrix: Floats, start: Floats, steps: float) -> tuple[Floats, Floats]:
    """Continuous time: point and mean for a dense uniformised P[from, to], after `steps` jumps on average.

    A Poisson series gives the transition matrix E and the mean m over a short time h. Then time is doubled:
    E(2h) = E(h)^2 and m(2h) = (m(h) + m(h) E(h)) / 2.
    """
    # Enough halvings that a short series is exact, even for the entries at the end of a long path.
    halvings = int(np.ceil(np.log2(max(2 * steps, min(len(matrix), 512)))))
    small = steps / 2.0**halvings
    term, power, mean = np.eye(len(matrix)), np.zeros_like(matrix), np.zeros_like(start)
    for weight, share in zip(*_poisson_weights(small, _TAYLOR_TERMS), strict=True):
        power, mean = power + weight * term, mean + share * (start @ term)
        term = term @ matrix
    for _ in range(halvings):
        mean, power = (mean + mean @ power) / 2, _squared(power)
    return start @ power, mean


def _poisson_weights(mean: float, terms: int) -> tuple[Floats, Floats]:
    """By k: the chance P(N = k) of k jumps by the end, and the share P(N > k) / mean of the time after exactly k."""
    jumps = np.arange(terms)
    return np.exp(jumps * np.log(mean) - mean - gammaln(jumps + 1)), pdtrc(jumps, mean) / mean


def _close(vector: Floats, other: Floats, share: float) -> bool:
    return bool((np.abs(vector - other) <= share * other + 1e-200).all())


def _long_run_if_found(moves: Any, start: Floats) -> Floats | None:
    """The long run serves only to stop early, so failing to find it is no error."""
    try:
        return long_run(moves, start)
    except (NotConverged, MemoryError):
        return None


def _by_steps(moves: Any, transposed: Any, start: Floats, steps: float, discrete: bool) -> tuple[Floats, Floats]:
    """Point and mean as weighted sums over k of start P^k, where `transposed` is P as a sparse [to, from].

    In continuous time the weights are Poisson's. A long run stops once the chain is at its long-run state, in every
    entry.
    """
    needed = int(steps) + 1 if discrete else int(steps + 8 * np.sqrt(steps) + 30)
    count = np.arange(min(needed, int(_MOST_WORK / (transposed.nnz * start.size / moves.shape[0] + _STEP_OVERHEAD))))
    weights, shares = (
        ((count == steps) * 1.0, (count < steps) / steps) if discrete else _poisson_weights(steps, len(count))
    )
    may_stop, limit = steps > 2000 and start.ndim == 1, None
    vector = np.ascontiguousarray(start.T)
    point, mean = np.zeros_like(vector), np.zeros_like(vector)
    for step, (weight, share) in enumerate(zip(weights, shares, strict=True)):
        if weight > 1e-60:
            point += weight * vector
        mean += share * vector
        following = transposed @ vector
        # The long run may cost more than all the steps, so it is not sought while the chain still moves.
        if may_stop and step % 50 == 49 and _close(following, vector, 3 * _SETTLED):
            limit = _long_run_if_found(moves, start) if limit is None else limit
            may_stop = limit is not None
            if limit is not None and _close(vector, limit, _SETTLED):
                rest = [max(1 - used[: step + 1].sum(), 0) for used in (weights, shares)]
                return point + rest[0] * limit, mean + rest[1] * limit
        vector = following
    if len(count) < needed:
        raise NotConverged(
            f"This chain of {len(vector):,} states is too stiff for so long a time: its fastest rate needs more than "
            f"{len(weights):,} steps. Ask for a shorter time, or merge or truncate states."
        )
    return (point / point.sum(axis=0)).T, (mean / mean.sum(axis=0)).T
