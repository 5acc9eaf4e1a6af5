"""Figures of the ageing chains."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.patches import FancyBboxPatch

from fleetage.chains.bench import ChainForecast
from fleetage.chains.chain import AgeingChain
from fleetage.reporting.document import Picture
from fleetage.reporting.figures.style import COLOURS, GREY, INK, PALETTE, Chart
from fleetage.reporting.names import model_name
from fleetage.reporting.words import number, percent
from fleetage.workflows.forecast import Forecast

_BOXES = 6


def state_ages(chain: AgeingChain, state: int) -> str:
    first, last = chain.cuts[state], chain.cuts[state + 1] - 1
    if state == chain.states - 1 and not chain.grid.closed:
        return f"{first}+"
    return f"{first}" if first == last else f"{first}–{last}"


def diagram(chain: AgeingChain, scale: float, unit: str) -> Picture:
    ending = " to end of life" if chain.grid.closed else ", of which the last is open-ended"
    chart = Chart(
        f"A unit passes through {chain.states} states{ending}" if chain.states > 1 else "The chain has one state", 1.55
    )
    axes = chart.axes
    axes.set_position((0, 0, 1, 0.84))
    axes.set_axis_off()
    shown: list[int | None] = list(range(chain.states))
    if chain.states > _BOXES:
        shown[_BOXES - 3 : -2] = [None]
    places = len(shown) + chain.grid.closed
    axes.set(xlim=(-0.5, places - 0.5), ylim=(0, 1))
    for x in range(places):
        state = shown[x] if x < len(shown) else None
        if x < len(shown) and state is None:
            axes.text(x, 0.68, "…", ha="center", va="center", size=12)
            continue
        face, label = (
            ("#eef0f2", "End of\nlife")
            if state is None
            else ("#fbe9dc", f"State {state + 1}\nage {state_ages(chain, state)}")
        )
        box = FancyBboxPatch((x - 0.33, 0.47), 0.66, 0.42, boxstyle="round,pad=0,rounding_size=0.04", fc=face, ec=GREY)
        axes.add_patch(box)
        axes.text(x, 0.68, label, ha="center", va="center", size=7.5)
        if state is not None:
            axes.text(
                x,
                0.35,
                number(chain.rate[state] * scale),
                ha="center",
                va="center",
                color=COLOURS["chain-equal"],
                weight="bold",
            )
            if x < places - 1:
                axes.annotate("", (x + 0.67, 0.68), (x + 0.33, 0.68), arrowprops={"arrowstyle": "-|>", "color": INK})
                axes.text(x + 0.5, 0.76, f"1/{chain.residence[state]:g}", ha="center", size=7)
    note = f"On each arrow: the share that moves on each year. Under each state: failures a year {unit}."
    axes.text(0.5, 0.1, note, transform=axes.transAxes, ha="center", size=7, color=GREY)
    return chart.picture("chain")


def occupancy(years: list[int], forecast: ChainForecast) -> Picture:
    chain, counts = forecast.chain, forecast.occupancy
    share = counts[:, -1] / np.maximum(counts.sum(axis=1), 1e-300)
    last = f", and {percent(share[-1], 0)} in {years[-1]}" * (len(years) > 1)
    chart = Chart(f"The oldest state holds {percent(share[0], 0)} of the units now{last}", 2.6)
    bands = np.array_split(np.arange(chain.states), min(chain.states, 5))
    colours = matplotlib.colormaps["cividis"](np.linspace(0.95, 0.05, len(bands)))
    below, edges = np.zeros(len(years)), np.arange(years[0] - 0.5, years[-1] + 1)
    for states, colour in zip(bands, colours, strict=True):
        above = below + counts[:, states].sum(axis=1)
        name = f"State {states[0] + 1}" if len(states) == 1 else f"States {states[0] + 1}–{states[-1] + 1}"
        chart.key(chart.axes.stairs(above, edges, baseline=below, fill=True, color=colour), name)
        below = above
    chart.label("Year", "Units")
    return chart.picture("states", columns=5)


def comparison(years: list[int], forecast: Forecast) -> Picture:
    forecasts, exact = forecast.chains.forecasts, forecast.models["exact"].total
    closest = min(forecasts, key=lambda name: forecasts[name].error)
    title = (
        f"The chain with equal spans misses the baseline by {percent(forecasts['chain-equal'].error)}, "
        f"and the closest chain by {percent(forecasts[closest].error)}"
    )
    chart = Chart(title, 3.2, legend_rows=3)
    chart.key(chart.course(years, exact, color=COLOURS["exact"], lw=2.6), "Baseline")
    for (name, chain), style in zip(forecasts.items(), ("--", ":", "-.", "-", "-", "--"), strict=True):
        chart.key(chart.course(years, chain.failures.sum(axis=0), style, color=COLOURS[name], lw=1.4), model_name(name))
    chart.label("Year", "Failures a year", from_zero=False)
    return chart.picture("chains", columns=3)


def corrections(years: list[int], forecast: Forecast) -> Picture:
    chains, exact = forecast.chains, forecast.models["exact"].total
    both, alone = chains.forecasts["chain-corrected"], chains.factor_alone
    title = f"With the paper's two correction factors the chain's error is {percent(both.error)}"
    chart = Chart(title, 2.5, legend_rows=2)
    lines = (
        (chains.forecasts["chain-equal"], "No factor", "--", COLOURS["chain-equal"]),
        (alone["residence"], f"Residence × {alone['residence'].spanned.residence_factor[0]:.2f} alone", ":", INK),
        (alone["rate"], f"Rate × {alone['rate'].spanned.rate_factor[0]:.2f} alone", "-", GREY),
        (
            both,
            f"Both: {both.spanned.residence_factor[0]:.2f} and {both.spanned.rate_factor[0]:.2f}",
            "-.",
            COLOURS["chain-corrected"],
        ),
    )
    chart.axes.axhline(0, color=INK, lw=0.8)
    for chain, label, style, colour in lines:
        line = chart.course(years, chain.failures.sum(axis=0) - exact, style, color=colour, lw=1.4)
        chart.key(line, f"{label} (error {percent(chain.error)})")
    chart.label("Year", "Chain less baseline,\nfailures a year", from_zero=False)
    return chart.picture("corrections", columns=2)


def study(table: pd.DataFrame) -> Picture:
    own = table[table.uniformity == 0].set_index("states").error
    size = 4 if 4 in own.index else own.index[0]
    title = (
        f"With {size} states the chain misses by {percent(own[size])}; with {own.index[-1]}, by {percent(own.iloc[-1])}"
    )
    chart = Chart(title, 3.2, panels=2, legend_rows=2)
    left, right = chart.panels
    for uniformity, label, style in (
        (0, "Your fleet", "-"),
        (0.5, "Half-way to uniform", "--"),
        (1, "Uniform fleet", ":"),
    ):
        rows = table[table.uniformity == uniformity]
        chart.key(left.plot(rows.states, rows.error * 100, style, color=INK), label)
    for states, colour in zip([k for k in (2, 4, 6, 10, 20) if k in own.index], PALETTE, strict=False):
        rows = table[table.states == states]
        chart.key(right.plot(rows.sigma, rows.error * 100, "o-", color=colour, ms=2.5), f"{states} states")
    chart.label("States", "Chain error, %")
    chart.label("Departure from uniform: sigma, units", "Chain error, %", panel=1)
    return chart.picture("study")
