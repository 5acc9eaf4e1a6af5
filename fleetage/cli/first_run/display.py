"""What a first run shows: each guess with sample values, and what is still open."""

from fleetage.cli.first_run.interview import Interview
from fleetage.errors import counted, first_few
from fleetage.ingestion.reading import Reading, TableRead
from fleetage.reporting.document import Block, Bullets, Grid, Heading, Paragraph
from fleetage.reporting.sections.data import left_out
from fleetage.reporting.words import short

_MEANINGS = {
    "asset_id": "the unit's id",
    "installed": "date installed",
    "retired": "date retired",
    "date": "date of the failure",
    "size": "size, such as length",
    "count": "how many a row stands for",
    "rate": "failure rate",
    "exposure": "unit-years watched",
    "time": "age at failure, or today",
    "event": "whether it failed",
    "entry": "age when records begin",
    "reason": "why it was removed",
    "failed": "date it failed",
    "cost_planned": "its cost to replace",
    "cost_failure": "its cost to replace after failure",
    "cost_repair": "its cost to repair",
    "consequence": "multiplier on its failures' cost",
    "last_ok": "age last seen working",
}


def guesses(reading: Reading) -> list[Block]:
    blocks = [block for table in reading.tables for block in _table(table)]
    evidence = [reading.history.evidence] if reading.history.evidence else []
    blocks += [Heading("The fleet"), Bullets([totals(reading), *evidence, *reading.notes])]
    return blocks + (left_out(reading) or [Paragraph("No row was left out.")])


def _table(table: TableRead) -> list[Block]:
    samples = table.samples
    meanings = _MEANINGS | ({"date": "date of the visit"} if table.side == "inspections" else {})
    rows = [
        [short(header, 40), meanings.get(role, role), " | ".join(short(v, 20) for v in samples.get(role, ())[:3])]
        for role, header in table.columns.items()
    ]
    unused = f"Not used: {first_few([short(header, 40) for header in table.unused], 12)}." if table.unused else ""
    return [
        Heading(f"{short(table.name, 80)} is a {table.layout}: {table.used:,} of {counted(table.rows, 'row')} used"),
        Grid(["Column", "Taken as", "For example"], rows, labels=3, note=unused),
    ]


def totals(reading: Reading) -> str:
    history = reading.history
    text = f"{counted(history.units_in_service, 'unit')} in service on {history.as_of}"
    if len(history.failed_count):
        text += f", and {counted(history.failed_count.sum(), 'failure')}"
        text += f" since {reading.observed_from}" if reading.observed_from else ""
    return text + "."


def still_open(interview: Interview) -> list[Block]:
    assumed = tuple(dict.fromkeys(interview.settings.assumed.values()))
    items = [f"{text} This is not confirmed." for text in assumed]
    items += [f"{question.text} {question.remedy}" for question in interview.open_questions]
    blocks: list[Block] = [Heading("Open questions"), Bullets([short(item, 2000) for item in items])] if items else []
    if reading := interview.reading:
        told = {doubt.message for doubt in reading.doubts}
        others = [w for w in reading.warnings if w not in told and not w.startswith(assumed)]
        blocks += [Heading("Warnings"), Bullets(others)] if others else []
    return blocks
