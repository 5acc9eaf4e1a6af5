"""Solve a model file into plain figures, once or over a range of one parameter."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from fleetage.errors import InputError, NotConverged
from fleetage.markov.chain import Chain, parts_of
from fleetage.markov.components import System
from fleetage.markov.decisions import Decisions
from fleetage.markov.files import schema
from fleetage.markov.files.cautions import cautions
from fleetage.markov.files.loading import Model, PathLike, build, chain_of, naming, read_model_file
from fleetage.markov.files.systems import components_of, system_of
from fleetage.markov.inspection import Inspection, cheapest_inspection
from fleetage.markov.phase_type import PhaseType
from fleetage.markov.process import Process, ratio, space_of
from fleetage.markov.queues import Queue
from fleetage.markov.states import DOWN, StateValues
from fleetage.markov.truncation import omitted_probability

_LISTED_CLASSES, _LISTED_LEVELS = 1000, 200
# They come last in a sweep, so that the released columns of sweep.csv keep their places.
_APPENDED_COLUMNS = ("minimal_cut_bound", "point_minimal_cut_bound", "minimal_cut_count")


def solve(
    path: PathLike, *, time: float | None = None, parameters: Mapping[str, float | str] | None = None
) -> dict[str, Any]:
    """The figures that `fleetage markov solve --json` prints, with None where one is undefined."""
    file = read_model_file(path, parameters)
    with naming(path):
        return figures_of(file, build(file), time)


def sweep(
    path: PathLike,
    parameter: str,
    values: Iterable[float],
    *,
    time: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
) -> list[dict[str, Any]]:
    """A row for each value of the parameter: `value`, then each single figure of the solution.

    `note` has any warning, or the reason why that value has no solution, such as an unstable queue.
    """
    rows: list[dict[str, Any]] = []
    faults = []
    for value in values:
        try:
            figures = solve(path, time=time, parameters={**(parameters or {}), parameter: float(value)})
        except InputError as error:
            faults.append(error)
            rows.append({"value": float(value), "note": str(error).removeprefix(f"{path}: ")})
            continue
        row = {key: item for key, item in figures.items() if isinstance(item, float | int | None) and key != "time"}
        row |= {f"class.{name}": measures["probability"] for name, measures in figures.get("classes", {}).items()}
        for table in ("steady_state", "value", "policy"):
            if len(figures.get(table, ())) <= 20:
                row |= {f"{table}.{state}": item for state, item in figures.get(table, {}).items()}
        rows.append({"value": float(value), **row, "note": " ".join(figures.get("warnings", ())) or None})
    if faults and len(faults) == len(rows):
        raise faults[0]
    keys = dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row if row[key] is not None)
    columns = sorted(keys, key=lambda key: key in _APPENDED_COLUMNS)
    return [{key: row.get(key) for key in columns} for row in rows]


def figures_of(file: schema.ModelFile, model: Model, time: float | None) -> dict[str, Any]:
    time = getattr(file, "time", None) if time is None else time
    figures: dict[str, Any] = {"kind": file.kind}
    if isinstance(file, schema.ChainFile) and isinstance(model, Process):
        figures |= _process_figures(file, model, time)
    elif isinstance(file, schema.QueueFile) and isinstance(model, Queue):
        figures |= _queue_figures(file, model)
    elif isinstance(file, schema.DecisionFile) and isinstance(model, Decisions):
        figures |= _decision_figures(file, model)
    elif isinstance(model, PhaseType):
        figures |= {"phases": model.phases, "mean": model.mean, "sd": math.sqrt(max(model.variance, 0)), "time": time}
        figures |= {name: None if time is None else getattr(model, name)(time) for name in ("cdf", "pdf")}
    if found := cautions(file, model, time):
        figures["warnings"] = [*found, *figures.get("warnings", ())]
    plain: dict[str, Any] = _json_ready(figures)
    return plain


def _json_ready(value: Any) -> Any:
    if isinstance(value, StateValues):
        return dict(zip(value, value.array.tolist(), strict=True))
    if isinstance(value, dict):
        return {key: _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    return (float(value) if math.isfinite(value) else None) if isinstance(value, float) else value


def _process_figures(file: schema.ChainFile, model: Process, time: float | None) -> dict[str, Any]:
    space = space_of(model)
    can_fail = bool(space.down.any())

    def at_time(measure: Any, defined: bool = True) -> Any:
        return measure(time) if time is not None and defined else None

    figures = {
        "time": time,
        "steady_state": model.steady_state(),
        "point": at_time(model.point),
        "mean": at_time(model.mean),
    }
    lasting = {
        "availability": model.availability,
        "unavailability": model.unavailability,
        "mttf": model.mttf,
        "failure_frequency": model.failure_frequency,
        "mean_down_time": model.mttr,
        "mtbf": model.mtbf,
    }
    timed = {
        "reliability": model.reliability,
        "unreliability": model.unreliability,
        "point_availability": model.availability,
        "mean_availability": model.mean_availability,
    }
    figures |= {name: measure() if can_fail else None for name, measure in lasting.items()}
    figures |= {name: at_time(measure, can_fail) for name, measure in timed.items()}
    figures["classes"] = {
        name: _class_figures(model, space.classes[name], time) for name in space.classes if name != DOWN
    }
    if isinstance(model, Chain):
        figures |= _chain_figures(file, model, time)
    elif file.rewards:
        figures |= {
            "reward_rate": model.state_reward(file.rewards),
            "total_reward": at_time(lambda t: model.state_reward(file.rewards, t)),
        }
    if isinstance(model, Inspection):
        figures |= _inspection_figures(file, model, time)
    figures["point_no_return"] = at_time(model.point_no_return, can_fail)
    if file.components and can_fail and isinstance(model, Chain):
        try:
            figures |= _minimal_cut_figures(model if isinstance(model, System) else system_of(file), time)
        except NotConverged:  # merging can solve what the whole system cannot, and an extra must not cost the rest
            figures["warnings"].append("The minimal cuts are left out, since the system does not solve unmerged.")
    return figures


def _minimal_cut_figures(model: System, time: float | None) -> dict[str, Any]:
    cuts, at_time = model.minimal_cuts(), None if time is None else model.minimal_cuts(time)
    likeliest = sorted(at_time or cuts, key=cuts.__getitem__, reverse=True)[:_LISTED_CLASSES]
    return {
        "minimal_cut_bound": model.minimal_cut_bound(),
        "point_minimal_cut_bound": None if time is None else model.minimal_cut_bound(time),
        "minimal_cut_count": len(cuts),
        "minimal_cuts": {name: cuts[name] for name in likeliest},
        "point_minimal_cuts": at_time and {name: at_time[name] for name in likeliest},
    }


def _class_figures(model: Process, members: Any, time: float | None) -> dict[str, Any]:
    def share(values: StateValues) -> float:
        return float(values.array[members].sum())

    figures = {"probability": share(model.steady_state()), "point": None if time is None else share(model.point(time))}
    if isinstance(model, Chain):
        frequency = model.frequency(members)
        figures |= {"frequency": frequency, "duration": ratio(share(model.steady_state()), frequency)}
    if time is not None and space_of(model).down.any():
        figures["point_no_return"] = share(model.point_no_return(time))
    return figures


def _chain_figures(file: schema.ChainFile, chain: Chain, time: float | None) -> dict[str, Any]:
    figures: dict[str, Any] = {"states": len(chain.states), "warnings": []}
    parts = parts_of(chain)
    if parts.space.down.any():
        figures["mttf_variance"] = chain.first_passage(parts.space.classes[DOWN]).variance
    if len(chain.states) <= _LISTED_CLASSES:
        figures["state_classes"] = [asdict(group) for group in chain.classify()]
        figures["frequency"] = {state: chain.frequency(state) for state in chain.states}
        steady = chain.steady_state()
        figures["duration"] = {state: ratio(steady[state], figures["frequency"][state]) for state in chain.states}
        if not all(group["recurrent"] for group in figures["state_classes"]):
            figures["absorption"] = {state: chance for state, chance in chain.absorption().items() if chance}
    paid = {(move.source, move.to): move.reward for move in file.transitions or () if move.reward}
    if file.rewards or paid:
        if sum((move.source, move.to) in paid for move in file.transitions or ()) > len(paid):
            raise InputError("A transition with a reward is listed twice. List it once, with the rates added up.")
        figures["reward_rate"] = chain.reward(file.rewards, paid)
        figures["total_reward"] = None if time is None else chain.reward(file.rewards, paid, time=time)
    if file.max_failed:
        figures["omitted_probability"] = omitted_probability(components_of(file), file.max_failed, crews=file.crews)
        if figures["omitted_probability"] > 0.1 * chain.unavailability():
            figures["warnings"].append(
                f"The states left out may hold a probability of {figures['omitted_probability']:.3g}, more than a "
                "tenth of the unavailability. Raise max_failed."
            )
    return figures


def _inspection_figures(file: schema.ChainFile, model: Inspection, time: float | None) -> dict[str, Any]:
    assert file.inspection is not None
    costs, search = file.inspection.costs, file.inspection.search
    figures: dict[str, Any] = {
        "effective_failure_rate": model.effective_failure_rate(),
        "mean_failure_rate": None if time is None else model.effective_failure_rate(time),
        "repair_rate": model.repair_rate(),
    }
    if costs:
        figures["cost_rate"] = model.cost_rate(**costs.model_dump())
    if search:
        if costs is None:
            raise InputError(
                "inspection.search needs the costs. Add costs = { inspection = 1, repair = 10, failure = 100 }."
            )
        policies = cheapest_inspection(chain_of(file), **search.model_dump(), **costs.model_dump())
        figures["inspection_policies"] = [asdict(policy) for policy in policies]
    return figures


def _queue_figures(file: schema.QueueFile, queue: Queue) -> dict[str, Any]:
    levels = [float(queue.level(0).sum())]
    while sum(levels) < 0.9999 and len(levels) < _LISTED_LEVELS:
        levels.append(float(queue.level(len(levels)).sum()))
    figures: dict[str, Any] = {"load": queue.load, "mean_level": queue.mean_level(), "levels": levels}
    if file.arrival_rate:
        waiting = queue.mean_level(above=file.crews)
        figures |= {
            "mean_waiting": waiting,
            "chance_of_waiting": queue.at_least(file.crews),
            "mean_wait": waiting / file.arrival_rate,
            "mean_time_out": queue.mean_level() / file.arrival_rate,
        }
    boundary = [level.rewards for level in file.boundary] or [file.rewards] * (file.crews if file.arrival_rate else 1)
    if file.reward_per_level or file.rewards or any(boundary):
        figures["reward_rate"] = queue.reward(per_level=file.reward_per_level, by_phase=file.rewards, boundary=boundary)
    return figures


def _checked_criterion(file: schema.DecisionFile) -> str:
    discounted = file.discount_factor is not None or file.discount_rate is not None
    criterion = file.criterion or ("discounted" if discounted else None if file.horizon is None else "total")
    if criterion is None or (criterion == "discounted") != discounted:
        raise InputError('give either a discount_factor (or discount_rate), or criterion = "average" or "total".')
    if (criterion == "average" and file.horizon is not None) or (file.terminal_costs and file.horizon is None):
        raise InputError("average cost has no horizon, and terminal_costs need one. Remove what does not belong.")
    return criterion


def _decision_figures(file: schema.DecisionFile, model: Decisions) -> dict[str, Any]:
    criterion = _checked_criterion(file)
    discounting = {"discount_factor": file.discount_factor, "discount_rate": file.discount_rate}
    if file.horizon is not None:
        answer = model.finite(file.horizon, terminal_costs=file.terminal_costs, **discounting)
    elif criterion == "discounted":
        answer = model.discounted(**discounting)
    elif criterion == "average":
        answer = model.average()
    else:
        answer = model.total()
    figures: dict[str, Any] = {
        "criterion": criterion,
        "horizon": file.horizon,
        "policy": answer.policy,
        "value": answer.value,
    }
    if answer.relative_value is not None:
        figures["relative_value"] = answer.relative_value
    if answer.changes:
        figures["changes"] = [{"time": time, "policy": policy} for time, policy in answer.changes]
    return figures
