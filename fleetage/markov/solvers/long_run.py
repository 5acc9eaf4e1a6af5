"""Where a chain ends up: stationary vectors, classes of states, and time spent before leaving a set.

`moves` is always a sparse matrix of the rates, or probabilities, of going to another state, indexed
[from, to]; vectors and masks are by state. The same algebra then serves continuous and discrete time, and
everything rests on one stationary solver. Q is `moves` with minus its row sums on the diagonal.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import NotConverged
from fleetage.markov.limits import DENSE_STATES
from fleetage.markov.solvers.dissection import shape_of
from fleetage.markov.solvers.elimination import NEGLIGIBLE, eliminate
from fleetage.markov.solvers.fronts import eliminate_by_fronts
from fleetage.markov.solvers.iteration import iterate

_QUICK_SWEEPS, _SWEEP_WORK = 400, 4e9
_RESIDUAL = 1e-9


def between_states(matrix: Any) -> Any:
    """A matrix without its diagonal and its zeros."""
    moves = sparse.csr_array(matrix, dtype=float, copy=True)
    if moves.diagonal().any():
        moves = (moves - sparse.diags_array(moves.diagonal())).tocsr()
    moves.eliminate_zeros()
    return moves


def stationary(moves: Any) -> Floats:
    """The p with p Q = 0 and sum 1, for an irreducible chain.

    It is the jump chain's stationary vector, divided by each state's rate out.
    """
    size = moves.shape[0]
    if size == 1:
        return np.ones(1)
    out = moves.sum(axis=1)
    jumps = moves.copy()
    jumps.data /= np.repeat(out, np.diff(moves.indptr))
    visits = next((found for found in _attempts(jumps) if found is not None and _balanced(found, jumps)), None)
    if visits is None:
        raise NotConverged(
            f"The long-run probabilities of these {size:,} states did not converge: the chain is too large to "
            "eliminate and mixes too slowly to iterate. Merge or truncate states."
        )
    time = visits * (out.min() / out)
    return np.asarray(time / time.sum())


def _attempts(jumps: Any) -> Iterator[Floats | None]:
    """The jump chain's stationary vector by each method in turn, the one that suits its shape first.

    A line or a tree loses states with no fill. A grid has narrow cuts, but is too far across to iterate. A system of
    many components is the reverse. The later methods serve where the rates belie the shape, as in a stiff chain.
    """
    if jumps.shape[0] <= DENSE_STATES:
        yield eliminate(jumps)
    shape = shape_of(jumps)
    if shape.thin:
        yield eliminate(jumps)
    elif not shape.well_mixed:
        yield eliminate_by_fronts(jumps, shape, most_work=shape.iteration_work)
    yield iterate(jumps, _QUICK_SWEEPS)
    yield eliminate_by_fronts(jumps, shape)
    if not shape.thin:
        yield eliminate(jumps)
    yield iterate(jumps, int(np.clip(_SWEEP_WORK / jumps.nnz, _QUICK_SWEEPS, 20_000)))


def _balanced(visits: Floats, jumps: Any) -> bool:
    """Whether each state is entered as often as it is left, relative to its own share of the visits."""
    return bool((np.abs(visits @ jumps - visits) <= _RESIDUAL * visits + NEGLIGIBLE).all())


def reachable(moves: Any, sources: Mask) -> Mask:
    """The states that can be reached from any of `sources`, which are among them."""
    size, starts = len(sources), np.flatnonzero(sources)
    found = np.zeros(size + 1, bool)
    if len(starts):
        indices, pointers = np.append(moves.indices, starts), np.append(moves.indptr, moves.nnz + len(starts))
        rooted = sparse.csr_array((np.ones(len(indices)), indices, pointers), shape=(size + 1, size + 1))
        found[breadth_first_order(rooted, size, return_predecessors=False)] = True
    return found[:size]


def communicating(moves: Any) -> tuple[Ints, Mask]:
    """Each state's communicating class, and for each class whether it is closed."""
    count, label = connected_components(moves, connection="strong")
    closed = np.ones(count, bool)
    if count > 1:
        source = np.repeat(label, np.diff(moves.indptr))
        closed[source[source != label[moves.indices]]] = False
    return label, closed


def without_exits(moves: Any, states: Mask) -> Any:
    """The chain in which these states absorb."""
    return between_states(sparse.diags_array((~states).astype(float)) @ moves)


def time_inside(moves: Any, start: Floats, inside: Mask) -> Floats:
    """Expected time in each state of `inside` before the chain first leaves it, which it must surely do.

    That is start (-Q)^-1, both restricted to `inside`. Sending every leaver back to the start makes an irreducible
    chain, whose stationary vector is proportional to these times.
    """
    time = np.zeros(len(start))
    visited = reachable(without_exits(moves, ~inside), inside & (start > 0)) & inside
    if visited.any():
        rows = moves[visited]
        leaving = (rows @ (~inside).astype(float))[:, None]
        pace = float(rows.sum(axis=1).max())
        restart = sparse.csr_array(start[visited][None] * pace)
        vector = stationary(
            between_states(sparse.block_array([[None, restart], [sparse.csr_array(leaving), rows[:, visited]]]))
        )
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            time[visited] = np.where(vector[1:] > 0, vector[1:] / (vector[0] * pace), 0)
    return time


def first_arrivals(moves: Any, start: Floats, targets: Mask) -> Floats:
    """The probability that each target is the first to be reached: start + (time in each state before) @ moves."""
    hopeful = reachable(without_exits(moves, targets).T.tocsr(), targets) & ~targets
    time = time_inside(moves, start, hopeful)
    if not np.isfinite(time).all():
        raise NotConverged(
            "The chain takes so long to reach these states that floating point cannot hold the time, nor tell which "
            "comes first. Check the rates that lead to them."
        )
    return np.where(targets, start + time @ moves, 0)


def long_run(moves: Any, start: Floats) -> Floats:
    """The long-run share of time in each state, from `start`. The chain may be reducible or periodic.

    Each closed class has its own stationary vector, weighted by the chance of ending in that class.
    """
    label, closed = communicating(moves)
    if len(closed) == 1:
        return stationary(moves)
    recurrent = closed[label] & reachable(moves, start > 0)
    single = len(np.unique(label[recurrent])) == 1
    arrivals = recurrent / recurrent.sum() if single else first_arrivals(moves, start, recurrent)
    weight = np.bincount(label, arrivals) / arrivals.sum()
    shares = weight[label]
    for group in np.flatnonzero((weight > 0) & (np.bincount(label) > 1)):
        members = label == group
        shares[members] *= stationary(moves[members][:, members])
    return np.asarray(shares)


def passage_time(moves: Any, start: Floats, targets: Mask) -> Floats | None:
    """Expected time in each state before a target is reached; None where it may never be."""
    stopped = without_exits(moves, targets)
    if (reachable(stopped, start > 0) & ~reachable(stopped.T.tocsr(), targets)).any():
        return None
    return time_inside(moves, start, ~targets)


def period(moves: Any, members: Mask) -> int:
    """The period of a closed class of a discrete chain.

    It is the greatest common divisor of depth[from] + 1 - depth[to] over the moves, where depth counts the steps
    from one member. A state that can stay put makes it 1.
    """
    from scipy.sparse.csgraph import shortest_path

    within = moves[members][:, members]
    if (within.sum(axis=1) < 1 - 1e-12).any():
        return 1
    depth = shortest_path(within, indices=0, unweighted=True).astype(int)
    entries = within.tocoo()
    return int(np.gcd.reduce(depth[entries.row] + 1 - depth[entries.col]))
