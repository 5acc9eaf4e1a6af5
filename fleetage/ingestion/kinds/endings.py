"""What a register says itself of how its lives ended: by an event code, a reason, or a date of failure."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from fleetage.arrays import Mask
from fleetage.errors import InputError, counted, did_you_mean, first_few, quoted
from fleetage.fleet.calendar import NEVER
from fleetage.ingestion.doubts import NOTABLE, Choice, Doubt, column_choice
from fleetage.ingestion.roles import ENDINGS, LIVES
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import as_mask
from fleetage.ingestion.values.dates import UNREADABLE, DateColumn
from fleetage.ingestion.values.events import FAILED, NOT_GIVEN, SURVIVED, UNKNOWN, WITHDRAWN, Events, read_events


@dataclass(frozen=True)
class Endings:
    """The rows that `failed`, and `when` each did. `source` says in words what shows that."""

    failed: Mask
    when: DateColumn
    source: str


def settle_failed_column(rows: Rows) -> None:
    """A column headed "Failed" holds either a yes or no, or the date."""
    for part in rows.parts:
        if "event" in part.text and "failed" not in part.text and "event" not in rows.source.columns:
            column = part.text["event"]
            dated = as_mask(pc.match_substring_regex(column, r"\d{4}|\d[-./]\w+[-./]\d")).sum()
            if dated > as_mask(pc.not_equal(column, "")).sum() / 2:
                part.text["failed"], part.headers["failed"] = part.text.pop("event"), part.headers.pop("event")


def read_endings(rows: Rows, installed: DateColumn, retired: DateColumn, failed_on: DateColumn) -> Endings | None:
    """None where the register does not say. `retired` is NEVER where it has no date."""
    by_date = rows.has("failed") and bool((failed_on.known | (failed_on.day == UNREADABLE))[rows.used].any())
    has_date = failed_on.known | (retired.day < NEVER)
    when = DateColumn(*np.where(failed_on.known, list(vars(failed_on).values()), list(vars(retired).values())))
    if by_date:
        failures = rows.candidates & (failed_on.known | (failed_on.day == UNREADABLE))
        failures &= rows.used | ~installed.known
        rows.drop(failed_on.day == UNREADABLE, "unreadable failure date", "failed", unreadable=True)
        early = failed_on.known & (failed_on.last < installed.first)
        rows.drop(early, "failed before it was installed", "failed", unreadable=True)
        late = failed_on.known & (failed_on.first > retired.last)
        rows.drop(late, "failed after it was retired", "failed", unreadable=True)
        _doubt_lost_failures(rows, int((failures & ~rows.used).sum()), int((failures & rows.used).sum()))
        if not rows.options.failed_if:
            return Endings(failed_on.known, when, f"a date under {_header(rows, 'failed')}")
    key = _column_of_reasons(rows, has_date)
    if key is None:
        return None
    events = read_events(rows.text(key), rows.options.failed_if, _header(rows, key))
    if (rows.used & has_date & (events.meaning == UNKNOWN)).any():
        rows.doubts.append(unknown_reasons(rows, key, events, rows.used & has_date))
        return None
    _drop_undated(rows, key, events, has_date)
    failed = rows.used & (events.meaning == FAILED)
    if not failed.any():
        return None
    values = first_few([events.values[code] for code in np.unique(events.codes[failed])], 5)
    return Endings(failed, when, f"{values} under {_header(rows, key)}")


def _doubt_lost_failures(rows: Rows, lost: int, kept: int) -> None:
    if lost:
        text = (
            f"{rows.name}: {lost:,} of {lost + kept:,} failures ({lost / (lost + kept):.0%}) were left out, as their "
            f"date under {_header(rows, 'failed')} is unreadable or not within the unit's known life."
        )
        rows.doubts.append(Doubt(text, "Mend the rows in excluded.csv.", 1 + lost / kept if kept else None))


def unknown_reasons(rows: Rows, key: str, events: Events, ended: Mask) -> Doubt:
    remedy = "Name each with --failed-if VALUE."
    values = [events.values[code] for code in np.unique(events.codes[ended & (events.meaning != NOT_GIVEN)])]
    choices = [Choice(f"{quoted(value)} is a failure", {"failed_if": [value]}) for value in values[:20]]
    if key in ENDINGS and rows.layout is LIVES:
        remedy += f" To forecast the retirements alone, add --column assets.{key}=."
        choices.insert(0, column_choice("None is: forecast the retirements alone", "assets", key, ""))
    text = (
        f"{rows.name}, column {_header(rows, key)}: which of these mean that the unit failed? {events.counts(ended)}."
    )
    return Doubt(text, remedy, likely_wrong=True, choices=tuple(choices))


def _header(rows: Rows, key: str) -> str:
    return quoted(next(part.headers[key] for part in rows.parts if key in part.headers))


def _column_of_reasons(rows: Rows, has_date: Mask) -> str | None:
    wanted = rows.options.failed_if
    named = [key for key in ("event", "reason") if rows.has(key)]
    named.sort(key=lambda key: key not in rows.source.columns)
    status = ["status"] * rows.has("status")
    if not wanted:
        meanings = {
            key: read_events(rows.text(key), (), _header(rows, key)).meaning[rows.used & has_date]
            for key in named + status
        }
        telling = (FAILED, UNKNOWN)
        return next((key for key, m in meanings.items() if np.isin(m, telling if key in named else FAILED).any()), None)
    others = dict.fromkeys(key for part in rows.parts for key in part.text if key.startswith("other:"))
    for key in (*named, *status, *others):
        events = read_events(rows.text(key))
        if len(events.lacks(wanted)) < len(wanted):
            check_failed_if(rows, key, events)
            for part in rows.parts:
                if key in others and key in part.headers:
                    part.headers["reason"], part.text["reason"] = part.headers[key], part.text[key]
            return key
    if named:
        check_failed_if(rows, named[0], read_events(rows.text(named[0])))
    raise InputError(
        f"{rows.name}: no column has {first_few(wanted)}, which --failed-if names. Spell it as the register does."
    )


def check_failed_if(rows: Rows, key: str, events: Events) -> None:
    """A misspelt reason would turn its failures into withdrawals."""
    wanted = rows.options.failed_if
    if absent := events.lacks(wanted):
        problem = (
            f"{rows.name}, column {_header(rows, key)}: no row has {first_few(absent)}, which --failed-if names. "
            f"Its values are {events.counts(rows.used)}.{did_you_mean(absent[0], events.values)}"
        )
        if len(absent) == len(wanted):
            raise InputError(problem)
        rows.warnings.append(problem)


def _drop_undated(rows: Rows, key: str, events: Events, has_date: Mask) -> None:
    """A life that ended on an unknown day is not in service, and cannot be placed in time."""
    rows_with, dated = np.bincount(events.codes), np.bincount(events.codes, has_date)
    # A word that mostly stands beside a date says that the unit has gone; "On line" never does.
    ends_lives = (dated >= rows_with / 2)[events.codes] & (events.meaning == WITHDRAWN)
    failed = rows.drop(~has_date & (events.meaning == FAILED), "failed, but has no date", key, unreadable=True)
    withdrawn = rows.drop(~has_date & ends_lives, "withdrawn, but has no date", key)
    if failed or withdrawn:
        kept = int((rows.used & (events.meaning == FAILED)).sum())
        share = f" That is {failed / (failed + kept):.0%} of the failures." if failed else ""
        text = (
            f"{rows.name}: {counted(failed, 'failed unit')} and {withdrawn:,} withdrawn have no date, and were "
            f"left out.{share}"
        )
        dated_withdrawals = int((rows.used & has_date).sum()) - kept
        factor = 1 + failed / kept if failed and kept else None
        if withdrawn > NOTABLE * dated_withdrawals and failed <= NOTABLE * kept:
            factor = None  # it is the retirements that are too few
        elif not failed:
            factor = 1.0
        rows.doubts.append(Doubt(text, "Give their dates; a year is enough.", factor))
    if unexplained := int((rows.used & has_date & (events.meaning == NOT_GIVEN)).sum()):
        explained = np.isin(events.meaning[rows.used & has_date], (SURVIVED, WITHDRAWN)).any()
        (rows.warnings if explained else rows.notes).append(
            f"{rows.name}: {counted(unexplained, 'retired unit')} have nothing under {_header(rows, key)}, and were "
            "taken as withdrawn. If some of them failed, the rates are too low."
        )
