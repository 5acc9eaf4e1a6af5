"""The product's interface as plain lists, to be held against those that each release recorded.

To record a release, run `python -m tests.promises.interface FILE` on its commit. Never edit a recorded file.
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path
from typing import get_args

import pandas as pd
import typer
from pydantic import BaseModel

import fleetage
from fleetage import markov
from fleetage.cli.main import app
from fleetage.markov.files import schema
from fleetage.workflows.settings import Settings

STORED = Path(__file__).parent / "format-1"
# The keys under these are named by the data or by the models that happened to be fitted.
_OPEN_KEYS = ("best.weights", "best.scores", "fits_refused", "fits.bathtub")
_MEASURES = """states steady_state point mean availability unavailability mean_availability reliability unreliability
    mttf mttr mtbf failure_frequency state_reward"""
_MEMBERS = {
    "Chain": f"""{_MEASURES} from_transitions from_matrix from_rules classify absorption first_passage frequency
        duration reward lumped matrix""",
    "Phases": _MEASURES,
    "Inspection": f"{_MEASURES} effective_failure_rate repair_rate cost_rate",
    "PhaseType": """erlang hypoexponential hyperexponential coxian nearly_fixed from_moments weibull fit phases initial
        generator mean variance moment pdf cdf sample""",
    "Queue": "with_crews load stable rate_matrix level at_least mean_level reward",
    "Decisions": "from_rules discounted average total finite",
}


def flags(command=None, name="fleetage"):
    """Each command, and each of its flags with whether it takes a value."""
    command = command or typer.main.get_command(app)
    found = [name]
    for parameter in command.params:
        value = "" if getattr(parameter, "is_flag", False) else " VALUE"
        found += [f"{name} {spelling}{value}" for spelling in (*parameter.opts, *parameter.secondary_opts)]
    for child, inner in getattr(command, "commands", {}).items():
        found += flags(inner, f"{name} {child}")
    return found


def file_keys(annotation, path):
    """The keys of a config or model file, and the words that each may be set to."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        keys = {f"{path}.{field.alias or name}": field.annotation for name, field in annotation.model_fields.items()}
        return [*keys, *(inner for key, kind in keys.items() for inner in file_keys(kind, key))]
    if isinstance(annotation, str):
        return [f"{path} = {annotation}"]
    return [key for argument in get_args(annotation) for key in file_keys(argument, path)]


def _examples():
    chain = markov.Chain.from_transitions([("new", "worn", 1), ("worn", "out", 1), ("out", "new", 5)], down="out")
    wear = markov.Chain.from_transitions([("new", "worn", 1), ("worn", "out", 1)], down="out")
    return {
        "Chain": chain,
        "Phases": markov.Phases([(chain, 1.0)]),
        "Inspection": markov.Inspection(wear, 1.0, [markov.Outcome("worn", "new", 1.0)]),
        "PhaseType": markov.PhaseType.erlang(1.0, 2),
        "Queue": markov.Queue.with_crews(0.5, 1.0),
        "Decisions": markov.Decisions([markov.Action("new", "keep", 1.0, {"new": 1.0})]),
    }


def _ways_to_call(name, member):
    """The name, each keyword that it takes, and the place of each positional argument."""
    if (
        not callable(member)
        or name == "fleetage.Result"
        or (isinstance(member, type) and issubclass(member, Exception))
    ):
        return [name]
    found = [name]
    for place, parameter in enumerate(inspect.signature(member).parameters.values()):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            found.append(f"{name}({place}: {parameter.name})")
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            found.append(f"{name}({parameter.name}=)")
        if parameter.default is not parameter.empty:
            found.append(f"{name}({parameter.name} is optional)")
    return found


def python_names():
    examples = _examples()
    named = {f"{m.__name__}.{name}": getattr(m, name) for m in (fleetage, markov) for name in m.__all__}
    holders = {
        **{kind: (examples[kind], members) for kind, members in _MEMBERS.items()},
        "values by state": (examples["Chain"].steady_state(), "array total"),
        "a policy": (examples["Decisions"].average(), "policy value relative_value changes"),
        "Result": (fleetage.check(config=STORED / "fleet/fleet.toml"), "tables summary warnings"),
    }
    for kind, (example, members) in holders.items():
        named |= {f"{kind}.{name}": getattr(example, name) for name in members.split() if hasattr(example, name)}
    return [way for name, member in named.items() for way in _ways_to_call(name, member)]


def json_keys(value, path=""):
    if isinstance(value, list):
        return [key for item in value for key in json_keys(item, path)]
    if not isinstance(value, dict) or path in _OPEN_KEYS:
        return []
    keys = {f"{path}.{key}".lstrip("."): item for key, item in value.items()}
    return [*keys, *(inner for key, item in keys.items() for inner in json_keys(item, key))]


_REGISTER = {"config": STORED / "fleet/fleet.toml", "years": 3, "states": 2}
_LIVES = {"assets": STORED / "fleet/lives.csv", "years": 3, "states": 2}
_AGGREGATES = {"assets": STORED / "fleet/counts.csv", "failures": STORED / "fleet/rates.csv", "years": 3, "states": 2}
RUNS = {
    "check": ("check", _REGISTER),
    "fit": ("fit", _LIVES),
    "forecast": ("forecast", _REGISTER),
    "forecast of lives": ("forecast", {**_LIVES, "report": False}),
    "forecast of aggregates": ("forecast", {**_AGGREGATES, "report": False}),
    "backtest": ("backtest", {**_REGISTER, "origins": [2018], "report": False}),
    "study": ("study", _AGGREGATES),
    "plan": ("plan", {**_REGISTER, "cost_planned": 1, "cost_repair": 40}),
}


def results(run, folder):
    """The files that a run writes, the columns of each table with their places, and the keys of summary.json."""
    command, settings = RUNS[run]
    found = []
    for path in fleetage.write(getattr(fleetage, command)(**settings), folder):
        found.append(name := path.relative_to(folder).as_posix())
        # A chain's matrix has a column for each state, and how many there are is fitted.
        if path.suffix == ".csv" and not name.endswith("-matrix.csv"):
            found += [f"{name} column {place}: {column}" for place, column in enumerate(pd.read_csv(path, nrows=0))]
    return found + [f"summary.json: {key}" for key in json_keys(json.loads((folder / "summary.json").read_text()))]


def declared():
    return {
        "flags": flags(),
        "config keys": file_keys(Settings, "config"),
        "model keys": file_keys(schema.ModelFile, "model"),
        "python": python_names(),
    }


def record(path):
    lists = declared()
    for run in RUNS:
        with tempfile.TemporaryDirectory() as folder:
            lists[run] = results(run, Path(folder))
    Path(path).write_text(json.dumps({name: sorted(set(items)) for name, items in lists.items()}, indent=0) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
