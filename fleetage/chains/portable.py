"""A chain that holds on any age profile: its states are levels of the failure rate, and its phases are ages.

A chain's failures are linear in the starting fleet. So it is right on every profile only if it is right for a unit
of each single age, which asks that the units of age a fail at the rate of age a. A few fixed rates can do that
together: the units of each age are shared between the two states whose rates lie either side of theirs.
No fleet plays a part in this, and nothing is searched for.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.chains.chain import AgeGrid, yearly_moves
from fleetage.markov.chain import Chain


@dataclass(frozen=True)
class PortableChain:
    """`rate` has each state's rate, rising. A phase is a pair of a stage and a state that holds units of that stage.

    The stages are the whole ages. With `between_ages`, a unit aged a + f starts as 1 - f of a unit aged a and f of one
    aged a + 1, and has no lead. It then also leaves service as early as its age says, but a fixed retirement age takes
    part of it a year too soon.

    A chain replaces at the year's end, half a year late for a unit that failed. With a `head_start`, replacements have
    a stage of their own before age 0, in which that share of them lives through two years of age to catch up.
    """

    grid: AgeGrid
    rate: Floats
    between_ages: bool = False
    head_start: float = 0.0

    @classmethod
    def of(cls, grid: AgeGrid, states: int, between_ages: bool = False, mid_year: bool = False) -> "PortableChain":
        """Three states reach every rate. Further ones each halve the widest step, and so narrow the mixtures.

        The first stage's rate is one of them, so that replacements all enter the first phase, as in the other chains.
        """
        if states == 1:
            return cls(grid, grid.rate[:-1].mean(keepdims=True), between_ages)
        chain = cls(grid, np.zeros(1), between_ages, _share_that_fails(grid) / 2 if mid_year and grid.ages > 2 else 0.0)
        rates = chain._by_stage(grid.rate[:-1])
        extremes = sorted((rates.min(), rates.max()), key=lambda rate: -abs(rate - rates[0]))
        levels = np.unique([rates[0], *extremes][:states])
        while len(levels) < states and np.ptp(levels) > 1e-9 * levels[-1]:
            widest = int(np.diff(levels).argmax())
            levels = np.insert(levels, widest + 1, levels[widest : widest + 2].mean())
        return replace(chain, rate=levels)

    @property
    def states(self) -> int:
        return len(self.rate)

    @property
    def _second_year(self) -> float:
        """The share of the replacements that begin a second year of age in their first stage."""
        return float(self.head_start * (1 - _fatal_chances(self.grid)[0]))

    def _by_stage(self, by_age: Floats) -> Floats:
        return np.append(by_age[0] + self._second_year * by_age[1], by_age) if self.head_start else by_age

    @cached_property
    def shares(self) -> Floats:
        """By stage and state, the share of that stage's units."""
        rates = self._by_stage(self.grid.rate[:-1])
        return np.column_stack([np.interp(rates, self.rate, only) for only in np.eye(self.states)])

    @property
    def age_of(self) -> Ints:
        """Of each phase; -1 for the replacements' own."""
        return np.nonzero(self.shares)[0] - bool(self.head_start)

    @property
    def state_of(self) -> Ints:
        return np.nonzero(self.shares)[1]

    @property
    def phase_rise(self) -> Floats:
        return np.asarray(np.diff(self.grid.rate)[self.age_of.clip(0)])

    def placement(self) -> Floats:
        """By whole age and phase, the share of units that start there."""
        return np.asarray((np.arange(self.grid.ages)[:, None] == self.age_of) * self.shares[np.nonzero(self.shares)])

    def markov(self) -> Chain:
        """One year's moves. Survivors take the next age's shares, and as few as possible change state to do so."""
        grid, age, (stage, state) = self.grid, self.age_of, np.nonzero(self.shares)
        share, phases = self.shares[stage, state], len(age)
        failing = self.rate[state] * grid.fatal if grid.scrapping is None else self._by_stage(grid.scrapping)[stage]
        # The floor keeps a row of the matrix whole where no unit survives to use it.
        surviving = np.maximum(share * (1 - failing), 1e-12)
        here, there = np.nonzero(np.minimum(age + 1, grid.ages - grid.closed)[:, None] == age)
        (from_low, from_high), (to_low, to_high) = _stacked(surviving, stage), _stacked(share, stage)
        overlap = np.maximum(np.minimum(from_high[here], to_high[there]) - np.maximum(from_low[here], to_low[there]), 0)
        if self.head_start:
            onward, others = self._replacements_onward(), here > 0
            (reached,) = np.nonzero(onward)
            here, there = np.append(0 * reached, here[others]), np.append(reached, there[others])
            overlap = np.append(onward[reached], overlap[others])
        retirement = np.where(
            grid.closed & (age == grid.ages - 1), 1, self._by_stage(grid.retirement)[stage].clip(0, 1)
        )
        chance = overlap / np.bincount(here, overlap, phases)[here] * ((1 - failing) * (1 - retirement))[here]
        names = [f"state_{k + 1}_" + (f"age_{a}" if a >= 0 else "replacement") for k, a in zip(state, age, strict=True)]
        return yearly_moves(grid, names, (here, there, chance), (1 - failing) * retirement, failing)

    def _replacements_onward(self) -> Floats:
        """By phase, in proportion: where the replacements are that outlive their first stage."""
        weights = np.array([1 - self.head_start, self.head_start * (1 - _fatal_chances(self.grid)[1])])
        return np.asarray(weights @ self.placement()[1:3])


def _fatal_chances(grid: AgeGrid) -> Floats:
    """By whole age, the chance of a failure that ends the life."""
    return grid.failing(np.arange(grid.ages + 1), grid.rate[:-1])


def _share_that_fails(grid: AgeGrid) -> float:
    """Of new units: those whose life ends in a failure, not in retirement."""
    failing = _fatal_chances(grid)
    alive = np.cumprod(np.append(1, (1 - failing) * (1 - grid.retirement)))
    return float(alive[:-1] @ failing / (1 if grid.closed else max(1 - alive[-1], 1e-300)))


def _stacked(amount: Floats, stage: Ints) -> tuple[Floats, Floats]:
    """Where each phase starts and ends when those of one stage, which are at most two, are stacked from 0 to 1."""
    part = amount / np.bincount(stage, amount)[stage]
    second = np.diff(stage, prepend=-1) == 0
    return np.where(second, 1 - part, 0), np.where(second, 1, part)
