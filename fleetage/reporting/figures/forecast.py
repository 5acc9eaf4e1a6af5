"""Figures of the forecast, the fleet and the back-test."""

import numpy as np

from fleetage.arrays import Floats
from fleetage.fleet.calendar import calendar_years
from fleetage.forecasting.backtest import Backtest
from fleetage.forecasting.explanation import Levels
from fleetage.reporting.document import Picture
from fleetage.reporting.figures.style import COLOURS, GREY, INK, PALE, PALETTE, Chart
from fleetage.reporting.names import model_name
from fleetage.reporting.words import percent, short, units, year_name
from fleetage.workflows.baseline import Baseline
from fleetage.workflows.forecast import Forecast, ModelForecast
from fleetage.workflows.results.analysis import Analysis

_GROUPS_SHOWN = 6


def _year(analysis: Analysis, place: int) -> str:
    return year_name(analysis.years[place], analysis.reading.history.as_of)


def _fan(chart: Chart, analysis: Analysis, low: Floats, high: Floats) -> None:
    chart.key(chart.band(analysis.years, low, high, COLOURS["best"]), f"{percent(analysis.settings.level, 0)} range")


def headline(analysis: Analysis, forecast: Forecast) -> Picture:
    best, years = forecast.models["best"], analysis.years
    total, interval = best.total, best.failure_interval
    assert interval is not None and analysis.fitted is not None
    peak = int(np.argmax(total))
    if len(years) == 1:
        title = f"Expect about {units(total[0])} failures in {_year(analysis, 0)}"
    elif total.max() <= 1.05 * total.min():
        title = f"Expected failures stay near {units(total.mean())} a year"
    elif total[peak] > 1.05 * max(total[0], total[-1]):
        top = f"{units(total[peak])} in {_year(analysis, peak)}"
        title = f"Expected failures rise from {units(total[0])} a year to {top}, then fall"
    else:
        verb = "rise" if total[-1] > 1.05 * total[0] else "fall" if total[-1] < total[0] / 1.05 else "move"
        title = f"Expected failures {verb} from {units(total[0])} a year to {units(total[-1])} in {_year(analysis, -1)}"
    chart = Chart(title, 3.1)
    if (logged := analysis.fitted.logged) and (whole := (logged.watched > 0.98) & (logged.year >= years[0] - 30)).any():
        chart.key(chart.axes.bar(logged.year[whole], logged.observed[whole], color=PALE), "Recorded")
    chart.key(chart.course(years, total, color=COLOURS["best"], lw=2.2), "Forecast")
    _fan(chart, analysis, interval.low[0], interval.high[0])
    if (plan := analysis.plan) and plan.saving:
        planned = plan.comparison.strategies[plan.comparison.recommended].flows.failures.sum(axis=(0, 2))
        chart.key(chart.course(years, planned, color=PALETTE[2]), "With the plan")
    if len(analysis.fitted.kinds) > 1:
        chart.key(chart.course(years, best.fatal.sum(axis=0), "--", color=INK, lw=1.1), "Those that end a life")
    chart.label("Year", "Failures a year")
    return chart.picture("forecast", columns=5)


def totals(analysis: Analysis, forecast: Forecast) -> Picture:
    best, years = forecast.models["best"], analysis.years
    interval, retirements = best.failure_interval, best.retirements.sum(axis=0)
    assert interval is not None
    retiring = f" and {units(retirements.sum())} retirements" if retirements.any() else ""
    title = f"About {units(best.total.sum())} failures{retiring} by the end of {_year(analysis, -1)}"
    chart = Chart(title, 2.7, 1 + bool(retiring))
    chart.key(chart.course(years, np.cumsum(best.total), color=COLOURS["best"]), "Forecast")
    _fan(chart, analysis, interval.cumulative_low[0], interval.cumulative_high[0])
    chart.label("Year", "Failures, running total")
    if retiring:
        chart.panels[1].stairs(retirements, np.arange(years[0] - 0.5, years[-1] + 1), fill=True, color=GREY)
        chart.label("Year", "Retirements a year", panel=1)
    return chart.picture("totals")


def against_baseline(analysis: Analysis, forecast: Forecast) -> Picture:
    models = forecast.models
    best, exact = models["best"].total.sum(), models["exact"].total.sum()
    change = best / exact - 1 if exact else 0.0
    relation = (
        f"{percent(abs(change), 0)} {'above' if change > 0 else 'below'}" if abs(change) > 0.005 else "level with"
    )
    chart = Chart(f"In total the forecast is {relation} the baseline that goes by age alone", 2.8)
    for name in filter(models.__contains__, ("best", "exact", "weibull", "chain-equal")):
        style = "--" if name == "chain-equal" else "-"
        chart.key(chart.course(analysis.years, models[name].total, style, color=COLOURS[name]), model_name(name))
    chart.label("Year", "Failures a year")
    return chart.picture("models")


def level_by_year(analysis: Analysis, levels: Levels, step: dict[str, float] | None) -> Picture:
    past = np.isfinite(levels.observed)
    change = 1 / levels.level[0] - 1
    title = f"Age aside, the level of failures is {abs(change):.0%} {'higher' if change > 0 else 'lower'} than in"
    title = f"{title} {levels.year[0]}" if abs(change) > 0.05 else "Age aside, the level of failures is where it was"
    if abs(change) > 0.05 and levels.low[0] < 1 < levels.high[0]:
        title += ", which may be chance"
    chart = Chart(title + (f"; it made a step in {step['year']}" if step else ""), 2.6)
    chart.key(chart.axes.plot(levels.year[past], levels.observed[past], "o", color=GREY, ms=3), "Each year")
    chart.key(chart.axes.plot(levels.year, levels.level, color=COLOURS["best"]), "Lasting level")
    fan = chart.band(levels.year, levels.low, levels.high, COLOURS["best"])
    chart.key(fan, f"{percent(analysis.settings.level, 0)} range")
    chart.axes.axvline(analysis.years[0] - 0.5, color=INK, ls=":", lw=1)
    chart.label("Year", "Multiple of today's level")
    chart.axes.set_ylim(top=min(chart.axes.get_ylim()[1], 2 * max(levels.level.max(), np.nanmax(levels.observed))))
    return chart.picture("level")


def retirements(analysis: Analysis, forecast: ModelForecast) -> Picture:
    history, years = analysis.reading.history, analysis.years
    total, interval = forecast.retirements.sum(axis=0), forecast.retirement_interval
    assert interval is not None and history.dates is not None
    last = f", and {units(total[-1])} in {_year(analysis, -1)}" * (len(years) > 1)
    chart = Chart(f"About {units(total[0])} units retire in the first year{last}", 3.0)
    past, seen = np.unique(calendar_years(history.dates.retired[history.withdrawn]).astype(int), return_counts=True)
    if (shown := (past < years[0]) & (past >= years[0] - 30)).any():
        chart.key(chart.axes.bar(past[shown], seen[shown], color=PALE), "Recorded retirements")
    chart.key(chart.course(years, total, color=COLOURS["best"], lw=2.2), "Forecast")
    _fan(chart, analysis, interval.low[0], interval.high[0])
    chart.label("Year", "Retirements a year")
    return chart.picture("forecast")


def age_profile(analysis: Analysis, baseline: Baseline) -> Picture:
    profile, names = baseline.profile, analysis.reading.history.assets.group_names
    counts = profile.by_age(profile.count, profile.whole_ages().max() + 1)
    median = int(np.searchsorted(np.cumsum(counts.sum(axis=0)), counts.sum() / 2))
    largest = [g for g in np.argsort(-counts.sum(axis=1), kind="stable")[:_GROUPS_SHOWN] if counts[g].any()]
    layers = [(counts[g], PALETTE[i], short(names[g], 22)) for i, g in enumerate(largest)]
    if (rest := np.delete(counts, largest, axis=0).sum(axis=0)).any():
        layers.append((rest, PALE, "Other groups"))
    title = f"Half of the {units(counts.sum())} units in service are aged {median} or more"
    chart = Chart(title, 2.7, legend_rows=(len(layers) + 3) // 4)
    below = np.zeros(counts.shape[1])
    for layer, colour, name in layers:
        patch = chart.axes.stairs(below + layer, baseline=below, fill=True, color=colour)
        below = below + layer
        if len(names) > 1:
            chart.key(patch, name)
    if np.isfinite(age := float(np.max(baseline.policy.retire_at))):
        chart.key(chart.axes.axvline(age, color=INK, ls=":", lw=1), "Retirement age")
    chart.label("Age, years", "Units")
    return chart.picture("age-profile")


def backtest_chart(backtest: Backtest, level: float) -> Picture:
    scores, best = backtest.scores, backtest.of("best")
    title = (
        f"From past dates the forecast missed by {percent(scores['best'].error)} on average, and repeating the "
        f"past by {percent(scores['naive'].error)}"
    )
    chart = Chart(title, 2.8)
    origins = [trial.origin for trial in best]
    ranges = chart.axes.vlines(origins, [t.low for t in best], [t.high for t in best], COLOURS["best"], lw=9, alpha=0.2)
    for name, marker in (("naive", "s"), ("best", "o")):
        if trials := backtest.of(name):
            points = chart.axes.plot(
                [t.origin for t in trials],
                [t.predicted for t in trials],
                marker,
                color=COLOURS[name],
                ms=7 if name == "naive" else 5,
            )
            chart.key(points, model_name(name))
    chart.key(ranges, f"{percent(level, 0)} range")
    chart.key(chart.axes.plot(origins, [t.observed for t in best], "_", color=INK, ms=18, mew=2), "What happened")
    chart.axes.set_xlim(origins[0] - 1, origins[-1] + 1)
    chart.label(
        "Forecast made on 1 January",
        f"{backtest.counted.capitalize()} in the next " + (f"{backtest.years} years" if backtest.years > 1 else "year"),
    )
    return chart.picture("backtest", columns=5)
