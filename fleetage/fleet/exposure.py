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


def tabulate(history: History) -> ExposureTable:
    """The exposure table. Ages are yearly, or finer where the lives are short or have no dates."""
    strata = stratify(history)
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
    """Exact exposure in the triangles of a Lexis diagram, at a cost that is linear in the rows.

    Time runs in periods as long as an age bin. Each period has two slots: before an asset's birthday
    and after it. An asset's exposure is what lies before its exit less what lies before its entry.
    """
    birth_period = born.astype(int)
    birthday = born - birth_period
    earliest = int(birth_period.min())
    births = int(birth_period.max()) - earliest + 1
    cohorts, cohort = dense_codes(stratum * births + birth_period - earliest)
    # An asset retired before the log began has no exposure: keep it from stretching the table.
    watched = history.exit > history.entry
    watched[history.failed_asset] = True
    start, end = born + history.entry * per_year, born + history.exit * per_year
    first = int(start.min(where=watched, initial=end.max()))
    slots = 2 * (int(end.max()) - first + 2)
    size = history.assets.size * watched

    def slot_of(time: Floats, rows: Ints | slice) -> tuple[Ints, Floats]:
        time = np.maximum(time, first)
        period = time.astype(int)
        into = time - period
        after = into >= birthday[rows]
        return cohort[rows] * slots + 2 * (period - first) + after, into - after * birthday[rows]

    def total(index: Ints, weights: Floats) -> Floats:
        return np.bincount(index, weights, len(cohorts) * slots).reshape(-1, slots)

    exposure = np.zeros((len(cohorts), slots))
    for time, sign in ((end, 1), (start, -1)):
        index, partial = slot_of(time, slice(None))
        exposure += sign * total(index, size * partial)
        for half, length in enumerate((birthday, 1 - birthday)):
            beyond = np.cumsum(total(index, size * length)[:, :0:-1], axis=1)[:, ::-1]
            exposure[:, half:-1:2] += sign * beyond[:, half::2]
    exposure[exposure < 1e-11 * np.bincount(cohort, size)[:, None]] = 0
    exposure /= per_year

    rows = history.failed_asset
    index = slot_of(born[rows] + failed_age * per_year, rows)[0]
    failures = total(index, history.failed_count)
    unexposed = (failures > 0) & (exposure == 0)
    if unexposed.any():
        exposure += unexposed * total(index, size[rows] * _SHORTEST_EXPOSURE)

    row, slot = np.nonzero(exposure)
    period = first + slot // 2
    age = period - (cohorts[row] % births + earliest) - 1 + slot % 2
    return cohorts[row] // births, np.maximum(age, 0), period, exposure[row, slot], failures[row, slot]
