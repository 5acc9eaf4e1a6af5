"""Write one table as a sheet that can be filtered and printed."""

import math
import textwrap

from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from fleetage.reporting.workbook import cells
from fleetage.reporting.workbook.cells import Styles, height_of, write_across, write_text
from fleetage.reporting.workbook.columns import Cells
from fleetage.reporting.workbook.sheets import Sheet

HEADER_ROW = 3
_NOTE_WIDTH, _PORTRAIT_WIDTH, _DEFAULT_WIDTH, _FILTER_BUTTON = 85, 110, 8.43, 3


def write_table(page: Worksheet, sheet: Sheet, styles: Styles) -> None:
    widths = write_columns(page, sheet, styles, HEADER_ROW)
    write_text(page, 0, 0, sheet.name, styles(**cells.TITLE))
    page.set_row(0, 24)
    while sum(widths) < _NOTE_WIDTH:
        widths.append(_DEFAULT_WIDTH)
    last = next(n for n in range(len(widths)) if sum(widths[: n + 1]) >= _NOTE_WIDTH)
    remark = sheet.cut if sheet.rows else "There are none."
    for row, text, look in ((1, sheet.about, cells.NOTE), (2, remark, cells.WARNING if sheet.cut else {})):
        if text:
            write_across(page, row, 0, last, text, styles(text_wrap=True, valign="top", **look))
        page.set_row(row, height_of(text, sum(widths[: last + 1])) if text else 6)
    if sheet.cut:  # again where a reader who scrolls or prints comes to the end
        write_across(page, HEADER_ROW + sheet.shown + 2, 0, last, sheet.cut, styles(**cells.WARNING))
    page.autofilter(HEADER_ROW, 0, HEADER_ROW + sheet.shown, len(sheet.columns) - 1)
    page.freeze_panes(HEADER_ROW + 1, sheet.frozen)
    page.repeat_rows(HEADER_ROW)
    cells.set_up_printing(page, landscape=sum(widths) > _PORTRAIT_WIDTH)


def write_columns(page: Worksheet, sheet: Sheet, styles: Styles, top: int, left: int = 0) -> list[float]:
    """The headers in row `top` and the values under them. Returns the columns' widths."""
    widths: list[float] = []
    for place, (header, column) in enumerate(sheet.columns.items(), left):
        widths.append(max(column.width + 2, _header_width(header) + _FILTER_BUTTON))
        page.set_column(place, place, widths[-1])
        side = {"align": "left", "indent": 1} if column.is_text else {"align": "right"}
        write_text(page, top, place, header, styles(**cells.HEADER, **side, left=1, left_color="#ffffff"))
        _write_values(page, top + 1, place, column, styles(num_format=column.number_format, **side))
    page.set_row(top, 62)  # three lines, and a fourth for the filter's button
    return widths


def _header_width(header: str) -> int:
    """The least that takes it in three lines."""
    width = max(*map(len, header.split()), math.ceil(len(header) / 3), 6)
    while len(textwrap.wrap(header, width)) > 3:
        width += 1
    return width


def _write_values(page: Worksheet, top: int, place: int, column: Cells, style: Format) -> None:
    for row, value in enumerate(column.values, top):
        if isinstance(value, float):
            page.write_number(row, place, value, style)
        elif value is not None:
            write_text(page, row, place, value, style)
