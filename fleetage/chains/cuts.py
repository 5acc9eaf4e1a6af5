"""Where to cut the ages into states. Cuts include both ends: (0, 10, 20) is two states."""

import numpy as np

from fleetage.arrays import Floats, Ints, Mask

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
    below = _exposure_below(exposure, ages)
    enough = _ENOUGH * below[-1] / states
    last_start = int(np.flatnonzero(below[-1] - below >= enough)[-1])
    if last_start < cuts[-2]:
        cuts = (*equal_cuts(last_start, min(states - 1, last_start)), ages) if last_start else (0, ages)
    kept = [0]
    for cut in cuts[1:-1]:
        if below[cut] - below[kept[-1]] >= enough:
            kept.append(cut)
    return (*kept, ages)


def _exposure_below(exposure: Floats, ages: int) -> Floats:
    return np.concatenate([[0], np.cumsum(np.pad(exposure, (0, ages))[:ages])])


def has_enough_exposure(cuts: Ints, exposure: Floats) -> Mask:
    """For each row of `cuts`, whether every state has the exposure that `widened_cuts` asks for."""
    below = _exposure_below(exposure, int(cuts[0, -1]))
    return np.asarray(np.diff(below[cuts]).min(axis=1) >= _ENOUGH * below[-1] / (cuts.shape[1] - 1))


def cycle_marks(seasonal: Floats, period: float) -> Ints:
    """The ages at which a state may start: where the seasonal part by age crosses its mean, and at its troughs.

    States between crossings are a cycle's high and low halves, and states between troughs are whole turns. The drop
    at an overhaul is a crossing.
    """
    from scipy.signal import find_peaks

    crossings = np.flatnonzero(np.diff(seasonal > 0)) + 1
    troughs = find_peaks(-seasonal, height=0, distance=max(0.7 * period, 1))[0]
    # A trough is a year of age: cut on the side of its lower neighbour, unless a drop has just led into it.
    later = (seasonal[troughs + 1] < seasonal[troughs - 1]) & (seasonal[troughs - 1] <= 0)
    return np.union1d(crossings, troughs + later)


def nearest_cuts(cuts: Cuts, marks: Ints) -> Cuts:
    """Every inner cut at a mark of its own, as near as can be; unchanged where the marks are too few."""
    from scipy.optimize import linear_sum_assignment

    inner = np.array(cuts[1:-1])
    if len(marks) < len(inner):
        return cuts
    chosen = linear_sum_assignment((inner[:, None] - marks) ** 2)[1]
    return (0, *sorted(marks[chosen].tolist()), cuts[-1])
