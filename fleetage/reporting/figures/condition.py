"""Figures of the fleet's condition: its grades over time, their chain, and how well the chain fits."""

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Rectangle

from fleetage.arrays import Floats
from fleetage.reporting.document import Picture
from fleetage.reporting.figures.style import GREY, INK, PALE, PALETTE, WIDTH, Chart
from fleetage.reporting.words import number, percent, short, short_grade, units
from fleetage.workflows.condition import Condition

SCENARIO_NAMES = {"as-before": "Repairs as before", "no-repairs": "No repairs"}
_SCENARIO_COLOURS = {"as-before": PALETTE[0], "no-repairs": PALETTE[4]}
_BOX_LEFT, _BOX_WIDTH, _BOX_HEIGHT = 1.35, 2.5, 0.22  # inches


def _grade_colours(run: Condition) -> list[Any]:
    """Blues that fade as a unit worsens, then oranges that deepen from the first poor grade."""
    sound = matplotlib.colormaps["Blues"](np.linspace(0.85, 0.25, run.poor_from))
    poor = matplotlib.colormaps["Oranges"](np.linspace(0.9, 0.4, len(run.grades) - run.poor_from)[::-1])
    return [*sound, *poor]


def grades_over_time(run: Condition, first_year: int) -> Picture:
    longest = min(max(map(len, run.grades)), 28)
    columns = min(len(run.grades), 96 // (longest + 9))
    rows = -(-len(run.grades) // columns)
    before, without = (run.outlooks[scenario].units[0] for scenario in SCENARIO_NAMES)
    years, fleet = first_year + np.arange(len(before)), before[0, :-1].sum()
    now, later, unrepaired = (percent(poor / fleet, 0) for poor in (before[0, -1], before[-1, -1], without[-1, -1]))
    course = f"is still {now}" if now == later else f"goes from {now} to {later}"
    title = f"The poor share (orange) {course} by {years[-1]}, or {unrepaired} with no repairs"
    chart = Chart(title, max(2.9, 2.2 + 0.19 * rows), panels=2, legend_rows=rows)
    for panel, (name, counts) in enumerate(zip(SCENARIO_NAMES.values(), (before, without), strict=True)):
        # The worst grade lies on the axis, where its count is easiest to read.
        bands = chart.panels[panel].stackplot(
            years, counts[:, -2::-1].T, colors=_grade_colours(run)[::-1], edgecolor="white", lw=0.3
        )
        chart.panels[panel].margins(0)
        chart.label("Start of year", "Units", panel, name)
    for band, grade in zip(bands[::-1], run.grades, strict=True):
        chart.key(band, short_grade(grade, run.grades, 28))
    return chart.picture("grades", columns)


def poor_units(run: Condition, first_year: int, level: float) -> Picture:
    """With a second panel for the failures, where their rates are known."""
    before, without = (run.outlooks[scenario].units[0, -1, -1] for scenario in SCENARIO_NAMES)
    years = first_year + np.arange(run.outlooks["as-before"].units.shape[1])
    title = (
        f"By {years[-1]}, about {units(before)} units are poor with repairs as before, and {units(without)} with none"
    )
    chart = Chart(title, 2.8, panels=1 + bool(run.fit.failures))
    for scenario, name in SCENARIO_NAMES.items():
        own, colour = run.outlooks[scenario], _SCENARIO_COLOURS[scenario]
        chart.key(chart.axes.plot(years, own.units[0, :, -1], color=colour), name)
        fan = chart.band(years, own.low[0, :, -1], own.high[0, :, -1], colour)
        chart.key(fan, f"{percent(level, 0)} range")
        if own.failure_range:
            chart.course(years[:-1], own.failures[0, :, :-1].sum(axis=1), panel=1, color=colour)
            chart.band(years[:-1], own.failure_range.low, own.failure_range.high, colour, panel=1)
    chart.label("Start of year", "Poor units")
    if run.fit.failures:
        chart.label("Year", "Failures a year", panel=1)
        chart.panels[1].set_xlim(chart.axes.get_xlim())
    return chart.picture("poor-units")


def chain_diagram(run: Condition, summary: Mapping[str, Any]) -> Picture:
    """The grades as a ladder, in inches down from its top, so that many grades and long names fit."""
    plain, count = run.fit.plain, len(run.grades)
    step, journey = 0.46 if count <= 12 else 0.4, summary["years_to_worst"]
    title = "The grades, and the moves between them"
    if journey is not None:
        title = f"Left unrepaired, a unit takes about {number(journey)} years from the best grade to the worst"
    room = step * (count - 1) + 0.6
    chart = Chart(title, room + 0.25)
    axes = chart.axes
    axes.set_position((0, 0, 1, room / (room + 0.25)))
    axes.set(xlim=(0, WIDTH), ylim=(room - 0.4, -0.4))
    axes.set_axis_off()
    for x, heading in ((1.2, "Repairs"), (5.2, "Mean stay, years"), (6.7, "With no repairs")):
        axes.text(x, -0.22, heading, ha="right", weight="bold", size=7.5)
    for place, grade in enumerate(run.grades):
        _grade_box(axes, place * step, short_grade(grade, run.grades, 38), poor=place >= run.poor_from)
        for x, key in ((5.2, "mean_stay"), (6.7, "mean_stay_no_repairs")):
            axes.text(x, place * step, number(summary[key][grade]), ha="right", va="center")
        if place + 1 < count:
            rate = (
                "not identified"
                if plain.unidentified[place, place + 1]
                else f"{plain.rates[place, place + 1]:.3g} a year"
            )
            _worsening_arrow(axes, place * step, step, rate)
    _repair_arrows(axes, np.tril(np.where(plain.unidentified, 0, plain.rates), -1), step)
    return chart.picture("condition-chain")


def _grade_box(axes: Axes, y: float, grade: str, poor: bool) -> None:
    corner = _BOX_LEFT, y - _BOX_HEIGHT / 2
    axes.add_patch(Rectangle(corner, _BOX_WIDTH, _BOX_HEIGHT, fc="#fbd9bf" if poor else "#e3f0f9", ec=GREY, lw=0.6))
    axes.text(_BOX_LEFT + _BOX_WIDTH / 2, y, grade, ha="center", va="center", size=7.5)


def _worsening_arrow(axes: Axes, y: float, step: float, rate: str) -> None:
    x = _BOX_LEFT + _BOX_WIDTH / 2
    ends = (x, y + _BOX_HEIGHT / 2), (x, y + step - _BOX_HEIGHT / 2)
    axes.add_patch(FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=8, color=INK, shrinkA=0, shrinkB=0))
    axes.text(x + 0.08, y + step / 2, rate, va="center", size=7)


def _repair_arrows(axes: Axes, repairs: Floats, step: float) -> None:
    """Longer repairs swing wider, and commoner ones are thicker."""
    for source, target in np.argwhere(repairs > 0):
        bulge = 0.08 + 1.1 * (source - target) / max(len(repairs) - 1, 3)
        ends = (_BOX_LEFT, source * step - 0.04), (_BOX_LEFT, target * step + 0.04)
        bend = f"arc3,rad={-2 * bulge / ((source - target) * step)}"
        width = 0.3 + 1.9 * repairs[source, target] / repairs.max()
        style: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 7,
            "color": PALETTE[2],
            "shrinkA": 0,
            "shrinkB": 0,
        }
        axes.add_patch(FancyArrowPatch(*ends, connectionstyle=bend, lw=width, **style))


def observed_and_fitted(run: Condition, table: pd.DataFrame) -> Picture:
    totals = table.groupby("grade", sort=False)[["observed", "fitted"]].sum()
    poor = table[table.grade.isin(run.grades[run.poor_from :])].groupby("year")[["observed", "fitted"]].sum()
    found, expected = map(units, poor.sum())
    title = f"Visits found a poor grade {found} times, where the chain expects {expected}"
    chart = Chart(title, 2.8, panels=2)
    for axes, x, counts in zip(chart.panels, (np.arange(len(totals)), poor.index), (totals, poor), strict=True):
        bars, dots = (
            axes.bar(x, counts.observed, color=PALE),
            axes.plot(x, counts.fitted, "o", color=PALETTE[0], ms=3.5),
        )
    named = len(run.grades) * (max(map(len, run.grades)) + 1) <= 42
    places = [str(place + 1) for place in range(len(totals))]
    chart.axes.set_xticks(
        range(len(totals)), [short(g) for g in run.grades] if named else places, size=7 if len(totals) <= 12 else 5
    )
    chart.label("Grade" if named else "Grade, numbered from the best", "Visits", 0, "All years")
    chart.label("Year", "Visits", 1, "Poor grades")
    chart.key(bars, "Observed")
    chart.key(dots, "Fitted")
    return chart.picture("condition-fit")
