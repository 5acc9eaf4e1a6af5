"""Figures of the rate by age and the curves fitted to it."""

import numpy as np
import pandas as pd

from fleetage.chains.chain import AgeingChain
from fleetage.fitting.curves.cycle import Decomposition
from fleetage.fitting.curves.nonparametric import NelsonAalen
from fleetage.reporting.document import Picture
from fleetage.reporting.figures.style import COLOURS, GREY, INK, PALE, PALETTE, Chart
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


def rate_unit(fitted: Fitted) -> tuple[float, str]:
    """A power of ten that makes the typical rate readable, and the unit that goes with it."""
    typical = fitted.by_age.failures.sum() / fitted.by_age.exposure.sum()
    scale = 10.0 ** max(np.ceil(-np.log10(typical)), 0)
    what = "units of size" if fitted.history.assets.sized else "units"
    return scale, f"per {scale:,.0f} {what}" if scale > 1 else f"per {what.replace('units', 'unit')}"


def rate_by_age(fitted: Fitted, rates: pd.DataFrame, chain: AgeingChain | None, level: float) -> Picture:
    scale, unit = rate_unit(fitted)
    verdict = {None: "shows no clear change with age", "changes": "changes with age"}.get(
        fitted.ageing.direction, f"{fitted.ageing.direction} with age"
    )
    title = (
        f"The fleet's failure rate {verdict}" if fitted.by_age.counted else "The given rates, and curves through them"
    )
    chart = Chart(title, 3.3, legend_rows=2)
    axes, age, solid = chart.axes, rates.age.to_numpy() + 0.5, rates.well_observed.to_numpy()
    observed = rates.rate.to_numpy() * scale
    if fitted.by_age.counted:
        bounds = axes.vlines(age[solid], rates.rate_low[solid] * scale, rates.rate_high[solid] * scale, PALE, lw=1.2)
        chart.key(bounds, f"{percent(level, 0)} bounds")
    chart.key(axes.plot(age[solid], observed[solid], "o", color=INK, ms=2.8), "Observed")
    if (thin := ~solid & np.isfinite(observed)).any():
        chart.key(axes.plot(age[thin], observed[thin], "o", color=GREY, mfc="white", ms=2.8), "Little exposure")
    for name, (colour, style) in _CURVES.items():
        if name in rates:
            chart.key(axes.plot(age, rates[name] * scale, style, color=colour, lw=1.3), name)
    if chain is not None:
        chart.key(
            axes.stairs(chain.rate * scale, chain.cuts, baseline=None, color=COLOURS["chain-equal"], lw=1.6),
            "States of chain-equal",
        )
    axes.set_xlim(0, len(age))
    axes.set_ylim(0, 1.35 * (observed[solid].max() or np.nanmax(observed)))
    chart.label("Age, years", f"Failures a year\n{unit}")
    return chart.picture("rate-by-age")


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
        chart.key(axes.plot(grid, hazard - hazard[0], _CURVES[name][1], color=_CURVES[name][0]), name)
    axes.set_ylim(0, 1.4 * estimate.hazard.max())
    chart.label("Age, years", "Cumulative hazard")
    return chart.picture("cumulative-hazard")


def decomposition(fitted: Fitted, parts: Decomposition, chain: AgeingChain | None) -> Picture:
    """`chain` is chain-cycle, whose cuts are drawn on the seasonal part that they were chosen from."""
    scale, unit = rate_unit(fitted)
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
        chart.key(lines[0], "Cuts of chain-cycle")
    chart.label("Age, years", f"Failures a year\n{unit}")
    chart.label("Age, years", "Multiple of the trend", panel=1)
    return chart.picture("decomposition")
