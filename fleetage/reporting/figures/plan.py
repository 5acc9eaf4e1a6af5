"""Figures of the plan."""

from typing import Any

import numpy as np

from fleetage.reporting.document import Picture
from fleetage.reporting.figures.style import GREY, INK, PALETTE, Chart
from fleetage.reporting.words import money, short, units
from fleetage.workflows.plan import Plan
from fleetage.workflows.results.result import Result

_LOOKS = {
    "run-to-failure": (GREY, "-"),
    "fixed-age": (PALETTE[1], "--"),
    "optimal-age": (PALETTE[2], "-."),
    "budget": (PALETTE[0], "-"),
}
_OWN_COLOURS = (PALETTE[3], PALETTE[4], PALETTE[5], PALETTE[6])


def strategies(result: Result, plan: Plan) -> Picture:
    table, name = result.tables["plan"], plan.comparison.recommended
    mean = table.groupby("strategy").failures.mean()
    title = f"With the {short(name)} strategy, failures average {units(mean[name])} a year"
    against = f", against {units(mean['run-to-failure'])} when run to failure" if name != "run-to-failure" else ""
    chart = Chart(title + against, 2.8, panels=2, legend_rows=(len(mean) + 3) // 4)
    for i, (strategy, rows) in enumerate(table.groupby("strategy", sort=False)):
        colour, style = _LOOKS.get(strategy, (_OWN_COLOURS[i % 4], ":"))
        look: dict[str, Any] = {
            "color": colour,
            "lw": 2.2 if strategy == name else 1.3,
            "marker": ("o" if len(rows) < 3 else ""),
        }
        chart.key(chart.panels[0].plot(rows.year, rows.failures, style, **look), short(strategy, 22))
        chart.panels[1].plot(rows.year, rows.cost.cumsum(), style, **look)
        if strategy == name:
            chart.panels[0].fill_between(
                rows.year, rows.failures_low, rows.failures_high, color=colour, alpha=0.15, lw=0
            )
    chart.label("Year", "Failures a year")
    chart.label("Year", "Cost, running total", panel=1)
    return chart.picture("strategies")


def budgets(result: Result, plan: Plan) -> Picture:
    table, today, hold = result.tables["budgets"], plan.trade_off.today, plan.trade_off.hold_budget
    title = f"No budget can hold failures at today's {units(today)} a year"
    if hold is not None:
        title = f"Holding failures at today's {units(today)} a year takes a budget of {money(hold)} a year"
    chart = Chart(title, 2.6)
    chart.key(
        chart.axes.plot(table.budget, table.failures, "o-", color=PALETTE[0], ms=4), "Cheapest plan under each budget"
    )
    chart.key(chart.axes.axhline(today, color=GREY, ls="--", lw=1), "Today's failures")
    if np.isfinite(plan.problem.money):
        chart.key(
            chart.axes.axvline(min(plan.problem.money, 2 * table.budget.max()), color=INK, ls=":", lw=1),
            "Your budget" + (" (further right)" if plan.problem.money > 2 * table.budget.max() else ""),
        )
    chart.axes.xaxis.get_major_locator().set_params(integer=False)  # type: ignore[call-arg]
    chart.label("Yearly budget, with the cost of failures", "Mean failures a year")
    chart.axes.set_ylim(0, 1.2 * max(today, table.failures.max()) or 1)
    return chart.picture("budgets")
