"""Write a result's files."""

import json
import os
from functools import partial
from pathlib import Path

import numpy as np

from fleetage.reporting.files.csv_file import write_csv
from fleetage.reporting.files.folder import Content, replace_files
from fleetage.reporting.files.model_file import model_file
from fleetage.workflows.progress import progress
from fleetage.workflows.results.result import Result, analysis_of
from fleetage.workflows.settings import Settings

_MAIN_FILES = (
    "report.pdf",
    "results.xlsx",
    "forecast.csv",
    "ranking.csv",
    "plan.csv",
    "backtest.csv",
    "study.csv",
    "condition.csv",
)


def write(result: Result, out: str | os.PathLike[str] | None = None) -> list[Path]:
    """Write the CSV files, summary.json, any model file and, unless `report=False` was set, the PDF and the workbook.

    `out` defaults to the setting of that name. The files are replaced whole or not at all, and no other
    file is touched. Returns their paths.
    """
    analysis = analysis_of(result)
    settings = analysis.settings
    files: dict[str, Content] = {}
    if settings.report and analysis.command != "check":
        from fleetage.reporting.reports import report_files
        from fleetage.reporting.workbook.book import workbook

        progress("Drawing the report", 0.9)
        files |= report_files(result)
        files["results.xlsx"] = workbook(result)
    progress("Writing", 0.95)
    files |= {f"{name}.csv": partial(write_csv, table) for name, table in result.tables.items()}
    if run := analysis.condition:
        plain, title = run.fit.plain, settings.title or "Condition grades"
        rates = np.where(plain.unidentified, plain.usable_rates, plain.rates)
        files["condition-model.toml"] = model_file(title, run.grades, rates, run.poor_from)
    files["summary.json"] = json.dumps(result.summary, indent=2, allow_nan=False).encode() + b"\n"
    return replace_files(Path(settings.out if out is None else out), files, input_paths(settings))


def input_paths(settings: Settings) -> list[Path]:
    files = (*settings.assets.file, *settings.failures.file, *settings.inspections.file)
    return [file for file in files if isinstance(file, Path)]


def left_from_earlier(folder: Path, written: list[Path]) -> list[str]:
    """The main result files in the folder that this run did not write."""
    return [name for name in _MAIN_FILES if (folder / name).exists() and folder / name not in written]
