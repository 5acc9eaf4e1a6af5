"""Lifetime tables: one row a life, with ages in place of dates."""

import re
from datetime import date

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats
from fleetage.errors import InputError, counted
from fleetage.fleet.history import History
from fleetage.fleet.limits import MAX_AGE
from fleetage.ingestion.doubts import Choice, Doubt
from fleetage.ingestion.kinds import scales
from fleetage.ingestion.kinds.counts import lives_per_row
from fleetage.ingestion.kinds.outcomes import doubt_lost_failures, read_outcomes, settle_repeated_ids
from fleetage.ingestion.kinds.traits import used_assets
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.events import FAILED, SURVIVED
from fleetage.ingestion.values.measures import PER_YEAR, measure_in, time_unit_in
from fleetage.ingestion.values.numbers import Expect

_OLD = 100  # years; no fleet's typical life is longer


def read_lifetimes(rows: Rows, as_of: date) -> History:
    if rows.options.on_failure == "repair":
        raise InputError(
            f"--on-failure repair: {rows.name} is a lifetime table, which does not follow a unit past its failure. "
            "Give a register and a failure log, or leave the flag out."
        )
    time, entry, last_ok = _ages(rows)
    event = read_outcomes(rows, time)
    _drop_impossible_ages(rows, time, entry, np.where(event == FAILED, last_ok, time))
    if rows.has("asset_id"):
        ids = rows.ids()
        event = settle_repeated_ids(rows, ids, event, time - entry)
    else:
        ids = pa.array(np.concatenate([part.lines for part in rows.parts])).cast(pa.string())
        rows.notes.append(f"{rows.name} has no id column, so each asset is known by its line number.")
    count = lives_per_row(rows, time)
    doubt_lost_failures(rows, event, count)
    assets = used_assets(rows, ids, np.ones(len(time)), standing=count * (event == SURVIVED), failed=event == FAILED)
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


def _ages(rows: Rows) -> tuple[Floats, Floats, Floats]:
    """time, entry and last_ok, in years. A failure with no last_ok is known exactly."""

    def units(key: str) -> list[str]:
        stated = [time_unit_in(part.headers.get(key, "")) or time_unit_in(part.headers["time"]) for part in rows.parts]
        return [rows.options.time_unit or unit or "years" for unit in stated]

    expect: Expect = "small" if set(units("time")) == {"years"} else "any"
    if expect == "any":
        rows.notes.append(f"{rows.name}: ages were read as {units('time')[0]}; results are in years.")
    keys = list(filter(rows.has, ("time", "entry", "last_ok")))
    columns = dict(zip(keys, rows.numbers(dict.fromkeys(keys, expect)), strict=True))
    age = {
        key: columns[key].value * _scale(rows, key) / rows.per_row([PER_YEAR[u] for u in units(key)]) for key in keys
    }
    if not rows.options.time_unit:
        _doubt_unit(rows, age["time"], units("time")[0])
    last_ok = np.where(columns["last_ok"].blank, age["time"], age["last_ok"]) if "last_ok" in age else age["time"]
    entry = np.where(columns["entry"].blank, 0, age["entry"]) if "entry" in age else np.zeros(len(rows.used))
    return age["time"], entry, last_ok


def _scale(rows: Rows, key: str) -> Floats:
    """A column whose header has neither scale nor unit shares those of time."""
    own = [measure_in(part.headers.get(key, "")) for part in rows.parts]
    shared = [measure_in(part.headers["time"]) for part in rows.parts]
    chosen = [a if a.scale != 1 or a.time_unit else b for a, b in zip(own, shared, strict=True)]
    if key == "time" and chosen[0].scale != 1:
        rows.notes.append(f"{rows.parts[0].place(key)} was multiplied by {chosen[0].scale:,.0f}, as its header says.")
    return np.asarray(rows.per_row([measure.scale for measure in chosen]), float)


def _doubt_unit(rows: Rows, time: Floats, unit: str) -> None:
    remedy = "Give the unit with --time-unit."
    choices = tuple(Choice(f"The ages are in {name}", {"time_unit": name}) for name in list(PER_YEAR)[:5])
    for part in rows.parts:
        measure = measure_in(part.headers["time"])
        if measure.use or measure.metres:
            doubt = Doubt(
                f"{part.place('time')} is not in years, by its header: distances, cycles and operations are not years.",
                "Divide it by a year's use. To read each as one year all the same, give --time-unit years.",
                likely_wrong=True,
            )
            if (time[rows.used] > MAX_AGE).any():
                raise InputError(f"{doubt.text} Divide it by a year's use.")
            rows.doubts.append(doubt)
            return
    for key in ("time", "entry", "last_ok"):
        scales.doubt_unread(rows, key, unit, remedy, choices)
    place, header = rows.parts[0].place("time"), rows.parts[0].headers["time"]
    if unit == "hours" and re.search(r"(?i)operat|run|engine|flight|betrieb|lauf|fonction|drift|draai|bedrijf", header):
        text = f"{place} was read as if every unit ran all year. Units that stand idle age more slowly."
        rows.doubts.append(Doubt(text, "Divide it by a year's running, or confirm it with --time-unit hours."))
    if not time_unit_in(header) and (time[rows.used] > _OLD).sum() > rows.used.sum() / 4:
        text = f"{place} names no unit and was read as years, but over a quarter of its ages are above {_OLD}."
        rows.doubts.append(Doubt(text, remedy, choices=choices))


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
