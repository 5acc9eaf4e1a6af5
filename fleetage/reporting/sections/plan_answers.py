"""A plan's answer in words and tables."""

from typing import Any

import numpy as np

from fleetage.errors import counted
from fleetage.reporting.document import Block, Grid, KeyFigures, Paragraph
from fleetage.reporting.words import money, number, percent, short, units
from fleetage.workflows.plan import Plan
from fleetage.workflows.results.result import Result


def _age(age: float | None) -> str:
    return "never" if age is None else f"{age:.1f}"


def _advice(plan: Plan, summary: dict[str, Any]) -> str:
    name, comparison = summary["recommended"], plan.comparison
    first_year = units(comparison.strategies[name].flows.planned[:, 0].sum())
    if name == "run-to-failure":
        capped = "" if all(s["within_caps"] for s in summary["strategies"].values()) else " within the cap"
        return f"Recommended: run to failure. No replacement strategy{capped} saves more than it costs."
    how = f"follow your own strategy, {short(name)}"
    if name == "fixed-age":
        how = f"replace every unit at age {plan.fixed_age:g}"
    elif name == "optimal-age":
        ages = sorted({_age(best.age) for best in comparison.ages if best and np.isfinite(best.age)}, key=float)
        by_group = len({best.age for best in comparison.ages if best}) > 1
        how = (
            f"replace each group at its own best age ({' to '.join(dict.fromkeys([ages[0], ages[-1]]))})"
            if by_group
            else f"replace units at age {ages[0]}"
        )
    elif name == "budget":
        cap = f", spending at most {money(plan.problem.money)} a year" if np.isfinite(plan.problem.money) else ""
        how = f"replace the units listed in replacements.csv{cap}"
    return f"Recommended: {how}. Planned replacements in the first year: {first_year}."


def _ages(summary: dict[str, Any]) -> str:
    if summary["optimal_age"] is None:
        pays = [short(name) for name, group in summary["groups"].items() if group["optimal_age"] is not None]
        but = f", though it does for {', '.join(pays[:5])}" if pays else ""
        return f"Replacing early by age alone never pays for the fleet's mean unit{but}."
    return (
        f"The best replacement age for the mean unit is {summary['optimal_age']:.1f}, at a cost of "
        f"{money(summary['annual_cost'])} per unit and year against {money(summary['run_to_failure_cost'])} with no "
        "planned replacement. Already past their best age, and counted in the first year of optimal-age: "
        f"{counted(summary['overdue'], 'unit')}."
    )


def plan_answer(result: Result, plan: Plan) -> list[Block]:
    summary, years = result.summary["plan"], counted(plan.problem.years, "year")
    chosen = summary["strategies"][summary["recommended"]]
    level, hold = percent(result.summary["settings"]["level"], 0), summary["budget_to_hold_failures"]
    figures = [
        (
            "Saving on running to failure",
            money(summary["saving"]),
            f"within {years}: {money(summary['saving_within_horizon'])}",
        ),
        (
            f"Present cost of {years}",
            money(chosen["present_value"]),
            f"{level}: {money(chosen['present_value_low'])} to {money(chosen['present_value_high'])}",
        ),
        (
            f"To hold failures at {units(summary['failures_today'])}",
            "out of reach" if hold is None else money(hold),
            ("a year, with the cost of failures" if hold is not None else ""),
        ),
    ]
    return [Paragraph(_advice(plan, summary)), KeyFigures(figures), Paragraph(_ages(summary))]


def sensitivity_table(result: Result) -> Grid:
    summary = result.summary["plan"]
    cases = {"Halved": summary["sensitivity"]["0.5"], "As given": summary, "Doubled": summary["sensitivity"]["2"]}
    rows = [
        [
            label,
            short(case["recommended"]) + ("" if case.get("within_budget", True) else ", but the cap must be lifted"),
            _age(case["optimal_age"]),
            money(case["saving"]),
        ]
        for label, case in cases.items()
    ]
    note = (
        f"Savings are present values against running to failure. They include the {summary['years_beyond']} years "
        "after the horizon, since a strategy that lets the fleet decay leaves a bill behind."
    )
    return Grid(["Cost of a failure", "Recommended", "Best age", "Saving"], rows, labels=2, note=note)


def strategy_table(result: Result) -> Grid:
    summary, rows = result.summary["plan"], []
    for name, table in result.tables["plan"].groupby("strategy", sort=False):
        figures = summary["strategies"][name]
        rows.append(
            [
                short(name, 22) + (" *" if not figures["within_caps"] else ""),
                units(table.failures.sum()),
                units(table.planned_replacements.sum()),
                number(round(table.mean_age.iloc[-1], 1)),
                money(table.cost.max()),
                money(figures["present_value"]),
                f"{money(figures['present_value_low'])} to {money(figures['present_value_high'])}",
                money(figures["left_for_later"]),
            ]
        )
    over = (
        " * It overruns the cap."
        if not all(figures["within_caps"] for figures in summary["strategies"].values())
        else ""
    )
    note = (
        "Left for later is the extra present cost after the horizon, compared with running to failure. The budget "
        f"plan is within {percent(summary['gap'], 2)} of the cheapest possible.{over}"
    )
    header = [
        "Strategy",
        "Failures",
        "Planned",
        "Mean age at end",
        "Dearest year",
        "Present cost",
        "Range",
        "Left for later",
    ]
    return Grid(header, rows, note=note)
