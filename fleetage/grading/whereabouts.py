"""The chance of each grade at any time, from the last that was known of a unit."""

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.grading.cells import cell_labels, cell_means, cells_of
from fleetage.grading.model import GradeModel, Units
from fleetage.grading.records import Records, Sighting

_EXACT_ROWS = 20_000  # more than this are merged by the month


def grade_chances(
    records: Records,
    model: GradeModel,
    life: Ints,
    time: Floats,
    leaving: Floats | None,
    seen: Sighting | None = None,
    renew: float = 0.0,
) -> Floats:
    """By grade and entry, given that the unit is still in service or, with `renew`, rebuilt.

    `leaving` is by grade and life. A unit with neither a visit nor an age is like the inspected units of its group.
    """
    seen = seen or records.last_seen(life, time)
    group, born, size, span = records.group[life], records.born[life], records.size[life], time - seen.time
    cell = np.arange(len(life))
    if len(life) > _EXACT_ROWS:
        cell = cells_of(group, seen.grade, born / 3, seen.time, span * 12, np.log(size) * (leaving is not None))
    units = Units(cell_labels(cell, group), cell_means(cell, born), cell_means(cell, size))
    gone = 0.0 if leaving is None else np.array([cell_means(cell, rate[life]) for rate in leaving])[:, None]
    state = starting_states(records, units.group, cell_labels(cell, seen.grade))
    start, end = cell_means(cell, seen.time), cell_means(cell, time)
    return np.asarray(model.carry(state, units, start, end, gone, renew=renew)[:, 0, cell])


def starting_states(records: Records, group: Ints, grade: Ints) -> Floats:
    """By grade, one future and entry. A grade of -1 stands for the mix of the group's last visits."""
    last = np.flatnonzero(np.diff(records.life, append=-1))
    index = records.grade[last] * records.groups + records.group[records.life[last]]
    mix = np.bincount(index, minlength=records.grades * records.groups).reshape(records.grades, -1)
    mix = mix + mix.sum(axis=1, keepdims=True) / mix.sum()  # one unit like the whole fleet, for a group with no visit
    return np.where(grade < 0, (mix / mix.sum(axis=0))[:, group], np.eye(records.grades)[:, grade])[:, None]
