"""A process that repeats a cycle of stages. It is solved exactly over one cycle, then cycle by cycle."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fleetage.arrays import Floats, Mask
from fleetage.markov.limits import DENSE_STATES, check_size
from fleetage.markov.process import Process
from fleetage.markov.solvers import long_run
from fleetage.markov.solvers.transient import evolve, one_step
from fleetage.markov.states import StateSpace


@dataclass(frozen=True)
class Stage:
    """`moves` hold for `duration`; then the transition matrix `jump`, if any, acts at once. Both are [from, to]."""

    moves: Any
    duration: float
    jump: Any = None


def _absorbing(stage: Stage, states: Mask) -> Stage:
    """The stage in which neither a move nor the jump leaves these states."""
    jump = None if stage.jump is None else one_step(long_run.without_exits(stage.jump, states))
    return Stage(long_run.without_exits(stage.moves, states), stage.duration, jump)


class Cycle:
    def __init__(self, stages: list[Stage], start: Floats, discrete: bool) -> None:
        check_size(len(start), "A model with phases or inspections", "Merge states.", DENSE_STATES)
        self.stages, self.start, self.discrete = stages, start, discrete
        self.length = sum(stage.duration for stage in stages)

    def _within_cycle(self, start: Floats, time: float) -> tuple[Floats, list[Floats]]:
        """The probabilities after `time` within one cycle, and the time spent in each state in each stage.

        The probabilities, and each stage's times, are shaped like `start`: [state] or [row, state].
        """
        spent = []
        for stage in self.stages:
            ends = time >= stage.duration * (1 - 1e-12)
            duration = stage.duration if ends else max(time, 0.0)
            start, mean = evolve(stage.moves, start, duration, self.discrete)
            start = start @ stage.jump if ends and stage.jump is not None else start
            spent.append(mean * duration)
            time -= stage.duration
        return start, spent

    @cached_property
    def _one_cycle(self) -> tuple[Any, Floats]:
        """The moves[from, to] from one cycle's start to the next, and the time spent[stage, starting state, state]."""
        matrix, spent = self._within_cycle(np.eye(len(self.start)), self.length)
        return long_run.between_states(matrix), np.array(spent)

    def until(self, time: float) -> tuple[Floats, Floats]:
        """The probabilities[state] at `time`, and the time spent[stage, state] until then.

        Whole cycles are steps of a discrete chain; what is left is followed stage by stage.
        """
        moves, spent = self._one_cycle
        cycles = int(time / self.length * (1 + 1e-12))
        start, mean = evolve(moves, self.start, cycles, discrete=True)
        point, rest = self._within_cycle(start, time - cycles * self.length)
        return point, cycles * mean @ spent + np.array(rest)

    @cached_property
    def long_run(self) -> Floats:
        """The long-run share[stage, state] of time: at_cycle_start @ (time spent in one cycle) / length."""
        return np.asarray(self.at_cycle_start @ self._one_cycle[1] / self.length)

    @cached_property
    def at_cycle_start(self) -> Floats:
        """The long-run probabilities[state] as a cycle begins."""
        return long_run.long_run(self._one_cycle[0], self.start)

    def time_before(self, targets: Floats) -> float:
        """The mean time before a target is reached, where targets absorb.

        It is the expected cycles begun in each state, times the time that such a cycle spends outside the targets.
        """
        moves, spent = self._one_cycle
        visits = long_run.passage_time(moves, self.start, targets)
        return np.inf if visits is None else float(visits @ spent.sum(axis=0) @ ~targets)


class Periodic(Process):
    """`stages` are the process as it runs. `failing` stages differ only in that no failure is renewed at once."""

    def __init__(
        self, space: StateSpace, start: Floats, discrete: bool, stages: list[Stage], failing: list[Stage]
    ) -> None:
        self._space, self._discrete = space, discrete
        self._cycle = Cycle(stages, start, discrete)
        stopped = [_absorbing(stage, space.down) for stage in failing]
        self._until_failure = Cycle(stopped, start, discrete)
        self._failure_rates = np.array([stage.moves @ space.down.astype(float) for stage in stopped])

    def _at(self, time: float) -> tuple[Floats, Floats]:
        point, spent = self._cycle.until(time)
        return point, spent.sum(axis=0) / time if time else point

    @property
    def _long_run(self) -> Floats:
        return np.asarray(self._cycle.long_run.sum(axis=0))

    def _without_return(self, time: float) -> Floats:
        return self._until_failure.until(time)[0]

    def mttf(self) -> float:
        return self._until_failure.time_before(self._space.down)

    def failure_frequency(self) -> float:
        return float((self._cycle.long_run * self._failure_rates).sum())
