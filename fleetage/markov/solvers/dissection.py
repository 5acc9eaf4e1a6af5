"""The shape of a chain: how far across it is, and an order of elimination that causes little fill.

The order is George's nested dissection. A level of a breadth-first search cuts the states into parts that do not
touch, and each part is cut in turn, all parts of a round at once. The cuts' sizes give the cost of elimination
before any of it is done.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from fleetage.arrays import Ints, Mask
from fleetage.markov.limits import ELIMINATION_ENTRIES, ELIMINATION_WORK

_UNCUT_STATES = 24
_LARGEST_SHARE = 0.6  # of a part that may lie on one side of its cut
_MOST_HUBS = 200
_SWEEP_COST = 50  # operations of dense algebra that take as long as iterating once over one move


@dataclass(frozen=True)
class Shape:
    """links[state, state] is true where there is a move either way, and `hubs` marks states with very many links.

    `diameter` is the number of links across the chain, without going through a hub, and `width` the size of the
    middle level of the search that found it.
    """

    links: Any
    hubs: Mask
    diameter: int
    width: int

    @property
    def thin(self) -> bool:
        """Little more than a line or a tree."""
        return bool(self.links.nnz <= 2.5 * len(self.hubs))

    @property
    def iteration_work(self) -> float:
        """The likely cost of iterating: a random walk needs about diameter^2 steps to cross the chain."""
        return float(_SWEEP_COST * self.links.nnz * self.diameter**2)

    @property
    def well_mixed(self) -> bool:
        """Whether iterating should cost less than eliminating even the first cut."""
        return not self.thin and self.iteration_work < 2.0 * self.width**3


@dataclass(frozen=True)
class Cuts:
    """One round of dissection. Part k is cut at the states in row k of `inner`, and borders those of `border`.

    Both are sparse [part, state]. A border holds only states that were cut in earlier rounds. part[state] is -1
    for those states.
    """

    inner: Any
    border: Any
    part: Ints


def shape_of(moves: Any) -> Shape:
    """The shape of sparse moves[from, to]."""
    pattern = sparse.csr_array((np.ones(moves.nnz, bool), moves.indices, moves.indptr), shape=moves.shape)
    links = (pattern + pattern.T).tocsr()
    degree = np.diff(links.indptr)
    # A state such as "renewed" is next to nearly all, and would hide a grid's shape from the search.
    hubs = degree > max(10 * np.median(degree), np.sort(degree)[-_MOST_HUBS:][0])
    rest = links[~hubs][:, ~hubs] if hubs.any() else links
    depth = _levels(rest, connected_components(rest, connection="strong")[1])
    return Shape(links, hubs, int(depth.max()), int((depth == int(np.median(depth))).sum()))


def dissect(links: Any, last: Mask, most_work: float = ELIMINATION_WORK) -> list[Cuts] | None:
    """Rounds of cuts that take in every state but those of `last`; None where eliminating them would cost too much."""
    rounds, work, kept_entries = [], 0.0, 0.0
    left = np.flatnonzero(~last)
    while len(left):
        rows = links[left]
        within = rows[:, left]
        label = connected_components(within, connection="strong")[1]
        cut = _cut(label, _levels(within, label))
        part = np.full(len(last), -1, np.int32)
        part[left] = label
        outward = part[rows.indices] < 0
        shape = (label.max() + 1, len(last))
        inner = _members(label[cut], left[cut], shape)
        border = _members(np.repeat(label, np.diff(rows.indptr))[outward], rows.indices[outward], shape)
        inside, around = np.diff(inner.indptr).astype(float), np.diff(border.indptr).astype(float)
        work += 2 * inside @ (inside**2 + inside * around + around**2)
        kept_entries += inside @ around
        if (
            work > min(most_work, ELIMINATION_WORK)
            or kept_entries + ((inside + around) ** 2).sum() > ELIMINATION_ENTRIES
        ):
            return None
        rounds.append(Cuts(inner, border, part))
        left = left[~cut]
    return rounds


def _members(parts: Ints, states: Ints, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(parts), bool), (parts, states)), shape=shape)


def _cut(label: Ints, depth: Ints) -> Mask:
    """In each part, the narrowest level near the middle of the search; or all of a small part."""
    sizes = np.bincount(label)
    deepest = np.zeros(len(sizes), depth.dtype)
    np.maximum.at(deepest, label, depth)
    first = np.cumsum(deepest + 1) - (deepest + 1)
    level, owner = first[label] + depth, np.repeat(np.arange(len(sizes)), deepest + 1)
    width = np.bincount(level)
    after = np.cumsum(sizes)[owner] - np.cumsum(width)
    before = sizes[owner] - width - after
    balanced = np.maximum(before, after) <= _LARGEST_SHARE * sizes[owner]
    score = np.where(balanced, width / (np.minimum(before, after) + 1), np.inf)
    chosen = np.lexsort([score, owner])[first]
    return np.asarray((level == chosen[label]) | (sizes[label] <= _UNCUT_STATES))


def _levels(links: Any, label: Ints) -> Ints:
    """Each state's distance from a far end of its part: the state that a first search reaches last."""
    starts = np.empty(label.max() + 1, links.indices.dtype)
    starts[label] = np.arange(len(label))
    order = _search(links, starts)[0]
    starts[label[order]] = order
    ancestor = _search(links, starts)[1]
    ancestor[starts] = starts
    depth = np.ones(len(label), int)
    depth[starts] = 0
    while (further := depth[ancestor]).any():  # each pass doubles the distance to the ancestor
        depth, ancestor = depth + further, ancestor[ancestor]
    return depth


def _search(links: Any, starts: Ints) -> tuple[Ints, Ints]:
    """The states in breadth-first order from all of `starts` at once, and each state's predecessor."""
    size = links.shape[0]
    indices = np.append(links.indices, starts)
    pointers = np.append(links.indptr, len(indices)).astype(indices.dtype)
    rooted = sparse.csr_array((np.ones(len(indices)), indices, pointers), shape=(size + 1, size + 1))
    order, predecessors = breadth_first_order(rooted, size)
    return order[1:], predecessors[:size].astype(int)
