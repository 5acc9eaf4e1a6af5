"""The sections of the forecast report."""

from fleetage.errors import counted
from fleetage.reporting.document import Block, Bullets, Grid, Heading, Paragraph
from fleetage.reporting.figures import curves as curve_figures
from fleetage.reporting.figures import forecast as forecast_figures
from fleetage.reporting.sections import answers
from fleetage.reporting.sections.data import leading_warnings
from fleetage.reporting.words import number, percent, short, span, units
from fleetage.workflows.fit import Fitted
from fleetage.workflows.forecast import Forecast
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.result import Result, analysis_of
from fleetage.workflows.retirements import Retirements

_FIRST_PAGE_WARNINGS = 1000  # characters
_WORST_UNITS = 10


def first_page(result: Result, forecast: Forecast) -> list[Block]:
    analysis = analysis_of(result)
    history, headline = analysis.reading.history, result.summary["headline"]
    first, decade = headline["next_year"], headline["ten_years"]
    lead = (
        f"Of the {counted(history.units_in_service, 'unit')} in service on {history.as_of.day} {history.as_of:%B %Y}, "
        f"expect about {units(first['failures'])} failures in the next twelve months and {units(decade['failures'])} "
        f"over {counted(decade['years'], 'year')}. The real count should fall inside each range "
        f"{analysis.settings.level * 100:.0f} times in 100."
    )
    figures, *explanation = answers.forecast_answer(result)
    standing = "The forecast assumes that maintenance, duty and the recording of failures go on as they have."
    return [
        Heading("Failure forecast"),
        Paragraph(lead),
        figures,
        forecast_figures.headline(analysis, forecast),
        *explanation,
        Heading("Keep in mind", level=2),
        Bullets([*leading_warnings(result, _FIRST_PAGE_WARNINGS), standing], small=True),
    ]


def fleet_section(result: Result, forecast: Forecast) -> list[Block]:
    analysis = analysis_of(result)
    return [
        Heading("The fleet and its outlook", page=True),
        forecast_figures.age_profile(analysis, forecast.baseline),
        forecast_figures.totals(analysis, forecast),
        *answers.group_table(result),
        *_worst_units(result, analysis),
    ]


def _worst_units(result: Result, analysis: Analysis) -> list[Block]:
    if "ranking" not in result.tables:
        return []
    worst, fatal = result.tables["ranking"].head(_WORST_UNITS), analysis.reading.history.all_fatal
    years = counted(analysis.rank_years, "year")
    extra = {"past_failures": "Past failures", "size": "Size", "remaining_life": "Expected years left"}
    columns = [column for column in extra if column in worst and not (fatal and column == "past_failures")]
    rows = [
        [
            short(row["asset_id"], 26),
            short(row["group"], 20),
            f"{row['age']:.1f}",
            *(number(row[c]) for c in columns),
            (percent if fatal else number)(row["expected_failures"]),
        ]
        for row in worst.to_dict("records")
    ]
    outcome = f"Chance of failing in {years}" if fatal else f"Failures expected in {years}"
    repeats = (
        " Some units fail again and again, so each unit's own record counts."
        if result.summary["best"].get("frailty_variance")
        else ""
    )
    return [
        Heading("The units to look at first", level=2),
        Grid(
            ["Asset", "Group", "Age", *(extra[c] for c in columns), outcome],
            rows,
            labels=2,
            note=f"As if each were kept in service.{repeats} ranking.csv has every unit.",
        ),
    ]


def level_section(result: Result, forecast: Forecast) -> list[Block]:
    if forecast.levels is None:
        return []
    lead = (
        "The level is the failure rate of like units at like ages. It moves with upkeep, duty and record-keeping. "
        "The forecast starts from today's level, and carries on a fading part of any trend. level.csv has the figures."
    )
    chart = forecast_figures.level_by_year(analysis_of(result), forecast.levels, result.summary["best"]["step"])
    return [Heading("The level, year by year"), Paragraph(lead, leads=True), chart]


def backtest_section(analysis: Analysis) -> list[Block]:
    if analysis.backtest is None:
        return []
    level = analysis.settings.level
    lead, *rest = answers.backtest_answer(analysis.backtest, level)
    return [
        Heading("How well would this have done?"),
        lead,
        forecast_figures.backtest_chart(analysis.backtest, level),
        *rest,
    ]


def rates_section(result: Result, fitted: Fitted) -> list[Block]:
    analysis = analysis_of(result)
    forecast, level = analysis.forecast, analysis.settings.level
    chain = forecast.chains.forecasts["chain-equal"].spanned if forecast else None
    blocks: list[Block] = [
        Heading("Failure rate by age"),
        answers.ageing_verdict(result),
        curve_figures.rate_by_age(fitted, result.tables["rate-by-age"], chain, level),
        *answers.curve_table(fitted),
        *answers.covariate_table(result),
    ]
    if analysis.nelson_aalen:
        blocks.append(curve_figures.cumulative_hazard(fitted, analysis.nelson_aalen, level))
    if analysis.decomposition:
        aligned = forecast.chains.forecasts["chain-cycle"].spanned if forecast else None
        blocks.append(curve_figures.decomposition(fitted, analysis.decomposition, aligned))
    return blocks


def yearly_section(result: Result) -> list[Block]:
    table = result.tables["forecast"]
    table = table[table.group == "all"]
    best, exact = table[table.model == "best"], table[table.model == "exact"].failures
    rows = [
        [
            str(row.year),
            units(row.failures),
            span(row.failures_low, row.failures_high),
            units(row.cumulative),
            span(row.cumulative_low, row.cumulative_high),
            units(row.retirements),
            units(row.in_service),
            units(baseline),
        ]
        for row, baseline in zip(best.itertuples(), exact, strict=True)
    ]
    as_of = analysis_of(result).reading.history.as_of
    return [
        Heading("Year by year", page=True),
        Grid(
            ["Year", "Failures", "Range", "Running total", "Range", "Retirements", "In service", "Baseline (exact)"],
            rows,
            note=f"Each year runs from {as_of.day} {as_of:%B}. forecast.csv has every model and group.",
        ),
    ]


def retirements_section(result: Result, retirements: Retirements) -> list[Block]:
    analysis, table = analysis_of(result), result.tables["forecast"]
    figures, *explanation = answers.retirements_answer(result)
    rows = [
        [str(row.year), units(row.retirements), span(row.retirements_low, row.retirements_high), units(row.in_service)]
        for row in table[table.group == "all"].itertuples()
    ]
    return [
        Heading("Retirement forecast"),
        figures,
        forecast_figures.retirements(analysis, retirements.forecast),
        *explanation,
        forecast_figures.age_profile(analysis, retirements.baseline),
        Heading("Year by year", page=True),
        Grid(["Year", "Retirements", "Range", "In service"], rows, note="forecast.csv has every group."),
    ]


def method_section(fitted: Fitted) -> list[Block]:
    effects = {
        "repaired": "A unit that is repaired is back at once, and keeps its age.",
        "fatal": "Where a failure ends a life, any replacement starts at once, and can fail in turn.",
    }
    points = [
        " ".join([*(effects[kind] for kind in fitted.kinds), "Retirement is separate, at a year's end."]),
        "A rate is failures divided by exposure: the time for which units of that age were in service and watched.",
    ]
    if fitted.best:
        shocks = " good and bad years, drift in the level," if fitted.logged else ""
        points += [
            "The recommended forecast, best, is one model: a smooth curve of age, a level that may move from year to "
            "year, and the groups, eras and other traits that the data have.",
            f"Ranges come from simulated futures that include chance, uncertainty in the curve,{shocks} and renewals. "
            "They cannot include a change that has no precedent in the data.",
        ]
    points.append(
        "The chains follow Krontiris and Balzer, Failure distribution of repairable units approximation "
        "through Markov chains."
    )
    return [Heading("Method"), Bullets(points)]
