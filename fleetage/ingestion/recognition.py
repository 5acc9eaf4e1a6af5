"""Open one or two inputs, and recognise the layout of each from its headers and then from its values."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from fleetage.errors import InputError, first_few
from fleetage.ingestion import roles
from fleetage.ingestion.doubts import Doubt, Unsettled, column_choice
from fleetage.ingestion.reshaping import holds_words
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.source import ReadOptions, Source
from fleetage.ingestion.values.events import FAILED, read_events


def recognise(assets: Source, failures: Source | None, options: ReadOptions) -> tuple[Rows, Rows | None]:
    """The rows of the assets and of the failures, in layouts that go together."""
    first, second = (_read_alone(assets, options), None) if failures is None else _read_pair(assets, failures, options)
    for rows in filter(None, (first, second)):
        _require_one_kind(rows)
    return first, second


def recognise_inspected(assets: Source, failures: Source | None, options: ReadOptions) -> tuple[Rows, Rows | None]:
    """The same beside inspections, which can be joined only to a register of units and its log."""
    layout = roles.LIVES if failures is None or _endings_asked(assets, options) else roles.REGISTER
    try:
        first = Rows(assets, (layout, roles.AGED_REGISTER), options)
    except Unsettled:
        first = _undated(assets, layout, options)
    second = Rows(failures, (*roles.LOGS, roles.WIDE_LOG), options) if failures else None
    for rows in filter(None, (first, second)):
        _require_one_kind(rows)
    return first, second


def _undated(assets: Source, layout: roles.Layout, options: ReadOptions) -> Rows:
    """A register with no column of installation dates, as one in which that column is blank."""
    rows = Rows(assets, (replace(roles.UNDATED_REGISTER, optional=layout.roles),), options)
    for i, part in enumerate(rows.parts):
        rows.parts[i] = replace(part, layout=layout)
        if "installed" not in part.text and part.unused and "installed" not in assets.columns:
            choices = [column_choice("None does", "assets", "installed", "")]
            choices += [column_choice(header, "assets", "installed", header) for header in part.unused[:30]]
            text = f"{part.name} has no column of installation dates, unless it is among {first_few(part.unused, 12)}."
            remedy = "Name it with --column assets.installed=HEADER, or say that there is none with assets.installed=."
            rows.doubts.append(Doubt(text, remedy, choices=tuple(choices)))
    return rows


def _endings_asked(assets: Source, options: ReadOptions) -> bool:
    """Beside a log, a register's own reasons count only when asked for."""
    return bool(options.failed_if) or any(assets.columns.get(role) for role in roles.ENDINGS)


def _read_alone(assets: Source, options: ReadOptions) -> Rows:
    """--failed-if speaks for a register with reasons, where the headers would fit another layout too."""
    undated = (roles.LIFETIMES, *roles.COUNT_TABLES)
    return _assets(assets, (roles.LIVES, *undated) if options.failed_if else (*undated, roles.LIVES), options)


def _read_pair(assets: Source, failures: Source, options: ReadOptions) -> tuple[Rows, Rows]:
    """The second file says which kind the pair is, and so which layouts the first may have."""
    asked = _endings_asked(assets, options)
    any_first = (roles.LIVES if asked else roles.REGISTER, roles.AGED_REGISTER, *roles.COUNT_TABLES, roles.LIFETIMES)
    try:
        second = Rows(failures, (*roles.LOGS, *roles.RATE_TABLES, roles.WIDE_LOG), options)
    except InputError:
        Rows(assets, any_first, options)  # a fault in the first file is reported first
        raise
    is_log = second.layout in roles.LOGS
    beside_rates = (*roles.COUNT_TABLES, roles.REGISTER, roles.AGED_REGISTER, roles.LIFETIMES)
    first = _assets(assets, any_first if is_log else beside_rates, options)
    if first.layout is roles.LIFETIMES:
        raise InputError(f"{first.name} is a lifetime table, which holds its own failures. Leave out {second.name}.")
    if is_log and first.layout not in (*roles.REGISTERS, roles.AGED_REGISTER):
        raise InputError(
            f"{second.name} is a failure log, but {first.name} only counts units, so the two cannot be joined. "
            "Give a register with asset_id and installed, or a table of age and rate."
        )
    return first, second


def _assets(source: Source, layouts: Sequence[roles.Layout], options: ReadOptions) -> Rows:
    """The first layout that the headers fit, unless the values contradict it and another fits too."""
    rows = Rows(source, layouts, options)
    part = rows.parts[0]
    if rows.layout in roles.COUNT_TABLES and "count" not in source.columns:
        numbers = part.text["count"][:2000]
        serials = len(numbers) >= 20 and len(pc.unique(numbers)) == len(numbers) and _run_on(numbers)
        problem = "words" if holds_words(part, "count") else "serial numbers" if serials else ""
    elif rows.layout is roles.LIFETIMES and not options.failed_if and "event" not in source.columns:
        is_register = any(roles.INSTALLED.knows(header) for header in part.unused)
        problem = "no failure" if is_register and not (read_events(part.text["event"]).meaning == FAILED).any() else ""
    else:
        problem = ""
    if not problem:
        return rows
    try:
        return _assets(source, [layout for layout in layouts if layout is not rows.layout], options)
    except InputError:
        if problem == "serial numbers":
            text = f"{part.place('count')} was taken to count units, but looks like {problem}."
            remedy = "Name it with --column assets.asset_id=HEADER, or if it does count, with assets.count=HEADER."
            rows.doubts.append(Doubt(text, remedy, likely_wrong=True))
        return rows


def _run_on(numbers: pa.Array) -> bool:
    """Whether whole numbers lie as close together as serial numbers do."""
    values = sorted(int(value) for value in numbers.to_pylist() if value.isascii() and value.isdecimal())
    return len(values) == len(numbers) and values[-1] - values[0] < 1.5 * len(values)


def _require_one_kind(rows: Rows) -> None:
    for part in rows.parts:
        if part.layout is not rows.layout and not (part.layout in roles.LOGS and rows.layout in roles.LOGS):
            raise InputError(
                f"{rows.parts[0].name} is a {rows.layout.name} but {part.name} is a {part.layout.name}. "
                "Stack only tables of one kind."
            )
