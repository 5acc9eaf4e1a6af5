"""The look of every figure."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from fleetage.reporting.document import Picture
from fleetage.reporting.words import compact, printable

WIDTH = 6.8  # inches: the width of the page's text
INK, GREY, PALE = "#1b2733", "#7d8791", "#c9d0d6"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#8c6d31")
COLOURS = {
    "best": PALETTE[0],
    "exact": INK,
    "weibull": PALETTE[1],
    "chain-equal": PALETTE[4],
    "chain-cycle": PALETTE[3],
    "chain-corrected": PALETTE[6],
    "chain-tuned": PALETTE[2],
    "weibull-markov": PALETTE[5],
    "chain-portable": PALETTE[1],
    "naive": GREY,
}
_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,  # a "$" in a user's label is not mathematics
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "grid.color": "#e6eaed",
    "lines.linewidth": 1.6,
    "legend.frameon": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


class Chart:
    """A figure whose title states its point. Margins are fixed, so it is drawn only once."""

    def __init__(self, title: str, height: float = 3.0, panels: int = 1, legend_rows: int = 1) -> None:
        lines = textwrap.wrap(printable(title), 82)
        self.figure = Figure(figsize=(WIDTH, height))
        self.figure.text(0.002, 1 - 0.04 / height, "\n".join(lines), weight="bold", size=9, va="top")
        top = 0.14 + 0.17 * len(lines) + 0.16 * (panels > 1)
        bottom = 0.46 + 0.19 * legend_rows
        layout = {"left": 0.105, "right": 0.975, "top": 1 - top / height, "bottom": bottom / height, "wspace": 0.3}
        self.panels: list[Axes] = list(self.figure.subplots(1, panels, squeeze=False, gridspec_kw=layout)[0])
        self._entries: list[tuple[Any, str]] = []
        for axes in self.panels:
            axes.xaxis.set_major_locator(MaxNLocator(9 // panels + 1, integer=True, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(
                FuncFormatter(lambda value, _: f"{value:g}" if abs(value) < 1e4 else compact(value))
            )
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: compact(value)))

    @property
    def axes(self) -> Axes:
        return self.panels[0]

    def course(self, years: ArrayLike, values: ArrayLike, style: str = "-", panel: int = 0, **look: Any) -> Any:
        """A line over the years, with dots where they are too few to make one."""
        axes = self.panels[panel]
        if np.size(years) == 1:
            axes.update_datalim(np.column_stack([np.add(np.ravel(years), [-0.5, 0.5]), [0, 0]]), updatey=False)
        return axes.plot(years, values, style, marker="o" * (np.size(years) < 3), **look)

    def band(self, years: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, panel: int = 0) -> Any:
        """A range over the years. That of a single year is a bar."""
        if np.size(years) == 1:
            years, low, high = np.add(np.ravel(years), [-0.2, 0.2]), np.repeat(low, 2), np.repeat(high, 2)
        return self.panels[panel].fill_between(years, low, high, color=colour, alpha=0.18, lw=0)

    def key(self, handle: Any, label: str) -> None:
        """Add a legend entry. Labels are set afterwards, since matplotlib drops those that start with "_"."""
        self._entries.append((handle[0] if isinstance(handle, list) else handle, printable(label)))

    def label(self, x: str, y: str, panel: int = 0, title: str = "", from_zero: bool = True) -> None:
        axes = self.panels[panel]
        axes.set(xlabel=printable(x), ylabel=printable(y), title=title)
        if x == "Year":  # there is no year 2019.5, however few the ticks
            axes.locator_params("x", min_n_ticks=1)
        if from_zero:
            axes.set_ylim(bottom=0)

    def picture(self, name: str, columns: int = 4) -> Picture:
        if self._entries:
            handles: Sequence[Any] = [handle for handle, _ in self._entries]
            legend = self.figure.legend(
                handles, ["x"] * len(handles), loc="lower center", ncols=columns, borderaxespad=0, columnspacing=1.4
            )
            for text, (_, label) in zip(legend.get_texts(), self._entries, strict=True):
                text.set_text(label)
        for axes in self.figure.axes:  # ticks are made on first use, and must be made in the house style
            axes.xaxis.get_major_ticks()
            axes.yaxis.get_major_ticks()
        return Picture(name, self.figure)
