"""Turn a list of transitions, a matrix or rules into a chain's arrays, and check them on the way."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Mask
from fleetage.errors import InputError, quoted
from fleetage.markov.clocks import Clocks, Timed, expand, running_clocks
from fleetage.markov.limits import MAX_RULE_STATES, check_size
from fleetage.markov.phase_type import PhaseType
from fleetage.markov.process import Kind
from fleetage.markov.solvers.long_run import between_states
from fleetage.markov.states import TOLERANCE, Selection, Start, StateSpace, checked_amount, checked_probability, name_of

Transition = tuple[str, str, float | PhaseType] | tuple[str, str, PhaseType, str]


@dataclass(frozen=True)
class Parts:
    """`moves` has the rates, or probabilities, between different inner states, as a sparse [from, to].

    `start` is by inner state. `events` has every move that the user listed, also those back to the same state, and
    no move that only advances a phase. It is None where that is just `moves`.

    Two are by the user's state. `way_out` marks those that were given one, even at a rate of zero; it is None where
    `moves` tells. `clocks` has the phase-type times that run in each, and is None where there are none.
    """

    space: StateSpace
    moves: Any
    start: Floats
    discrete: bool
    events: Any = None
    way_out: Mask | None = None
    clocks: Sequence[Clocks] | None = None

    def pace_between(self, source: str, target: str) -> Floats:
        """For each inner state, how often the move from `source` to `target` happens there."""
        leaving, entering = (self.space.inner(self.space.select(name, "rewards")) for name in (source, target))
        events = self.moves if self.events is None else self.events
        if self.discrete:
            events = self.moves + sparse.diags_array(1 - self.moves.sum(axis=1))
        return np.asarray(leaving * (events @ entering.astype(float)))


def is_discrete(kind: str) -> bool:
    if kind not in ("continuous", "discrete"):
        raise InputError(f'kind: {quoted(kind)} will not do. Give "continuous" or "discrete".')
    return kind == "discrete"


def from_transitions(
    transitions: Sequence[Transition],
    kind: Kind,
    initial: Start | None,
    down: Selection,
    classes: Mapping[str, Selection] | None,
    states: Sequence[str] | None,
) -> Parts:
    names = list(states or dict.fromkeys(name for transition in transitions for name in transition[:2]))
    if not names:
        raise InputError("The model has no states. Give it transitions.")
    space = StateSpace.named(names, down, classes)
    return _assemble(space, transitions, space.start(initial), is_discrete(kind))


def _assemble(space: StateSpace, transitions: Sequence[Transition], start: Floats, discrete: bool) -> Parts:
    """Add up the transitions into matrices [from, to], and split the states that have phase-type times."""
    sources, targets, amounts, timed = [], [], [], []
    way_out = np.zeros(space.size, bool)
    for source, target, amount, *clock in transitions:
        what = f"The transition from {quoted(source)} to {quoted(target)}"
        ends = space.find(source, what), space.find(target, what)
        way_out[ends[0]] |= ends[0] != ends[1]
        if isinstance(amount, PhaseType):
            if discrete:
                raise InputError(f"{what} has a phase-type time, which needs a continuous model. Give a probability.")
            timed.append(Timed(*ends, amount, clock[0] if clock else None))
            continue
        if clock:
            raise InputError(f"{what} names a clock, which needs a phase-type time. Give it one, or drop the clock.")
        sources.append(ends[0])
        targets.append(ends[1])
        amounts.append(checked_probability(amount, what) if discrete else checked_amount(amount, f"{what}, rate"))
    events = sparse.csr_array(
        (np.array(amounts, float), (np.array(sources, int), np.array(targets, int))), shape=(space.size,) * 2
    )
    if discrete:
        _check_rows(space, events.sum(axis=1), events.diagonal() > 0, 1.0, "probabilities")
    if timed:
        clocks = running_clocks(space, timed)
        space, events, advances, start = expand(space, events, clocks, start)
        return Parts(space, between_states(events + advances), start, False, events, way_out, clocks)
    return Parts(space, between_states(events), start, discrete, events, way_out)


def _check_rows(
    space: StateSpace, totals: Floats, stated: Floats, wanted: float, noun: str, scale: Floats | float = 1.0
) -> None:
    """A row may fall short of `wanted` only if it leaves its diagonal out.

    `totals` are the row sums and `stated` marks the rows with a diagonal. Gaps are measured in units of `scale`.
    """
    gap = (totals - wanted) / scale
    faulty = np.flatnonzero((stated & (np.abs(gap) > TOLERANCE)) | ((gap > TOLERANCE) & (wanted > 0)))
    if len(faulty):
        raise InputError(
            f"The {noun} out of state {quoted(space.names[faulty[0]])} add up to {totals[faulty[0]]:.10g}, "
            f"not {wanted:g}. Correct them; what stays put may be left out."
        )


def from_matrix(
    matrix: Any,
    kind: Kind,
    states: Sequence[str] | None,
    initial: Start | None,
    down: Selection,
    classes: Mapping[str, Selection] | None,
) -> Parts:
    entries = _square_matrix(matrix, states)
    size = entries.shape[0]
    check_size(size, "The matrix", "Merge or truncate states.")
    space = StateSpace.named([str(i) for i in range(size)] if states is None else states, down, classes)
    discrete = is_discrete(kind)
    _check_entries(space, entries, discrete)
    moves, stated = between_states(entries), entries.diagonal() != 0
    if discrete:
        _check_rows(space, entries.sum(axis=1), stated, 1.0, "probabilities")
    else:
        _check_rows(space, entries.sum(axis=1), stated, 0.0, "rates", np.maximum(moves.sum(axis=1), 1e-300))
    return Parts(space, moves, space.start(initial), discrete)


def _square_matrix(matrix: Any, states: Sequence[str] | None) -> Any:
    try:
        entries = sparse.csr_array(matrix if sparse.issparse(matrix) else np.asarray(matrix, float), dtype=float)
        size, columns = entries.shape
    except (ValueError, TypeError):
        size, columns = 0, 1
    if size != columns or size == 0 or (states is not None and len(states) != size):
        raise InputError("matrix: give a square table of numbers, with a row and a column for each state.")
    return entries


def _check_entries(space: StateSpace, entries: Any, discrete: bool) -> None:
    """Every entry must be finite, and only a generator's diagonal may be negative."""
    cells = entries.tocoo()
    faulty = ~np.isfinite(cells.data) | ((cells.data < 0) & (discrete | (cells.row != cells.col)))
    if faulty.any():
        first = np.argmax(faulty)
        source, target = space.names[cells.row[first]], space.names[cells.col[first]]
        checked_amount(cells.data[first], f"matrix, from {quoted(source)} to {quoted(target)}")


def explore(start: Hashable, successors: Callable[[Any], Sequence[Any]]) -> dict[Any, str]:
    """Every state that can be reached, with its name, in the order of discovery."""
    names, queue = {start: name_of(start)}, [start]
    for state in queue:
        for following in successors(state):
            if following not in names:
                names[following] = name_of(following)
                queue.append(following)
        if len(queue) > MAX_RULE_STATES:
            raise InputError(
                f"The rules reach more than the limit of {MAX_RULE_STATES:,} states, such as "
                f"{quoted(names[queue[-1]])}. Bound the state space."
            )
    return names


def from_rules(
    start: Hashable, rule: Callable[[Any], Any], kind: Kind, tests: Mapping[str, Callable[[Any], bool]]
) -> Parts:
    found: list[tuple[Any, ...]] = []

    def successors(state: Any) -> list[Any]:
        moves = rule(state)
        moves = [move for move in (moves.items() if isinstance(moves, Mapping) else moves) if move[1] != 0]
        found.extend((state, *move) for move in moves)
        return [move[0] for move in moves]

    names = explore(start, successors)
    classes = {label: [name for state, name in names.items() if test(state)] for label, test in tests.items()}
    space = StateSpace.named(list(names.values()), classes=classes)
    transitions: list[Any] = [(names[source], names[target], *rest) for source, target, *rest in found]
    return _assemble(space, transitions, space.start(None), is_discrete(kind))
