"""Reduce rows to exposure and failures by stratum, age and calendar year."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fleet.calendar import calendar_years
from fleetage.fleet.history import AgeTable, History
from fleetage.fleet.strata import Strata, dense_codes, stratify

_INSTANT = 1e-7  # years; about three seconds
_SHORTEST_EXPOSURE = 0.5 / 365  # given to a failure whose asset has none, such as one on its first day


@dataclass(frozen=True)
class ExposureTable:
    """One entry a cell, in order of year. `age` counts bins of 1 / `per_year` years; `year` counts from `first_year`.

    Input without dates has one year, and `first_year` is None.
    """

    strata: Strata
    stratum: Ints
    age: Ints
    year: Ints
    exposure: Floats
    failures: Floats
    per_year: int
    first_year: int | None

    @property
    def years(self) -> int:
        return int(self.year.max()) + 1

    def by_age(self) -> AgeTable:
        failures, exposure = np.bincount(self.age, self.failures), np.bincount(self.age, self.exposure)
        return AgeTable(failures, exposure, self.per_year)


def tabulate(history: History, strata: Strata | None = None) -> ExposureTable:
    """The exposure table. Ages are yearly, or finer where the lives are short or have no dates."""
    strata = stratify(history) if strata is None else strata
    if history.rates is not None:
        tables = history.group_rates or (history.rates,)
        exposure, failures = np.array([t.exposure for t in tables]), np.array([t.failures for t in tables])
        stratum, age = cells = np.nonzero(exposure)
        return ExposureTable(strata, stratum, age, 0 * age, exposure[cells], failures[cells], 1, None)

    oldest = history.exit.max()
    if history.dates is None:
        per_year, born = (12 if oldest > 4 else 48), np.zeros(len(history.exit))
        # A life that ends at 34 was watched up to 34, so its failure belongs to the bin below.
        failed_age = history.failed_age - _INSTANT
    else:
        per_year = 1 if oldest > 12 else 4 if oldest > 4 else 12
        born = calendar_years(history.dates.installed)
        failed_age = np.minimum(history.failed_age + _INSTANT, history.exit[history.failed_asset] - _INSTANT)
    stratum, age, period, exposure, failures = _lexis_cells(
        history, strata.of_asset, born * per_year, np.maximum(failed_age, _INSTANT), per_year
    )
    year = period // per_year if history.dates is not None else np.zeros_like(period)
    first_year = int(year.min()) if len(year) else 0
    year -= first_year
    shape = (year.max(initial=0) + 1, len(strata), age.max(initial=0) + 1)
    keys, cell = dense_codes(np.ravel_multi_index((year, stratum, age), shape))
    year, stratum, age = (np.ascontiguousarray(index) for index in np.unravel_index(keys, shape))
    totals = np.bincount(cell, exposure), np.bincount(cell, failures)
    return ExposureTable(strata, stratum, age, year, *totals, per_year, first_year if history.dates else None)


def _lexis_cells(
    history: History, stratum: Ints, born: Floats, failed_age: Floats, per_year: int
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """The stratum, age bin, period, exposure and failures of each triangle that has any exposure."""
    # An asset retired before the log began has no exposure: keep it from stretching the table.
    watched = history.exit > history.entry
    watched[history.failed_asset] = True
    start, end = born + history.entry * per_year, born + history.exit * per_year
    lexis = _Lexis(stratum, born, first=int(start.min(where=watched, initial=end.max())), last=int(end.max()))
    size, rows = history.assets.size * watched, history.failed_asset
    exposure = lexis.exposure(start, end, size) / per_year

    index = lexis.slot_of(born[rows] + failed_age * per_year, rows)[0]
    failures = lexis.total(index, history.failed_count)
    unexposed = (failures > 0) & (exposure == 0)
    if unexposed.any():
        exposure += unexposed * lexis.total(index, size[rows] * _SHORTEST_EXPOSURE)
    cells = np.nonzero(exposure)
    return *lexis.coordinates(*cells), exposure[cells], failures[cells]


class _Lexis:
    """The triangles of a Lexis diagram, which give exact exposure at a cost that is linear in the rows.

    Time runs in periods as long as an age bin. A cohort is the assets of one stratum that were born in one
    period. Each period has two slots: before an asset's birthday and after it. Tables are by cohort and slot.
    """

    def __init__(self, stratum: Ints, born: Floats, first: int, last: int) -> None:
        birth_period = born.astype(int)
        self._birthday, self._first, self._slots = born - birth_period, first, 2 * (last - first + 2)
        self._earliest = int(birth_period.min())
        self._births = int(birth_period.max()) - self._earliest + 1
        self._keys, self._cohort = dense_codes(stratum * self._births + birth_period - self._earliest)

    def slot_of(self, time: Floats, rows: Ints | slice) -> tuple[Ints, Floats]:
        """For a moment in each of these assets' lives: its flat index in a table, and how far into the slot it is."""
        time = np.maximum(time, self._first)
        period = time.astype(int)
        into = time - period
        after = into >= self._birthday[rows]
        index = self._cohort[rows] * self._slots + 2 * (period - self._first) + after
        return index, into - after * self._birthday[rows]

    def total(self, index: Ints, weights: Floats) -> Floats:
        return np.bincount(index, weights, len(self._keys) * self._slots).reshape(-1, self._slots)

    def exposure(self, start: Floats, end: Floats, size: Floats) -> Floats:
        """In periods times size: what lies before each asset's `end`, less what lies before its `start`."""
        exposure = np.zeros((len(self._keys), self._slots))
        for time, sign in ((end, 1), (start, -1)):
            index, partial = self.slot_of(time, slice(None))
            exposure += sign * self.total(index, size * partial)
            for half, length in enumerate((self._birthday, 1 - self._birthday)):
                beyond = np.cumsum(self.total(index, size * length)[:, :0:-1], axis=1)[:, ::-1]
                exposure[:, half:-1:2] += sign * beyond[:, half::2]
        exposure[exposure < 1e-11 * np.bincount(self._cohort, size)[:, None]] = 0
        return exposure

    def coordinates(self, cohort: Ints, slot: Ints) -> tuple[Ints, Ints, Ints]:
        """The stratum, the age bin and the period of these cells."""
        stratum, birth = np.divmod(self._keys[cohort], self._births)
        period = self._first + slot // 2
        return stratum, np.maximum(period - (birth + self._earliest) - 1 + slot % 2, 0), period
