"""Move many distributions over grades forward at once, each at rates of its own, by uniformisation."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Mask

_MOST_MOVES = 30.0  # expected in one series, whose first weight must not underflow
_FEW_MOVES, _LEFT_OUT = 1.5, 1e-11


@dataclass(frozen=True)
class Motion:
    """Yearly rates with the grade as their first axis: of `worsening` by one grade, `repair`, and `leaving` service.

    `split` has the share of each grade's repairs that lead to each other. `renew` is the share of the units that leave
    which are replaced by one in the best grade.
    """

    worsening: Floats
    repair: Floats
    split: Floats
    leaving: Floats | float = 0.0
    renew: float = 0.0


def advance(start: Floats, motion: Motion, years: Floats | float) -> tuple[Floats, Floats]:
    """The chance of each grade after `years`, and the years spent in each meanwhile. Grades are the first axis.

    The work grows with the most moves that any entry expects, so along the last axis the busy ones are taken apart.
    """
    moves = (motion.worsening + motion.repair + motion.leaving) * years
    most = moves.max(axis=tuple(range(moves.ndim - 1)))
    tier = (np.log(np.maximum(most, _FEW_MOVES) / _FEW_MOVES) / np.log(3)).astype(int)
    if not tier.any() or np.ptp(tier) == 0:
        return _advance(start, motion, years)
    state, spent = np.empty((2, *np.broadcast_shapes(start.shape, moves.shape)))
    for own in (tier == value for value in np.unique(tier)):

        def of(values: Floats | float, own: Mask = own) -> Floats:
            return np.asarray(values)[..., own] if np.shape(values)[-1:] == own.shape else np.asarray(values)

        part = replace(motion, worsening=of(motion.worsening), repair=of(motion.repair), leaving=of(motion.leaving))
        state[..., own], spent[..., own] = _advance(of(start), part, of(years))
    return state, spent


def _advance(start: Floats, motion: Motion, years: Floats | float) -> tuple[Floats, Floats]:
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
            moved = (motion.split.T @ (term * repair).reshape(len(term), -1)).reshape(term.shape)
            moved += term * staying
            moved[1:] += term[:-1] * worsening[:-1]
            if motion.renew:
                moved[0] += (term * motion.leaving).sum(axis=0) * step * motion.renew
            term, n = moved, n + 1
            weight *= mean / n
            state += weight * term
            rest = max(rest - weight, 0.0)
    return state, spent * step
