"""Quasi-birth-death processes: chains with endless levels whose blocks of rates repeat.

The rate matrix comes from the logarithmic reduction of Latouche and Ramaswami. The levels above the
boundary are then folded into it, which leaves a finite chain.

Every block is indexed [phase before, phase after], and every vector by phase.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fleetage.arrays import Floats
from fleetage.errors import InputError, NotConverged
from fleetage.markov.limits import check_size
from fleetage.markov.phase_type import PhaseType
from fleetage.markov.solvers.long_run import between_states, communicating, long_run
from fleetage.markov.states import checked_amount

MAX_LEVEL_PHASES = 1000


@dataclass(frozen=True)
class Level:
    """A boundary level: rates within it, `up` to the next level, and `back` from the next level to it."""

    local: ArrayLike
    up: ArrayLike
    back: ArrayLike


def _checked_block(values: ArrayLike, what: str, shape: tuple[int, int] | None = None, local: bool = False) -> Floats:
    try:
        block = np.array(values, float, ndmin=2)
    except ValueError:
        block = np.zeros(0)
    wanted = shape or (len(block),) * 2
    if block.shape != wanted or not block.size:
        raise InputError(f"{what}: give a table of numbers with {wanted[0] or 1} rows and {wanted[1] or 1} columns.")
    if local:
        np.fill_diagonal(block, 0)
    for row, column in np.argwhere(~((block >= 0) & np.isfinite(block)))[:1]:
        checked_amount(block[row, column], f"{what}, row {row + 1}, column {column + 1}")
    return block


class Queue:
    """`up`, `local` and `down` are the rates from a repeating level. Diagonals of local blocks are implied.

    `boundary` lists the levels from 0 that differ. By default level 0 is like the rest, with no way down.
    """

    def __init__(self, up: ArrayLike, local: ArrayLike, down: ArrayLike, boundary: Sequence[Level] = ()) -> None:
        self._local = _checked_block(local, "local", local=True)
        size = len(self._local)
        check_size(size, "Each level", "Use fewer phases.", MAX_LEVEL_PHASES)
        self._up, self._down = _checked_block(up, "up", (size, size)), _checked_block(down, "down", (size, size))
        levels = boundary or [Level(self._local, self._up, self._down)]
        within = [_checked_block(level.local, f"Level {i}, local", local=True) for i, level in enumerate(levels)]
        sizes = [*map(len, within), size]
        self._boundary = [
            (
                within[i],
                _checked_block(level.up, f"Level {i}, up", (sizes[i], sizes[i + 1])),
                _checked_block(level.back, f"Level {i}, back", (sizes[i + 1], sizes[i])),
            )
            for i, level in enumerate(levels)
        ]

    @classmethod
    def with_crews(cls, arrival_rate: float, repair: float | PhaseType, crews: int = 1) -> "Queue":
        """Poisson arrivals and `crews` servers, whose `repair` is a rate or a time. The level counts all jobs."""
        checked_amount(arrival_rate, "arrival_rate", positive=True)
        time = repair if isinstance(repair, PhaseType) else PhaseType.hypoexponential([repair])
        if not 1 <= crews <= MAX_LEVEL_PHASES:
            raise InputError(f"crews: {crews} will not do. Give a number from 1 to {MAX_LEVEL_PHASES}.")
        check_size(comb(time.phases + crews - 1, crews), "Each level", "Use fewer phases or crews.", MAX_LEVEL_PHASES)
        blocks = [_crew_blocks(time, busy) for busy in range(1, crews + 1)]
        advances = [np.zeros((1, 1)), *(advance for advance, _, _ in blocks)]
        boundary = [
            Level(advances[i], arrival_rate * starting, ending) for i, (_, starting, ending) in enumerate(blocks)
        ]
        _, starting, ending = blocks[-1]
        return cls(arrival_rate * np.eye(len(ending)), advances[-1], ending @ starting, boundary)

    @cached_property
    def load(self) -> float:
        """The mean rate up over the mean rate down, far from the boundary. Below 1 the queue is stable.

        The means are over the stationary phases of up + local + down. Of several closed classes, the worst counts.
        """
        moves = between_states(self._up + self._local + self._down)
        label, closed = communicating(moves)
        loads = []
        for group in np.flatnonzero(closed):
            phases = long_run(moves, (label == group) / (label == group).sum())
            rising, falling = phases @ self._up.sum(axis=1), phases @ self._down.sum(axis=1)
            loads.append(rising / falling if falling else np.inf)
        return float(max(loads))

    @property
    def stable(self) -> bool:
        return self.load < 1 - 1e-12

    @cached_property
    def _descent_matrix(self) -> Floats:
        """G[i, j]: the chance that, from phase i, the level below is first reached in phase j.

        It is the least solution of down + local G + up G^2 = 0, with local's diagonal filled in. Each round watches
        only every second level of the round before, so `rising` and `falling` span twice as many levels.
        """
        if not self.stable:
            raise InputError(
                f"The queue is unstable: its load is {self.load:.4g}, so work arrives at least as fast as it is "
                "done and the queue grows without end. Add crews, or speed up repairs, until the load is below 1."
            )
        rising, falling = self._exit_chances(self._local, self._up, self._down)
        result, path = falling, rising
        for _ in range(100):
            if path.sum(axis=1).max() < 1e-17:
                return np.asarray(result / result.sum(axis=1, keepdims=True))
            rising, falling = self._exit_chances(
                rising @ falling + falling @ rising, rising @ rising, falling @ falling
            )
            result, path = result + path @ falling, path @ rising
        raise NotConverged(f"The queue's rate matrix did not converge at a load of {self.load:.15g}.")

    @staticmethod
    def _exit_chances(local: Floats, up: Floats, down: Floats) -> tuple[Floats, Floats]:
        """The chances that a level is left upwards and downwards: (-local)^-1 up and (-local)^-1 down."""
        leaving = _negated_generator(local, up.sum(axis=1) + down.sum(axis=1))
        return np.maximum(np.linalg.solve(leaving, up), 0), np.maximum(np.linalg.solve(leaving, down), 0)

    @cached_property
    def rate_matrix(self) -> Floats:
        """R: above the boundary, each level's probabilities are those of the level below times R.

        R = up (-(local + up G))^-1, where G gives the phase in which the level below is first reached.
        """
        leaving = _negated_generator(self._local + self._up @ self._descent_matrix, self._down.sum(axis=1))
        return np.maximum(np.linalg.solve(leaving.T, self._up.T).T, 0)

    @cached_property
    def _lowest_levels(self) -> list[Floats]:
        """The probabilities[level][phase] of the boundary levels and of the first repeating one.

        A trip above that level is folded into it as the rates up G. All the endless levels add up to 1.
        """
        count = len(self._boundary) + 1
        grid: list[list[object]] = [[None] * count for _ in range(count)]
        for i, blocks in enumerate(self._boundary):
            grid[i][i], grid[i][i + 1], grid[i + 1][i] = map(sparse.csr_array, blocks)
        grid[-1][-1] = sparse.csr_array(self._local + self._up @ self._descent_matrix)
        moves = between_states(sparse.block_array(grid))
        levels = np.split(
            long_run(moves, np.eye(1, moves.shape[0])[0]), np.cumsum([len(local) for local, _, _ in self._boundary])
        )
        total = sum(level.sum() for level in levels[:-1]) + self._sum_over_levels(levels[-1]).sum()
        return [level / total for level in levels]

    def _sum_over_levels(self, vector: Floats) -> Floats:
        """vector (I + R + R^2 + ...) = vector (I - R)^-1."""
        return np.asarray(np.maximum(np.linalg.solve(np.eye(len(vector)) - self.rate_matrix.T, vector), 0))

    def level(self, level: int) -> Floats:
        """The long-run probability of each phase of a level."""
        above = int(checked_amount(level, "level")) - len(self._boundary)
        return (
            self._lowest_levels[level]
            if above < 0
            else self._lowest_levels[-1] @ np.linalg.matrix_power(self.rate_matrix, above)
        )

    def at_least(self, level: int) -> float:
        """The long-run probability of this level or a higher one."""
        first = len(self._boundary)
        return float(
            sum(self.level(i).sum() for i in range(level, first))
            + self._sum_over_levels(self.level(max(level, first))).sum()
        )

    def mean_level(self, above: int = 0) -> float:
        """The mean of the level, or of its excess over `above`: with `above=crews`, the jobs that wait.

        From a repeating level with probabilities p, the tail has the sum over k of k p R^k = p (I - R)^-2 R.
        """
        first = max(len(self._boundary), above)
        tail = self._sum_over_levels(self.level(first))
        low = sum((i - above) * self.level(i).sum() for i in range(above, first))
        return float(low + (first - above) * tail.sum() + (self._sum_over_levels(tail) @ self.rate_matrix).sum())

    def reward(self, *, per_level: float = 0.0, by_phase: ArrayLike = 0.0, boundary: Sequence[ArrayLike] = ()) -> float:
        """The long-run reward per unit of time: `per_level` times the level, plus a reward for each phase.

        `by_phase` holds on the repeating levels, and `boundary` gives the rewards of the levels below them.
        """
        if len(boundary) > len(self._boundary):
            raise InputError(
                f"Rewards are given for {len(boundary)} boundary levels, but there are {len(self._boundary)}."
            )
        total = per_level * self.mean_level()
        for chances, amounts in [
            *zip(self._lowest_levels, boundary, strict=False),
            (self._sum_over_levels(self._lowest_levels[-1]), by_phase),
        ]:
            if np.size(amounts) not in (1, len(chances)):
                raise InputError(f"A level has {len(chances)} phases. Give it one reward, or one for each phase.")
            total += float((chances * np.asarray(amounts, float)).sum())
        return total


def _negated_generator(local: Floats, leaks: Floats) -> Floats:
    """Minus the generator of a level, with its diagonal summed and not subtracted."""
    between = local - np.diag(local.diagonal())
    return np.asarray(np.diag(between.sum(axis=1) + leaks) - between)


def _crew_blocks(time: PhaseType, busy: int) -> tuple[Floats, Floats, Floats]:
    """With so many crews busy: phases that advance, a job that starts from one fewer, and one that ends.

    A level's phase is the multiset of its busy crews' phases. The blocks are rates[here, here],
    chances[one fewer, here] and rates[here, one fewer].
    """
    here, below = (
        {crew: i for i, crew in enumerate(combinations_with_replacement(range(time.phases), n))}
        for n in (busy, busy - 1)
    )
    advance, starting, ending = (
        np.zeros((len(here),) * 2),
        np.zeros((len(below), len(here))),
        np.zeros((len(here), len(below))),
    )
    for others, row in below.items():
        joined = np.array([here[tuple(sorted((*others, phase)))] for phase in range(time.phases)])
        alike = np.bincount(np.array(others, int), minlength=time.phases) + 1
        starting[row, joined] = time.initial
        ending[joined, row] = alike * time.exit_rates
        advance[np.ix_(joined, joined)] += alike[:, None] * time.generator
    return advance, starting, ending
