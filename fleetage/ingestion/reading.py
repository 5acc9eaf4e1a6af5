"""Turn one or two inputs into a history, and account for every row."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import product

import pyarrow as pa
import pyarrow.compute as pc

from fleetage.errors import InputError, counted
from fleetage.fleet.calendar import to_date
from fleetage.fleet.history import History
from fleetage.fleet.panel import Panel
from fleetage.ingestion import roles
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.kinds.aggregates import read_counts, with_rates
from fleetage.ingestion.kinds.dated import read_both, read_dated
from fleetage.ingestion.kinds.inspections import join_visits, read_visits
from fleetage.ingestion.kinds.joining import date_ages, settle_ids
from fleetage.ingestion.kinds.lifetimes import read_lifetimes
from fleetage.ingestion.kinds.log_columns import question_log
from fleetage.ingestion.kinds.register import TOO_NEW
from fleetage.ingestion.kinds.register_columns import question_register
from fleetage.ingestion.recognition import recognise, recognise_inspected
from fleetage.ingestion.reshaping import MELTED
from fleetage.ingestion.rows import Exclusion, Rows
from fleetage.ingestion.source import ReadOptions, Side, Source
from fleetage.ingestion.tables import Part


@dataclass(frozen=True)
class TableRead:
    """How one file or sheet was understood. `samples` has a few values of each role."""

    side: Side
    name: str
    layout: str
    columns: dict[str, str]
    unused: tuple[str, ...]
    checksum: str
    rows: int
    used: int
    samples: dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Reading:
    """The history and how it was arrived at. `notes` state assumptions; `warnings` ask for a look.

    Each of the `doubts` is among them too. With a refusal, the input can be checked but not forecast.
    """

    history: History
    tables: tuple[TableRead, ...]
    exclusions: tuple[Exclusion, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    doubts: tuple[Doubt, ...] = ()
    panel: Panel | None = None

    @property
    def records(self) -> dict[str, int]:
        """Rows read and used. A lifetime table's failures are rows of the assets, and counted there."""
        return {
            f"{side}_{what}": sum(getattr(table, field) for table in self.tables if table.side == side)
            for side in dict.fromkeys(("assets", "failures", *(table.side for table in self.tables)))
            for what, field in (("read", "rows"), ("used", "used"))
        }

    @property
    def observed_from(self) -> date | None:
        dates = self.history.dates
        return None if dates is None else to_date(dates.observed_from)


def read_history(assets: Source, failures: Source | None, options: ReadOptions) -> Reading:
    first, second = recognise(assets, failures, options)
    inputs = [rows for rows in (first, second) if rows]
    has_log = second is not None and second.layout in roles.LOGS
    if first.layout is roles.AGED_REGISTER:
        as_of = options.as_of or (_end_of_log(first, second) if second and has_log else date.today())
        date_ages(first, as_of)
    if second and has_log:
        settle_ids(first, second)
        question_log(second)
    history = _history(first, second, options)
    return _accounted(history, inputs, _window_notes(history, options, second is not None))


def read_inspected(assets: Source, failures: Source | None, inspections: Source, options: ReadOptions) -> Reading:
    """A register with its inspections, and its failure log if it has one."""
    first, second = recognise_inspected(assets, failures, options)
    visits = read_visits(inspections, options)
    if first.layout is roles.AGED_REGISTER:
        date_ages(first, options.as_of or (_end_of_log(first, second) if second else to_date(visits.visited.end)))
    settle_ids(first, second or visits.rows)
    if second:
        question_log(second)
    register, log = read_both(first, second, visits.visited)
    history, panel = join_visits(visits, register, log)
    notes = _window_notes(history, options, second is not None, visits.visited.end)
    if undated := int((first.used & (register.installed.day == register.stand_in)).sum()):
        notes.append(f"{first.name}: kept {counted(undated, 'unit')} with no installation date, and so no age.")
    if options.as_of is None and (newer := sum(len(e.lines) for e in first.exclusions if e.reason == TOO_NEW)):
        first.warnings.append(
            f"{first.name}: left out {counted(newer, 'unit')} installed after {history.as_of}, where the records "
            "end. To forecast them too, give a later --as-of."
        )
    return replace(_accounted(history, [rows for rows in (first, second, visits.rows) if rows], notes), panel=panel)


def _accounted(history: History, inputs: list[Rows], last_notes: list[str]) -> Reading:
    first = inputs[0]
    question_register(first, history)
    notes = [note for rows in inputs for note in rows.notes] + last_notes
    warnings = [warning for rows in inputs for warning in rows.warnings]
    doubts = sorted((doubt for rows in inputs for doubt in rows.doubts), key=lambda doubt: -doubt.size)
    notes += [doubt.message for doubt in doubts if doubt.weight == "note"]
    warnings = [doubt.message for doubt in doubts if doubt.weight != "note"] + warnings
    if history.kind == "lifetimes" and first.exclusions:
        left_out = counted((~first.used).sum(), "row")
        warnings.append(f"{first.name}: {left_out} left out ({first.reasons()}). See excluded.csv.")
    tables = [table for rows in inputs for table in _tables_read(rows)]
    exclusions = [exclusion for rows in inputs for exclusion in rows.exclusions]
    return Reading(history, tuple(tables), tuple(exclusions), tuple(notes), tuple(warnings), tuple(doubts))


def _end_of_log(register: Rows, log: Rows) -> date:
    """The day on which a log ends, for a register whose ages can only be dated from it.

    It is found on copies, with the ages dated so early that every unit is older than the log.
    """
    register, log = register.copy(), log.copy()
    for part, role in product(register.parts, roles.COSTS):  # slow to read, and they date nothing
        part.text.pop(role, None)
    date_ages(register, date(1960, 1, 1))
    settle_ids(register, log)
    return read_dated(register, log).as_of


def _history(first: Rows, second: Rows | None, options: ReadOptions) -> History:
    as_of = options.as_of or date.today()
    if first.layout is roles.LIFETIMES:
        return read_lifetimes(first, as_of)
    if first.layout in roles.REGISTERS and (second is None or second.layout in roles.LOGS):
        return read_dated(first, second)
    if options.failed_if:
        raise InputError("--failed-if needs a register or a lifetime table with a column of reasons. Leave it out.")
    if options.covariates and second is not None:
        raise InputError("--covariate needs a failure log or a lifetime table; a rate table has none. Leave it out.")
    fleet = read_dated(first, None) if first.layout is roles.REGISTER else read_counts(first, as_of)
    return fleet if second is None else with_rates(fleet, first, second)


def _window_notes(history: History, options: ReadOptions, has_log: bool, visits_end: int | None = None) -> list[str]:
    notes = []
    dated = history.dates is not None
    logged = dated and (len(history.failed_asset) > 0 or history.withdrawn.any())
    source = "log" if has_log else "records"
    if options.as_of is None:
        whence = f"taken from the end of the {source}" if logged and history.as_of != date.today() else "today"
        if visits_end is not None and history.as_of == to_date(visits_end):
            whence = "taken from the end of the inspections"
        notes.append(f"as_of is {history.as_of}, {whence}. If the data stand at another date, give --as-of.")
    if options.observed_from is None and logged and history.dates is not None:
        notes.append(
            f"observed_from is {to_date(history.dates.observed_from)}, taken from the start of the {source}. "
            f"If the {source} {'is' if has_log else 'are'} complete from another date, give --observed-from."
        )
    return notes


def _tables_read(rows: Rows) -> list[TableRead]:
    return [
        TableRead(
            side=rows.source.side,
            name=part.name,
            layout=part.layout.name,
            columns=_columns(part),
            unused=tuple(header for header in part.unused if header != part.headers.get("reason")),
            checksum=part.checksum,
            rows=len(part.lines),
            used=int(rows.used[start : start + len(part.lines)].sum()),
            samples={role: _samples(part.text[role]) for role in _columns(part)},
        )
        for part, start in zip(rows.parts, rows.starts, strict=False)
    ]


def _columns(part: Part) -> dict[str, str]:
    """The header of each role, as a config file could name it: not those that were worked out from other columns."""
    derived = {"installed"} if "age" in part.text and part.layout is roles.REGISTER else set()
    roles_read = (set(part.layout.roles) | {"age"}) - derived
    return {role: header for role, header in part.headers.items() if role in roles_read and header not in MELTED}


def _samples(column: pa.Array) -> tuple[str, ...]:
    return tuple(value for value in pc.unique(column[:2000])[:6].to_pylist() if value)[:4]
