"""Run `fleetage init`: show, ask, read again, and save."""

import os
import re
import shlex
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import typer

from fleetage.cli.first_run.display import guesses, still_open, totals
from fleetage.cli.first_run.interview import Interview, answered, begin, guessed
from fleetage.cli.first_run.prompts import ask, at_terminal, pick
from fleetage.cli.first_run.questions import Question
from fleetage.cli.options import as_settings
from fleetage.cli.terminal import progress_bar, show
from fleetage.errors import InputError
from fleetage.reporting.document import Heading, Paragraph
from fleetage.reporting.files.config_file import commented_config, save_config
from fleetage.reporting.output import input_paths
from fleetage.reporting.words import printable
from fleetage.workflows.inputs import require_events
from fleetage.workflows.settings import Settings, load_settings, without_guesses

_INTERRUPTED = 130


def run(given: dict[str, Any]) -> None:
    flags = as_settings(given)
    path = Path(flags.pop("write_config", "fleet.toml"))
    settings, asking = load_settings(**flags), at_terminal()
    _check_place(path, settings, asking)
    with progress_bar():
        interview = begin(without_guesses(settings))
    if interview.reading and not interview.questions:
        require_events(interview.reading)
    try:
        for step in _steps(interview, asking):
            interview = step
        path = _agreed_place(path) if asking else _free_name(path)
    except (KeyboardInterrupt, EOFError):
        _stop(interview, path)
        raise typer.Exit(_INTERRUPTED) from None
    _save(interview, path)
    _close(interview, path)
    if interview.reading is None:
        raise InputError("The files cannot be read until the open question is answered.")


def _steps(interview: Interview, asking: bool) -> Iterator[Interview]:
    """The state after each answer, so that the caller holds the latest when the planner breaks off."""
    shown = interview.reading if asking else None
    if shown:
        show(guesses(shown))
    asked: set[str] = set()
    while question := next((q for q in interview.questions if q.choices and q.key not in asked), None):
        asked.add(question.key)
        yield (interview := _put(interview, question, asking))
        if asking and interview.reading and shown is None:
            show(guesses(shown := interview.reading))
    if interview.reading and interview.reading is not shown:
        show([Heading("With these answers")] * asking + guesses(interview.reading))


def _put(interview: Interview, question: Question, asking: bool) -> Interview:
    while True:
        choice = ask(question) if asking else None
        try:
            with progress_bar():
                if choice:
                    after = answered(interview, question, choice)
                else:
                    after = guessed(interview, question, question.guess) if question.guess else interview
        except InputError as error:
            if asking:
                show([Paragraph(f"The files cannot be read that way. {error}")])
            if choice:
                continue
            return interview
        if asking and interview.reading and after.reading and after.reading is not interview.reading:
            show([Paragraph(f"Now {totals(after.reading)}")])
        return after


def _check_place(path: Path, settings: Settings, asking: bool) -> None:
    if not os.path.lexists(path):
        return
    inputs = [file for file in input_paths(settings) if file.exists()]
    if not path.is_file() or any(path.samefile(file) for file in inputs):
        raise InputError(f"--write-config {path}: that is a folder or one of the inputs. Give a new name.")
    if not asking:
        raise InputError(f"{path} exists, and is not overwritten. Give a new name with --write-config FILE.")


def _agreed_place(path: Path) -> Path:
    free = _free_name(path)
    if free == path or pick(f"{path} exists already.", ["Replace it", f"Keep it, and write {free}"]) == [0]:
        return path
    return free


def _free_name(path: Path) -> Path:
    if not os.path.lexists(path):
        return path
    return next(name for n in count(2) if not os.path.lexists(name := path.with_stem(f"{path.stem}-{n}")))


def _save(interview: Interview, path: Path) -> None:
    answers = [f"{question.text} Answer: {choice.label}." for question, choice in interview.answers]
    unsettled = [(f"{question.text} {question.remedy}", question.choices) for question in interview.open_questions]
    save_config(path, commented_config(interview.settings, interview.reading, path.parent, answers, unsettled))


def _stop(interview: Interview, path: Path) -> None:
    if not interview.answers:
        show([Paragraph("\nStopped. Nothing was written.")])
        return
    _save(interview, path := _free_name(path))
    show([Paragraph(f"\nStopped. Your answers so far are in {path}. To go on:")])
    _print_command("init", path)


def _close(interview: Interview, path: Path) -> None:
    show([*still_open(interview), Heading("Next"), Paragraph(f"The settings are in {path}, which you can edit.")])
    stopping = [question for question in interview.questions if question.stops]
    if not stopping:
        if interview.reading:
            require_events(interview.reading)
        show([Paragraph("To forecast:")])
        _print_command("condition" if interview.settings.inspections.file else "forecast", path)
    else:
        how = "Answer it in that file, or at a terminal with" if stopping[0].choices else "Mend that, then run"
        show([Paragraph(f"An open question stops the forecast. {how}:")])
        _print_command("init", path)


def _print_command(command: str, path: Path) -> None:
    """On one line however narrow the window, so that it can be copied."""
    name = str(path)
    if not re.fullmatch(r"[\w./:\\-]+" if os.name == "nt" else r"[\w./-]+", name):
        name = f'"{name}"' if os.name == "nt" else shlex.quote(name)
    again = f" --write-config {name}" if command == "init" and name != "fleet.toml" else ""
    print(printable(f"  fleetage {command} --config {name}{again}"))
