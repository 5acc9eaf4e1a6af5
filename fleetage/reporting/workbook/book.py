"""Put the workbook together."""

import io
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from xlsxwriter import Workbook

from fleetage.errors import counted
from fleetage.reporting.document import Block, Bullets, Heading
from fleetage.reporting.names import report_title
from fleetage.reporting.sections import answers, plan_answers
from fleetage.reporting.sections.lead import headline_blocks
from fleetage.reporting.words import short
from fleetage.reporting.workbook import cells
from fleetage.reporting.workbook.chart_sheet import draw_charts
from fleetage.reporting.workbook.charts import charts_of
from fleetage.reporting.workbook.sheets import Sheet, table_sheets
from fleetage.reporting.workbook.summary_sheet import SummarySheet
from fleetage.reporting.workbook.table_sheet import write_table
from fleetage.version import __version__
from fleetage.workflows.results.result import Result, analysis_of

_CHART_DATA = "Chart data"
# A workbook states when it was made. A fixed date lets the same run give the same bytes.
_CREATED = datetime(2000, 1, 1)


def workbook(result: Result) -> bytes:
    file = io.BytesIO()
    book = Workbook(file, {"in_memory": True})
    book.set_properties({"title": short(report_title(result), 200), "created": _CREATED})
    styles, sheets = cells.Styles(book), table_sheets(result)
    front = SummarySheet(book.add_worksheet("Summary"), styles)
    for sheet in sheets:
        write_table(book.add_worksheet(sheet.name), sheet, styles)
    charts = charts_of(result)
    drawn = draw_charts(book, book.add_worksheet(_CHART_DATA), charts, styles) if charts else []
    _write_summary(front, result, drawn, sheets)
    book.close()
    return file.getvalue()


def _write_summary(front: SummarySheet, result: Result, charts: Sequence[Any], sheets: Sequence[Sheet]) -> None:
    history = analysis_of(result).reading.history
    fleet = f"{counted(history.units_in_service, 'unit')} in service on {history.as_of.day} {history.as_of:%B %Y}"
    front.text(report_title(result), **cells.TITLE)
    front.text(f"{fleet}. Made by fleetage {__version__}; report.pdf has the evidence.", **cells.NOTE)
    front.blocks(headline_blocks(result))
    front.charts(charts[:2])
    if result.warnings:
        front.heading("Keep in mind")
        for warning in result.warnings:
            front.text(warning, bottom=2, bottom_color="#ffffff", **cells.WARNING)
    front.charts(charts[2:])
    front.blocks(_detail(result))
    front.heading("The other sheets", rows=len(sheets) * 3 // 4)
    for sheet in sheets:
        front.link(sheet.name, f"{sheet.about.partition('. ')[0].rstrip('.')}. {sheet.cut}".strip())
    if charts:
        front.link(_CHART_DATA, "The figures that the charts are drawn from.")


def _detail(result: Result) -> list[Block]:
    analysis = analysis_of(result)
    blocks: list[Block] = []
    assumed = answers.assumptions(result) if analysis.forecast else []
    if analysis.plan:
        blocks += [Heading("The strategies compared"), plan_answers.strategy_table(result)]
        assumed += analysis.plan.basis
    if (analysis.forecast or analysis.command == "fit") and (groups := answers.group_table(result)):
        blocks += [Heading("By group"), *groups]
    if analysis.condition:
        assumed += result.summary["condition"]["basis"]
    if assumed:
        blocks += [Heading("What it assumes"), Bullets(assumed)]
    return blocks
