"""The measures that every kind of model shares, given its probabilities over time and in the long run."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from fleetage.arrays import Floats
from fleetage.markov.solvers.transient import checked_time
from fleetage.markov.states import DOWN, StateSpace, StateValues

Kind = Literal["continuous", "discrete"]


class Process(ABC):
    """A chain, a sequence of phases or an inspected chain. Measures that do not exist are NaN or infinite."""

    _space: StateSpace
    _discrete: bool

    @abstractmethod
    def _at(self, time: float) -> tuple[Floats, Floats]:
        """Point and mean probabilities of the inner states."""

    @property
    @abstractmethod
    def _long_run(self) -> Floats: ...

    @abstractmethod
    def _without_return(self, time: float) -> Floats:
        """Point probabilities of the inner states, where no down state is ever left."""

    @abstractmethod
    def mttf(self) -> float:
        """The mean time from the start to the first down state; infinite if there may be none."""

    @abstractmethod
    def failure_frequency(self) -> float:
        """Long-run moves from up to down, per unit of time."""

    @property
    def states(self) -> Sequence[str]:
        return self._space.names

    def steady_state(self) -> StateValues:
        """The long-run share of time in each state, from the initial probabilities."""
        return self._space.report(self._long_run)

    def point(self, time: float) -> StateValues:
        return self._space.report(self._at(checked_time(time, self._discrete))[0])

    def point_no_return(self, time: float) -> StateValues:
        """The probabilities at `time` if no down state is ever left: ReliaWiki's point probability (Rel).

        A down state has the chance that it was the first to be entered. The up states add up to the reliability.
        """
        return self._space.report(self._without_return(checked_time(time, self._discrete)))

    def mean(self, time: float) -> StateValues:
        """The share of the time up to `time` spent in each state; in discrete time, of steps 0 to time - 1."""
        return self._space.report(self._at(checked_time(time, self._discrete))[1])

    def availability(self, time: float | None = None) -> float:
        """The chance of being up at `time`, or in the long run."""
        return min(float(self._shares(time, mean=False)[~self._space.down].sum()), 1.0)

    def unavailability(self, time: float | None = None) -> float:
        """Summed over the down states, so it keeps its digits where 1 - availability would round to 0."""
        return min(float(self._shares(time, mean=False)[self._space.down].sum()), 1.0)

    def mean_availability(self, time: float) -> float:
        return min(float(self._shares(time, mean=True)[~self._space.down].sum()), 1.0)

    def reliability(self, time: float) -> float:
        """The chance of no down state up to `time`."""
        return min(float(self.point_no_return(time).array[~self._space.classes[DOWN]].sum()), 1.0)

    def unreliability(self, time: float) -> float:
        return min(float(self.point_no_return(time).array[self._space.classes[DOWN]].sum()), 1.0)

    def mttr(self) -> float:
        """The long-run mean length of a stay among the down states."""
        return ratio(self.unavailability(), self.failure_frequency())

    def mtbf(self) -> float:
        """The long-run mean time from one failure to the next."""
        return ratio(1.0, self.failure_frequency())

    def _shares(self, time: float | None, mean: bool) -> Floats:
        return self._long_run if time is None else self._at(checked_time(time, self._discrete))[mean]

    def state_reward(self, states: Mapping[str, float], time: float | None = None) -> float:
        """What `states` pay per unit of time: the long-run rate, or the total up to `time`."""
        return self._earned(self._state_rewards(states), time)

    def _earned(self, earning: Floats, time: float | None) -> float:
        return float(self._shares(time, mean=True) @ earning * (1 if time is None else time))

    def _state_rewards(self, rewards: Mapping[str, float]) -> Floats:
        amounts = np.zeros(len(self.states))
        for name, amount in rewards.items():
            amounts += amount * self._space.select(name, "rewards")
        return self._space.inner(amounts)


def space_of(process: Process) -> StateSpace:
    """A model's states and classes, for the rest of the package."""
    return process._space


def ratio(amount: float, per: float) -> float:
    return amount / per if per else np.inf if amount else np.nan
