"""Figures of the plan."""

from typing import Any

from fleetage.reporting.document import Picture
from fleetage.reporting.figures.style import GREY, INK, PALETTE, Chart
from fleetage.reporting.names import strategy_name
from fleetage.reporting.words import money, units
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
    title = f"As recommended, failures average {units(mean[name])} a year"
    against = f", against {units(mean['run-to-failure'])} when run to failure" if name != "run-to-failure" else ""
    chart = Chart(title + against, 2.8, panels=2, legend_rows=(len(mean) + 3) // 4)
    for i, (strategy, rows) in enumerate(table.groupby("strategy", sort=False)):
        colour, style = _LOOKS.get(strategy, (_OWN_COLOURS[i % 4], ":"))
        look: dict[str, Any] = {"color": colour, "lw": 2.2 if strategy == name else 1.3}
        chart.key(chart.course(rows.year, rows.failures, style, **look), strategy_name(strategy))
        chart.course(rows.year, rows.cost.cumsum(), style, panel=1, **look)
        if strategy == name:
            chart.band(rows.year, rows.failures_low, rows.failures_high, colour)
    chart.label("Year", "Failures a year")
    currency = result.summary["settings"]["currency"]
    chart.label("Year", "Cost, running total" + f" ({currency})" * bool(currency), panel=1)
    return chart.picture("strategies")


def budgets(result: Result, plan: Plan) -> Picture:
    table, curve, currency = result.tables["budgets"], plan.trade_off, result.summary["settings"]["currency"]
    first, last = table.iloc[0], table.iloc[-1]
    what = "capital" if curve.cap == "capital" else "budget"
    title = (
        f"Raising the yearly {what} from {money(first.budget, currency)} to {money(last.budget, currency)} can cut "
        f"failures from {units(first.failures)} to {units(last.failures)} a year"
    )
    chart = Chart(title if last.failures < 0.995 * first.failures else "More money does not buy fewer failures", 2.6)
    chart.key(
        chart.axes.plot(table.budget, table.failures, "o-", color=PALETTE[0], ms=4), "Fewest that each sum can buy"
    )
    chart.key(chart.axes.axhline(curve.today, color=GREY, ls="--", lw=1), "Today's failures")
    own, top = plan.problem.caps.get(curve.cap, ()), max(curve.today, table.failures.max())
    if len(own) == 1 and plan.problem.aim == "cost":
        mean = plan.comparison.strategies["budget"].flows.failures.sum() / plan.problem.years
        chart.key(chart.axes.plot(own, mean, "D", color=INK, ms=5), f"Cheapest plan on your {what}")
    chart.axes.locator_params("x", integer=False)
    axis = "Capital a year" if curve.cap == "capital" else "Yearly budget, with the cost of failures"
    chart.label(axis + f" ({currency})" * bool(currency), "Mean failures a year")
    chart.axes.set_ylim(0, 1.2 * top or 1)
    return chart.picture("budgets")
