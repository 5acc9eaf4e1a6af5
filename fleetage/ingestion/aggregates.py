"""Aggregate input: units counted by age, and failure rates by age."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError
from fleetage.fleet.calendar import calendar_years, to_day
from fleetage.fleet.history import AgeTable, Assets, History
from fleetage.ingestion.ages import Bands, read_bands
from fleetage.ingestion.dates import BLANK, UNREADABLE
from fleetage.ingestion.numbers import NumberColumn
from fleetage.ingestion.roles import AGE_COUNTS, EXPOSURES
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.timeunits import PER_YEAR, rate_base, unit_in
from fleetage.ingestion.traits import note_left_out, read_size, used_assets


def read_counts(rows: Rows, as_of: date) -> History:
    """The fleet, with each band's units spread evenly over its ages."""
    (count,) = rows.numbers({"count": "whole"})
    _require_numbers(rows, count, "count")
    candidates = rows.candidates.copy()
    bands = read_bands(rows) if rows.layout is AGE_COUNTS else _ages_at(rows, to_day(as_of), candidates)
    size = read_size(rows)
    assets = used_assets(rows, pa.repeat("", len(size)), size, count.value)
    if not assets.count.any():
        raise InputError(f"{rows.name}: every count is zero, so there is no fleet. Check the count column.")
    lost = np.flatnonzero(candidates & ~rows.used)
    if len(lost) and lost[-1] == len(size) - 1 and count.value[-1] == assets.count.sum():
        lost = lost[:-1]  # a total without a label
    note_left_out(rows, float(np.nansum(count.value[lost])), assets.count.sum())
    if bands.open_ended.any():
        rows.warnings.append(
            f"{rows.name}: the units of the open age band are all taken to be "
            f"{bands.start[bands.open_ended].min():g}. If many are older, split the band."
        )
    row, age = bands.spread(rows.used)
    assets = _repeated(assets, (np.cumsum(rows.used) - 1)[row], bands.width[row])
    none = np.zeros(0, int)
    return History("aggregates", as_of, assets, age, age, assets.count > 0, none, none, none)


def _repeated(assets: Assets, index: Ints, shares: Ints) -> Assets:
    return replace(
        assets,
        ids=assets.ids.take(index),
        group=assets.group[index],
        size=assets.size[index],
        count=assets.count[index] / shares,
        covariates=(),
    )


def _ages_at(rows: Rows, as_of: int, candidates: Ints) -> Bands:
    (installed,) = rows.dates("installed")
    rows.drop(installed.day == BLANK, "no installation date", "installed")
    rows.refuse(installed.day == UNREADABLE, "installed", "is not a date. Write a year, or a date as 1998-04-03.")
    candidates &= installed.first <= as_of
    rows.drop(installed.first > as_of, "installed after as_of", "installed")
    day = np.where(installed.day > as_of, (installed.first + as_of) // 2, installed.day)
    age = calendar_years(as_of) - calendar_years(np.where(rows.used, day, as_of))
    return Bands(age, np.ones(len(age), int), np.zeros(len(age), bool))


def _require_numbers(rows: Rows, column: NumberColumn, key: str) -> None:
    rows.drop(column.blank, f"no {key}", key)
    rows.refuse(~(column.value >= 0), key, f"cannot be the {key}. Write a number that is zero or more.")


def read_rates(rows: Rows) -> AgeTable:
    """Failures and exposure by whole age. An age that the table does not give has no exposure."""
    bands = read_bands(rows)
    counted = rows.layout is EXPOSURES
    failures, exposure = _counts(rows, bands) if counted else _bare_rates(rows)
    rows.refuse_if_unreadable()
    row, age = bands.spread(rows.used)
    whole = age.astype(int)
    if not len(row):
        raise InputError(f"{rows.name}: no row can be used ({rows.reasons()}). Fill in the table.")
    if not failures[row].any():
        raise InputError(f"{rows.name}: no failures at any age, so there is nothing to forecast. Check the table.")
    if not counted:
        twice = np.zeros(len(failures), bool)
        twice[row[np.bincount(whole)[whole] > 1]] = True
        rows.refuse(
            twice,
            "age",
            "has more than one rate. Give one rate for each whole age, or failures and exposure, which add up.",
        )
    if (rows.candidates & ~rows.used).any():
        rows.warnings.append(f"{rows.name}: rows were left out ({rows.reasons()}). Those ages count as unobserved.")
    open_ended = bool(bands.open_ended[row[np.argmax(age)]])
    return AgeTable(np.bincount(whole, failures[row]), np.bincount(whole, exposure[row]), 1, counted, open_ended)


def _counts(rows: Rows, bands: Bands) -> tuple[Floats, Floats]:
    failures, exposure = rows.numbers({"failures": "whole", "exposure": "any"})
    _require_numbers(rows, failures, "failures")
    _require_numbers(rows, exposure, "exposure")
    rows.drop((exposure.value == 0) & (failures.value > 0), "failures with no exposure", "failures", unreadable=True)
    rows.drop(exposure.value == 0, "no exposure", "age")
    return failures.value / bands.width, exposure.value / bands.width


def _bare_rates(rows: Rows) -> tuple[Floats, Floats]:
    (rate,) = rows.numbers({"rate": "small"})
    _require_numbers(rows, rate, "rate")
    headers = [part.headers["rate"] for part in rows.parts]
    base = rows.per_row([rate_base(header) for header in headers])
    per_year = rows.per_row([PER_YEAR[unit_in(header) or "years"] for header in headers])
    if (base != per_year).any():
        rows.notes.append(f"{rows.parts[0].place('rate')} was converted to failures per unit-year.")
    return rate.value / np.where(rate.percent, 1, base) * per_year, np.ones(len(base))
