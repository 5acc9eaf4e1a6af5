"""What the summary's charts show. Each is a small table: its first column runs along the foot."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from fleetage.fleet.history import WHOLE_FLEET
from fleetage.reporting.names import SCENARIOS, model_name, strategy_name
from fleetage.reporting.workbook.columns import Column, Kind
from fleetage.reporting.workbook.headers import COMMON, Layout
from fleetage.reporting.workbook.sheets import Sheet, sheet_of, terms_of
from fleetage.workflows.results.result import Result, analysis_of

Shape = Literal["lines", "range", "columns", "stacked"]


@dataclass(frozen=True)
class Chart:
    """The title is the name of `data`. A `range` is a line and its two bounds."""

    data: Sheet
    shape: Shape


def charts_of(result: Result) -> list[Chart]:
    makers = {
        "forecast": _forecast,
        "plan": _plan,
        "condition": _condition,
        "backtest": _backtest,
        "study": _study,
        "rate-by-age": _rates,
    }
    return [chart for name, make in makers.items() if name in result.tables for chart in make(result)]


def _chart(result: Result, title: str, table: pd.DataFrame, along: Column, kind: Kind, shape: Shape) -> Chart:
    """`table` is indexed by what runs along the foot, and its columns are named for the legend."""
    series = {str(n): Column(name.replace("{", "{{").replace("}", "}}"), kind) for n, name in enumerate(table)}
    table = table.set_axis(list(series), axis=1).rename_axis("along").reset_index()
    return Chart(sheet_of(table, Layout(title, "", {"along": along, **series}), analysis_of(result), len(table)), shape)


def _forecast(result: Result) -> Iterator[Chart]:
    table, level = result.tables["forecast"], terms_of(analysis_of(result))["level"]
    fleet = table[(table.model == "best") & (table.group == WHOLE_FLEET)].set_index("year")
    for what in ("failures", "retirements"):
        if fleet[what].sum() > 0:
            names = {what: "Expected", f"{what}_low": f"Low end, {level}", f"{what}_high": f"High end, {level}"}
            shown = fleet[list(names)].rename(columns=names)
            yield _chart(result, f"{what.capitalize()} a year", shown, COMMON["year"], "number", "range")


def _plan(result: Result) -> Iterator[Chart]:
    table = result.tables["plan"]
    figures: tuple[tuple[str, str, Kind], ...] = (("failures", "Failures", "number"), ("cost", "Total cost", "money"))
    for key, what, kind in figures:
        shown = table.pivot(index="year", columns="strategy", values=key)[table.strategy.unique()]
        title = f"{what} a year, by strategy"
        yield _chart(result, title, shown.rename(columns=strategy_name), COMMON["year"], kind, "lines")


def _condition(result: Result) -> Iterator[Chart]:
    table, run = result.tables["condition"], analysis_of(result).condition
    assert run is not None
    fleet = table[table.group == WHOLE_FLEET]
    poor = fleet[fleet.grade.isin(run.grades[run.poor_from :])].groupby(["year", "scenario"]).units.sum().unstack()
    yield _chart(result, "Units in poor condition", poor.rename(columns=SCENARIOS), COMMON["year"], "number", "lines")
    grades = fleet[fleet.scenario == "as-before"].pivot(index="year", columns="grade", values="units")
    shown = grades[list(run.grades)].add_prefix("Grade ")
    yield _chart(result, "Units by grade, with repairs as before", shown, COMMON["year"], "number", "stacked")


def _backtest(result: Result) -> Iterator[Chart]:
    table, own = result.tables["backtest"], "condition" if analysis_of(result).condition else "best"
    shown = table.pivot(index="origin", columns="model", values="predicted")[[own, "naive"]].rename(columns=model_name)
    shown.insert(1, "What happened", table[table.model == own].set_index("origin").observed)
    backtest = analysis_of(result).backtest
    title = f"Past forecasts of {backtest.counted if backtest else 'failures'}, and what happened"
    yield _chart(result, title, shown, COMMON["origin"], "number", "columns")


def _study(result: Result) -> Iterator[Chart]:
    names = {0: "Your fleet", 0.5: "Half-way to uniform", 1: "Uniform fleet"}
    errors = result.tables["study"].pivot(index="states", columns="uniformity", values="error")
    shown = errors[list(names)].rename(columns=names)
    yield _chart(result, "Error of the plain chain", shown, Column("States"), "share", "lines")


def _rates(result: Result) -> Iterator[Chart]:
    """Only where no forecast leads. Ages with little data are gaps, since their rates would set the scale."""
    if "forecast" in result.tables or "plan" in result.tables:
        return
    table, terms = result.tables["rate-by-age"].set_index("age"), terms_of(analysis_of(result))
    names = {"rate": "Seen", "rate_low": f"Low end, {terms['level']}", "rate_high": f"High end, {terms['level']}"}
    shown = table[list(names)].where(table.well_observed, axis=0) if table.well_observed.any() else table[list(names)]
    title = f"Failures a year {terms['rate']}, by age"
    yield _chart(result, title, shown.rename(columns=names), Column("Age, years"), "rate", "range")
