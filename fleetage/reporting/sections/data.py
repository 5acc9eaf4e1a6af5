"""What was read and how: the blocks that the terminal and the report share."""

from fleetage.errors import counted, first_few
from fleetage.ingestion.reading import Reading
from fleetage.reporting.document import Block, Bullets, Grid, Heading, Paragraph
from fleetage.reporting.words import number, short
from fleetage.workflows.results.result import Result, analysis_of


def what_was_read(reading: Reading, with_evidence: bool = True, in_full: bool = True) -> list[str]:
    """Unless `in_full`, only the counts and the columns whose headers had to be interpreted."""
    lines = []
    for table in reading.tables:
        named = [
            f'{role} = "{short(header, 40)}"' for role, header in table.columns.items() if in_full or header != role
        ]
        columns = f" Columns: {', '.join(named)}." if named else ""
        unused = f" Not used: {first_few(table.unused, 12)}." if in_full and table.unused else ""
        used = f"{table.used:,} of {counted(table.rows, 'row')} used"
        lines.append(f"{table.name}, a {table.layout}: {used}.{columns}{unused}")
    window = (
        f", watched since {reading.observed_from}"
        if reading.observed_from and (reading.history.failure_kinds or reading.history.withdrawn.any())
        else ""
    )
    return [
        *lines,
        f"{counted(reading.history.units_in_service, 'unit')} in service on {reading.history.as_of}{window}.",
        *[reading.history.evidence] * bool(with_evidence and reading.history.evidence),
    ]


def left_out(reading: Reading) -> list[Block]:
    rows = [
        [
            short(e.file, 28),
            short(e.reason, 70),
            f"line {e.lines[0]}: {short(e.values[0].as_py() or '(blank)', 22)}",
            number(len(e.lines)),
        ]
        for e in reading.exclusions
    ]
    return [Grid(["File", "Left out because", "First", "Rows"], rows, labels=3)] if rows else []


def leading_warnings(result: Result, room: int) -> list[str]:
    """Those that fit in so many characters of a first page, and where to find the rest."""
    shown: list[str] = []
    for warning in result.warnings:
        if sum(map(len, shown)) + len(warning) < room:
            shown.append(warning)
    if rest := len(result.warnings) - len(shown):
        shown.append(f"See also {counted(rest, 'more warning')} under Data quality.")
    return shown


def data_section(result: Result) -> list[Block]:
    reading = analysis_of(result).reading
    excluded = left_out(reading)
    blocks: list[Block] = [
        Heading("Data quality", level=2),
        Bullets([*what_was_read(reading), *reading.notes]),
        *excluded,
        Paragraph("excluded.csv lists each of these rows." if excluded else "Every row was used."),
    ]
    if result.warnings:
        blocks += [Heading("All warnings", level=3), Bullets(result.warnings, small=True)]
    return blocks


def settings_section(result: Result) -> list[Block]:
    summary, settings = result.summary, analysis_of(result).settings
    always = {"as_of", "observed_from", "years", "replace", "tail", "states", "level", "seed"}
    if analysis_of(result).condition:
        always -= {"replace", "tail", "states"}
    shown = [
        f"{key} = {short(_as_written(value), 60)}"
        for key, value in summary["settings"].items()
        if value is not None
        and key
        in (always | settings.model_fields_set)
        - {"assets", "failures", "inspections", "failure_rates", "title", "report", "groups", "strategies"}
    ]
    checksums = [f"{short(table['file'], 40)}: {table['sha256'][:16]}" for table in summary["inputs"]]
    return [
        Heading("Settings", level=2),
        Paragraph("; ".join(shown) + ".", small=True, leads=True),
        Paragraph(
            f"The inputs' SHA-256 checksums begin: {'; '.join(checksums)}. summary.json has the rest.", small=True
        ),
    ]


def _as_written(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_as_written, value))
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.15g}" if isinstance(value, float) else str(value)
    )
