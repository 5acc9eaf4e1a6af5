"""Run one of the fleet workflows, write its files and print its answer."""

from pathlib import Path
from typing import Any

from fleetage.cli.options import as_settings
from fleetage.cli.terminal import progress_bar, show
from fleetage.reporting.document import Block, Bullets, Heading, Paragraph
from fleetage.reporting.files.config_file import write_config
from fleetage.reporting.output import left_from_earlier, write
from fleetage.reporting.sections import answers, plan_answers
from fleetage.reporting.sections.chain_answers import export_advice
from fleetage.reporting.sections.condition_answers import condition_answer
from fleetage.reporting.sections.data import left_out, what_was_read
from fleetage.workflows import commands
from fleetage.workflows.results.result import Result, analysis_of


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
    blocks += _answer(result)
    if analysis.forecast:
        blocks += [Heading("Ageing chains"), Paragraph(export_advice(analysis.forecast.chains))]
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


def _answer(result: Result) -> list[Block]:
    analysis = analysis_of(result)
    forecast = answers.forecast_answer(result) if analysis.forecast else []
    if analysis.plan:
        plan = [*plan_answers.plan_answer(result, analysis.plan), plan_answers.strategy_table(result)]
        return [*forecast, *([Heading("Plan")] if forecast else []), *plan, Bullets(analysis.plan.basis)]
    if forecast:
        return forecast
    if analysis.condition:
        return condition_answer(result, analysis.condition)
    if analysis.retirements:
        return answers.retirements_answer(result)
    if analysis.study:
        return answers.study_answer(result)
    if analysis.backtest:
        return answers.backtest_answer(analysis.backtest, analysis.settings.level)
    if analysis.fitted:
        tables = [*answers.curve_table(analysis.fitted), *answers.group_table(result), *answers.covariate_table(result)]
        return [answers.ageing_verdict(result), *tables, Paragraph(result.summary["best"]["reason"])]
    return [Paragraph("The input can be read.")]
