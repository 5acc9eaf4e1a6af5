"""The stationary vector of a grid-like chain, by eliminating the cuts of a dissection with no subtraction.

A front is a dense matrix of the jumps among one cut G and its border B. With N = (I - P_GG)^-1, eliminating G adds
P_BG N P_GB to the jumps among B, which pass to the front of the cut that made this part. On the way back,
p_G = p_B P_BG N. This is Duff and Reid's multifrontal method with the pivots of Grassmann, Taksar and Heyman.
Fronts of like size are stacked and eliminated together.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.markov.solvers.dissection import Cuts, Shape, dissect
from fleetage.markov.solvers.elimination import NEGLIGIBLE, eliminate_dense

_MOST_VISITS = 1e100  # so that a product of two such numbers cannot overflow
_UNDERFLOW = 1e-300
_ATTEMPTS = 8
_MOST_LAST_STATES = 2000


class _Trapped(Exception):
    """The chain stays so long at these states that floating point cannot hold it, unless they are eliminated last."""

    def __init__(self, states: Ints) -> None:
        self.states = states


@dataclass(frozen=True)
class _Stack:
    """Fronts of like size: their states inner[front, i] and border[front, j], padded with -1, and their place."""

    inner: Ints
    border: Ints
    entries: slice

    @property
    def width(self) -> int:
        return int(self.inner.shape[1] + self.border.shape[1])


def eliminate_by_fronts(jumps: Any, shape: Shape, most_work: float = np.inf) -> Floats | None:
    """The stationary vector of sparse jumps[from, to]; None where that needs too much work or memory."""
    last = shape.hubs.copy()
    last[0] = True
    for _ in range(_ATTEMPTS):
        if last.sum() > _MOST_LAST_STATES or (rounds := dissect(shape.links, last, most_work)) is None:
            break
        try:
            return _solve(jumps.tocoo(), rounds, last)
        except _Trapped as trap:
            last[trap.states] = True
    return None


def _solve(jumps: Any, rounds: list[Cuts], last: Mask) -> Floats:
    cut_in = np.full(len(last), -1)
    for number, cuts in enumerate(rounds):
        cut_in[cuts.inner.indices] = number
    # A jump belongs to the front of whichever of its ends is eliminated first.
    first = np.where(cut_in[jumps.row] > cut_in[jumps.col], jumps.row, jumps.col)
    due = cut_in[first]
    passed: list[tuple[Ints, Ints, Floats]] = []
    steps = []
    for number, cuts in reversed(list(enumerate(rounds))):
        fronts, now = _Fronts(cuts), due == number
        fronts.add(cuts.part[first[now]], jumps.row[now], jumps.col[now], jumps.data[now])
        while passed:
            member, border, among = passed.pop()
            fronts.add(cuts.part[member][:, None, None], border[:, :, None], border[:, None, :], among)
        for stack in fronts.stacks:
            into, among = _eliminate(fronts.values[stack.entries].reshape(-1, stack.width, stack.width), stack.inner)
            passed.append((stack.inner[:, 0], stack.border, among))
            steps.append((stack, into))
    place, now = np.append(np.cumsum(last) - 1, 0), due < 0
    rest = np.zeros((last.sum(), last.sum()))
    np.add.at(rest, (place[jumps.row[now]], place[jumps.col[now]]), jumps.data[now])
    for _, border, among in passed:
        np.add.at(rest, (place[border][:, :, None], place[border][:, None, :]), among)
    return _substitute(steps[::-1], last, eliminate_dense(rest))


class _Fronts:
    """All the fronts of one round, end to end in `values`."""

    def __init__(self, cuts: Cuts) -> None:
        inside, around = np.diff(cuts.inner.indptr), np.diff(cuts.border.indptr)
        size_class = np.floor(3 * np.log2(inside)) * 1000 + np.floor(3 * np.log2(around + 1))
        self.stacks: list[_Stack] = []
        self._start, self._width, self._border_start = np.zeros((3, len(inside)), int)
        end = 0
        for size in np.unique(size_class):
            parts = np.flatnonzero(size_class == size)
            inner, border = _padded(cuts.inner, parts), _padded(cuts.border, parts)
            width = inner.shape[1] + border.shape[1]
            self._start[parts], self._width[parts] = end + width**2 * np.arange(len(parts)), width
            self._border_start[parts] = inner.shape[1]
            self.stacks.append(_Stack(inner, border, slice(end, end := end + width**2 * len(parts))))
        self.values = np.zeros(end)
        self._cuts, self._states = cuts, len(cuts.part)
        self._border_keys = np.repeat(np.arange(len(around)), around) * self._states + cuts.border.indices
        self._inner_place = np.full(self._states + 1, -1)
        self._inner_place[cuts.inner.indices] = np.arange(cuts.inner.nnz) - np.repeat(cuts.inner.indptr[:-1], inside)
        self._inner_place[-1] = 0  # padding carries only zeros, so any place will do

    def add(self, part: Ints, source: Ints, target: Ints, chance: Floats) -> None:
        """Add jumps to the fronts of these parts. The arguments are broadcast together."""
        at = self._start[part] + self._width[part] * self._place(part, source) + self._place(part, target)
        np.add.at(self.values, at.ravel(), chance.ravel())

    def _place(self, part: Ints, state: Ints) -> Ints:
        inner = self._inner_place[state]
        rank = np.searchsorted(self._border_keys, part.astype(np.int64) * self._states + state)
        return np.where(inner >= 0, inner, self._border_start[part] + rank - self._cuts.border.indptr[part])


def _padded(members: Any, parts: Ints) -> Ints:
    """The states of these rows of sparse members[part, state], as a table padded with -1."""
    start, end = members.indptr[parts, None], members.indptr[parts + 1, None]
    at = start + np.arange((end - start).max())
    return np.where(at < end, members.indices[np.minimum(at, end - 1)], -1)


def _eliminate(fronts: Floats, inner: Ints) -> tuple[Floats, Floats]:
    """P_BG N, and the new jumps among B, for fronts[front, from, to] whose first states are `inner`."""
    size = inner.shape[1]
    outward = fronts[:, :size, size:]
    into = fronts[:, size:, :size] @ _visits(fronts[:, :size, :size], outward.sum(axis=2) + (inner < 0), inner)
    among = into @ outward
    among += fronts[:, size:, size:]
    return into, among


def _visits(jumps: Floats, leaks: Floats, states: Ints) -> Floats:
    """N[front, from, to], the expected visits before leaving, where leaks[front, from] is the chance to leave at once.

    The states are halved, and the second half is solved with the first eliminated. A lone state is visited 1 / leak
    times, so the diagonal of `jumps` is never read and nothing is subtracted.
    """
    half = jumps.shape[1] // 2
    if half == 0:
        visits = 1 / np.maximum(leaks, _UNDERFLOW)[:, :, None]
    else:
        right, below = jumps[:, :half, half:], jumps[:, half:, :half]
        first = _visits(jumps[:, :half, :half], leaks[:, :half] + right.sum(axis=2), states[:, :half])
        across, back = first @ right, below @ first
        second_leaks = leaks[:, half:] + (back @ leaks[:, :half, None])[:, :, 0]
        second = _visits(jumps[:, half:, half:] + below @ across, second_leaks, states[:, half:])
        visits = np.empty(jumps.shape)
        visits[:, half:, half:], visits[:, half:, :half] = second, second @ back
        visits[:, :half, half:] = across @ second
        visits[:, :half, :half] = first + across @ visits[:, half:, :half]
    returns = visits.diagonal(axis1=1, axis2=2)
    if returns.max() > _MOST_VISITS:
        trapped = returns.max(axis=1) > _MOST_VISITS
        raise _Trapped(states[trapped, returns[trapped].argmax(axis=1)])
    return visits


def _substitute(steps: list[tuple[_Stack, Floats]], last: Mask, known: Floats) -> Floats:
    """The whole vector, from its entries at the last states.

    A second copy adds the most that underflow could have taken. Where the two part, likely states lie hidden behind
    very unlikely ones.
    """
    both = np.zeros((len(last) + 1, 2))
    both[:-1][last] = known[:, None] + [0, _UNDERFLOW]
    for stack, into in steps:
        found = into.transpose(0, 2, 1) @ both[stack.border]
        both[stack.inner] = found + np.array([0, _UNDERFLOW])
        if (largest := found.max()) > 1e10:
            both /= largest
            both[:, 1] += _UNDERFLOW
    vector, upper = both[:-1].T
    doubt = upper - (1 + 1e-12) * vector
    if doubt.max() > NEGLIGIBLE * vector.sum():
        raise _Trapped(doubt.argmax(keepdims=True))
    return np.asarray(vector / vector.sum())
