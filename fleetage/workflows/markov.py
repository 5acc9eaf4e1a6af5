"""Solve or sweep a Markov model file, with what its report draws."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import InputError, quoted
from fleetage.markov import Chain, PhaseType, sweep
from fleetage.markov.chain import moves_between_states
from fleetage.markov.files import schema
from fleetage.markov.files.loading import Model, build, chain_of, naming, read_model_file
from fleetage.markov.files.solution import figures_of
from fleetage.markov.process import Process, space_of
from fleetage.workflows.threads import one_thread

DRAWN_STATES = 16
_POINTS, _MOST_VALUES = 60, 1000


@dataclass(frozen=True)
class Diagram:
    """`arrows` are (from, to, label), by the states' places."""

    states: list[str]
    down: list[bool]
    arrows: list[tuple[int, int, str]]


@dataclass(frozen=True)
class TimeCourse:
    """Named curves over time."""

    time: Floats
    curves: dict[str, Floats]


@dataclass(frozen=True)
class Solved:
    """`swept` names the parameter of the rows in `sweep`."""

    path: Path
    title: str
    time_unit: str | None
    figures: dict[str, Any]
    diagrams: tuple[tuple[str, Diagram], ...] = ()
    course: TimeCourse | None = None
    swept: str | None = None
    sweep: tuple[dict[str, Any], ...] = ()


@one_thread()
def solve_model(path: Path, time: float | None, parameters: Mapping[str, str], drawn: bool) -> Solved:
    file = read_model_file(path, parameters)
    with naming(path):
        model = build(file)
        figures = figures_of(file, model, time)
        extras = (_diagrams(file, model), _course(file, model, figures)) if drawn else ((), None)
    return Solved(path, file.title or path.name, file.time_unit, figures, *extras)


@one_thread()
def sweep_model(path: Path, parameter: str, values: str, time: float | None, parameters: Mapping[str, str]) -> Solved:
    file = read_model_file(path, parameters)
    rows = sweep(path, parameter, _values(values), time=time, parameters=parameters)
    return Solved(path, file.title or path.name, file.time_unit, {}, swept=parameter, sweep=tuple(rows))


def _values(text: str) -> Floats:
    try:
        if span := re.fullmatch(r"([^:]+):([^:]+):(\d{1,4})(:log)?", text.strip()):
            first, last = float(span[1]), float(span[2])
            if (
                np.isfinite([first, last]).all()
                and 0 < int(span[3]) <= _MOST_VALUES
                and (not span[4] or min(first, last) > 0)
            ):
                return np.asarray((np.geomspace if span[4] else np.linspace)(first, last, int(span[3])))
        else:
            return np.array([float(value) for value in text.split(",")])
    except ValueError:
        pass
    raise InputError(
        f"--values {quoted(text)}: write a list as 1,2,5, or FIRST:LAST:COUNT with at most {_MOST_VALUES} values. "
        "Add :log for even steps in the logarithm of positive values."
    )


def _diagrams(file: schema.ModelFile, model: Model) -> tuple[tuple[str, Diagram], ...]:
    if not isinstance(file, schema.ChainFile) or not isinstance(model, Process) or len(model.states) > DRAWN_STATES:
        return ()
    space = space_of(model)

    def drawn(moves: list[schema.Move]) -> Diagram:
        names = list(dict.fromkeys([*(name for move in moves for name in (move.source, move.to))]))
        labels = [move.time.kind if move.time else f"{move.rate or move.probability or 0:.3g}" for move in moves]
        arrows = [(names.index(m.source), names.index(m.to), label) for m, label in zip(moves, labels, strict=True)]
        return Diagram(names, [bool(space.classes["down"][space.index[name]]) for name in names], arrows)

    if file.phases:
        return tuple(
            (phase.name or f"phase {i + 1}", drawn(phase.transitions)) for i, phase in enumerate(file.phases[:6])
        )
    if file.transitions and not file.merge:
        return (("", drawn(file.transitions)),)
    chain = model if isinstance(model, Chain) else chain_of(file)
    entries = moves_between_states(chain).tocoo()
    arrows = [
        (int(i), int(j), f"{rate:.3g}") for i, j, rate in zip(entries.row, entries.col, entries.data, strict=True)
    ]
    return (("", Diagram(list(chain.states), space_of(chain).classes["down"].tolist(), arrows)),)


def _course(file: schema.ModelFile, model: Model, figures: Mapping[str, Any]) -> TimeCourse | None:
    if isinstance(model, PhaseType):
        time = np.linspace(0, figures["mean"] + 4 * figures["sd"], 2 * _POINTS)
        return TimeCourse(time, {"Chance that it has ended": model.cdf(time)})
    if not isinstance(model, Process):
        return None
    space = space_of(model)
    horizon = figures["time"] or figures["mttf"] or 100
    if not figures["time"] and space.size < 200:
        # With no time given, show the settling and not the long calm after it.
        steady = model.steady_state().array
        for _ in range(20):
            if horizon < 8 * (file.kind == "discrete") or not np.allclose(
                model.point(horizon // 2 or horizon / 2).array, steady, 0.02, 0
            ):
                break
            horizon /= 2
    time = np.linspace(0, horizon, _POINTS * 2 + 1 if space.size < 200 else 13)
    time = np.unique(np.round(time)) if file.kind == "discrete" else time
    points = np.array([model.point(moment).array for moment in time])
    if len(space.names) <= 7:
        return TimeCourse(time, dict(zip(space.names, points.T, strict=True)))
    sets = {name: members for name, members in space.classes.items() if members.any()}
    if len(sets) < 2:
        sets |= {space.names[i]: np.arange(len(space.names)) == i for i in np.argsort(-points.max(axis=0))[:6]}
    return TimeCourse(time, {name: points[:, members].sum(axis=1) for name, members in list(sets.items())[:7]})
