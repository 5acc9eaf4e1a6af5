"""Figures of the rate by age and the curves fitted to it."""

import numpy as np
import pandas as pd

from fleetage.chains.chain import AgeingChain
from fleetage.fitting.curves.cycle import Decomposition
from fleetage.fitting.curves.nonparametric import NelsonAalen
from fleetage.reporting.document import Picture
from fleetage.reporting.figures.style import COLOURS, GREY, INK, PALE, PALETTE, Chart
from fleetage.reporting.rates import RateUnit
from fleetage.reporting.words import percent
from fleetage.workflows.fit import Fitted

_CURVES = {
    "weibull": (COLOURS["weibull"], "-"),
    "gompertz": (PALETTE[3], "--"),
    "bathtub": (PALETTE[2], "-."),
    "smooth": (INK, ":"),
    "lognormal": (PALETTE[5], "--"),
    "loglogistic": (PALETTE[6], "-."),
}


def rate_by_age(fitted: Fitted, rates: pd.DataFrame, unit: RateUnit, level: float, used: str) -> Picture:
    """The rates seen, and the one curve that is `used`."""
    verdict = {None: "shows no clear change with age", "changes": "changes with age"}.get(
        fitted.ageing.direction, f"{fitted.ageing.direction} with age"
    )
    chart = Chart(f"The fleet's failure rate {verdict}" if fitted.by_age.counted else "The given rates by age", 2.8)
    _observed(chart, fitted, rates, unit, level)
    line = chart.axes.plot(rates.age + 0.5, rates[used] * unit.scale, color=COLOURS["best"], lw=2.2)
    chart.key(line, "The forecast's curve" + ", at today's level" * (used == "best" and fitted.logged is not None))
    top = np.nanmax(rates[used][rates.well_observed].to_numpy(), initial=0) * unit.scale
    chart.axes.set_ylim(0, max(chart.axes.get_ylim()[1], 1.1 * top))
    return chart.picture("rate-by-age")


def rival_curves(fitted: Fitted, rates: pd.DataFrame, unit: RateUnit, level: float) -> Picture:
    chart = Chart("Standard curves through the same rates, for comparison with other studies", 3.0, legend_rows=2)
    _observed(chart, fitted, rates, unit, level)
    for name, (colour, style) in _CURVES.items():
        if name in rates:
            line = chart.axes.plot(rates.age + 0.5, rates[name] * unit.scale, style, color=colour, lw=1.3)
            chart.key(line, name.title())
    return chart.picture("curves")


def _observed(chart: Chart, fitted: Fitted, rates: pd.DataFrame, unit: RateUnit, level: float) -> None:
    axes, age, solid = chart.axes, rates.age.to_numpy() + 0.5, rates.well_observed.to_numpy()
    observed, low, high = (rates[name].to_numpy() * unit.scale for name in ("rate", "rate_low", "rate_high"))
    chart.key(axes.plot(age[solid], observed[solid], "o", color=INK, ms=2.8), "Observed")
    if fitted.by_age.counted:
        chart.key(
            axes.vlines(age[solid], low[solid], high[solid], PALE, lw=1.2, zorder=1), f"{percent(level, 0)} bounds"
        )
    if (thin := ~solid & np.isfinite(observed)).any():
        chart.key(axes.plot(age[thin], observed[thin], "o", color=GREY, mfc="white", ms=2.8), "Few units")
    axes.set_xlim(0, len(age))
    axes.set_ylim(0, 1.35 * (observed[solid].max() or np.nanmax(observed)))
    chart.label("Age, years", f"Failures a year\n{unit.label}")


def cumulative_hazard(fitted: Fitted, estimate: NelsonAalen, level: float) -> Picture:
    chart = Chart(
        "A curve that suits the lives stays near the Nelson-Aalen steps, which assume no shape", 3.0, legend_rows=2
    )
    axes, seen = chart.axes, estimate.age >= estimate.start
    age = estimate.age[seen]
    chart.key(axes.step(age, estimate.hazard[seen], where="post", color=INK), "Nelson-Aalen")
    bounds = axes.fill_between(age, estimate.low[seen], estimate.high[seen], step="post", color=PALE, alpha=0.6, lw=0)
    chart.key(bounds, f"{percent(level, 0)} bounds")
    grid = np.linspace(estimate.start, age[-1], 200)
    for name in filter(fitted.curves.fits.__contains__, ("weibull", "gompertz", "lognormal", "loglogistic")):
        hazard = fitted.curves.fits[name].curve.cumulative(grid)
        chart.key(axes.plot(grid, hazard - hazard[0], _CURVES[name][1], color=_CURVES[name][0]), name.title())
    axes.set_ylim(0, 1.4 * estimate.hazard.max())
    chart.label("Age, years", "Cumulative hazard")
    return chart.picture("cumulative-hazard")


def decomposition(fitted: Fitted, parts: Decomposition, chain: AgeingChain | None, rate: RateUnit) -> Picture:
    """`chain` is chain-cycle, whose cuts are drawn on the seasonal part that they were chosen from."""
    scale, unit = rate.scale, rate.label
    period, colour = fitted.cycle.period, COLOURS["chain-cycle"]
    title = (
        f"The rate by age swings about its trend every {period:.1f} years"
        if period
        else "No cycle stands out from the noise"
    )
    chart = Chart(title, 2.8, panels=2, legend_rows=2)
    left, right = chart.panels
    chart.key(left.plot(parts.age, parts.observed * scale, "o", color=INK, ms=2.5), "Observed")
    chart.key(left.plot(parts.age, parts.trend * scale, color=GREY), "Trend")
    if period:
        left.plot(parts.age, parts.trend * parts.cycle * scale, color=colour, lw=0.8)
    chart.key(right.plot(parts.age, parts.cycle, color=colour), "Cycle (STL)" if period else "No cycle")
    chart.key(right.plot(parts.age, parts.noise, "x", color=GREY, ms=3), "Noise")
    if period and chain and (cuts := [cut for cut in chain.cuts[1:-1] if cut <= parts.age[-1]]):
        lines = [right.axvline(cut, color=INK, ls=":", lw=0.8) for cut in cuts]
        chart.key(lines[0], "Where the chain is cut")
    chart.label("Age, years", f"Failures a year\n{unit}")
    chart.label("Age, years", "Multiple of the trend", panel=1)
    return chart.picture("decomposition")
