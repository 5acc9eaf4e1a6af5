"""Average the regression over its hyperparameters, by their marginal likelihood.

One Gaussian expansion of the Poisson likelihood serves the whole grid. The coefficients fall in three sets: the
years' levels, those whose prior spread is on the grid (`tuned`), and the `others`. The others are integrated out once,
the tuned once for each reading of the age curve, and what is left is the evidence on the level.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from fleetage.arrays import Floats, Ints
from fleetage.fitting.rates.age_terms import OLD_KNOTS
from fleetage.fitting.rates.level import GRID, LevelPosterior, weigh_levels
from fleetage.fitting.rates.regression import Design


class CurvePrior(NamedTuple):
    """The prior spread of the slope, and of each change of slope at the younger and the older knots; its weight."""

    slope: float
    young_bends: float
    old_bends: float
    weight: float


CURVES = {
    "flat": CurvePrior(0.1, 0.03, 0.03, 0.2),
    "straight": CurvePrior(2.0, 0.05, 0.05, 0.25),
    "curved": CurvePrior(2.0, 0.3, 0.3, 0.27),
    "bent": CurvePrior(2.0, 1.0, 1.0, 0.16),
    "knee": CurvePrior(1.0, 0.3, 2.5, 0.12),
}
NO_AGEING = {"flat": CurvePrior(1e-4, 1e-4, 1e-4, 1.0)}
# The spread of the step from one installation era to the next, and its prior weight.
_ERAS = {0.01: 0.7, 0.15: 0.2, 0.5: 0.1}
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Conditional:
    """A set of coefficients given others, x: normal, with mean `base` - `slope` @ x and precision `root` root'."""

    base: Floats
    slope: Floats
    root: Floats

    def mean(self, given: Floats) -> Floats:
        """By coefficient and column of `given`."""
        return np.asarray(self.base[:, None] - self.slope @ given)

    def draw(self, given: Floats, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((len(self.base), given.shape[1]))
        return np.asarray(self.mean(given) + solve_triangular(self.root.T, noise))


def _integrate_out(information: Floats, linear: Floats, spread: Floats) -> tuple[Conditional, Floats, Floats, float]:
    """Take out the first len(`spread`) coefficients. Returns them, the evidence on the rest, and the log integral."""
    n = len(spread)
    root = cholesky(information[:n, :n] + np.diag(spread**-2.0), lower=True)
    solved = cho_solve((root, True), np.column_stack([linear[:n], information[:n, n:]]))
    base, slope = solved[:, 0], solved[:, 1:]
    rest = information[n:, n:] - information[n:, :n] @ slope
    log_integral = float(linear[:n] @ base / 2 - np.log(np.diag(root) * spread).sum())
    return Conditional(base, slope, root), (rest + rest.T) / 2, linear[n:] - information[n:, :n] @ base, log_integral


@dataclass(frozen=True)
class Reading:
    """One reading of the age curve and the eras, with all that follows from it."""

    curve: str
    era: float
    tuned: Conditional
    level: LevelPosterior
    log_evidence: float


@dataclass(frozen=True)
class Posterior:
    """`order` lists the design's coefficients as others, tuned, years. `weight` has an entry for each reading."""

    order: Ints
    others: Conditional
    readings: tuple[Reading, ...]
    weight: Floats

    @property
    def past(self) -> int:
        return len(self.readings[0].level.linear)

    @property
    def level_weight(self) -> Floats:
        """By member of the level's grid and year of the step."""
        return np.asarray(np.tensordot(self.weight, [reading.level.weight for reading in self.readings], 1))

    def mean(self, years: int) -> tuple[Floats, Floats]:
        """The coefficients, as one column; and k by (shock, lasting level) and year, for `years` from the first."""
        levels = np.array([reading.level.mean(years) for reading in self.readings])
        past = levels.sum(axis=1)[:, : self.past, None]
        inner = [np.vstack([reading.tuned.mean(k), k]) for reading, k in zip(self.readings, past, strict=True)]
        given = np.tensordot(self.weight, inner, 1)
        return self._in_place(self.others.mean(given), given), np.tensordot(self.weight, levels, 1)

    def draws(self, years: int, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The coefficients with a column a draw; and k by (shock, lasting level), draw and year."""
        inner, levels = [], []
        for reading, own in zip(self.readings, rng.multinomial(count, self.weight), strict=True):
            if own:
                levels.append(reading.level.draws(years, own, rng))
                k = levels[-1].sum(axis=0)[:, : self.past].T
                inner.append(np.vstack([reading.tuned.draw(k, rng), k]))
        given = np.hstack(inner)
        return self._in_place(self.others.draw(given, rng), given), np.concatenate(levels, axis=1)

    def _in_place(self, others: Floats, given: Floats) -> Floats:
        return np.asarray(np.vstack([others, given])[np.argsort(self.order)])


def average(
    design: Design,
    information: Floats,
    linear: Floats,
    spreads: dict[str, float],
    curves: dict[str, CurvePrior],
    earlier: Posterior | None = None,
) -> Posterior:
    """The posterior under a log-likelihood of `linear` @ b - b @ `information` @ b / 2.

    `spreads` are the priors of the other blocks. What had no weight in an `earlier` expansion is not tried again.
    """
    tuned: list[str] = [name for name in ("slope", "bends", "era") if name in design.place]
    others = [name for name in design.place if name not in (*tuned, "year")]
    index = {name: np.arange(design.size)[place] for name, place in design.place.items()}
    order = np.concatenate([index[name] for name in (*others, *tuned, "year")])

    def spread_of(names: list[str], by_block: Mapping[str, Floats | float]) -> Floats:
        return np.concatenate([np.full(len(index[name]), by_block[name]) for name in names])

    outer, information, linear, _ = _integrate_out(
        information[np.ix_(order, order)], linear[order], spread_of(others, spreads)
    )
    eras = _ERAS if "era" in tuned else {0.0: 1.0}
    tried, members = list(product(curves, eras)), np.arange(len(GRID))
    if earlier:
        tried = [(r.curve, r.era) for r, w in zip(earlier.readings, earlier.weight, strict=True) if w > _NEGLIGIBLE]
        members = np.flatnonzero(earlier.level_weight.sum(axis=1) > _NEGLIGIBLE)
    readings = []
    for curve, era in tried:
        slope, young, old, prior = curves[curve]
        spread = spread_of(tuned, {"slope": slope, "bends": np.where(OLD_KNOTS, old, young), "era": era})
        inner, precision, pull, log_integral = _integrate_out(information, linear, spread)
        level = weigh_levels(precision, pull, members)
        readings.append(
            Reading(curve, era, inner, level, log_integral + level.log_evidence + np.log(prior * eras[era]))
        )
    evidence = np.array([reading.log_evidence for reading in readings])
    weight = np.exp(evidence - evidence.max())
    return Posterior(order, outer, tuple(readings), weight / weight.sum())
