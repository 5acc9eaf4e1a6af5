"""Where to cut the ages into states. Cuts include both ends: (0, 10, 20) is two states."""

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.curves.cycle import Cycle

Cuts = tuple[int, ...]
_ENOUGH = 0.25  # of an equal share of all exposure


def equal_cuts(ages: int, states: int) -> Cuts:
    """Spans as equal as whole years allow; the longer ones come first."""
    span, longer = divmod(ages, states)
    return tuple(state * span + min(state, longer) for state in range(states + 1))


def widened_cuts(cuts: Cuts, exposure: Floats) -> Cuts:
    """Widen states until each has enough exposure.

    The last state reaches down as far as it must and the others share the ages below; a state that is
    then still thin joins the next.
    """
    ages, states = cuts[-1], len(cuts) - 1
    below = np.concatenate([[0], np.cumsum(np.pad(exposure, (0, ages))[:ages])])
    enough = _ENOUGH * below[-1] / states
    last_start = int(np.flatnonzero(below[-1] - below >= enough)[-1])
    if last_start < cuts[-2]:
        cuts = (*equal_cuts(last_start, min(states - 1, last_start)), ages) if last_start else (0, ages)
    kept = [0]
    for cut in cuts[1:-1]:
        if below[cut] - below[kept[-1]] >= enough:
            kept.append(cut)
    return (*kept, ages)


def cycle_cuts(cuts: Cuts, cycle: Cycle) -> Cuts:
    """Move the cuts to the cycle's troughs, so that states span whole periods.

    With more states than periods, cut where the cycle crosses its mean: states are then its halves.
    """
    from scipy.optimize import linear_sum_assignment

    if cycle.period is None or len(cuts) < 3:
        return cuts
    ages, inner = cuts[-1], np.array(cuts[1:-1])
    for offset, spacing in ((0.5, 1.0), (0.25, 0.5)):
        turns = offset + spacing * np.arange(-4, ages / cycle.period / spacing + 1)
        marks = np.unique(np.round(cycle.peak + cycle.period * turns).astype(int))
        margin = min(cycle.period * spacing / 2, ages / len(cuts))
        marks = marks[(marks >= margin) & (marks <= ages - margin)]
        if len(marks) >= len(inner):
            chosen = linear_sum_assignment((inner[:, None] - marks) ** 2)[1]
            return (0, *sorted(int(mark) for mark in marks[chosen]), ages)
    return cuts
