"""Aggregate input: units counted by age, and failure rates by age."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, first_few
from fleetage.fleet.calendar import calendar_years, to_day
from fleetage.fleet.history import AgeTable, History
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.kinds import scales, subtotals
from fleetage.ingestion.kinds.ages import Bands, read_bands
from fleetage.ingestion.kinds.counts import doubt_row_numbers
from fleetage.ingestion.kinds.stand_ins import mend_dates
from fleetage.ingestion.kinds.traits import note_left_out, read_size, size_unit, used_assets
from fleetage.ingestion.roles import AGE_COUNTS, EXPOSURES
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import label_key, labels
from fleetage.ingestion.values.dates import BLANK, UNREADABLE
from fleetage.ingestion.values.measures import metres_in
from fleetage.ingestion.values.numbers import NumberColumn


def read_counts(rows: Rows, as_of: date) -> History:
    """The fleet, with each band's units spread evenly over its ages."""
    subtotals.drop_named(rows)
    (count,) = rows.numbers({"count": "whole" if (scales.stated(rows, "count") == 1).all() else "any"})
    _require_numbers(rows, count, "count")
    doubt_row_numbers(rows, count.value)
    count = replace(count, value=scales.amounts(rows, "count", count))
    age_key = "age" if rows.layout is AGE_COUNTS else "installed"
    subtotals.drop_ageless(rows, age_key, count.value)
    subtotals.drop_groups(rows, age_key, count.value)
    candidates = rows.candidates.copy()
    bands = read_bands(rows) if rows.layout is AGE_COUNTS else _ages_at(rows, to_day(as_of), candidates)
    subtotals.drop_covering(rows, bands, count.value)
    size = read_size(rows)
    assets = used_assets(rows, pa.repeat("", len(size)), size, standing=count.value, count=count.value)
    if not assets.count.any():
        raise InputError(f"{rows.name}: every count is zero, so there is no fleet. Check the count column.")
    lost = np.flatnonzero(candidates & ~rows.used)
    if len(lost) and lost[-1] == len(size) - 1 and count.value[-1] == assets.count.sum():
        lost = lost[:-1]  # a total without a label
    note_left_out(rows, float(np.nansum(count.value[lost])), assets.count.sum())
    if (open_ended := bands.open_ended & rows.used).any():
        rows.warnings.append(
            f"{rows.name}: the units of the open age band are all taken to be "
            f"{bands.start[open_ended].min():g}. If many are older, split the band."
        )
    row, age = bands.spread(rows.used)
    assets = assets.repeated((np.cumsum(rows.used) - 1)[row])
    assets = replace(assets, count=assets.count / bands.width[row])
    none = np.zeros(0, int)
    return History("aggregates", as_of, assets, age, age, assets.count > 0, none, none, none, none > 0)


def _ages_at(rows: Rows, as_of: int, candidates: Ints) -> Bands:
    installed = mend_dates(rows, "installed", *rows.dates("installed"))
    rows.drop(installed.day == BLANK, "no installation date", "installed")
    rows.refuse(installed.day == UNREADABLE, "installed", "is not a date. Write a year, or a date as 1998-04-03.")
    candidates &= installed.first <= as_of
    rows.drop(installed.first > as_of, "installed after as_of", "installed")
    day = installed.no_later_than(as_of)
    age = calendar_years(as_of) - calendar_years(np.where(rows.used, day, as_of))
    return Bands(age, np.ones(len(age), int), np.zeros(len(age), bool))


def _require_numbers(rows: Rows, column: NumberColumn, key: str) -> None:
    rows.drop(column.blank, f"no {key}", key)
    rows.refuse(~(column.value >= 0), key, f"cannot be the {key}. Write a number that is zero or more.")


def with_rates(fleet: History, assets: Rows, rows: Rows) -> History:
    """Add failures and exposure by whole age. An age that the table does not give has no exposure."""
    counted = rows.layout is EXPOSURES
    bands, failures, exposure = _counts(rows, fleet.assets.group_names) if counted else _bare_rates(rows)
    to_fleet_unit = _length_factor(rows, assets, "exposure" if counted else "rate")
    failures, exposure = (failures, exposure * to_fleet_unit) if counted else (failures / to_fleet_unit, exposure)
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
    scales.doubt_level(rows, fleet, failures[row], exposure[row])
    open_ended = bool(bands.open_ended[row[np.argmax(age)]])

    def table(kept: Mask | float) -> AgeTable:
        totals = (np.bincount(whole, values[row] * kept) for values in (failures, exposure))
        return AgeTable(next(totals), next(totals), 1, counted, open_ended)

    by_group: tuple[AgeTable, ...] = ()
    if rows.has("group") and len(fleet.assets.group_names) > 1:
        codes, names = labels(rows.text("group"))
        keys = np.array([label_key(name) for name in names])[codes][row]
        by_group = tuple(table(keys == label_key(name)) for name in fleet.assets.group_names)
        if strays := sorted(set(keys) - {label_key(name) for name in fleet.assets.group_names}):
            raise InputError(
                f"{rows.name}: the assets have no group {first_few(strays)}. Spell the groups alike in both files, "
                "or pool this table's with --column failures.group=."
            )
    fatal = rows.options.on_failure == "replace"
    return replace(
        fleet,
        kind="aggregates",
        dates=None,
        retires_in=fleet.retirement_years(),
        rates=table(1.0),
        group_rates=by_group,
        rates_kind="fatal" if fatal else "repaired",
        evidence="A failure was taken to end the life, as --on-failure replace says."
        if fatal
        else "Failures were taken as repaired, since rates by age do not say. --on-failure replace overrules this.",
    )


def _length_factor(rows: Rows, assets: Rows, key: str) -> Floats:
    """How many of the fleet's units of size make one of the length that this table is given for."""
    stated, own = [metres_in(part.headers[key]) for part in rows.parts], size_unit(assets)
    if not assets.has("size") and assets.has("count"):  # the count is itself a length
        own = metres_in(assets.parts[0].headers.get("count", ""))
    if any(stated) and not own:
        rows.doubts.append(
            Doubt(
                f"{rows.parts[0].place(key)} is for a length, but {assets.name} does not say in which unit it "
                "measures its assets. They are taken to be in the same one; a distance travelled is not a year.",
                'Head their size column as "Length (m)", and name it with --column assets.size=HEADER.',
            )
        )
    return rows.per_row([unit / own if unit and own else 1.0 for unit in stated])


def _counts(rows: Rows, groups: tuple[str, ...]) -> tuple[Bands, Floats, Floats]:
    subtotals.drop_named(rows)
    whole = (scales.stated(rows, "failures") == 1).all()
    failures, exposure = rows.numbers({"failures": "whole" if whole else "any", "exposure": "any"})
    subtotals.drop_ageless(rows, "age", exposure.value)
    subtotals.drop_groups(rows, "age", exposure.value, real=groups)
    bands = read_bands(rows)
    _require_numbers(rows, failures, "failures")
    _require_numbers(rows, exposure, "exposure")
    subtotals.drop_covering(rows, bands, exposure.value)
    rows.drop((exposure.value == 0) & (failures.value > 0), "failures with no exposure", "failures", unreadable=True)
    rows.drop(exposure.value == 0, "no exposure", "age")
    unit_years = scales.amounts(rows, "exposure", exposure) / scales.per_year(rows, "exposure")
    return bands, scales.amounts(rows, "failures", failures) / bands.width, unit_years / bands.width


def _bare_rates(rows: Rows) -> tuple[Bands, Floats, Floats]:
    bands = read_bands(rows)
    (rate,) = rows.numbers({"rate": "small" if (scales.stated(rows, "rate") <= 1000).all() else "any"})
    _require_numbers(rows, rate, "rate")
    return bands, scales.rates(rows, rate), np.ones(len(rows.used))
