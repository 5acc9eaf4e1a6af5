"""Transitions that take a phase-type time: each state is split into the phases of its running clocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError, quoted
from fleetage.markov.limits import check_size
from fleetage.markov.phase_type import PhaseType
from fleetage.markov.solvers.long_run import between_states
from fleetage.markov.states import StateSpace


@dataclass(frozen=True)
class Timed:
    source: int
    target: int
    time: PhaseType
    clock: str | None


Clocks = dict[str | int, Timed]  # an unnamed clock is known by its place in the list


def expand(
    space: StateSpace, rates: Any, running: Sequence[Clocks], start: Floats
) -> tuple[StateSpace, Any, Any, Floats]:
    """The split states, the user's moves between them, the moves that only advance a phase, and the start.

    `rates`[from, to] and `start` are over the user's states; the results are over inner states. A state has one
    inner state for each combination of its clocks' phases, in the order of their Kronecker product.
    """
    sizes = [prod(clock.time.phases for clock in clocks.values()) for clocks in running]
    check_size(sum(sizes), "With its phase-type times the model", "Use fewer phases.")
    offsets = np.cumsum([0, *sizes])
    plain = rates.tocoo()
    events = [
        (s, t, rate * handover(running[s], running[t]))
        for s, t, rate in zip(plain.row, plain.col, plain.data, strict=True)
    ]
    advances = []
    for state, clocks in enumerate(running):
        for key, clock in clocks.items():
            events.append((state, clock.target, handover(clocks, running[clock.target], expiring=key)))
            advances.append((state, state, _phase_advances(clocks, key)))
    inner_start = np.concatenate(
        [p * handover({}, clocks).toarray()[0] for p, clocks in zip(start, running, strict=True)]
    )
    split = StateSpace(space.names, space.classes, np.repeat(np.arange(len(sizes)), sizes))
    return split, from_blocks(events, offsets), from_blocks(advances, offsets), inner_start


def from_blocks(blocks: Sequence[tuple[int, int, Any]], offsets: Ints) -> Any:
    """Add up (source, target, block) triples into one matrix, in which state s's phases start at offsets[s]."""
    if not blocks:
        return sparse.csr_array((offsets[-1],) * 2)
    cells = [(source, target, sparse.coo_array(block)) for source, target, block in blocks]
    rows = np.concatenate([offsets[source] + block.row for source, _, block in cells])
    columns = np.concatenate([offsets[target] + block.col for _, target, block in cells])
    values = np.concatenate([block.data for _, _, block in cells])
    return sparse.csr_array((values, (rows, columns)), shape=(offsets[-1],) * 2)


def _phase_advances(clocks: Clocks, advancing: str | int) -> Any:
    """The rates[from, to] among one state's phases at which this clock changes phase while the others stand."""
    factors = [
        between_states(clock.time.generator) if key == advancing else sparse.eye_array(clock.time.phases)
        for key, clock in clocks.items()
    ]
    return _kronecker_product(factors)


def running_clocks(space: StateSpace, timed: Sequence[Timed]) -> list[Clocks]:
    """Each state's clocks: unnamed ones by place, then named ones by name, the order that `handover` assumes."""
    running: list[Clocks] = [{} for _ in space.names]
    first: dict[str, Timed] = {}
    for place, clock in sorted(enumerate(timed), key=lambda pair: pair[1].clock or ""):
        if clock.clock is not None:
            if clock.clock in running[clock.source]:
                raise InputError(
                    f"Clock {quoted(clock.clock)} ends two transitions out of {quoted(space.names[clock.source])}. "
                    "Give each its own clock."
                )
            if first.setdefault(clock.clock, clock).time != clock.time:
                raise InputError(
                    f"Clock {quoted(clock.clock)} has two different times. Give it the same one each time."
                )
        running[clock.source][place if clock.clock is None else clock.clock] = clock
    return running


def handover(before: Clocks, after: Clocks, expiring: str | int | None = None) -> Any:
    """From the phases of one state to those of the next: a shared named clock runs on, others stop or start.

    The matrix [phase before, phase after] is a Kronecker product with a factor for each clock: the identity if it
    runs on, and otherwise a column that stops it times a row that starts it. The column is the exit rates for the
    `expiring` clock and ones for any other; the row is the initial probabilities.
    """
    factors = []
    for key in sorted(before | after, key=lambda key: (isinstance(key, str), key)):
        time = (before | after)[key].time
        if isinstance(key, str) and key in before and key in after and key != expiring:
            factors.append(sparse.eye_array(time.phases))
            continue
        stopping = time.exit_rates if key == expiring else np.ones(time.phases if key in before else 1)
        factors.append(sparse.csr_array(np.outer(stopping, time.initial if key in after else [1.0])))
    return _kronecker_product(factors)


def _kronecker_product(factors: Sequence[Any]) -> Any:
    return reduce(lambda left, right: sparse.kron(left, right, format="csr"), factors, sparse.csr_array([[1.0]]))
