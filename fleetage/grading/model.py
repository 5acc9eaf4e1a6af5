"""The chain with its rates shifted by group, age and year, and where it takes a unit."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from fleetage.arrays import Floats, Ints
from fleetage.grading.motion import Motion, advance
from fleetage.grading.terms import Terms

_LONGEST_PIECE = 10.0  # years over which a unit's rates are taken as constant
_LARGEST_SHIFT = 6.0


@dataclass(frozen=True)
class Units:
    """Some units or cohorts. `born` is NaN for an unknown age."""

    group: Ints
    born: Floats
    size: Floats


@dataclass(frozen=True)
class GradeModel:
    """`base` has the plain rates by side and grade. The coefficients' posterior has the precision `root` root^T.

    `central` is its `mean`, with the shocks of the years to come at their mean effect. `spreads` are the prior's
    standard deviations, as the data chose them. A shift takes no rate much past half of `fastest`, which is as good
    as at once.
    """

    terms: Terms
    base: Floats
    split: Floats
    fastest: float
    mean: Floats
    central: Floats
    root: Floats
    spreads: dict[tuple[str, int], float]

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Coefficients by future. The first is the central one."""
        noise = rng.standard_normal((len(self.mean), count - 1))
        return np.vstack([self.central, self.mean + solve_triangular(self.root.T, noise, lower=False).T])

    def shifted(self, shifts: Floats) -> Floats:
        """Rates, from shifts by side, grade, future and unit."""
        factor = np.exp(np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT))
        base = self.base[:, :, None, None]
        return np.asarray(np.minimum(base * factor, np.maximum(1.5 * base, self.fastest / 2)))

    def rates(self, units: Units, start: Floats, end: Floats, coefficients: Floats | None = None) -> Floats:
        """By side, grade, future and unit: the rates between two times."""
        coefficients = self.central[None] if coefficients is None else coefficients
        return self.shifted(self.terms.shifts(coefficients, units.group, (start + end) / 2 - units.born, start, end))

    def carry(
        self,
        state: Floats,
        units: Units,
        start: Floats,
        end: Floats,
        leaving: Floats | float = 0.0,
        coefficients: Floats | None = None,
        renew: float = 0.0,
    ) -> Floats:
        """By grade, future and unit: from the chances at `start`, those at `end` of a unit that is still there.

        Or of the one in its place, where the share `renew` of those that leave are rebuilt.
        """
        futures = 1 if coefficients is None else len(coefficients)
        state = state + np.zeros((len(state), futures, 1))
        leaving = np.broadcast_to(leaving, (len(state), 1, len(start)))
        pieces = np.ceil((end - start) / _LONGEST_PIECE).clip(1)
        for piece in range(int(pieces.max(initial=0))):
            rows = np.flatnonzero(pieces > piece)
            length, some = ((end - start) / pieces)[rows], Units(*(values[rows] for values in vars(units).values()))
            rates = self.rates(some, start[rows] + piece * length, start[rows] + (piece + 1) * length, coefficients)
            motion = Motion(rates[0], rates[1], self.split, leaving[..., rows], renew)
            moved = advance(state[..., rows], motion, length)[0]
            state[..., rows] = moved / np.maximum(moved.sum(axis=0), 1e-300)
        return np.asarray(state)
