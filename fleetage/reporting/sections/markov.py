"""A solved Markov model in words and tables."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from fleetage.reporting.document import Block, Bullets, Grid, Paragraph
from fleetage.reporting.words import short
from fleetage.workflows.markov import Solved

_LISTED, _LISTED_CUTS = 40, 10
MEASURES = {
    "availability": "Availability, long-run",
    "unavailability": "Unavailability, long-run",
    "minimal_cut_bound": "Minimal-cut lower bound on unavailability",
    "mttf": "Mean time to first failure (MTTF)",
    "failure_frequency": "Failures per unit of time",
    "mean_down_time": "Mean down time (MTTR)",
    "mtbf": "Mean time between failures (MTBF)",
    "effective_failure_rate": "Effective failure rate, long-run",
    "repair_rate": "Repairs after inspection per unit of time",
    "cost_rate": "Cost per unit of time",
    "reward_rate": "Reward per unit of time, long-run",
    "omitted_probability": "Probability left out by truncation, at most",
    "point_availability": "Availability at {time}",
    "point_minimal_cut_bound": "Minimal-cut lower bound on unavailability at {time}",
    "mean_availability": "Mean availability up to {time}",
    "reliability": "Reliability at {time}",
    "mean_failure_rate": "Effective failure rate up to {time}",
    "total_reward": "Total reward up to {time}",
    "load": "Load",
    "mean_level": "Mean number in the system",
    "mean_waiting": "Mean number waiting",
    "chance_of_waiting": "Chance that a job must wait",
    "mean_wait": "Mean wait for a crew",
    "mean_time_out": "Mean time from arrival to repaired",
    "phases": "Phases",
    "mean": "Mean",
    "sd": "Standard deviation",
    "cdf": "Chance of ending by {time}",
    "pdf": "Density at {time}",
}
_CRITERIA = {
    "discounted": "Expected discounted cost",
    "total": "Expected total cost",
    "average": "Cost per unit of time",
}


def figure(value: Any) -> str:
    if value is None or isinstance(value, str):
        return short(value or "–")
    return f"{value:.13g}" if 0.99999 < value < 1 else f"{value:,.7g}"


def answer(solved: Solved) -> list[Block]:
    if solved.swept:
        notes = [f"At {figure(row['value'])}: {row['note']}" for row in solved.sweep if row.get("note")]
        return [_sweep_table(solved), *([Bullets(notes)] if notes else [])]
    figures = solved.figures
    rows = [
        [label.format(time=figure(figures.get("time"))), figure(figures[key])]
        for key, label in MEASURES.items()
        if isinstance(figures.get(key), int | float)
    ]
    blocks: list[Block] = [Bullets(figures["warnings"])] if figures.get("warnings") else []
    if rows:
        blocks.append(
            Grid(["Measure", "Value"], rows, note=f"Time is in {solved.time_unit}." if solved.time_unit else "")
        )
    if "inspection_policies" in figures:
        blocks += _inspection_policies(figures["inspection_policies"])
    if "steady_state" in figures:
        blocks += _state_tables(figures)
    if figures.get("point_no_return"):
        blocks += _no_return_tables(figures)
    if figures.get("minimal_cuts"):
        blocks.append(_minimal_cuts(figures))
    if "levels" in figures:
        blocks.append(
            Grid(["Level", "Probability"], [[str(i), figure(p)] for i, p in enumerate(figures["levels"][:_LISTED])])
        )
    if "policy" in figures:
        blocks += _policy_tables(figures)
    return blocks


def _table(first: str, columns: dict[str, dict[str, Any] | None], names: list[str], labels: int = 1) -> Grid:
    present = {header: values for header, values in columns.items() if values}
    rows = [[short(name, 40), *(figure(values.get(name)) for values in present.values())] for name in names[:_LISTED]]
    note = f"{_LISTED} of {len(names):,} are shown; --json prints all." if len(names) > _LISTED else ""
    return Grid([first, *present], rows, labels, note)


def _state_tables(figures: dict[str, Any]) -> list[Block]:
    steady, time = figures["steady_state"], figure(figures["time"])
    names = list(steady) if len(steady) <= _LISTED else sorted(steady, key=steady.get, reverse=True)
    lasting = any(figures.get("frequency", {}).values())
    columns = {
        "Long-run": steady,
        f"At {time}": figures["point"],
        f"Mean to {time}": figures["mean"],
        "Entries per unit of time": figures["frequency"] if lasting else None,
        "Mean stay": figures["duration"] if lasting else None,
    }
    blocks: list[Block] = [_table("State", columns, names)]
    if classes := figures["classes"]:
        keys = {
            "Long-run": "probability",
            f"At {time}": "point",
            "Entries per unit of time": "frequency",
            "Mean stay": "duration",
        }
        by_class = {
            h: {name: c[key] for name, c in classes.items() if c.get(key) is not None} for h, key in keys.items()
        }
        blocks.append(_table("Class", dict(by_class), list(classes)))
    return blocks


def _no_return_tables(figures: dict[str, Any]) -> list[Block]:
    header, chances = f"At {figure(figures['time'])}, with no return from down", figures["point_no_return"]
    names = list(chances) if len(chances) <= _LISTED else sorted(chances, key=chances.get, reverse=True)
    by_class = {name: measures["point_no_return"] for name, measures in figures["classes"].items()}
    states = _table("State", {header: chances}, names)
    return [states, _table("Class", {header: by_class}, list(by_class))] if by_class else [states]


def _minimal_cuts(figures: dict[str, Any]) -> Grid:
    columns = {"Long-run": figures["minimal_cuts"], f"At {figure(figures['time'])}": figures["point_minimal_cuts"]}
    names, count = list(figures["minimal_cuts"])[:_LISTED_CUTS], figures["minimal_cut_count"]
    note = f"The likeliest {len(names)} of {count:,} are shown." if count > len(names) else ""
    return replace(_table("Minimal cut", columns, names), note=note)


def _inspection_policies(policies: list[dict[str, Any]]) -> list[Block]:
    best = policies[0]
    advice = "Inspecting does not pay."
    if best["limit"]:
        advice = f'It is cheapest to inspect every {best["interval"]:.4g}, and to renew at "{best["limit"]}" or worse.'
    columns = {
        "interval": "Best interval",
        "cost_rate": "Cost per unit of time",
        "effective_failure_rate": "Failure rate",
    }
    if any(p["unavailability"] for p in policies):
        columns["unavailability"] = "Unavailability"
    rows = [[short(p["limit"] or "never inspect"), *(figure(p[key]) for key in columns)] for p in policies]
    return [Paragraph(advice, leads=True), Grid(["Renew from", *columns.values()], rows)]


def _policy_tables(figures: dict[str, Any]) -> list[Block]:
    columns = {
        "Action": figures["policy"],
        _CRITERIA[figures["criterion"]]: figures["value"],
        "Relative value": figures.get("relative_value"),
    }
    blocks: list[Block] = [_table("State", columns, list(figures["policy"]), labels=2)]
    changes = figures.get("changes", [])
    rows = [
        [figure(later["time"]), short(state), short(action)]
        for earlier, later in pairwise(changes)
        for state, action in later["policy"].items()
        if earlier["policy"][state] != action
    ]
    if rows:
        note = f"Those actions hold at the start. As the horizon of {figure(figures['horizon'])} nears, they change:"
        blocks += [Paragraph(note, leads=True), Grid(["From time", "State", "Action"], rows[:_LISTED], labels=3)]
    return blocks


def changing_columns(solved: Solved) -> list[str]:
    """The figures that the sweep moves, the most telling first."""
    keys = [key for key in solved.sweep[0] if key not in ("value", "note")]
    moving = [key for key in keys if len({figure(row.get(key)) for row in solved.sweep}) > 1] or keys
    leading = ("cost_rate", "effective_failure_rate", "reward_rate", "unavailability", "mttf", "mean_wait")
    return sorted(moving, key=lambda key: (*leading, key).index(key) - key.startswith("policy."))


def _sweep_table(solved: Solved) -> Grid:
    keys = changing_columns(solved)[:5]
    rows = [[figure(row.get(key)) for key in ("value", *keys)] for row in solved.sweep]
    return Grid(
        [short(solved.swept), *(short(key.replace("_", " ")) for key in keys)],
        rows,
        note="--json and sweep.csv have every figure.",
    )
