"""How each life of a lifetime table ended, and which lives are still in service."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import counted, first_few, quoted
from fleetage.ingestion.doubts import Choice, Doubt, column_choice
from fleetage.ingestion.kinds.endings import check_failed_if, unknown_reasons
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import as_mask, distinct
from fleetage.ingestion.values.events import (
    FAILED,
    NOT_GIVEN,
    SURVIVED,
    UNKNOWN,
    WITHDRAWN,
    Events,
    read_events,
    yes_means,
)

_SAMPLE = 2000
_LONGEST_SERVICE = 150  # years that one position can have been filled


def read_outcomes(rows: Rows, time: Floats) -> Ints:
    events = read_events(rows.text("event"), rows.options.failed_if)
    if rows.options.failed_if:
        check_failed_if(rows, "event", events)
        meaning = np.where(events.meaning == NOT_GIVEN, SURVIVED, events.meaning)
        if set(events.values) == {"1", "2"} and list(rows.options.failed_if) == ["2"]:
            rows.notes.append(f'{rows.name}: beside "2" for a failure, "1" was taken as still in service.')
            return np.where(meaning == FAILED, FAILED, SURVIVED)
        if (withdrawn := rows.used & (meaning == WITHDRAWN)).any():
            rows.notes.append(f"{rows.name}: taken as withdrawn, and no longer in service: {events.counts(withdrawn)}.")
        return meaning
    meaning = _by_header(rows, events)
    _doubt_polarity(rows, events, meaning, time)
    unknown = rows.used & (meaning == UNKNOWN)
    # A value that recurs is a reason or a mode of failure, and no slip of the pen.
    if np.bincount(events.codes[unknown], minlength=1).max() > 2 and unknown.mean() > rows.options.max_unreadable / 10:
        rows.doubts.append(unknown_reasons(rows, "event", events, rows.used))
        # The doubt bars a forecast. Until it is settled, this reading lets the rest of the file be checked.
        return np.select([unknown, meaning == NOT_GIVEN], [FAILED, SURVIVED], meaning)
    reason = "event is not 1/0, yes/no, true/false or failed/suspended"
    rows.drop(np.isin(meaning, (UNKNOWN, NOT_GIVEN)), reason, "event", unreadable=True)
    return meaning


def _by_header(rows: Rows, events: Events) -> Ints:
    """Each part's own header says which way round its codes are."""
    meaning = events.meaning.copy()
    for part, start in zip(rows.parts, rows.starts, strict=False):
        if yes_means(part.headers["event"]) == SURVIVED:
            own = slice(start, start + len(part.lines))
            meaning[own] = read_events(part.text["event"], header=part.headers["event"]).meaning
            if (meaning[own] != events.meaning[own]).any():
                rows.notes.append(
                    f"{part.place('event')}: by its header, 1 or yes is a survivor and 0 or no a failure. "
                    "--failed-if VALUE overrules this."
                )
    return meaning


def _doubt_polarity(rows: Rows, events: Events, meaning: Ints, time: Floats) -> None:
    part, failed, survived = rows.parts[0], rows.used & (meaning == FAILED), rows.used & (meaning == SURVIVED)
    if not (failed.any() and survived.any()):
        return
    taken, other = (events.values[events.codes[np.argmax(mask)]] for mask in (failed, survived))
    if read_events(pa.array([taken]), header="censored").meaning[0] == read_events(pa.array([taken])).meaning[0]:
        return  # a word such as "failed" speaks for itself
    choices = tuple(Choice(f"{quoted(value)} is a failure", {"failed_if": [value]}) for value in (other, taken))
    remedy = f"Name the failure with --failed-if {other} or --failed-if {taken}."
    oldest = rows.used & (time == np.max(time, where=rows.used & ~np.isnan(time), initial=0))
    if yes_means(part.headers["event"]) == UNKNOWN:
        text = f"{part.place('event')}: under such a header {quoted(taken)} may mark a failure or a survivor."
        rows.doubts.append(Doubt(text, remedy, likely_wrong=True, choices=choices))
    elif (oldest & failed).sum() >= max(5, 0.3 * failed.sum()) and not (oldest & survived).any():
        text = (
            f"{part.place('event')}: {quoted(taken)} was taken as a failure, but {(oldest & failed).sum():,} of those "
            "rows share the greatest age, as the survivors of a study do."
        )
        rows.doubts.append(Doubt(text, remedy, choices=choices))


def doubt_lost_failures(rows: Rows, event: Ints, count: Floats) -> None:
    """A few rows may be much of the failures. A row with an unknown code may be one."""
    lost = rows.candidates & ~rows.used & np.isin(event, (FAILED, UNKNOWN))
    kept = count[rows.used & (event == FAILED)].sum()
    if lost.any() and kept:
        text = (
            f"{rows.name}: {counted(lost.sum(), 'row')} that were left out are or may be failures, "
            f"{lost.sum() / (lost.sum() + kept):.1%} of them all."
        )
        remedy = "Mend the rows in excluded.csv, or name each code of a failure with --failed-if VALUE."
        rows.doubts.append(Doubt(text, remedy, float(1 + lost.sum() / kept)))


def settle_repeated_ids(rows: Rows, ids: pa.Array, event: Ints, watched: Floats) -> Ints:
    """One id has one unit in service. Its other lives that did not fail were withdrawn."""
    standing = rows.used & (event == SURVIVED)
    if rows.has("count") or not _may_repeat(ids, standing):
        return event
    position = ids.dictionary_encode().indices.to_numpy().astype(np.int64)
    if rows.has("group"):  # each group may number its units from 1
        groups, group = distinct(rows.text("group"))
        position = np.unique(position * len(groups) + group, return_inverse=True)[1]
    known = rows.used & as_mask(pc.not_equal(ids, ""))
    earlier = standing & known
    earlier[_latest(position, known, standing)] = False
    if not earlier.any():
        return event
    repeated = ids.filter(earlier).unique()
    text = (
        f"{rows.name}: {counted(len(repeated), 'id')} ({first_few(repeated[:3].to_pylist(), total=len(repeated))}) "
        "appear more than once as a survivor."
    )
    remedy = 'Give lives that have ended the event "withdrawn". If each row is a unit, add --column assets.asset_id=.'
    choices = (column_choice("Each row is a unit of its own", "assets", "asset_id", ""),)
    share = float(1 - earlier.sum() / standing.sum())
    if np.median(np.bincount(position[known], watched[known])[position[earlier]]) > _LONGEST_SERVICE:
        text += " Their lives are too long to have followed one another, so all were taken as in service."
        rows.doubts.append(Doubt(text, remedy, share, choices=choices))
        return event
    text += f" The latest row of each was taken as in service, and the other {earlier.sum():,} as withdrawn."
    rows.doubts.append(Doubt(text, remedy, 1 / share, choices=(Choice("They are lives of one position"), *choices)))
    return np.where(earlier, WITHDRAWN, event)


def _may_repeat(ids: pa.Array, standing: Mask) -> bool:
    """Numbering a million ids is slow. Repeats that a sample of this size misses are too few to matter."""
    survivors = np.flatnonzero(standing)
    if len(survivors) <= 10 * _SAMPLE:
        return len(survivors) > 1
    sample = ids.take(np.random.default_rng(0).choice(survivors, _SAMPLE, replace=False)).unique()
    return bool((as_mask(pc.is_in(ids, sample)) & standing).sum() > len(sample))


def _latest(position: Ints, known: Mask, standing: Mask) -> Ints:
    """Each position's last survivor in the file; its first, where the file more often opens a position with one."""

    def firsts(row: Ints) -> Ints:
        return np.asarray(row[np.unique(position[row], return_index=True)[1]])

    row = np.flatnonzero(known)
    newest_first = standing[firsts(row)].sum() > standing[firsts(row[::-1])].sum()
    row = row[standing[row]]
    return firsts(row if newest_first else row[::-1])
