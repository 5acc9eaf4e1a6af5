"""The stationary vector of an irreducible chain by state elimination, with no subtraction.

This is the method of Grassmann, Taksar and Heyman: a pivot is the sum of the rates out of a state, never
a difference, so the smallest probability is as accurate as the largest. Sparse chains first lose sets
of states that do not touch each other; what is left is eliminated densely, in blocks.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from fleetage.arrays import Floats, Mask
from fleetage.errors import NotConverged
from fleetage.markov.limits import DENSE_STATES

NEGLIGIBLE = 1e-140  # a probability below this may lose its digits to underflow
_LAST_DIGITS = 1e-322  # of the smallest numbers that floating point has
_FALLS_APART = "The chain falls into parts that exchange less than floating point can hold."
_FEW_STATES = 300
_MOST_ENTRIES = 12_000_000
_DEAD_END = 1e-150  # of the jump chain's probabilities: in effect, no way out


def eliminate(jumps: Any) -> Floats | None:
    """The stationary vector of a sparse jump chain; None where elimination would fill the memory.

    jumps[from, to] has no diagonal. Each round removes a set G of states and keeps K: P_KK += P_KG D^-1 P_GK, where
    D has the row sums of G. On the way back, p_G = p_K P_KG D^-1.
    """
    rounds, rng, work = [], np.random.default_rng(0), 0
    while jumps.shape[0] > _FEW_STATES and (jumps.shape[0] > DENSE_STATES or jumps.nnz < 12 * jumps.shape[0]):
        out = jumps.sum(axis=1)
        gone = _independent_states(jumps, out > _DEAD_END, rng)
        work += jumps.nnz
        if not gone.any() or jumps.nnz > _MOST_ENTRIES or work > 8 * _MOST_ENTRIES:
            return None
        kept = jumps[~gone]
        into = kept[:, gone] @ sparse.diags_array(1 / out[gone])
        jumps = (kept[:, ~gone] + into @ jumps[gone][:, ~gone]).tocsr()
        jumps = jumps - sparse.diags_array(jumps.diagonal())
        rounds.append((gone, into))
    vector = eliminate_dense(jumps.toarray())
    for gone, into in reversed(rounds):
        whole = np.empty(len(gone))
        whole[~gone], whole[gone] = vector, vector @ into
        vector = whole / whole.sum()
    return vector


def _independent_states(jumps: Any, allowed: Mask, rng: np.random.Generator) -> Mask:
    """A mask of states, no two of them neighbours, that each cause less fill than any neighbour.

    Fill is a state's moves in times its moves out, jittered to break ties.
    """
    fill = np.diff(jumps.indptr) * np.bincount(jumps.indices, minlength=len(allowed)).astype(float)
    key = np.where(
        allowed & (fill <= 4 * np.median(fill)), fill * (1 + rng.random(len(fill)) / 2) + rng.random(len(fill)), np.inf
    )
    entries = jumps.tocoo()
    chosen: Mask = np.isfinite(key)
    chosen[np.where(key[entries.row] > key[entries.col], entries.row, entries.col)] = False
    return chosen


def eliminate_dense(rates: Floats) -> Floats:
    """The stationary vector of dense rates[from, to]: factor -Q = L U, then solve p L = (0, ..., 0, 1) and scale."""
    size = len(rates)
    order = np.arange(size)
    for _ in range(3):
        factors = -rates[np.ix_(order, order)]
        stuck = _factor(factors, np.zeros(size), size - 1)
        if stuck is None:
            break
        # The states after this one are too improbable to be reached in floating point. It must go last.
        order = np.append(np.delete(order, stuck), order[stuck])
    else:
        raise NotConverged(_FALLS_APART)
    # A second copy adds the most that underflow could have taken.
    both = np.ones((2, size))
    columns = np.ascontiguousarray(-factors.T)
    for state in range(size - 2, -1, -1):
        both[:, state] = both[:, state + 1 :] @ columns[state, state + 1 :]
        if both[1, state] > 1e100:
            both[:, state:] /= both[1, state]
        both[1, state] += _LAST_DIGITS
    vector, upper = both
    if (upper - (1 + 1e-9) * vector).max() > NEGLIGIBLE * vector.sum():
        raise NotConverged(_FALLS_APART)
    result = np.empty(size)
    result[order] = vector / vector.sum()
    return result


def _factor(block: Floats, leaks: Floats, pivots: int) -> int | None:
    """LU in place of the negated rates block[from, to], for the first `pivots` states. Returns a dead end, if any.

    leaks[from] are the rates out of the block. Each pivot is the leak plus the rates to later states, so the
    diagonal given is never read. A large block is halved, and its second half factored as a Schur complement.
    """
    size = len(block)
    if size <= 48:
        for k in range(min(pivots, size)):
            block[k, k] = leaks[k] - block[k, k + 1 :].sum()
            if not block[k, k] > _DEAD_END:
                return k
            block[k + 1 :, k] /= block[k, k]
            block[k + 1 :, k + 1 :] -= block[k + 1 :, k, None] * block[k, k + 1 :]
            leaks[k + 1 :] -= block[k + 1 :, k] * leaks[k]
        return None
    half = size // 2
    first, right, below = block[:half, :half], block[:half, half:], block[half:, :half]
    if (stuck := _factor(first, leaks[:half] - right.sum(axis=1), half)) is not None:
        return stuck
    solved = solve_triangular(
        first, np.column_stack([right, leaks[:half]]), lower=True, unit_diagonal=True, check_finite=False
    )
    right[:] = solved[:, :-1]
    below[:] = solve_triangular(first, below.T, trans="T", check_finite=False).T
    block[half:, half:] -= below @ right
    stuck = _factor(block[half:, half:], leaks[half:] - below @ solved[:, -1], pivots - half)
    return None if stuck is None else half + stuck
