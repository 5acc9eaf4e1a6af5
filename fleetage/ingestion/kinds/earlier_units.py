"""Units that were replaced under the same id, where the register keeps only the date of the last replacement.

Visits before that date show that another unit stood there. It gets a life of its own, of unknown age, which the
replacement ended. Were it the same life, only units that were never replaced would have a known age, and old units
would seem never to be replaced.
"""

from dataclasses import replace

import numpy as np

from fleetage.arrays import Ints, Mask
from fleetage.fleet.calendar import NEVER
from fleetage.fleet.history import Dates
from fleetage.fleet.lives import Records
from fleetage.ingestion.kinds.register import Register
from fleetage.ingestion.values.dates import DateColumn

_COMMISSIONING = 366  # days before its installation date in which a new unit may already be inspected
_BEYOND_CHANCE = 10


def rebuilt_rows(register: Register, position: Ints, when: DateColumn, grade: Ints) -> Mask:
    """The rows of the register that had a unit before them, from visits whose ids are numbered as its own are."""
    row = _first_rows(register, position)
    early = register.installed.first[row] - when.last > np.where(grade == 0, _COMMISSIONING, 0)
    return np.bincount(row[early & (row >= 0)], minlength=len(register.position)) > 0


def _first_rows(register: Register, position: Ints) -> Ints:
    """For each of these ids, the row of its earliest life, or -1."""
    used = np.flatnonzero(register.rows.used)
    used = used[np.argsort(-register.installed.day[used], kind="stable")]
    first_row = np.full(max(register.position.max(), position.max(initial=0)) + 1, -1)
    first_row[register.position[used]] = used
    return np.asarray(first_row[position])


def standing_on(register: Register, day: int) -> Register:
    """Where a unit was rebuilt after this day, its row stands for the earlier one."""
    if register.rebuilt is None or register.stand_in is None:
        return register
    later = register.rebuilt & (register.installed.first > day)
    return replace(
        register, installed=register.installed.blanked(later, register.stand_in), rebuilt=register.rebuilt & ~later
    )


def dated_by_failures(register: Register, position: Ints, when: DateColumn) -> Register:
    """Where rebuildings are known only by their year, and mostly follow a failure, the last in that year dates each.

    They do if that year has over twice as many failures as the one before. `position` numbers the failures' ids.
    """
    assert register.rebuilt is not None
    row = _first_rows(register, position)
    installed, exact = register.installed.take(row), (row >= 0) & (when.first == when.last)
    before, span = installed.first - when.day, installed.last - installed.first + 1
    within, earlier = exact & (span > 1) & (before <= 0) & (before > -span), exact & (before > 0) & (before <= span)
    seen, usual = (len(np.unique(row[chosen & register.rebuilt[row]])) for chosen in (within, earlier))
    if seen < 2 * usual + _BEYOND_CHANCE:
        return register
    day = np.full(len(register.position), -NEVER)
    np.maximum.at(day, row[within], when.day[within])
    dates = (np.where(day > -NEVER, day, own) for own in vars(register.installed).values())
    return replace(register, installed=DateColumn(*dates))


def on_installation_days(when: DateColumn, installed: DateColumn, used: Mask) -> Mask:
    """The failures on their unit's installation day, if far more fall on it than on any day of the year after."""
    dated = used & (when.first == when.last) & (installed.first == installed.last)
    age = when.day - installed.day
    by_day = np.bincount(np.minimum(age[dated & (age >= 0) & (age <= 366)], 365), minlength=2)
    return np.asarray(dated & (age == 0) & (by_day[0] >= _BEYOND_CHANCE * max(by_day[1:].max(), 1)))


def with_earlier_units(records: Records, rebuilt: Mask, earlier: Mask, stand_in: int) -> Records:
    """Add a life before each `rebuilt` one, and before any with `earlier` failures, which become its own."""
    later = np.union1d(np.flatnonzero(rebuilt), records.failed_asset[earlier])
    lives = len(records.installed)
    return replace(
        records,
        assets=records.assets.repeated(np.append(np.arange(lives), later)),
        installed=np.append(records.installed, np.full(len(later), stand_in)),
        removed=np.append(records.removed, records.installed[later]),
        failed_asset=np.where(earlier, lives + np.searchsorted(later, records.failed_asset), records.failed_asset),
    )


def successors(position: Ints, dates: Dates, age_known: Mask) -> Ints:
    """For a life of unknown age, the one that took over its id on the day of its removal; for any other, itself."""
    order = np.lexsort([dates.installed, position])
    before, after = order[:-1], order[1:]
    removed = dates.removed[before]
    linked = (position[before] == position[after]) & (removed < NEVER) & (removed == dates.installed[after])
    successor = np.arange(len(position))
    successor[before[linked & ~age_known[before]]] = after[linked & ~age_known[before]]
    return successor
