"""Write the charts' figures to a sheet of their own, which is never cut, and draw native charts from those cells."""

import math
import re
from collections.abc import Sequence
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from fleetage.reporting.figures.style import PALETTE
from fleetage.reporting.workbook import cells
from fleetage.reporting.workbook.cells import Styles, write_across
from fleetage.reporting.workbook.charts import Chart
from fleetage.reporting.workbook.columns import Cells
from fleetage.reporting.workbook.table_sheet import write_columns

_FONT = {"size": 9, "color": cells.INK, "bold": False}
_TYPES = {"columns": {"type": "column"}, "stacked": {"type": "column", "subtype": "stacked"}}
_LABELS = 8


def draw_charts(book: Workbook, page: Worksheet, charts: Sequence[Chart], styles: Styles) -> list[Any]:
    drawn, left = [], 0
    for chart in charts:
        count = len(write_columns(page, chart.data, styles, 1, left))
        write_across(page, 0, left, left + count - 1, chart.data.name, styles(bold=True))
        drawn.append(_draw(book, chart, page.name, left))
        left += count + 1
    page.freeze_panes(2, 0)
    page.repeat_rows(0, 1)
    cells.set_up_printing(page, landscape=True)
    return drawn


def _draw(book: Workbook, chart: Chart, page: str, left: int) -> Any:
    (along, _), *series = chart.data.columns.items()
    drawn, last = book.add_chart(_TYPES.get(chart.shape, {"type": "line"})), 1 + chart.data.shown
    for n in range(len(series)):
        column = left + 1 + n
        places = {"categories": [page, 2, left, last, left], "values": [page, 2, column, last, column]}
        drawn.add_series({"name": [page, 1, column], **places, **_look(chart, n, len(series))})
    drawn.set_title({"name": chart.data.name, "name_font": _FONT | {"size": 11, "bold": True}})
    every = math.ceil(chart.data.shown / _LABELS)
    foot = {"name": along, "name_font": _FONT, "num_font": _FONT, "interval_unit": every, "interval_tick": every}
    drawn.set_x_axis(foot | {"num_format": "0"})
    grid = {"visible": True, "line": {"color": "#e1e5e9"}}
    side = {"min": 0, "num_font": _FONT, "major_gridlines": grid, "line": {"none": True}}
    drawn.set_y_axis(side | {"num_format": _axis_format([own for _, own in series])})
    drawn.set_legend({"position": "bottom", "font": _FONT})
    drawn.set_chartarea({"border": {"none": True}})
    return drawn


def _axis_format(series: Sequence[Cells]) -> str:
    """The cells' format, with no more digits than the marks of an axis need."""
    highest = max((value for own in series for value in own.values if isinstance(value, float)), default=0)
    own = series[0].number_format
    if highest < 10:
        return own if own.endswith("%") or own.startswith('"') else "0." + "0" * _axis_decimals(highest)
    whole = re.sub(r"\.0+$", "", own)
    return whole + ',," M"' if highest >= 1e7 else whole


def _axis_decimals(highest: float) -> int:
    return 1 - math.floor(math.log10(highest)) if highest > 0 else 1


def _look(chart: Chart, place: int, count: int) -> dict[str, Any]:
    colour = PALETTE[place % len(PALETTE)]
    if chart.shape == "stacked":
        return {"fill": {"color": _darkening(place / max(count - 1, 1))}, "gap": 20}
    if chart.shape == "columns":
        return {"fill": {"color": colour}, "gap": 80}
    line = {"color": colour, "width": 2}
    if chart.shape == "range" and place:
        line = {"color": cells.GREY, "width": 1, "dash_type": "dash"}
    # A line through one point would not show.
    dot = {"type": "circle", "fill": {"color": line["color"]}, "border": {"none": True}}
    return {"line": line} | ({"marker": dot} if chart.data.shown < _LABELS else {})


def _darkening(share: float) -> str:
    """From pale to dark blue, so that the order of the grades shows without telling colours apart."""
    ends = zip((214, 232, 245), (8, 48, 107), strict=True)
    return "#" + "".join(f"{round(pale + share * (dark - pale)):02x}" for pale, dark in ends)
