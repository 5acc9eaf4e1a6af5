"""How well the chain fits the visits, and whether grades seem to be misread."""

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.grading.fitted import ConditionFit
from fleetage.grading.records import Records, Sighting
from fleetage.grading.whereabouts import grade_chances

_CLEAR = 3.0  # standard errors


def observed_and_fitted(fit: ConditionFit) -> tuple[Ints, Floats, Floats]:
    """The years with visits; and by year and grade, the visits that found it and that the last sighting foretold."""
    records, pairs = fit.records, fit.records.pairs
    seen = Sighting(pairs.first, pairs.start, np.ones(len(pairs.life), bool))
    chances = grade_chances(records, fit.model, pairs.life, pairs.end, fit.leaving, seen)
    years, place = np.unique(pairs.end.astype(int), return_inverse=True)
    observed = np.bincount(place * records.grades + pairs.second, minlength=len(years) * records.grades)
    return years, observed.reshape(len(years), -1) * 1.0, np.array([np.bincount(place, chance) for chance in chances]).T


def excess_reversals(records: Records) -> tuple[int, float] | None:
    """The changes of grade that the next visit undid, and the number expected, where there are clearly too many.

    In a chain the next move does not depend on the last, so units that had not just changed say what to expect.
    """
    pairs, grades = records.revisits, records.grades
    earlier = np.flatnonzero(pairs.life[1:] == pairs.life[:-1])
    before, middle, after = pairs.first[earlier], pairs.second[earlier], pairs.second[earlier + 1]
    steady, changed = before == middle, np.abs(before - middle) == 1
    moves = np.bincount((middle * grades + after)[steady], minlength=grades**2).reshape(grades, -1) + 0.5
    chance = (moves / moves.sum(axis=1, keepdims=True))[middle[changed], before[changed]]
    undone, expected = int((after == before)[changed].sum()), float(chance.sum())
    return (undone, expected) if undone > max(1.2 * expected, expected + _CLEAR * np.sqrt(expected + 1)) else None
