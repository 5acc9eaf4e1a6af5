"""Read a model file, and build the model that it describes."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fleetage.errors import InputError, did_you_mean, first_few, quoted
from fleetage.markov.chain import Chain
from fleetage.markov.decisions import Action, Decisions
from fleetage.markov.files import schema
from fleetage.markov.files.expressions import Parameters
from fleetage.markov.files.systems import system_of
from fleetage.markov.inspection import Inspection, Outcome
from fleetage.markov.phase_type import PhaseType
from fleetage.markov.phases import Phases
from fleetage.markov.queues import Level, Queue
from fleetage.toml_file import dotted, read_toml, validate

Model = Chain | Phases | Inspection | PhaseType | Queue | Decisions
PathLike = str | os.PathLike[str]

# For each kind of time: how to build it, the keys that it needs, and those that it may have.
_TIMES: dict[str, tuple[Callable[..., PhaseType], tuple[str, ...], tuple[str, ...]]] = {
    "erlang": (PhaseType.erlang, ("mean", "phases"), ()),
    "fixed": (PhaseType.nearly_fixed, ("mean",), ("phases",)),
    "moments": (PhaseType.from_moments, ("mean", "sd"), ()),
    "weibull": (PhaseType.weibull, ("shape", "scale"), ("phases",)),
    "hypoexponential": (PhaseType.hypoexponential, ("rates",), ()),
    "hyperexponential": (PhaseType.hyperexponential, ("probabilities", "rates"), ()),
    "coxian": (PhaseType.coxian, ("rates", "onward"), ()),
    "general": (PhaseType, ("initial", "generator"), ()),
    "fitted": (PhaseType.fit, ("times", "phases"), ()),
}
_SOURCES = {
    "transitions": {"states", "initial", "down", "classes", "merge", "inspection"},
    "matrix": {"states", "initial", "down", "classes", "merge", "inspection"},
    "phases": {"initial", "down", "classes"},
    "components": {
        "needed",
        "cut_sets",
        "conditions",
        "down",
        "classes",
        "crews",
        "max_failed",
        "idle_when_down",
        "merge",
        "inspection",
    },
}


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_model_file(path: PathLike, parameters: Mapping[str, float | str] | None = None) -> schema.ModelFile:
    values = read_toml(Path(path))
    with naming(path):
        kind, declared = values.get("kind"), values.get("parameters", {})
        if not isinstance(kind, str) or kind not in schema.KINDS:
            found = "it is missing" if kind is None else f"{quoted(kind)} will not do"
            raise InputError(f"kind: {found}. Give one of {first_few(list(schema.KINDS), 9)}, above the first [table].")
        if not isinstance(declared, dict):
            raise InputError("parameters: write a table: [parameters], then name = number.")
        for name in (parameters or {}).keys() - declared.keys():
            raise InputError(
                f"unknown parameter {quoted(name)}.{did_you_mean(name, declared) or ' Add it under [parameters].'}"
            )
        for name, value in (chosen := {**declared, **(parameters or {})}).items():
            if isinstance(value, bool) or not (
                isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e300)
            ):
                raise InputError(f"parameters.{name}: give a finite number. Keys of no table go above [parameters].")
        known = Parameters(chosen)
        model: schema.ModelFile = validate(schema.KINDS[kind], values, dotted, known)
        model._unused_parameters = known.unused()
        return model


def load(path: PathLike, parameters: Mapping[str, float | str] | None = None) -> Any:
    """The Chain, Phases, Inspection, PhaseType, Queue or Decisions in a model file.

    `parameters` overrule those of the file.
    """
    file = read_model_file(path, parameters)
    with naming(path):
        return build(file)


def build(file: schema.ModelFile) -> Model:
    if isinstance(file, schema.TimeFile):
        return _time(file.distribution)
    if isinstance(file, schema.QueueFile):
        return _queue(file)
    if isinstance(file, schema.DecisionFile):
        actions = (Action(a.state, a.action, a.cost, a.to, a.transition_cost) for a in file.actions)
        return Decisions(actions, kind="continuous" if file.continuous else "discrete")
    _check_keys(file)
    if file.phases is not None:
        chains = [
            (Chain.from_transitions(_transitions(p.transitions, file.kind), kind=file.kind), p.duration)
            for p in file.phases
        ]
        return Phases(chains, initial=file.initial, down=file.down, classes=file.classes)
    chain = chain_of(file)
    if file.inspection is None:
        return chain.lumped() if file.merge else chain
    outcomes = [Outcome(found.source, found.to, found.probability, found.delay) for found in file.inspection.outcomes]
    return Inspection(chain, file.inspection.interval, outcomes)


def _check_keys(file: schema.ChainFile) -> None:
    given = file.model_fields_set
    sources = [source for source in _SOURCES if source in given]
    if len(sources) != 1:
        raise InputError(f"give exactly one of {', '.join(_SOURCES)}. This file has {' and '.join(sources) or 'none'}.")
    for key in sorted((given & set().union(*_SOURCES.values())) - _SOURCES[sources[0]]):
        raise InputError(f"{key} does not go with {sources[0]}. Remove it.")
    rewarded = file.rewards or any(move.reward for move in file.transitions or ())
    if file.merge and (file.inspection or rewarded):
        raise InputError("merge renames states, so it does not go with inspections or rewards. Remove it.")
    moves = [*(file.transitions or ()), *(move for phase in file.phases or () for move in phase.transitions)]
    if (file.phases or file.inspection) and any(move.reward for move in moves):
        raise InputError("A reward on a transition does not go with phases or inspections. Put rewards on states.")
    if file.components and file.kind == "discrete":
        raise InputError('components have rates, so they need kind = "continuous".')


def chain_of(file: schema.ChainFile) -> Chain:
    """The file's chain, before any merging or inspection."""
    if file.components is not None:
        return system_of(file)
    named: dict[str, Any] = {
        "kind": file.kind,
        "states": file.states,
        "initial": file.initial,
        "down": file.down,
        "classes": file.classes,
    }
    if file.matrix is not None:
        return Chain.from_matrix(file.matrix, **named)
    return Chain.from_transitions(_transitions(file.transitions or [], file.kind), **named)


def _transitions(moves: list[schema.Move], kind: str) -> list[Any]:
    wanted = ("probability",) if kind == "discrete" else ("rate", "time")
    transitions = []
    for move in moves:
        what = f"The transition from {quoted(move.source)} to {quoted(move.to)}"
        given = [key for key in ("rate", "probability", "time") if getattr(move, key) is not None]
        if len(given) != 1 or given[0] not in wanted or (move.clock and not move.time):
            has = " and ".join(given + (["clock"] if move.clock else [])) or "neither"
            raise InputError(f"{what} has {has}. In a {kind} model give it one {' or one '.join(wanted)}.")
        with naming(what):
            amount = _time(move.time) if move.time else getattr(move, given[0])
        transitions.append((move.source, move.to, amount, *filter(None, [move.clock])))
    return transitions


def _time(time: schema.Time) -> PhaseType:
    make, needed, optional = _TIMES[time.kind]
    given = time.model_fields_set - {"kind"}
    if not set(needed) <= given <= {*needed, *optional}:
        extra = f", and may have {' and '.join(optional)}" if optional else ""
        raise InputError(f"a time of kind {quoted(time.kind)} needs {' and '.join(needed)}{extra}, and no other key.")
    return make(*(getattr(time, key) for key in (*needed, *optional) if key in given))


def _queue(file: schema.QueueFile) -> Queue:
    given = file.model_fields_set - {"kind", "title", "time_unit", "parameters", "reward_per_level", "rewards"}
    if (
        file.up is not None
        and file.local is not None
        and file.down is not None
        and given <= {"up", "local", "down", "boundary"}
    ):
        return Queue(
            file.up, file.local, file.down, [Level(level.local, level.up, level.back) for level in file.boundary]
        )
    repair = _time(file.repair_time) if file.repair_time else file.repair_rate
    if file.arrival_rate is None or repair is None or len(given - {"crews"}) != 2:
        raise InputError(
            "a queue needs either arrival_rate with repair_rate or repair_time, or the blocks up, local and down."
        )
    return Queue.with_crews(file.arrival_rate, repair, file.crews)
