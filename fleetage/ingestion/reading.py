"""Read one or two inputs, recognise their kind, and account for every row."""

from dataclasses import dataclass
from datetime import date

from fleetage.errors import InputError, counted
from fleetage.fleet.calendar import to_date
from fleetage.fleet.history import History
from fleetage.ingestion import roles
from fleetage.ingestion.kinds.aggregates import read_counts, with_rates
from fleetage.ingestion.kinds.lifetimes import read_lifetimes
from fleetage.ingestion.kinds.log import register_with_log
from fleetage.ingestion.rows import Exclusion, Rows
from fleetage.ingestion.source import ReadOptions, Side, Source


@dataclass(frozen=True)
class TableRead:
    """How one file or sheet was understood."""

    side: Side
    name: str
    layout: str
    columns: dict[str, str]
    unused: tuple[str, ...]
    checksum: str
    rows: int
    used: int


@dataclass(frozen=True)
class Reading:
    """The history and how it was arrived at. `notes` state assumptions; `warnings` ask for a look."""

    history: History
    tables: tuple[TableRead, ...]
    exclusions: tuple[Exclusion, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def records(self) -> dict[str, int]:
        """Rows read and used. A lifetime table's failures are rows of the assets, and counted there."""
        return {
            f"{side}_{what}": sum(getattr(table, field) for table in self.tables if table.side == side)
            for side in ("assets", "failures")
            for what, field in (("read", "rows"), ("used", "used"))
        }

    @property
    def observed_from(self) -> date | None:
        dates = self.history.dates
        return None if dates is None else to_date(dates.observed_from)


def read_history(assets: Source, failures: Source | None, options: ReadOptions) -> Reading:
    second = None
    if failures is None:
        first = Rows(assets, (roles.LIFETIMES, *roles.COUNT_TABLES, roles.REGISTER), options)
    else:
        first, second = _read_pair(assets, failures, options)
    inputs = [rows for rows in (first, second) if rows]
    for rows in inputs:
        _require_one_kind(rows)
    history = _history(first, second, options)
    notes = [note for rows in inputs for note in rows.notes] + _window_notes(history, options)
    warnings = [warning for rows in inputs for warning in rows.warnings]
    if history.kind == "lifetimes" and first.exclusions:
        left_out = counted((~first.used).sum(), "row")
        warnings.append(f"{first.name}: {left_out} left out ({first.reasons()}). See excluded.csv.")
    tables = [table for rows in inputs for table in _tables_read(rows)]
    exclusions = [exclusion for rows in inputs for exclusion in rows.exclusions]
    return Reading(history, tuple(tables), tuple(exclusions), tuple(notes), tuple(warnings))


def _read_pair(assets: Source, failures: Source, options: ReadOptions) -> tuple[Rows, Rows]:
    """The second file says which kind the pair is, and so which layouts the first may have."""
    any_first = (roles.REGISTER, *roles.COUNT_TABLES, roles.LIFETIMES)
    try:
        second = Rows(failures, (*roles.LOGS, *roles.RATE_TABLES), options)
    except InputError:
        Rows(assets, any_first, options)  # a fault in the first file is reported first
        raise
    is_log = second.layout in roles.LOGS
    first = Rows(assets, any_first if is_log else (*roles.COUNT_TABLES, roles.REGISTER, roles.LIFETIMES), options)
    if first.layout is roles.LIFETIMES:
        raise InputError(f"{first.name} is a lifetime table, which holds its own failures. Leave out {second.name}.")
    if is_log and first.layout is not roles.REGISTER:
        raise InputError(
            f"{second.name} is a failure log, but {first.name} only counts units, so the two cannot be joined. "
            "Give a register with asset_id and installed, or a table of age and rate."
        )
    return first, second


def _require_one_kind(rows: Rows) -> None:
    for part in rows.parts:
        if part.layout is not rows.layout and not (part.layout in roles.LOGS and rows.layout in roles.LOGS):
            raise InputError(
                f"{rows.parts[0].name} is a {rows.layout.name} but {part.name} is a {part.layout.name}. "
                "Stack only tables of one kind."
            )


def _history(first: Rows, second: Rows | None, options: ReadOptions) -> History:
    as_of = options.as_of or date.today()
    if first.layout is roles.LIFETIMES:
        return read_lifetimes(first, as_of)
    if second is not None and second.layout in roles.LOGS:
        return register_with_log(first, second)
    if options.covariates and second is not None:
        raise InputError("--covariate needs a failure log or a lifetime table; a rate table has none. Leave it out.")
    fleet = register_with_log(first, None) if first.layout is roles.REGISTER else read_counts(first, as_of)
    if second is None:
        return fleet
    return with_rates(fleet, first, second)


def _window_notes(history: History, options: ReadOptions) -> list[str]:
    notes = []
    logged = len(history.failed_asset) > 0 and history.dates is not None
    if options.as_of is None:
        whence = "taken from the end of the log" if logged else "today"
        notes.append(f"as_of is {history.as_of}, {whence}. If the data stand at another date, give --as-of.")
    if options.observed_from is None and logged and history.dates is not None:
        notes.append(
            f"observed_from is {to_date(history.dates.observed_from)}, taken from the start of the log. "
            "If the log is complete from another date, give --observed-from."
        )
    return notes


def _tables_read(rows: Rows) -> list[TableRead]:
    return [
        TableRead(
            side=rows.source.side,
            name=part.name,
            layout=part.layout.name,
            columns={role: header for role, header in part.headers.items() if role in part.layout.roles},
            unused=part.unused,
            checksum=part.checksum,
            rows=len(part.lines),
            used=int(rows.used[start : start + len(part.lines)].sum()),
        )
        for part, start in zip(rows.parts, rows.starts, strict=False)
    ]
