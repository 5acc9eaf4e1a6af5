"""Exact merging of states: those of the same classes whose rates into every other merged state agree."""

from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError
from fleetage.markov.building import Parts
from fleetage.markov.solvers.long_run import between_states
from fleetage.markov.states import StateSpace

_SAME = 1e-12  # rates that differ by less than this share differ only by rounding


def lump(parts: Parts) -> Parts:
    """Split the classes until they are stable. A merged state is named after its first member."""
    space = parts.space
    if space.owner is not None:
        raise InputError("A model with phase-type times cannot be merged. Leave out the merging.")
    by_classes = np.unique(np.column_stack(list(space.classes.values())), axis=0, return_inverse=True)[1].ravel()
    block, first, rates = _refine(parts.moves, by_classes)
    order = np.argsort(first)
    first, sizes = first[order], np.bincount(block)[order]
    names = [space.names[i] + f" (+{size - 1})" * int(size > 1) for i, size in zip(first, sizes, strict=True)]
    merged = StateSpace(names, {name: members[first] for name, members in space.classes.items()})
    moves, start = between_states(rates[first][:, order]), np.bincount(block, parts.start)[order]
    way_out = None if parts.way_out is None else np.bincount(block, parts.way_out)[order] > 0
    return Parts(merged, moves, start, parts.discrete, way_out=way_out)


def _refine(moves: Any, block: Ints) -> tuple[Ints, Ints, Any]:
    """Split the partition block[state] until the members of a block have the same rate into each other block.

    That is ordinary lumpability. Returns block[state], each block's first member, and rates[state, block].
    """
    entries = moves.tocoo()
    rng = np.random.default_rng(0)
    while True:
        blocks = block.max() + 1
        outward = block[entries.row] != block[entries.col]
        rates = sparse.csr_array(
            (entries.data[outward], (entries.row[outward], block[entries.col[outward]])), shape=(len(block), blocks)
        )
        keys = np.column_stack([block.astype(np.uint64), _row_hashes(rates, rng), _row_hashes(rates, rng)])
        _, first, refined = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if len(first) == blocks:
            return block, first, rates
        block = refined.ravel()


def _row_hashes(rates: Any, rng: np.random.Generator) -> Ints:
    """A random 64-bit sum over each row's pairs of target and rate."""
    pairs = np.unique(rates.indices.astype(int) * (rates.nnz + 1) + _value_codes(rates.data), return_inverse=True)[1]
    cumulative = np.cumsum(rng.integers(0, 2**64, rates.nnz + 1, np.uint64)[np.append(-1, pairs)])
    return np.asarray(np.diff(cumulative[rates.indptr]))


def _value_codes(values: Floats) -> Ints:
    """An integer for each value, the same for values that differ only by rounding."""
    distinct, place = np.unique(values, return_inverse=True)
    return np.cumsum(np.diff(distinct, prepend=0) > _SAME * distinct)[place]
