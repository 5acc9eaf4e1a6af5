"""The sections of the forecast report."""

from fleetage.errors import counted
from fleetage.reporting.document import Block, Bullets, Grid, Heading, Paragraph
from fleetage.reporting.figures import curves as curve_figures
from fleetage.reporting.figures import forecast as forecast_figures
from fleetage.reporting.rates import rate_unit, size_unit
from fleetage.reporting.sections import answers, curve_answers, plan_answers
from fleetage.reporting.sections.data import leading_warnings
from fleetage.reporting.words import number, percent, short, span, twelve_months, units, year_name
from fleetage.workflows.fit import Fitted
from fleetage.workflows.forecast import Forecast
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.result import Result, analysis_of
from fleetage.workflows.retirements import Retirements

_FIRST_PAGE_WARNINGS = 1100  # characters
_WORST_UNITS = 10


def first_page(result: Result, forecast: Forecast) -> list[Block]:
    analysis = analysis_of(result)
    history, headline = analysis.reading.history, result.summary["headline"]
    first, decade, months = headline["next_year"], headline["ten_years"], twelve_months(history.as_of)
    longer = f", and {units(decade['failures'])} over {decade['years']} years" * (decade["years"] > 1)
    lead = (
        f"Of the {counted(history.units_in_service, 'unit')} in service on {history.as_of.day} {history.as_of:%B %Y}, "
        f"expect about {units(first['failures'])} failures {'in' if months.isdecimal() else 'from'} {months}{longer}. "
        f"The real count should fall inside each range {analysis.settings.level * 100:.0f} times in 100."
    )
    lead += " This is with retirements as they are now, before the plan below." * bool(analysis.plan)
    retiring = [result.summary["retirement"]] * bool(forecast.models["best"].retirements.any())
    standing = "The forecast assumes that maintenance, duty and the recording of failures go on as they have."
    return [
        Heading("Failure forecast"),
        Paragraph(lead),
        answers.key_figures(result),
        forecast_figures.headline(analysis, forecast),
        answers.movement(result),
        answers.trust(result),
        *([plan_answers.action(result, analysis.plan)] if analysis.plan else []),
        Heading("Keep in mind", level=3),
        Bullets([*retiring, standing, *leading_warnings(result, _FIRST_PAGE_WARNINGS)], small=True),
    ]


def fleet_section(result: Result, forecast: Forecast) -> list[Block]:
    analysis = analysis_of(result)
    return [
        Heading("The fleet and its outlook"),
        forecast_figures.age_profile(analysis, forecast.baseline),
        forecast_figures.totals(analysis, forecast),
        *answers.group_table(result),
        Heading("What the forecast assumes", level=2),
        Bullets(answers.assumptions(result)),
        *_worst_units(result, analysis),
    ]


def _worst_units(result: Result, analysis: Analysis) -> list[Block]:
    if "ranking" not in result.tables:
        return []
    worst, fatal = result.tables["ranking"].head(_WORST_UNITS), analysis.reading.history.all_fatal
    years = counted(analysis.rank_years, "year")
    extra = {
        "past_failures": "Past failures",
        "size": "Size" + f", {size_unit(analysis)}" * bool(size_unit(analysis)),
        "remaining_life": "Expected years left",
    }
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
        Heading("The units to look at first"),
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
    return [Heading("The level, year by year", level=2), Paragraph(lead, leads=True), chart]


def backtest_section(analysis: Analysis, heading: int = 2) -> list[Block]:
    if analysis.backtest is None:
        return []
    level = analysis.settings.level
    lead, *rest = answers.backtest_answer(analysis.backtest, level)
    return [
        Heading("How well would this have done?", level=heading),
        lead,
        forecast_figures.backtest_chart(analysis.backtest, level),
        *rest,
    ]


def rates_section(result: Result, fitted: Fitted, level: int = 2) -> list[Block]:
    analysis, rates = analysis_of(result), result.tables["rate-by-age"]
    own_curve = analysis.settings.curve if analysis.command == "plan" else None
    used = "best" if own_curve is None else own_curve if own_curve in rates else "rate"
    return [
        Heading("Failure rate by age", level=level),
        curve_figures.rate_by_age(fitted, rates, rate_unit(analysis), analysis.settings.level, used),
        *answers.covariate_table(result),
    ]


def curves_section(result: Result, fitted: Fitted) -> list[Block]:
    analysis = analysis_of(result)
    forecast, level, unit = analysis.forecast, analysis.settings.level, rate_unit(analysis)
    blocks: list[Block] = [
        Heading("Standard curves", level=2),
        curve_answers.ageing_verdict(result),
        curve_figures.rival_curves(fitted, result.tables["rate-by-age"], unit, level),
        *curve_answers.curve_table(result, fitted),
    ]
    if analysis.nelson_aalen:
        blocks.append(curve_figures.cumulative_hazard(fitted, analysis.nelson_aalen, level))
    if analysis.decomposition:
        aligned = forecast.chains.forecasts["chain-cycle"].spanned if forecast else None
        blocks.append(curve_figures.decomposition(fitted, analysis.decomposition, aligned, unit))
    return blocks


def yearly_section(result: Result) -> list[Block]:
    table = result.tables["forecast"]
    best, as_of = table[(table.group == "all") & (table.model == "best")], analysis_of(result).reading.history.as_of
    rows = [
        [
            year_name(row.year, as_of),
            units(row.failures),
            span(row.failures_low, row.failures_high),
            units(row.cumulative),
            span(row.cumulative_low, row.cumulative_high),
            units(row.retirements),
            units(row.in_service),
        ]
        for row in best.itertuples()
    ]
    return [
        Heading("The forecast, year by year", level=2),
        Grid(
            ["Year", "Failures", "Range", "Running total", "Range", "Retirements", "In service"],
            rows,
            note=f"Each year runs from {as_of.day} {as_of:%B}. forecast.csv has every group.",
        ),
    ]


def retirements_section(result: Result, retirements: Retirements) -> list[Block]:
    analysis, table = analysis_of(result), result.tables["forecast"]
    figures, *explanation = answers.retirements_answer(result)
    rows = [
        [
            year_name(row.year, analysis.reading.history.as_of),
            units(row.retirements),
            span(row.retirements_low, row.retirements_high),
            units(row.in_service),
        ]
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
            "The forecast is one model: a smooth curve of age, a level that may move from year to "
            "year, and the groups, eras and other traits that the data have.",
            f"Ranges come from simulated futures that include chance, uncertainty in the curve,{shocks} and renewals. "
            "They cannot include a change that has no precedent in the data.",
        ]
    points.append(
        "The chains follow Krontiris and Balzer, Failure distribution of repairable units approximation "
        "through Markov chains."
    )
    return [Heading("Method", level=2), Bullets(points)]
