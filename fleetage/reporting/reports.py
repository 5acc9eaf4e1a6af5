"""Which sections make up each command's report."""

from fleetage.reporting.document import Block, Grid, Heading, render
from fleetage.reporting.figures import chains as chain_figures
from fleetage.reporting.figures.style import house_style
from fleetage.reporting.sections import answers
from fleetage.reporting.sections import chains as chain_sections
from fleetage.reporting.sections import forecast as forecast_sections
from fleetage.reporting.sections.condition import condition_sections
from fleetage.reporting.sections.data import data_section, settings_section
from fleetage.reporting.sections.plan import plan_sections
from fleetage.reporting.words import percent, short, span, units
from fleetage.version import __version__
from fleetage.workflows.results.result import Result, analysis_of


def report_files(result: Result) -> dict[str, bytes]:
    analysis = analysis_of(result)
    with house_style():
        blocks = _sections(result)
    title = analysis.settings.title or f"Fleet in {short(analysis.reading.tables[0].name, 80)}"
    return render(title, f"fleetage {__version__}, data as of {analysis.reading.history.as_of}", blocks)


def _sections(result: Result) -> list[Block]:
    analysis = analysis_of(result)
    fitted, forecast = analysis.fitted, analysis.forecast
    blocks: list[Block] = []
    method: list[Block] = []
    if fitted and forecast:
        blocks += forecast_sections.first_page(result, forecast)
        blocks += forecast_sections.fleet_section(result, forecast)
        blocks += forecast_sections.level_section(result, forecast)
        blocks += forecast_sections.backtest_section(analysis)
        blocks += forecast_sections.rates_section(result, fitted)
        blocks += chain_sections.baseline_section(analysis, fitted, forecast)
        blocks += chain_sections.comparison_section(analysis, fitted, forecast)
        blocks += forecast_sections.yearly_section(result)
        blocks += plan_sections(result, analysis.plan, new_page=True) if analysis.plan else []
        method = forecast_sections.method_section(fitted)
    elif fitted and analysis.plan:
        blocks += plan_sections(result, analysis.plan, new_page=False)
        blocks += forecast_sections.rates_section(result, fitted)
    elif analysis.condition:
        blocks += condition_sections(result, analysis.condition)
    elif analysis.retirements:
        blocks += forecast_sections.retirements_section(result, analysis.retirements)
        blocks += forecast_sections.backtest_section(analysis)
    elif analysis.study:
        lead, table = answers.study_answer(result)
        blocks += [
            Heading("Chain error, size and uniformity"),
            lead,
            chain_figures.study(result.tables["study"]),
            table,
        ]
    elif analysis.backtest:
        rows = [
            [
                str(best.origin),
                units(best.observed),
                units(best.predicted),
                span(best.low, best.high),
                units(naive.predicted),
                percent(best.capture, 0),
            ]
            for best, naive in zip(analysis.backtest.of("best"), analysis.backtest.of("naive"), strict=True)
        ]
        blocks += forecast_sections.backtest_section(analysis)
        blocks.append(Grid(["Origin", "What happened", "best", "Range", "naive", "Capture of best"], rows))
    elif fitted:
        blocks += [*forecast_sections.rates_section(result, fitted), *answers.group_table(result)]
    return [*blocks, *data_section(result), *method, *settings_section(result)]
