"""Read the inputs that the settings name."""

from dataclasses import replace

from fleetage.errors import InputError
from fleetage.fleet.calendar import NEVER
from fleetage.ingestion.reading import Reading, read_history, read_inspected
from fleetage.ingestion.source import ReadOptions, Side, Source
from fleetage.workflows.progress import progress
from fleetage.workflows.settings import Input, Settings

_UNCONFIRMED = "This is not confirmed. Answer it at a terminal with fleetage init --config FILE."


def read_inputs(settings: Settings, to_forecast: bool = True, with_inspections: bool = False) -> Reading:
    """Inspections are read only on request. To forecast with them, they must be given, and failures need not be."""
    if with_inspections and to_forecast and not settings.inspections.file:
        raise InputError("No inspections. Name their file with --inspections FILE: it needs asset_id, date and grade.")
    progress("Reading", 0.0)
    options = ReadOptions(
        as_of=settings.as_of,
        observed_from=settings.observed_from,
        day_first=True if settings.day_first else False if settings.month_first else None,
        decimal=settings.decimal,
        encoding=settings.encoding,
        time_unit=settings.time_unit,
        covariates=tuple(dict.fromkeys(settings.covariates)),
        max_unreadable=settings.max_unreadable,
        failed_if=settings.failed_if,
        on_failure=settings.on_failure,
        grades=settings.grade_names,
        grade_cuts=settings.grade_cuts or (),
    )
    failures = _source("failures", settings.failures) if settings.failures.file else None
    assets = _source("assets", settings.assets)
    if with_inspections and settings.inspections.file:
        reading = read_inspected(assets, failures, _source("inspections", settings.inspections), options)
    else:
        reading = read_history(assets, failures, options)
    if to_forecast and (refusals := [doubt.message for doubt in reading.doubts if doubt.weight == "refusal"]):
        raise InputError("\n".join(refusals))
    if to_forecast:
        require_events(reading)
    unconfirmed = (f"{text} {_UNCONFIRMED}" for text in dict.fromkeys(settings.assumed.values()))
    return replace(reading, warnings=(*unconfirmed, *reading.warnings))


def require_events(reading: Reading) -> None:
    """Refuse a fleet with neither failures nor retirements nor inspections to learn from."""
    history = reading.history
    if reading.panel is not None:
        return
    if not history.failure_kinds and not (history.dates and (history.dates.retired < NEVER).any()):
        table = reading.tables[0]
        second = "failure log (asset_id, date)" if history.dates else "table of age and rate"
        raise InputError(f"{table.name} is a {table.layout}, and holds no failures. Name a second file: its {second}.")


def _source(side: Side, table: Input) -> Source:
    return Source(side, table.file, table.columns, table.keep, table.sheet)
