"""A config file that repeats how the input was read."""

import json
import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from fleetage.errors import InputError
from fleetage.ingestion.doubts import Choice
from fleetage.ingestion.reading import Reading
from fleetage.reporting.files.folder import replace_files
from fleetage.reporting.words import printable
from fleetage.workflows.results.result import Result, analysis_of
from fleetage.workflows.settings import SIDES, Settings

OpenQuestion = tuple[str, Sequence[Choice]]
_PREFACE = (
    "How fleetage reads this fleet. Paths are relative to this file. A line that starts with # has no effect: delete "
    "the # before a setting to use it. Each setting may be given once."
)
_GUESSED = (
    "OPEN QUESTIONS: the settings named below are guesses, and each run warns of them. Check each setting above, "
    "then delete its line here."
)


def write_config(result: Result, path: Path) -> None:
    """Fix every guess as a setting, unless some are in doubt: a setting would silence the warning."""
    analysis = analysis_of(result)
    settings, reading = analysis.settings, analysis.reading
    if path.exists():
        raise InputError(f"--write-config {path}: the file exists, and is not overwritten. Give a new name.")
    if unsettled := [(doubt.message, doubt.choices) for doubt in reading.doubts if doubt.weight != "note"]:
        save_config(path, commented_config(settings, reading, path.parent, (), unsettled))
        return
    values = settings.model_dump(exclude_unset=True, exclude_none=True, exclude={*SIDES, "out"}) | _window(reading)
    lines = ["# Paths are relative to this file. Check the dates: a wrong window gives wrong rates."]
    lines += [f"{key} = {toml_value(value)}" for key, value in values.items()]
    for side in SIDES:
        if entries := _input(settings, side, path.parent):
            entries["columns"] = _columns_taken(reading, side) | entries.get("columns", {})
            lines += ["", f"[{side}]", *(f"{key} = {toml_value(value)}" for key, value in entries.items() if value)]
    save_config(path, lines)


def commented_config(
    settings: Settings, reading: Reading | None, folder: Path, answers: Sequence[str], unsettled: Sequence[OpenQuestion]
) -> list[str]:
    """The lines of a file that sets what was given, and has the guesses and the open questions as comments.

    Keys are dotted and there is no [table], so a line works wherever it is added or uncommented.
    """
    lines = _comment(_PREFACE)
    for side in SIDES:
        if entries := _input(settings, side, folder):
            lines += ["", *_described(reading, side), *_assignments({side: entries})]
            taken = _columns_taken(reading, side) if reading else {}
            if guessed := {role: header for role, header in taken.items() if role not in entries.get("columns", {})}:
                lines += [*_comment("These columns were recognised:"), *_offered({side: {"columns": guessed}})]
    values = settings.model_dump(exclude_unset=True, exclude_none=True, exclude={*SIDES, "assumed"})
    if "out" in values:
        values["out"] = _relative(settings.out, folder)
    lines += ["", *_assignments(values)] if values else []
    if reading:
        lines += _assumptions(reading, values)
    for answer in answers:
        lines += ["", *_comment(f"Answered: {answer}")]
    if settings.assumed:
        lines += ["", *_comment(_GUESSED), *_assignments({"assumed": settings.assumed})]
    for text, choices in unsettled:
        lines += ["", *_comment(f"OPEN QUESTION: {text}")]
        for choice in choices:
            lines += [*_comment(f"- {choice.label}:"), *_offered(choice.settings)] if choice.settings else []
    return lines


def save_config(path: Path, lines: Sequence[str]) -> None:
    try:
        replace_files(path.parent, {path.name: "\n".join([*lines, ""]).encode()})
    except UnicodeEncodeError:
        raise InputError(f"{path} cannot hold a file name or a value that is not valid text. Rename it.") from None
    except InputError:
        raise InputError(f"Cannot write {path}. Name a file in a folder of your own with --write-config.") from None


def _input(settings: Settings, side: str, folder: Path) -> dict[str, Any]:
    table = getattr(settings, side)
    files = [_relative(file, folder) for file in table.file]
    file = files[0] if len(files) == 1 else files
    entries = {"file": file, "sheet": table.sheet, "columns": table.columns, "keep": table.keep}
    return {key: value for key, value in entries.items() if value} if files else {}


def _columns_taken(reading: Reading, side: str) -> dict[str, str]:
    first, *others = [table.columns for table in reading.tables if table.side == side] or [{}]
    return {role: header for role, header in first.items() if all(other.get(role) == header for other in others)}


def _window(reading: Reading) -> dict[str, date]:
    history = reading.history
    if reading.observed_from and (history.failure_kinds or history.withdrawn.any()):
        return {"as_of": history.as_of, "observed_from": reading.observed_from}
    return {"as_of": history.as_of}


def _described(reading: Reading | None, side: str) -> Iterator[str]:
    for table in reading.tables if reading else ():
        if table.side == side:
            yield from _comment(f"{table.name} is a {table.layout}: {table.used:,} of {table.rows:,} rows are used.")


def _assumptions(reading: Reading, given: Mapping[str, Any]) -> list[str]:
    lines = []
    if window := {key: day for key, day in _window(reading).items() if key not in given}:
        meanings = {
            "as_of": "as_of is the day on which the records end and the forecast starts.",
            "observed_from": "observed_from is the day from which every failure was logged.",
        }
        advice = "Guessed anew on each run unless you set it, and a wrong date gives wrong rates:"
        lines += ["", *_comment(" ".join([*(meanings[key] for key in window), advice])), *_offered(window)]
    return lines + (["", *_comment(reading.history.evidence)] if reading.history.evidence else [])


def _comment(text: str) -> list[str]:
    """Users' text may hold line breaks and control characters, which would end a comment or spoil the file."""
    return [f"# {line}" for line in textwrap.wrap(printable(" ".join(text.split())), 100, break_on_hyphens=False)]


def _offered(values: Mapping[str, Any]) -> list[str]:
    return [f"# {line}" for line in _assignments(values)]


def _assignments(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _assignments(value, f"{prefix}{_key(key)}.")
        else:
            yield f"{prefix}{_key(key)} = {toml_value(value)}"


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, date):
        return str(value)
    return "".join(map(_escaped, json.dumps(value, ensure_ascii=False)))


def _escaped(character: str) -> str:
    # TOML has no escape for half of a surrogate pair, so that is left to fail when the file is encoded.
    plain = printable(character) == character or "\ud800" <= character <= "\udfff"
    return character if plain else f"\\u{ord(character):04x}"
