"""Which sections make up each command's report: a first page that stands alone, the body, and a technical annex."""

from fleetage.forecasting.backtest import Backtest
from fleetage.reporting.document import Block, Contents, Grid, Heading, render
from fleetage.reporting.figures import chains as chain_figures
from fleetage.reporting.figures.style import house_style
from fleetage.reporting.names import report_title
from fleetage.reporting.sections import answers
from fleetage.reporting.sections import chains as chain_sections
from fleetage.reporting.sections import forecast as forecast_sections
from fleetage.reporting.sections import plan as plan_sections
from fleetage.reporting.sections.condition import condition_annex, condition_sections
from fleetage.reporting.sections.data import data_section, settings_section
from fleetage.reporting.words import percent, span, units
from fleetage.version import __version__
from fleetage.workflows.fit import Fitted
from fleetage.workflows.forecast import Forecast
from fleetage.workflows.plan import Plan
from fleetage.workflows.results.result import Result, analysis_of

_ANNEX = Heading("Technical annex", page=True)
_TABLES = Heading("Year by year")


def report_files(result: Result) -> dict[str, bytes]:
    footer = f"fleetage {__version__}, data as of {analysis_of(result).reading.history.as_of}"
    return render(report_title(result), footer, report_blocks(result))


def report_blocks(result: Result) -> list[Block]:
    with house_style():
        return [*_sections(result), *settings_section(result)]


def _sections(result: Result) -> list[Block]:
    analysis = analysis_of(result)
    fitted, data = analysis.fitted, data_section(result)
    if fitted and analysis.forecast:
        return _forecast(result, fitted, analysis.forecast)
    if fitted and analysis.plan:
        return _plan(result, fitted, analysis.plan)
    if run := analysis.condition:
        return [*condition_sections(result, run), *data, _ANNEX, *condition_annex(result, run)]
    if analysis.retirements:
        forecast = forecast_sections.retirements_section(result, analysis.retirements)
        return [*forecast, Heading("The evidence"), *forecast_sections.backtest_section(analysis), *data]
    if analysis.study:
        lead, table = answers.study_answer(result)
        return [
            Heading("Chain error, size and uniformity"),
            lead,
            chain_figures.study(result.tables["study"]),
            table,
            *data,
        ]
    if analysis.backtest:
        return [*forecast_sections.backtest_section(analysis, heading=1), _trials(analysis.backtest), *data]
    if fitted:
        rates = forecast_sections.rates_section(result, fitted, level=1)
        return [*rates, *answers.group_table(result), *forecast_sections.curves_section(result, fitted), *data]
    return data


def _forecast(result: Result, fitted: Fitted, forecast: Forecast) -> list[Block]:
    analysis = analysis_of(result)
    plan = analysis.plan
    return [
        *forecast_sections.first_page(result, forecast),
        Contents(),
        *forecast_sections.fleet_section(result, forecast),
        *(plan_sections.plan_sections(result, plan, after_first_page=False) if plan else []),
        Heading("The evidence"),
        *forecast_sections.backtest_section(analysis),
        *forecast_sections.rates_section(result, fitted),
        *forecast_sections.level_section(result, forecast),
        *data_section(result),
        _TABLES,
        *forecast_sections.yearly_section(result),
        *(plan_sections.yearly_section(result, plan) if plan else []),
        _ANNEX,
        *forecast_sections.curves_section(result, fitted),
        *chain_sections.baseline_section(analysis, forecast),
        *chain_sections.comparison_section(analysis, fitted, forecast),
        *forecast_sections.method_section(fitted),
    ]


def _plan(result: Result, fitted: Fitted, plan: Plan) -> list[Block]:
    return [
        *plan_sections.first_page(result, plan),
        Contents(),
        *plan_sections.plan_sections(result, plan, after_first_page=True),
        *plan_sections.yearly_section(result, plan),
        Heading("The evidence"),
        *forecast_sections.backtest_section(analysis_of(result)),
        *forecast_sections.rates_section(result, fitted),
        *data_section(result),
        _ANNEX,
        *forecast_sections.curves_section(result, fitted),
    ]


def _trials(backtest: Backtest) -> Grid:
    rows = [
        [
            str(best.origin),
            units(best.observed),
            units(best.predicted),
            span(best.low, best.high),
            units(naive.predicted),
            percent(best.capture, 0),
        ]
        for best, naive in zip(backtest.of("best"), backtest.of("naive"), strict=True)
    ]
    return Grid(
        ["Made in", "What happened", "This forecast", "Its range", "Repeating the past", "On its worst tenth"], rows
    )
