"""Move many distributions over grades forward at once, each at rates of its own, by uniformisation."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats

_MOST_MOVES = 30.0  # expected in one series, whose first weight must not underflow
_LEFT_OUT = 1e-11


@dataclass(frozen=True)
class Motion:
    """Yearly rates with the grade as their first axis: of `worsening` by one grade, `repair`, and `leaving` service.

    `split` has the share of each grade's repairs that lead to each other. With `renew`, a unit that leaves is replaced
    by one in the best grade.
    """

    worsening: Floats
    repair: Floats
    split: Floats
    leaving: Floats | float = 0.0
    renew: bool = False


def advance(start: Floats, motion: Motion, years: Floats | float) -> tuple[Floats, Floats]:
    """The chance of each grade after `years`, and the years spent in each meanwhile. Grades are the first axis."""
    total = motion.worsening + motion.repair + motion.leaving
    most = max(float(np.max(total * years, initial=0)), 1e-9)
    pieces = int(np.ceil(most / _MOST_MOVES))
    step, mean = np.asarray(years) / most, most / pieces
    worsening, repair, staying = motion.worsening * step, motion.repair * step, 1 - total * step
    state = start + np.zeros_like(staying)
    spent = np.zeros_like(state)
    for _ in range(pieces):
        term, weight, n = state, np.exp(-mean), 0
        state, rest = weight * term, -np.expm1(-mean)
        while rest > _LEFT_OUT or n < len(state):
            spent += rest * term
            moved = term * staying + np.tensordot(motion.split.T, term * repair, 1)
            moved[1:] += (term * worsening)[:-1]
            if motion.renew:
                moved[0] += (term * motion.leaving).sum(axis=0) * step
            term, n = moved, n + 1
            weight *= mean / n
            state, rest = state + weight * term, max(rest - weight, 0.0)
    return state, spent * step
