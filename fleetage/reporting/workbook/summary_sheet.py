"""Lay out the summary sheet from top to bottom."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from xlsxwriter.worksheet import Worksheet

from fleetage.reporting.document import Block, Bullets, Grid, Heading, KeyFigures, Paragraph
from fleetage.reporting.workbook import cells
from fleetage.reporting.workbook.cells import Styles, height_of, write_across

_COLUMNS, _WIDTH = 8, 17
_PIXELS = 7 * _WIDTH + 5  # of one column
_CHART_ROWS, _ROW_PIXELS = 17, 20
_PAGE = 980  # the points of height that print on one page, at the scale that fits the width
_RULED = {"bottom": 1, "bottom_color": "#d5dbe0"}

# So many columns, their text, and their look.
Piece = tuple[int, str, dict[str, Any]]


class SummarySheet:
    """Each method writes under what is there already."""

    def __init__(self, page: Worksheet, styles: Styles) -> None:
        self._page, self._styles = page, styles
        self._row, self._filled = 0, 0.0
        self._breaks: list[int] = []
        page.hide_gridlines(2)
        page.set_column(0, _COLUMNS - 1, _WIDTH)
        cells.set_up_printing(page, landscape=False)

    def text(self, text: str, **look: Any) -> None:
        self._line([(_COLUMNS, text, look)])

    def blocks(self, blocks: Sequence[Block]) -> None:
        for block, after in zip_longest(blocks, blocks[1:]):
            if isinstance(block, Heading):
                self.heading(block.text, rows=len(after.rows) + 2 if isinstance(after, Grid) else 3)
            elif isinstance(block, Paragraph):
                self._paragraph(block)
            elif isinstance(block, Bullets):
                for item in block.items:
                    self.text(f"• {item}")
            elif isinstance(block, KeyFigures):
                self._key_figures(block)
            elif isinstance(block, Grid):
                self._grid(block)

    def heading(self, text: str, rows: int = 3) -> None:
        """It starts a new page unless so many rows fit under it."""
        self._advance(10)
        self._keep_together(30 * (rows + 1))
        self.text(text, bold=True, font_size=13, font_color=cells.BLUE)

    def charts(self, charts: Sequence[Any]) -> None:
        """Two abreast, and an odd one at full width."""
        for first in range(0, len(charts), 2):
            pair, height = charts[first : first + 2], _CHART_ROWS * _ROW_PIXELS
            self._advance(8)
            self._keep_together(0.75 * height)
            for place, chart in enumerate(pair):
                chart.set_size({"width": _COLUMNS * _PIXELS // len(pair) - 4, "height": height - 4})
                self._page.insert_chart(self._row, place * _COLUMNS // 2, chart)
            for _ in range(_CHART_ROWS):
                self._advance(0.75 * _ROW_PIXELS)

    def link(self, sheet: str, about: str) -> None:
        look = {"font_color": cells.BLUE, "underline": 1}
        self._line([(2, sheet, look), (_COLUMNS - 2, about, cells.NOTE)])
        self._page.write_url(self._row - 1, 0, f"internal:'{sheet}'!A1", self._styles(valign="vcenter", **look), sheet)

    def _paragraph(self, paragraph: Paragraph) -> None:
        label, text = paragraph.text[: paragraph.strong], paragraph.text[paragraph.strong :].strip()
        text, top = text[:1].upper() + text[1:], {"valign": "top"}
        self._line([(1, label, top | {"bold": True}), (_COLUMNS - 1, text, top)] if label else [(_COLUMNS, text, top)])

    def _key_figures(self, figures: KeyFigures) -> None:
        band = {"bg_color": cells.PALE, "bottom": 2, "bottom_color": "#ffffff", "indent": 1}
        large = band | {"bold": True, "font_size": 15, "align": "right"}
        for label, figure, under in figures.items:
            self._line([(3, label, band), (2, figure, large), (3, under, band | cells.NOTE)])
        self._advance(4)

    def _grid(self, grid: Grid) -> None:
        spans = [1 + max(_COLUMNS - len(grid.header), 0), *[1] * (len(grid.header) - 1)]
        sides = [{"align": "left" if n < grid.labels else "right"} for n in range(len(spans))]
        for row, look in ((grid.header, cells.HEADER), *((row, _RULED) for row in grid.rows)):
            self._line([(span, text, look | side) for span, text, side in zip(spans, row, sides, strict=True)])
        if grid.note:
            self.text(grid.note, font_size=9, **cells.NOTE)

    def _line(self, pieces: Sequence[Piece]) -> None:
        height = max(height_of(text, span * _WIDTH, look.get("font_size", 11)) for span, text, look in pieces)
        self._keep_together(height)
        first = 0
        for span, text, look in pieces:
            style = self._styles(**{"text_wrap": True, "valign": "vcenter"} | look)
            write_across(self._page, self._row, first, first + span - 1, text, style)
            first += span
        self._advance(height)

    def _keep_together(self, height: float) -> None:
        if self._filled + height > _PAGE:
            self._breaks.append(self._row)
            self._page.set_h_pagebreaks(self._breaks)
            self._filled = 0

    def _advance(self, height: float) -> None:
        self._page.set_row(self._row, height)
        self._row += 1
        self._filled += height
