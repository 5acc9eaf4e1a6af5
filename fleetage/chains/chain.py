"""The ageing chain of Krontiris and Balzer: states that span ages, each with a rate, then end of life."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints
from fleetage.chains.cuts import Cuts
from fleetage.markov.chain import Chain

END_OF_LIFE, FAILED = "end_of_life", "failed"


@dataclass(frozen=True)
class AgeGrid:
    """What a chain summarises, for each whole age that it covers.

    `rate` has one entry more than there are ages. Where `fatal`, it is the chance of failing within the
    year. `retirement` is the chance of retiring at the year's end. Unless `closed`, the last state is
    open-ended. Where only some failures end a life, or units have sizes, `scrapping` is the chance of such a failure
    within the year, and `rate` counts all failures.
    """

    rate: Floats
    retirement: Floats
    fatal: bool
    closed: bool
    scrapping: Floats | None = None

    @property
    def ends_lives(self) -> bool:
        return self.fatal or self.scrapping is not None

    def failing(self, cuts: Ints, rate: Floats) -> Floats:
        """Each state's chance of a fatal failure within a year, where its failure rate is `rate`."""
        if self.scrapping is None:
            return np.minimum(rate, 1) * self.fatal
        return np.asarray(np.diff(np.concatenate([[0], np.cumsum(self.scrapping)])[cuts]) / np.diff(cuts))

    @property
    def ages(self) -> int:
        return len(self.retirement)

    def averages(self, cuts: Ints) -> tuple[Floats, Floats, Floats]:
        """Each state's plain average of the rate, of its rise to the next age, and of retirement.

        `cuts` may have a row for each of many chains; states are the last axis.
        """
        spans = np.diff(cuts)
        rate, rise, retirement = (
            np.diff(np.concatenate([[0], np.cumsum(values)])[cuts]) / spans
            for values in (self.rate[:-1], np.diff(self.rate), self.retirement)
        )
        return rate, rise, np.clip(retirement, 0, 1)


@dataclass(frozen=True)
class AgeingChain:
    """A unit stays a mean of span * `residence_factor` years in a state.

    With no `shape` the stay is geometric and the chain is time-homogeneous. With one, the stay is a
    discrete Weibull time, and the Markov states are pairs of a state and the years spent in it.
    """

    grid: AgeGrid
    cuts: Cuts
    residence_factor: Floats
    rate_factor: Floats
    shape: float | None = None

    @classmethod
    def plain(
        cls, grid: AgeGrid, cuts: Cuts, residence: float = 1.0, rate: float = 1.0, shape: float | None = None
    ) -> "AgeingChain":
        states = len(cuts) - 1
        return cls(grid, cuts, np.full(states, residence), np.full(states, rate), shape)

    @property
    def states(self) -> int:
        return len(self.cuts) - 1

    @property
    def spans(self) -> Ints:
        return np.diff(self.cuts)

    @property
    def residence(self) -> Floats:
        """The mean stay in each state, in years. No stay can be shorter than a step."""
        stay = np.maximum(self.spans * self.residence_factor, 1.0)
        return stay if self.grid.closed else np.append(stay[:-1], np.inf)

    @property
    def rate(self) -> Floats:
        rate = self.grid.averages(np.array(self.cuts))[0] * self.rate_factor
        return np.minimum(rate, 1) if self.grid.fatal else rate

    @property
    def rise(self) -> Floats:
        return self.grid.averages(np.array(self.cuts))[1] * self.rate_factor

    @cached_property
    def moving_on(self) -> list[Floats]:
        """For each state, the chance of moving on after 0, 1, 2... whole years in it; the last holds on."""
        if self.shape is None:
            return [np.array([1 / stay]) for stay in self.residence]
        return [
            weibull_stay(int(span), self.shape) if np.isfinite(stay) else np.zeros(1)
            for span, stay in zip(self.spans, self.residence, strict=True)
        ]

    @cached_property
    def state_of(self) -> Ints:
        """The state to which each working Markov state belongs."""
        return np.repeat(np.arange(self.states), [len(chances) for chances in self.moving_on])

    @property
    def phase_rise(self) -> Floats:
        return np.asarray(self.rise[self.state_of])

    def placement(self) -> Floats:
        """By whole age and working Markov state, the share of units that start there."""
        age = np.arange(self.grid.ages)
        state = np.searchsorted(self.cuts, age, side="right") - 1
        first, last = np.searchsorted(self.state_of, [state, state + 1])
        placed = np.minimum(first + age - np.array(self.cuts)[state], last - 1)
        return np.asarray(placed[:, None] == np.arange(len(self.state_of)), float)

    def markov(self) -> Chain:
        """One year's moves. End of life absorbs, and so does failure where it ends the life."""
        state, onward = self.state_of, np.concatenate(self.moving_on)
        working = len(state)
        here, following = np.arange(working), np.searchsorted(state, state + 1)
        failing = self.grid.failing(np.array(self.cuts), self.rate)[state]
        retiring = (1 - failing) * self.grid.averages(np.array(self.cuts))[2][state]
        staying = np.maximum(1 - failing - retiring, 0)
        moves = (
            np.tile(here, 2),
            np.concatenate([following, np.minimum(here + 1, following - 1)]),
            np.concatenate([staying * onward, staying * (1 - onward)]),
        )
        elapsed = here - np.searchsorted(state, state)
        names = [
            f"state_{k + 1}" + ("" if self.shape is None else f"_year_{j + 1}")
            for k, j in zip(state, elapsed, strict=True)
        ]
        return yearly_moves(self.grid, names, moves, retiring, failing)


def yearly_moves(
    grid: AgeGrid, names: list[str], moves: tuple[Ints, Ints, Floats], retiring: Floats, failing: Floats
) -> Chain:
    """The working states `names`, their `moves` (from, to, chance) and their ways out, which absorb."""
    working = len(names)
    ways_out = [(END_OF_LIFE, retiring), (FAILED, failing)][: 1 + grid.ends_lives]
    exits = [(np.arange(working), np.full(working, working + i), chance) for i, (_, chance) in enumerate(ways_out)]
    sources, targets, chances = (np.concatenate(column) for column in zip(moves, *exits, strict=True))
    matrix = sparse.coo_array((chances, (sources, targets)), shape=(working + len(exits),) * 2)
    return Chain.from_matrix(matrix, kind="discrete", states=names + [name for name, _ in ways_out])


@cache
def weibull_stay(span: int, shape: float) -> Floats:
    """The chance of leaving after j years, for a stay with P(stay > j) = exp(-(j / scale) ** shape).

    The scale makes the mean stay exactly `span`. A shape of 1 is the geometric stay of the plain chain.
    """
    if span == 1 or shape == 1:
        return np.array([1 / span])
    years = np.arange(int(span * max(3, 1.5 * 12 ** (1 / shape))) + 3.0)
    log_scale = np.log(span - 0.5)
    for _ in range(100):
        hazard = np.minimum(years / np.exp(log_scale), 600 ** (1 / shape)) ** shape
        survival = np.exp(-hazard)
        slope = max(shape * (survival @ hazard), 1e-3)
        step = np.clip((span - survival.sum()) / slope, -0.5 / shape, 0.5 / shape)
        log_scale += step
        if abs(span - survival.sum()) < 1e-9:
            break
    chances: Floats = -np.expm1(-np.diff(hazard))
    return chances[: max(span, int((survival[:-1] > 1e-6).sum()))]
