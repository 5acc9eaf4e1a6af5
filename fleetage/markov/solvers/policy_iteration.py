"""Howard's policy iteration on a sparse table of choices, for discounted, total and average cost."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import NotConverged
from fleetage.markov.solvers import long_run
from fleetage.markov.solvers.dissection import shape_of

_MOST_ROUNDS = 10_000
_TIE = 1e-11  # a choice must gain this share of the values at stake, or rounding could make it cycle
_DIRECT_STATES = 500
_SOON_ENDED = 0.995  # with every chance to go on below this, a Krylov method settles whatever the shape


@dataclass(frozen=True)
class Choices:
    """One row for each pair of state and action, sorted by state. `first[s]` is state s's first row.

    cost[row] is paid for the step, and onward[row, state] is the sparse chance of each next state. A policy holds a
    row for each state; scores are by row, and values by state.
    """

    first: Ints
    cost: Floats
    onward: Any

    @property
    def state(self) -> Ints:
        return np.repeat(np.arange(len(self.first)), np.diff(self.first, append=len(self.cost)))

    def best(self, scores: Floats) -> Ints:
        """Each state's first row with the lowest score."""
        lowest = np.minimum.reduceat(scores, self.first)[self.state]
        return np.minimum.reduceat(np.where(scores <= lowest, np.arange(len(scores)), len(scores)), self.first)

    def improved(self, policy: Ints, scores: Floats, stakes: Floats) -> Ints:
        """Each state's best row, where it beats the present one by more than rounding in stakes[row] could."""
        best = self.best(scores)
        return np.where(scores[policy] - scores[best] > _TIE * stakes[policy], best, policy)


def solve(onward: Any, cost: Floats, guess: Floats | None = None) -> Floats:
    """(I - onward) x = cost, by a Krylov method where the chain soon ends or mixes, and else by sparse LU."""
    from scipy.sparse import linalg

    system = (sparse.eye_array(len(cost)) - onward).tocsr()
    if len(cost) > _DIRECT_STATES and (onward.sum(axis=1).max() < _SOON_ENDED or shape_of(system).well_mixed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            value = linalg.bicgstab(system, cost, x0=guess, rtol=1e-14, maxiter=300)[0]
            if _satisfies(system, value, cost):
                return np.asarray(value)
    with suppress(RuntimeError):  # singular in floating point
        factors = linalg.splu(system.tocsc())
        value = factors.solve(cost)
        value += factors.solve(cost - system @ value)
        if _satisfies(system, value, cost):
            return np.asarray(value)
    raise NotConverged(
        f"The costs of a policy over {len(cost):,} states could not be solved: it ends or mixes too slowly for "
        "floating point. Discount the costs, or merge states."
    )


def _satisfies(system: Any, value: Floats, cost: Floats) -> bool:
    return bool(
        np.abs(system @ value - cost).max() <= 1e-12 * np.abs(cost).max() + 1e-14 * np.abs(value).max() < np.inf
    )


def _until_stable(policy: Ints, step: Callable[[Ints], Ints]) -> Ints:
    for _ in range(_MOST_ROUNDS):
        better = step(policy)
        if (better == policy).all():
            return policy
        policy = better
    raise NotConverged(f"Policy iteration did not settle in {_MOST_ROUNDS:,} rounds.")


def minimise_total(choices: Choices, policy: Ints, check: Callable[[Ints], None] | None = None) -> tuple[Ints, Floats]:
    """The policy and the values that solve V = min over actions of cost + onward V.

    The rows of `onward` add up to less than 1, by discounting or by ending; the first `policy` must end. `check`
    sees each policy before it is evaluated.
    """
    value = np.zeros(len(policy))

    def step(policy: Ints) -> Ints:
        nonlocal value
        if check:
            check(policy)
        value = solve(choices.onward[policy], choices.cost[policy], value)
        stakes = np.abs(choices.cost) + choices.onward @ np.abs(value) + 1e-3 * np.abs(value).max()
        return choices.improved(policy, choices.cost + choices.onward @ value, stakes)

    policy = _until_stable(policy, step)
    return policy, value


def minimise_average(choices: Choices) -> tuple[Ints, Floats, Floats]:
    """The policy, each state's average cost per step and its relative value. There may be several classes.

    This is multichain policy iteration: lower P g first, and then,
    among the actions that tie on it, cost + P h.
    """
    gain = relative = np.zeros(0)

    def step(policy: Ints) -> Ints:
        nonlocal gain, relative
        gain, relative = _evaluate_average(choices.onward[policy], choices.cost[policy])
        ahead, stakes = choices.onward @ gain, np.full(len(choices.cost), np.abs(choices.cost[policy]).max())
        better = choices.improved(policy, ahead, stakes)
        if (better != policy).any():
            return better
        eligible = ahead <= ahead[policy][choices.state] + _TIE * stakes
        scores = np.where(eligible, choices.cost + choices.onward @ relative, np.inf)
        return choices.improved(policy, scores, stakes + np.abs(relative).max())

    policy = _until_stable(choices.best(choices.cost), step)
    return policy, gain, relative


def _evaluate_average(onward: Any, cost: Floats) -> tuple[Floats, Floats]:
    """One policy's gain g and relative values h by state: g = P g and g + h = cost + P h.

    P is onward[from, to]. Relative values average zero within each closed class.
    """
    moves = long_run.between_states(onward)
    label, closed = long_run.communicating(moves)
    recurrent = closed[label]
    shares = long_run.long_run(moves, recurrent / recurrent.sum())
    shares[recurrent] /= np.bincount(label, shares)[label[recurrent]]
    gain = np.bincount(label, shares * cost)[label]
    gain[~recurrent] = _unknown_values(onward, recurrent, gain, np.zeros(len(cost)))
    # Pinning each class at its likeliest state keeps the equations well conditioned.
    order = np.lexsort([-shares, label])
    pinned = np.zeros(len(cost), bool)
    pinned[order[np.flatnonzero(np.diff(label[order], prepend=-1))]] = True
    pinned &= recurrent
    relative = np.zeros(len(cost))
    relative[~pinned] = _unknown_values(onward, pinned, relative, cost - gain)
    relative -= np.bincount(label, shares * relative)[label]
    relative[~recurrent] = _unknown_values(onward, recurrent, relative, cost - gain)
    return gain, relative


def _unknown_values(onward: Any, known: Mask, values: Floats, cost: Floats) -> Floats:
    """The other states' values: their cost until a known state is reached, plus that state's value."""
    if known.all():
        return np.zeros(0)
    rows = onward[~known]
    return solve(rows[:, ~known], cost[~known] + rows[:, known] @ values[known])
