"""A config file that repeats how the input was read."""

import json
import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from fleetage.errors import InputError
from fleetage.reporting.files.folder import replace_files
from fleetage.workflows.results.result import Result, analysis_of
from fleetage.workflows.settings import SIDES


def write_config(result: Result, path: Path) -> None:
    analysis = analysis_of(result)
    settings, reading = analysis.settings, analysis.reading
    if path.exists():
        raise InputError(f"--write-config {path}: the file exists, and is not overwritten. Give a new name.")
    values = settings.model_dump(exclude_unset=True, exclude_none=True, exclude={*SIDES, "out"})
    values["as_of"] = reading.history.as_of
    if reading.observed_from and (reading.history.failure_kinds or reading.history.withdrawn.any()):
        values["observed_from"] = reading.observed_from
    lines = ["# Paths are relative to this file. Check the dates: a wrong window gives wrong rates."]
    lines += [f"{key} = {_toml(value)}" for key, value in values.items()]
    for side in SIDES:
        table = getattr(settings, side)
        if not table.file:
            continue
        files = [_relative(file, path.parent) for file in table.file]
        first, *others = (read.columns for read in reading.tables if read.side == side)
        common = {role: header for role, header in first.items() if all(o.get(role) == header for o in others)}
        entries = {
            "file": files[0] if len(files) == 1 else files,
            "sheet": table.sheet,
            "columns": common | table.columns,
            "keep": table.keep,
        }
        lines += ["", f"[{side}]", *(f"{key} = {_toml(value)}" for key, value in entries.items() if value)]
    replace_files(path.parent, {path.name: "\n".join([*lines, ""]).encode()})


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        )
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
