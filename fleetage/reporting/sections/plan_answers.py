"""A plan's answer in words and tables."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fleetage.errors import counted
from fleetage.planning.budget.easing import rounded_up
from fleetage.planning.budget.problem import CAP_FLAGS
from fleetage.reporting import words
from fleetage.reporting.document import Block, Grid, KeyFigures, Paragraph, labelled
from fleetage.reporting.names import strategy_name
from fleetage.reporting.words import chance, number, percent, short, units, year_name
from fleetage.workflows.plan import Plan
from fleetage.workflows.results.result import Result, analysis_of

_CAPS = {
    "capital": "of capital",
    "money": "of spending, failures included,",
    "replacements": "planned replacements",
    "failures": "failures",
}


def _age(age: float | None) -> str:
    return "never" if age is None else f"{age:.1f}"


def in_currency(result: Result) -> Callable[[float], str]:
    return partial(words.money, currency=result.summary["settings"]["currency"])


def limits(result: Result, plan: Plan) -> str:
    """The caps and the maximum age, as they follow "keeps to"; empty where there are none."""
    money, parts = in_currency(result), []
    for name, what in _CAPS.items():
        if cap := plan.problem.caps.get(name):
            figures = [money(figure) if name in ("money", "capital") else f"{figure:,.6g}" for figure in cap]
            listed = (
                ", then ".join(figures) if len(cap) < 5 else f"{figures[0]} at first, and in the end {figures[-1]},"
            )
            parts.append(f"{listed} {what} a year")
    if np.isfinite(plan.problem.max_age):
        parts.append(f"a maximum age of {plan.problem.max_age:g}")
    return " and ".join(parts)


def advice(result: Result, plan: Plan) -> str:
    summary, comparison, kept = result.summary["plan"], plan.comparison, limits(result, plan)
    name = summary["recommended"]
    if name == "run-to-failure":
        capped = "" if all(s["within_caps"] for s in summary["strategies"].values()) else " within the caps"
        return f"Recommended: run to failure. No replacement strategy{capped} saves more than it costs."
    how = f"follow your own strategy, {short(name)}"
    if name == "fixed-age":
        how = f"replace every unit at age {plan.fixed_age:g}"
    elif name == "optimal-age" and any(best and np.isfinite(best.age) for best in comparison.ages):
        ages = sorted({_age(best.age) for best in comparison.ages if best and np.isfinite(best.age)}, key=float)
        by_group = len({best.age for best in comparison.ages if best}) > 1
        how = (
            f"replace each group at its own best age ({' to '.join(dict.fromkeys([ages[0], ages[-1]]))})"
            if by_group
            else f"replace units at age {ages[0]}"
        )
    elif name == "budget":
        how = "replace the listed units" + ", for the fewest failures" * (plan.problem.aim == "failures")
    years, first = counted(plan.problem.years, "year"), plan.work.cost[plan.work.year == 0].sum()
    work = (
        f"The plan lists {counted(summary['listed'], 'unit')} over {years} (replacements.csv): "
        f"{number(summary['listed_first_year'])} in the first year, at {in_currency(result)(first)}."
        if summary["listed"]
        else f"None of today's units falls due within {years}."
    )
    return f"Recommended: {how}. {work}" + f" The plan keeps to {kept}." * bool(kept)


def hold_flags(plan: Plan) -> str:
    """The flags of a plan that holds failures at today's level."""
    curve = plan.trade_off
    return f"{CAP_FLAGS[curve.cap]} {curve.hold[curve.cap]:.12g} --max-failures {rounded_up(curve.today):.12g}"


def _ages(result: Result) -> str:
    summary, money = result.summary["plan"], in_currency(result)
    if summary["optimal_age"] is None:
        pays = [short(name) for name, group in summary["groups"].items() if group["optimal_age"] is not None]
        but = f", though it does for {', '.join(pays[:5])}" if pays else ""
        return f"Replacing early by age alone never pays for the fleet's mean unit{but}."
    return (
        f"The best replacement age for the mean unit is {summary['optimal_age']:.1f}, at a cost of "
        f"{money(summary['annual_cost'])} per unit and year against {money(summary['run_to_failure_cost'])} with no "
        "planned replacement. Already past their group's best age: "
        f"{counted(summary['overdue'], 'unit')}."
    )


def plan_answer(result: Result, plan: Plan) -> list[Block]:
    summary, years, money = result.summary["plan"], counted(plan.problem.years, "year"), in_currency(result)
    chosen, curve = summary["strategies"][summary["recommended"]], plan.trade_off
    level, hold = percent(result.summary["settings"]["level"], 0), curve.hold[curve.cap]
    kind = "of capital a year" if curve.cap == "capital" else "a year, with the cost of failures"
    figures = [
        (
            "Saving on running to failure",
            money(summary["saving"]),
            f"{level}: {money(summary['saving_low'])} to {money(summary['saving_high'])}" if plan.saving else "",
        ),
        (
            f"Present cost of {years}",
            money(chosen["present_value"]),
            f"{level}: {money(chosen['present_value_low'])} to {money(chosen['present_value_high'])}",
        ),
        (
            f"To hold failures at {units(curve.today)}",
            *(("out of reach", "") if hold is None else (money(rounded_up(hold, 3)), kind)),
        ),
    ]
    notes = [*_saving(result, plan), _ages(result)]
    if hold:
        notes.append(f"For the plan that holds failures, give {hold_flags(plan)}.")
    return [labelled("Recommended:", advice(result, plan)), KeyFigures(figures), Paragraph(" ".join(notes))]


def action(result: Result, plan: Plan) -> Paragraph:
    """The recommendation and what it is worth, for a first page that also has the forecast."""
    summary, money, worth = result.summary["plan"], in_currency(result), ""
    if plan.saving:
        level = percent(result.summary["settings"]["level"], 0)
        worth = (
            f" Against running to failure it saves {money(summary['saving'])} in today's money ({level} range: "
            f"{money(summary['saving_low'])} to {money(summary['saving_high'])}), and the chance that it pays is "
            f"{chance(plan.saving.chance)}. {failures_under_plan(result, plan)}"
        )
    return labelled("Recommended:", advice(result, plan) + worth)


def failures_under_plan(result: Result, plan: Plan) -> str:
    table, start = result.tables["plan"], analysis_of(result).reading.history.as_of
    own, plain = (table[table.strategy == name].failures for name in (plan.comparison.recommended, "run-to-failure"))
    last = year_name(table.year.max(), start)
    course = f"Run to failure, the fleet goes from {units(plain.iloc[0])} failures a year to {units(plain.iloc[-1])}"
    course += f" in {last}"
    return course + (f"; under the plan, to {units(own.iloc[-1])}." if plan.saving else ".")


def _saving(result: Result, plan: Plan) -> Iterator[str]:
    summary, money = result.summary["plan"], in_currency(result)
    if plan.saving is None:
        return
    within = summary["saving_within_horizon"]
    yield (
        f"The chance that it costs less than running to failure is {chance(plan.saving.chance)}. Within the "
        f"{counted(plan.problem.years, 'year')} alone it {'saves' if within >= 0 else 'costs an extra'} "
        f"{money(abs(within))}; the saving also counts the fleet that it leaves."
    )
    if summary["saving"] < 0 and "run-to-failure" not in plan.comparison.within_limits:
        yield "Running to failure would be cheaper, but breaks your limits."


def sensitivity_table(result: Result) -> Grid:
    summary, money = result.summary["plan"], in_currency(result)
    cases = {"Halved": summary["sensitivity"]["0.5"], "As given": summary, "Doubled": summary["sensitivity"]["2"]}
    rows = [
        [
            label,
            strategy_name(case["recommended"])
            + ("" if case.get("within_budget", True) else ", but the caps must be lifted"),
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
    summary, money, rows = result.summary["plan"], in_currency(result), []
    for name, table in result.tables["plan"].groupby("strategy", sort=False):
        figures = summary["strategies"][name]
        rows.append(
            [
                strategy_name(name) + (" *" if not figures["within_caps"] else ""),
                units(table.failures.sum()),
                units(table.planned_replacements.sum()),
                f"{figures['mean_age_at_end']:.1f}",
                money(table.cost.max()),
                money(figures["present_value"]),
                f"{money(figures['present_value_low'])} to {money(figures['present_value_high'])}",
                money(-figures["left_for_later"]),
            ]
        )
    over = (
        " * It breaks a limit, within the horizon or soon after."
        if not all(figures["within_caps"] for figures in summary["strategies"].values())
        else ""
    )
    note = (
        "Saved later is what it saves after the horizon, in today's money, on running to failure. The list "
        f"of units is within {percent(summary['gap'], 2)} of the best possible.{over}"
    )
    header = [
        "Strategy",
        "Failures",
        "Planned",
        "Mean age at end",
        "Dearest year",
        "Present cost",
        "Range",
        "Saved later",
    ]
    return Grid(header, rows, note=note)
