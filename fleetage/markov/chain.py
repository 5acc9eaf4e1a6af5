"""A finite Markov chain, in continuous or discrete time."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Mask
from fleetage.markov import building
from fleetage.markov.building import Transition
from fleetage.markov.lumping import lump
from fleetage.markov.process import Kind, Process, ratio
from fleetage.markov.solvers import long_run
from fleetage.markov.solvers.transient import evolve, one_step
from fleetage.markov.states import Selection, Start, StateValues


@dataclass(frozen=True)
class Passage:
    """The time to first reach some states. Mean and variance are infinite unless it surely happens."""

    probability: float
    mean: float
    variance: float


@dataclass(frozen=True)
class StateClass:
    """States that can all reach each other. Only a recurrent class has a period."""

    states: tuple[str, ...]
    recurrent: bool
    period: int | None

    @property
    def absorbing(self) -> bool:
        return self.recurrent and len(self.states) == 1


class Chain(Process):
    """Build one with `from_transitions`, `from_matrix`, `from_rules` or `fleetage.markov.system`.

    `down` and `classes` name sets of states; wherever a method takes states, it takes classes too.
    `initial` is a state or a table of probabilities, and defaults to the first state.
    """

    def __init__(self, parts: building.Parts) -> None:
        self._parts = parts
        self._space, self._moves, self._start, self._discrete = parts.space, parts.moves, parts.start, parts.discrete
        self._latest: tuple[float, tuple[Floats, Floats]] | None = None
        self._latest_without_return: tuple[float, Floats] | None = None

    @classmethod
    def from_transitions(
        cls,
        transitions: Iterable[Transition],
        *,
        kind: Kind = "continuous",
        initial: Start | None = None,
        down: Selection = (),
        classes: Mapping[str, Selection] | None = None,
        states: Sequence[str] | None = None,
    ) -> "Chain":
        """Each transition is (from, to, rate), or (from, to, probability) with the rest staying put.

        In place of a rate it may take a PhaseType time, and then a clock's name as a fourth item: a clock
        runs on through moves between states that both have it. With `states`, no other name is accepted.
        """
        return cls(building.from_transitions(list(transitions), kind, initial, down, classes, states))

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        *,
        kind: Kind = "continuous",
        states: Sequence[str] | None = None,
        initial: Start | None = None,
        down: Selection = (),
        classes: Mapping[str, Selection] | None = None,
    ) -> "Chain":
        """A generator or a transition matrix, dense or sparse. A zero on the diagonal is filled in."""
        return cls(building.from_matrix(matrix, kind, states, initial, down, classes))

    @classmethod
    def from_rules(
        cls,
        start: Hashable,
        moves: Callable[[Any], Mapping[Any, Any] | Iterable[tuple[Any, ...]]],
        *,
        kind: Kind = "continuous",
        down: Callable[[Any], bool] | None = None,
        classes: Mapping[str, Callable[[Any], bool]] | None = None,
    ) -> "Chain":
        """Every state that can be reached from `start`. `moves(state)` gives pairs of next state and rate."""
        return cls(building.from_rules(start, moves, kind, {**(classes or {}), **({"down": down} if down else {})}))

    def matrix(self) -> Any:
        """The generator, or the transition matrix, as a scipy sparse array. Phases count as states in it."""
        return one_step(self._moves) if self._discrete else self._moves - sparse.diags_array(self._moves.sum(axis=1))

    def classify(self) -> list[StateClass]:
        moves = moves_between_states(self)
        label, closed = long_run.communicating(moves)
        order = np.argsort(label, kind="stable")
        classes = []
        for members in sorted(np.split(order, np.cumsum(np.bincount(label))[:-1]), key=lambda members: members[0]):
            group = label[members[0]]
            cyclic = self._discrete and closed[group] and len(members) > 1
            period = long_run.period(moves, label == group) if cyclic else 1 if closed[group] else None
            classes.append(StateClass(tuple(self.states[i] for i in members), bool(closed[group]), period))
        return classes

    def absorption(self, states: Selection | None = None) -> StateValues:
        """The chance that each of these states is the first of them reached; by default, the recurrent ones."""
        if states is None:
            label, closed = long_run.communicating(self._moves)
        targets = closed[label] if states is None else self._select(states)
        return self._space.report(long_run.first_arrivals(self._moves, self._start, targets))

    def first_passage(self, states: Selection) -> Passage:
        targets = self._select(states)
        time = long_run.passage_time(self._moves, self._start, targets)
        if time is None or not np.isfinite(time).all():
            chance = 1.0 if time is not None else long_run.first_arrivals(self._moves, self._start, targets).sum()
            return Passage(float(chance), np.inf, np.inf)
        mean = float(time.sum())
        if mean == 0:
            return Passage(1.0, 0.0, 0.0)
        # E[T^2] is twice the mean, times the mean passage from a moment drawn evenly over the wait.
        onward = float(long_run.time_inside(self._moves, time / mean, ~targets).sum())
        return Passage(1.0, mean, max(mean * (2 * onward - mean - self._discrete), 0.0))

    def mttf(self) -> float:
        time = long_run.passage_time(self._moves, self._start, self._space.down)
        return np.inf if time is None else float(time.sum())

    def frequency(self, states: Selection) -> float:
        """Long-run entries into these states, per unit of time."""
        return self._entries(self._select(states))

    def duration(self, states: Selection) -> float:
        """The long-run mean length of a stay among these states."""
        return ratio(float(self._long_run[self._select(states)].sum()), self.frequency(states))

    def failure_frequency(self) -> float:
        return self._entries(self._space.down)

    def reward(
        self,
        states: Mapping[str, float] | None = None,
        transitions: Mapping[tuple[str, str], float] | None = None,
        *,
        time: float | None = None,
    ) -> float:
        """The long-run reward per unit of time, or the total up to `time`.

        `states` pay per unit of time; `transitions`, keyed by (from, to), pay each time they happen.
        """
        earning = self._state_rewards(states or {})
        for (source, target), amount in (transitions or {}).items():
            earning = earning + amount * self._parts.pace_between(source, target)
        return self._earned(earning, time)

    def lumped(self) -> "Chain":
        """The smallest chain that merges only states of the same classes, and changes no result for them."""
        return Chain(lump(self._parts))

    def _select(self, states: Selection) -> Mask:
        return self._space.inner(self._space.select(states, "states"))

    def _entries(self, inside: Mask) -> float:
        return float(self._long_run[~inside] @ (self._moves @ inside.astype(float))[~inside])

    @cached_property
    def _long_run(self) -> Floats:
        return long_run.long_run(self._moves, self._start)

    def _at(self, time: float) -> tuple[Floats, Floats]:
        if self._latest is None or self._latest[0] != time:
            self._latest = time, evolve(self._moves, self._start, time, self._discrete)
        return self._latest[1]

    def _without_return(self, time: float) -> Floats:
        if self._latest_without_return is None or self._latest_without_return[0] != time:
            self._latest_without_return = time, _until_down(self._parts, time)
        return self._latest_without_return[1]


def _until_down(parts: building.Parts, time: float) -> Floats:
    """The probabilities[inner state] at `time`, where the down states absorb.

    The down states become one, so a large chain with few up states is solved as a small one. What reaches it is then
    shared out by the flow into each: (time spent in each up state) @ moves.
    """
    down = parts.space.down
    rows = parts.moves[~down]
    failing = sparse.csr_array((rows @ down.astype(float))[:, None])
    moves = sparse.vstack([sparse.hstack([rows[:, ~down], failing]), sparse.csr_array((1, rows.shape[0] + 1))])
    point, mean = evolve(moves.tocsr(), np.append(parts.start[~down], parts.start[down].sum()), time, parts.discrete)
    arrived = np.where(down, parts.start + time * mean[:-1] @ rows, 0)
    chances = arrived / (arrived.sum() or 1) * point[-1]
    chances[~down] = point[:-1]
    return np.asarray(chances)


def parts_of(chain: Chain) -> building.Parts:
    """A chain's arrays, for the rest of the engine."""
    return chain._parts


def moves_between_states(chain: Chain) -> Any:
    """Which of the user's states lead to which: the moves, with those between phases of a state left out."""
    parts = parts_of(chain)
    if parts.space.owner is None:
        return parts.moves
    entries, owner = parts.moves.tocoo(), parts.space.owner
    shape = (len(chain.states),) * 2
    return long_run.between_states(
        sparse.coo_array((entries.data, (owner[entries.row], owner[entries.col])), shape=shape)
    )
