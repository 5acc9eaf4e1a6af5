"""Run one of the fleet workflows, write its files and print its answer."""

from pathlib import Path
from typing import Any

from fleetage.cli.options import as_settings
from fleetage.cli.terminal import font_warnings, progress_bar, show
from fleetage.reporting.document import Block, Bullets, Heading, Paragraph
from fleetage.reporting.files.config_file import write_config
from fleetage.reporting.output import input_paths, left_from_earlier, write
from fleetage.reporting.sections.data import left_out, what_was_read
from fleetage.reporting.sections.lead import detail_blocks, headline_blocks
from fleetage.workflows import commands
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.result import analysis_of
from fleetage.workflows.settings import Settings


def run(command: str, given: dict[str, Any]) -> None:
    settings = as_settings(given)
    config_path = settings.pop("write_config", None)
    with progress_bar(), font_warnings() as unset:
        result = getattr(commands, command)(**settings)
        if config_path:
            write_config(result, Path(config_path))
        written = write(result)
    analysis = analysis_of(result)
    blocks: list[Block] = [Paragraph(analysis.settings.title)] if analysis.settings.title else []
    blocks += [*headline_blocks(result), *detail_blocks(result)]
    if warnings := [*result.warnings, *unset]:
        blocks += [Heading("Warnings"), Bullets(warnings)]
    blocks += [*_what_was_read(analysis), *_files(analysis.settings, written)]
    if config_path:
        blocks.append(Paragraph(f"Config file: {config_path}. Use it with: fleetage forecast --config {config_path}"))
    show(blocks)


def _what_was_read(analysis: Analysis) -> list[Block]:
    """In full for `check`. After an answer, only the counts and whatever had to be interpreted."""
    reading = analysis.reading
    said = analysis.forecast is not None or analysis.retirements is not None
    lines = what_was_read(reading, not said, in_full=analysis.command == "check")
    return [Heading("What was read"), Bullets([*lines, *reading.notes]), *left_out(reading)]


def _files(settings: Settings, written: list[Path]) -> list[Block]:
    folder = settings.out
    names = dict.fromkeys(path.name if path.parent == folder else f"{path.parent.name}/" for path in written)
    blocks: list[Block] = [Heading("Files"), Paragraph(f"In {folder}: {', '.join(names)}")]
    if stale := left_from_earlier(folder, written, input_paths(settings)):
        blocks.append(Paragraph(f"Left there from an earlier run, and not updated: {', '.join(stale)}"))
    return blocks
