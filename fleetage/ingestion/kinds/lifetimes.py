"""Lifetime tables: one row a life, with ages in place of dates."""

from datetime import date

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError, counted
from fleetage.fleet.history import History
from fleetage.fleet.limits import MAX_AGE
from fleetage.ingestion.containers.grid import check_row_count
from fleetage.ingestion.kinds.endings import check_failed_if
from fleetage.ingestion.kinds.traits import used_assets
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.events import FAILED, NOT_GIVEN, SURVIVED, UNKNOWN, WITHDRAWN, read_events
from fleetage.ingestion.values.measures import PER_YEAR, time_unit_in
from fleetage.ingestion.values.numbers import Expect


def read_lifetimes(rows: Rows, as_of: date) -> History:
    if rows.options.on_failure == "repair":
        raise InputError(
            f"--on-failure repair: {rows.name} is a lifetime table, which does not follow a unit past its failure. "
            "Give a register and a failure log, or leave the flag out."
        )
    time, entry, last_ok = _ages(rows)
    event = _events(rows)
    _drop_impossible_ages(rows, time, entry, np.where(event == FAILED, last_ok, time))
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
    failed = np.flatnonzero(event == FAILED)
    _check_information(rows, time, entry, failed)
    last_ok = np.maximum(last_ok[row], entry)[failed]
    found_later = int((last_ok < time[failed]).sum())
    evidence = "A failure was taken to end the life, since the input is a table of lifetimes."
    if found_later:
        evidence += f" {found_later:,} of the failures are only known to lie between last_ok and time."
    return History(
        kind="lifetimes",
        as_of=as_of,
        assets=assets,
        entry=entry,
        exit=time,
        in_service=event == SURVIVED,
        failed_asset=failed,
        failed_age=time[failed],
        failed_count=np.ones(len(failed)),
        failed_fatal=np.ones(len(failed), bool),
        evidence=evidence,
        last_ok=last_ok if found_later else None,
    )


def _events(rows: Rows) -> Ints:
    events = read_events(rows.text("event"), rows.options.failed_if)
    meaning = events.meaning
    if rows.options.failed_if:
        check_failed_if(rows, "event", events)
        meaning = np.where(meaning == NOT_GIVEN, SURVIVED, meaning)
        if (withdrawn := rows.used & (meaning == WITHDRAWN)).any():
            rows.notes.append(f"{rows.name}: taken as withdrawn, and no longer in service: {events.counts(withdrawn)}.")
        return meaning
    unknown = rows.used & (meaning == UNKNOWN)
    # A value that recurs is a reason or a mode of failure, and no slip of the pen.
    if np.bincount(events.codes[unknown], minlength=1).max() > 2 and unknown.mean() > rows.options.max_unreadable / 10:
        raise InputError(
            f"{rows.parts[0].place('event')}: which of these mean that the unit failed? "
            f"{events.counts(rows.used)}. Name each with --failed-if VALUE."
        )
    reason = "event is not 1/0, yes/no, true/false or failed/suspended"
    rows.drop(np.isin(meaning, (UNKNOWN, NOT_GIVEN)), reason, "event", unreadable=True)
    return meaning


def _drop_impossible_ages(rows: Rows, time: Floats, entry: Floats, last_ok: Floats) -> None:
    for key, age in (("time", time), ("entry", entry), ("last_ok", last_ok)):
        rows.drop(np.isnan(age), f"{key} is not a number", key, unreadable=True)
        rows.drop(age < 0, f"negative age in {key}", key, unreadable=True)
        rows.drop(age > time, f"{key} is after time", key, unreadable=True)
    rows.refuse(
        time > MAX_AGE,
        "time",
        f"is past the limit of {MAX_AGE} years for an age. If the ages are not in years, give their unit, "
        "as in --time-unit days.",
    )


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


def _ages(rows: Rows) -> tuple[Floats, Floats, Floats]:
    """time, entry and last_ok, in years. A failure with no last_ok is known exactly."""

    def units(key: str) -> list[str]:
        stated = [time_unit_in(part.headers.get(key, "")) or time_unit_in(part.headers["time"]) for part in rows.parts]
        return [rows.options.time_unit or unit or "years" for unit in stated]

    expect: Expect = "small" if set(units("time")) == {"years"} else "any"
    if expect == "any":
        rows.notes.append(f"{rows.name}: ages were read as {units('time')[0]}; results are in years.")
    keys = ["time", "entry", *["last_ok"] * rows.has("last_ok")]
    columns = dict(zip(keys, rows.numbers(dict.fromkeys(keys, expect)), strict=True))
    age = {key: columns[key].value / rows.per_row([PER_YEAR[unit] for unit in units(key)]) for key in keys}
    last_ok = np.where(columns["last_ok"].blank, age["time"], age["last_ok"]) if "last_ok" in age else age["time"]
    return age["time"], np.where(columns["entry"].blank, 0, age["entry"]), last_ok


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
