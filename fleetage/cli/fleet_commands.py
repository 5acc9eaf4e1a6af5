"""Run one of the fleet workflows, write its files and print its answer."""

from pathlib import Path
from typing import Any

from fleetage.cli.options import as_settings
from fleetage.cli.terminal import progress_bar, show
from fleetage.reporting.document import Block, Bullets, Heading, Paragraph
from fleetage.reporting.files.config_file import write_config
from fleetage.reporting.output import left_from_earlier, write
from fleetage.reporting.sections.data import left_out, what_was_read
from fleetage.reporting.sections.lead import detail_blocks, headline_blocks
from fleetage.workflows import commands
from fleetage.workflows.results.result import analysis_of


def run(command: str, given: dict[str, Any]) -> None:
    settings = as_settings(given)
    config_path = settings.pop("write_config", None)
    with progress_bar():
        result = getattr(commands, command)(**settings)
        if config_path:
            write_config(result, Path(config_path))
        written = write(result)
    analysis = analysis_of(result)
    reading, folder = analysis.reading, analysis.settings.out
    blocks: list[Block] = [Paragraph(analysis.settings.title)] if analysis.settings.title else []
    blocks += [*headline_blocks(result), *detail_blocks(result)]
    if result.warnings:
        blocks += [Heading("Warnings"), Bullets(result.warnings)]
    said = analysis.forecast is not None or analysis.retirements is not None
    blocks += [
        Heading("What was read"),
        Bullets([*what_was_read(reading, not said), *reading.notes]),
        *left_out(reading),
    ]
    names = dict.fromkeys(path.name if path.parent == folder else f"{path.parent.name}/" for path in written)
    blocks += [Heading("Files"), Paragraph(f"In {folder}: {', '.join(names)}")]
    if config_path:
        blocks.append(Paragraph(f"Config file: {config_path}. Use it with: fleetage forecast --config {config_path}"))
    if stale := left_from_earlier(folder, written):
        blocks.append(Paragraph(f"Left there from an earlier run, and not updated: {', '.join(stale)}"))
    show(blocks)
