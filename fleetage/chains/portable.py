"""A chain that holds on any age profile: its states are levels of the failure rate, and its phases are ages.

A chain's failures are linear in the starting fleet. So it is right on every profile only if it is right for a unit
of each single age, which asks that the units of age a fail at the rate of age a. A few fixed rates can do that
together: the units of each age are shared between the two states whose rates lie either side of theirs.
No fleet plays a part in this, and nothing is searched for.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.chains.chain import AgeGrid, yearly_moves
from fleetage.markov.chain import Chain


@dataclass(frozen=True)
class PortableChain:
    """`rate` has each state's rate, rising. A phase is a pair of an age and a state that holds units of that age.

    With `between_ages`, a unit aged a + f starts as 1 - f of a unit aged a and f of one aged a + 1, and has no lead.
    It then also leaves service as early as its age says, but a fixed retirement age takes part of it a year too soon.
    """

    grid: AgeGrid
    rate: Floats
    between_ages: bool = False

    @classmethod
    def of(cls, grid: AgeGrid, states: int, between_ages: bool = False) -> "PortableChain":
        """Three states reach every rate. Further ones each halve the widest step, and so narrow the mixtures.

        The rate of age 0 is one of them, so that replacements all enter the first phase, as in the other chains.
        """
        rates = grid.rate[:-1]
        if states == 1:
            return cls(grid, rates.mean(keepdims=True), between_ages)
        extremes = sorted((rates.min(), rates.max()), key=lambda rate: -abs(rate - rates[0]))
        levels = np.unique([rates[0], *extremes][:states])
        while len(levels) < states and np.ptp(levels) > 1e-9 * levels[-1]:
            widest = int(np.diff(levels).argmax())
            levels = np.insert(levels, widest + 1, levels[widest : widest + 2].mean())
        return cls(grid, levels, between_ages)

    @property
    def states(self) -> int:
        return len(self.rate)

    @cached_property
    def shares(self) -> Floats:
        """By age and state, the share of that age's units."""
        return np.column_stack([np.interp(self.grid.rate[:-1], self.rate, only) for only in np.eye(self.states)])

    @property
    def age_of(self) -> Ints:
        return np.nonzero(self.shares)[0]

    @property
    def state_of(self) -> Ints:
        return np.nonzero(self.shares)[1]

    @property
    def phase_rise(self) -> Floats:
        return np.asarray(np.diff(self.grid.rate)[self.age_of])

    def placement(self) -> Floats:
        """By whole age and phase, the share of units that start there."""
        age = self.age_of
        return np.asarray((np.arange(self.grid.ages)[:, None] == age) * self.shares[age, self.state_of])

    def markov(self) -> Chain:
        """One year's moves. Survivors take the next age's shares, and as few as possible change state to do so."""
        grid, age, state = self.grid, self.age_of, self.state_of
        share, phases = self.shares[age, state], len(age)
        failing = self.rate[state] * grid.fatal if grid.scrapping is None else grid.scrapping[age]
        # The floor keeps a row of the matrix whole where no unit survives to use it.
        surviving = np.maximum(share * (1 - failing), 1e-12)
        here, there = np.nonzero(np.minimum(age + 1, grid.ages - grid.closed)[:, None] == age)
        (from_low, from_high), (to_low, to_high) = _stacked(surviving, age), _stacked(share, age)
        overlap = np.maximum(np.minimum(from_high[here], to_high[there]) - np.maximum(from_low[here], to_low[there]), 0)
        retirement = np.where(grid.closed & (age == grid.ages - 1), 1, grid.retirement[age])
        chance = overlap / np.bincount(here, overlap, phases)[here] * ((1 - failing) * (1 - retirement))[here]
        names = [f"state_{k + 1}_age_{a}" for k, a in zip(state, age, strict=True)]
        return yearly_moves(grid, names, (here, there, chance), (1 - failing) * retirement, failing)


def _stacked(amount: Floats, age: Ints) -> tuple[Floats, Floats]:
    """Where each phase starts and ends when those of one age, which are at most two, are stacked from 0 to 1."""
    part = amount / np.bincount(age, amount)[age]
    second = np.diff(age, prepend=-1) == 0
    return np.where(second, 1 - part, 0), np.where(second, 1, part)
