"""Choose, among the ages that a cycle marks, the cuts of `chain-cycle`.

Cutting at marks regardless is no better than equal spans: uneven spans spread the units' lives, which costs as much
as following the cycle gains. So a cut moves to a mark only where that lowers the error.
"""

from dataclasses import replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.chains.cuts import Cuts, cycle_marks, has_enough_exposure, nearest_cuts
from fleetage.chains.search import ChainTarget, failures_by_state
from fleetage.fitting.curves.cycle import Cycle

_AGE_BANDS = 5
_MOST_MOVES = 12
_LEAST_GAIN = 1e-6  # so that rounding moves no cut


def cycle_cuts(target: ChainTarget, plain: Cuts, cycle: Cycle, exposure: Floats | None = None) -> Cuts:
    """Move `plain` cuts to the cycle's marks, one at a time, never to a larger error on this fleet than theirs.

    The score adds the mean error on fleets of one age band each, so that the cuts do not suit this fleet alone.
    With `exposure` by age, no state may become thin.
    """
    if cycle.period is None or not 2 < len(plain) <= target.grid.ages:
        return plain
    marks = cycle_marks(cycle.seasonal(target.grid.ages), cycle.period)
    bands = _age_bands(target)
    limit = _errors(target, np.array([plain]))[0] + _LEAST_GAIN

    best, options = plain, [plain, nearest_cuts(plain, marks), *_moves(plain, marks)]
    for _ in range(_MOST_MOVES):
        cuts = np.array(options)
        own = _errors(target, cuts)
        allowed = own <= limit
        if exposure is not None:
            allowed &= has_enough_exposure(cuts, exposure)
        score = own + np.mean([_errors(band, cuts) for band in bands], axis=0)
        gain = np.where(allowed, score[0] - score, 0)
        if gain.max() < _LEAST_GAIN:
            break
        best = options[int(np.argmax(gain))]
        options = [best, *_moves(best, marks)]
    return best


def _moves(cuts: Cuts, marks: Ints) -> list[Cuts]:
    """Every way to move one cut to a mark between its neighbours."""
    return [
        (*cuts[:place], int(mark), *cuts[place + 1 :])
        for place in range(1, len(cuts) - 1)
        for mark in marks[(marks > cuts[place - 1]) & (marks < cuts[place + 1])]
    ]


def _failures(target: ChainTarget, cuts: Ints) -> Floats:
    """By chain and year, for plain chains with a row of `cuts` each."""
    return np.asarray(failures_by_state(target, cuts, np.ones(np.diff(cuts).shape)).sum(axis=2))


def _errors(target: ChainTarget, cuts: Ints) -> Floats:
    return np.asarray(np.abs(_failures(target, cuts) - target.failures).sum(axis=1) / (target.failures.sum() or 1.0))


def _age_bands(target: ChainTarget) -> list[ChainTarget]:
    """Fleets that fill one band of ages each. The chain with a state for each age gives their failures."""
    ages = target.grid.ages
    lived = ages if target.grid.closed else int(np.flatnonzero(target.load).max(initial=0)) + 1
    fleets = [
        replace(target, load=np.isin(np.arange(ages), band).astype(float), lead=np.zeros(ages))
        for band in np.array_split(np.arange(lived), min(_AGE_BANDS, lived))
    ]
    return [replace(fleet, failures=_failures(fleet, np.arange(ages + 1)[None])[0]) for fleet in fleets]
