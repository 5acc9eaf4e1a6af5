"""Figures of a Markov model."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import FuncFormatter, NullFormatter

from fleetage.arrays import Floats
from fleetage.reporting.document import Block, Picture
from fleetage.reporting.figures.style import GREY, INK, PALETTE, WIDTH, Chart
from fleetage.reporting.words import short
from fleetage.workflows.markov import Diagram, Solved, TimeCourse

_STYLES = ("-", "--", "-.", ":")


def state_diagram(diagram: Diagram, phase: str, number: int) -> Picture:
    """The states on an ellipse, in inches from its centre."""
    count = len(diagram.states)
    height = 1.9 if count <= 2 else 3.4 if count <= 6 else 5.4
    where = f" in {short(phase)}" if phase else ""
    colours = "; down states are orange" if any(diagram.down) else ""
    chart = Chart(f"The states{where} and the moves between them{colours}", height)
    axes, room = chart.axes, height - 0.3
    axes.set_position((0, 0, 1, room / height))
    axes.set(xlim=(-WIDTH / 2, WIDTH / 2), ylim=(-room / 2, room / 2))
    axes.set_axis_off()
    angle = np.pi - 2 * np.pi * np.arange(count) / count
    places = np.column_stack([(WIDTH / 2 - 0.8) * np.cos(angle), (room / 2 - 0.4) * np.sin(angle)])
    boxes = [
        _state_box(axes, place, name, down, size=8 if count <= 6 else 6.5)
        for name, down, place in zip(diagram.states, diagram.down, places, strict=True)
    ]
    _arrows(axes, diagram, places, boxes)
    return chart.picture("diagram" + (f"-{number + 1}" if phase else ""))


def _state_box(axes: Axes, place: Floats, name: str, down: bool, size: float) -> Any:
    label = textwrap.fill(short(name, 36).replace("_", "_ "), 16).replace("_ ", "_")
    box = {"boxstyle": "round,pad=0.5", "fc": "#fbd9bf" if down else "#e3f0f9", "ec": GREY}
    return axes.text(place[0], place[1], label, ha="center", va="center", size=size, bbox=box).get_bbox_patch()


def _arrows(axes: Axes, diagram: Diagram, places: Floats, boxes: list[Any]) -> None:
    """One labelled arrow for each pair of states, bent where another runs the opposite way."""
    labels: dict[tuple[int, int], list[str]] = {}
    for source, target, label in diagram.arrows:
        if source != target:
            labels.setdefault((source, target), []).append(label)
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10, "color": GREY, "zorder": 4}
    backing = {"fc": "white", "ec": "none", "pad": 1}
    for (source, target), texts in labels.items():
        start, step = places[source], places[target] - places[source]
        bend = min(0.42 / float(np.hypot(*step)), 0.3) * ((target, source) in labels)
        ends = {"patchA": boxes[source], "patchB": boxes[target], "connectionstyle": f"arc3,rad={bend}"}
        axes.add_patch(FancyArrowPatch(start, places[target], **ends, **style))
        neighbours = (target - source) % len(places) in (1, len(places) - 1)
        along = 0.5 if neighbours else 0.36
        x, y = start + along * step + 2 * along * (1 - along) * bend * np.array([step[1], -step[0]])
        axes.text(x, y, " + ".join(texts), ha="center", va="center", size=6.5, zorder=5, bbox=backing)


def _logarithmic(chart: Chart, panel: int, axis: str) -> None:
    axes = chart.panels[panel]
    axes.set(**{f"{axis}scale": "log"})
    getattr(axes, f"{axis}axis").set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    getattr(axes, f"{axis}axis").set_minor_formatter(NullFormatter())


def over_time(course: TimeCourse, unit: str | None) -> Picture:
    peaks = np.array([curve.max() for curve in course.curves.values()])
    wide = bool(((peaks > 0) & (peaks < 0.01)).any())
    chart = Chart(
        "Probabilities over time" + (", on a logarithmic scale" if wide else ""), 3.0, legend_rows=(len(peaks) + 3) // 4
    )
    for i, (name, curve) in enumerate(course.curves.items()):
        shown = np.where(curve > 0, curve, np.nan) if wide else curve
        chart.key(chart.axes.plot(course.time, shown, _STYLES[i % 4], color=PALETTE[i]), short(name, 24))
    if wide:
        _logarithmic(chart, 0, "y")
        chart.axes.set_ylim(peaks[peaks > 0].min() / 100, 1.5)
    chart.axes.locator_params("x", integer=False)
    chart.label("Time" + (f", {unit}" if unit else ""), "Probability", from_zero=not wide)
    return chart.picture("probabilities")


def queue_levels(levels: list[float]) -> Picture:
    usual = int(np.searchsorted(np.cumsum(levels), 0.95))
    title = (
        f"The level is {usual} or less for 95% of the time" if usual < len(levels) else "The queue is often very long"
    )
    chart = Chart(title, 2.6, legend_rows=0)
    chart.axes.stairs(levels, np.arange(len(levels) + 1) - 0.5, fill=True, color=PALETTE[0])
    chart.label("Level: the number in the system", "Probability")
    return chart.picture("levels")


def sweep_effects(solved: Solved, titles: dict[str, str]) -> list[Block]:
    """A panel for each of the first two figures in `titles` that are numbers."""
    table = pd.DataFrame(solved.sweep).sort_values("value")
    keys = [key for key in titles if table[key].dtype == float][:2]
    if not keys:
        return []
    chart = Chart(f"The effect of {short(solved.swept)}", 2.8, panels=len(keys), legend_rows=0)
    for panel, key in enumerate(keys):
        chart.panels[panel].plot(table.value, table[key], "o-", color=INK, ms=3)
        chart.panels[panel].locator_params("x", integer=False)
        wide = {
            axis: values.min() > 0 and values.max() > 50 * values.min()
            for axis, values in (("x", table.value), ("y", table[key]))
        }
        for axis in filter(wide.get, "xy"):
            _logarithmic(chart, panel, axis)
        title = short(titles[key].format(time="the time"), 44)
        chart.label(short(solved.swept), "", panel, title, from_zero=False)
    return [chart.picture("sweep")]
