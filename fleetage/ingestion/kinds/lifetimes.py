"""Lifetime tables: one row a life, which a failure ends."""

from datetime import date

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats
from fleetage.errors import InputError, counted
from fleetage.fleet.history import History
from fleetage.fleet.limits import MAX_AGE
from fleetage.ingestion.containers.grid import check_row_count
from fleetage.ingestion.kinds.traits import used_assets
from fleetage.ingestion.roles import plain
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import distinct
from fleetage.ingestion.values.measures import PER_YEAR, time_unit_in
from fleetage.ingestion.values.numbers import Expect

_FAILED = "1 yes y true t failed failure fail f dead ja j wahr ausgefallen ausfall oui vrai panne défaillant"
_SURVIVED = """0 no n false suspended suspension s censored right-censored c alive running working in_service
    survived ok nein falsch zensiert in_betrieb non faux censuré suspendu en_service"""
_EVENTS = {plain(word): value for words, value in ((_FAILED, 1.0), (_SURVIVED, 0.0)) for word in words.split()}


def read_lifetimes(rows: Rows, as_of: date) -> History:
    time, entry = _ages(rows)
    event = _events(rows)
    rows.drop(np.isnan(time), "time is not a number", "time", unreadable=True)
    rows.drop(np.isnan(entry), "entry is not a number", "entry", unreadable=True)
    rows.drop(np.isnan(event), "event is not 1/0, yes/no, true/false or failed/suspended", "event", unreadable=True)
    rows.drop(time < 0, "negative age in time", "time", unreadable=True)
    rows.drop(entry < 0, "negative age in entry", "entry", unreadable=True)
    rows.drop(entry > time, "entry is after time", "entry", unreadable=True)
    rows.refuse(
        time > MAX_AGE,
        "time",
        f"is past the limit of {MAX_AGE} years for an age. If the ages are not in years, give their unit, "
        "as in --time-unit days.",
    )
    if rows.has("asset_id"):
        ids = rows.ids()
    else:
        ids = pa.array(np.concatenate([part.lines for part in rows.parts])).cast(pa.string())
        rows.notes.append(f"{rows.name} has no id column, so each asset is known by its line number.")
    count = _counts(rows)
    assets = used_assets(rows, ids, np.ones(len(time)))
    row = np.flatnonzero(rows.used)
    if rows.has("count"):
        copies = np.repeat(np.arange(len(row)), count[row].astype(int))
        assets, row = assets.repeated(copies), row[copies]
    time, entry, event = time[row], entry[row], event[row]
    failed = np.flatnonzero(event)
    _check_information(rows, time, entry, failed)
    return History("lifetimes", as_of, assets, entry, time, event == 0, failed, time[failed], np.ones(len(failed)))


def _counts(rows: Rows) -> Floats:
    """How many like lives each row stands for."""
    if not rows.has("count"):
        return np.ones(len(rows.used))
    (count,) = rows.numbers({"count": "whole"})
    rows.refuse(
        ~((count.value >= 0) & (count.value == np.round(count.value))),
        "count",
        "is not a whole number of units. Correct it.",
    )
    check_row_count(int(count.value[rows.used].sum()), rows.name)
    return count.value


def _ages(rows: Rows) -> tuple[Floats, Floats]:
    def units(key: str) -> list[str]:
        stated = [time_unit_in(part.headers.get(key, "")) or time_unit_in(part.headers["time"]) for part in rows.parts]
        return [rows.options.time_unit or unit or "years" for unit in stated]

    expect: Expect = "small" if set(units("time")) == {"years"} else "any"
    if expect == "any":
        rows.notes.append(f"{rows.name}: ages were read as {units('time')[0]}; results are in years.")
    time, entry = rows.numbers({"time": expect, "entry": expect})
    per_year = [rows.per_row([PER_YEAR[unit] for unit in units(key)]) for key in ("time", "entry")]
    return time.value / per_year[0], np.where(entry.blank, 0, entry.value) / per_year[1]


def _events(rows: Rows) -> Floats:
    values, codes = distinct(rows.text("event"))
    words = [value.partition(".")[0].partition(",")[0] if value.rstrip("0")[-1:] in ".," else value for value in values]
    words = [plain(word) if word[:1].isalnum() and (word.isdigit() or not word[0].isdigit()) else "" for word in words]
    # Beside T, an F is false; beside S, it is failed.
    meaning = {**_EVENTS, "f": 0.0} if "t" in words else _EVENTS
    events: Floats = np.array([meaning.get(word, np.nan) for word in words])[codes]
    return events


def _check_information(rows: Rows, time: Floats, entry: Floats, failed: Floats) -> None:
    if not len(failed):
        raise InputError(
            f"{rows.name}: no failures to fit a life to: every row is a survivor. Check that the event column "
            "has 1 for a failure, or add the units that have failed."
        )
    if not (time > entry).any():
        raise InputError(
            f"{rows.name}: entry equals time in every row, so no unit was watched for any time. "
            "Entry is the age at which the records begin; check the column."
        )
    if at_birth := int((time[failed] == 0).sum()):
        rows.warnings.append(
            f"{counted(at_birth, 'failure')} at age 0: the Weibull fit puts them at half the shortest other "
            "life, and its shape is sensitive to that."
        )
    if unwatched := int(((time == entry) & (time > 0)).sum()):
        rows.warnings.append(f"Entry equals time in {counted(unwatched, 'row')}. They were kept, and add no exposure.")
