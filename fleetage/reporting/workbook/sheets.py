"""Which sheets a result's tables make, and how many of their rows fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fleetage.errors import counted
from fleetage.reporting.names import MODELS
from fleetage.reporting.rates import rate_unit, size_unit
from fleetage.reporting.words import percent
from fleetage.reporting.workbook.columns import Cells, Column, cells_of
from fleetage.reporting.workbook.headers import LAYOUTS, Layout, column_of, layout_of
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.result import Result, analysis_of

# A cell takes some microseconds to write. A larger fleet, whose run is longer anyway, is allowed more of them.
_FEWEST_CELLS, _CELLS_A_UNIT, _MOST_CELLS = 200_000, 9, 300_000


@dataclass(frozen=True)
class Sheet:
    """The first `shown` of a table's `rows`, by header. `source` is the file that has them all."""

    name: str
    about: str
    columns: Mapping[str, Cells]
    frozen: int
    shown: int
    rows: int
    source: str

    @property
    def cut(self) -> str:
        note = f"Only the first {self.shown:,} of {self.rows:,} rows are here. All of them are in {self.source}."
        return note if self.shown < self.rows else ""


def table_sheets(result: Result) -> list[Sheet]:
    analysis, tables = analysis_of(result), _with_chains_stacked(result.tables)
    order = [*(name for name in LAYOUTS if name in tables), *(name for name in tables if name not in LAYOUTS)]
    budget = min(max(_CELLS_A_UNIT * int(analysis.reading.history.units_in_service), _FEWEST_CELLS), _MOST_CELLS)
    rows = rows_that_fit([tables[name].shape for name in order], budget)
    return [
        sheet_of(tables[name], _layout(name, analysis), analysis, shown, _source(name))
        for name, shown in zip(order, rows, strict=True)
    ]


def rows_that_fit(shapes: Sequence[tuple[int, int]], budget: int) -> list[int]:
    """Small tables are whole, and the large ones share the cells that are left equally."""
    fitting = [0] * len(shapes)
    for done, place in enumerate(np.argsort([rows * columns for rows, columns in shapes], kind="stable")):
        rows, columns = shapes[place]
        fitting[place] = min(rows, budget // (len(shapes) - done) // columns)
        budget -= fitting[place] * columns
    return fitting


def sheet_of(table: pd.DataFrame, layout: Layout, analysis: Analysis, shown: int, source: str = "") -> Sheet:
    """A column that is blank throughout is left out."""
    terms, scale = terms_of(analysis), rate_unit(analysis).scale
    columns: dict[str, Cells] = {}
    for key in table:
        if table.empty or table[key].notna().any():
            column = column_of(layout, key)
            cells = cells_of(table[key].iloc[:shown], column, analysis.settings.currency, scale)
            header = column.header.format_map(terms)
            # Users name their own strategies, and two long names may be cut to the same one.
            columns[f"{header} ({len(columns)})" if header in columns else header] = cells
    return Sheet(layout.name, layout.about.format_map(terms), columns, layout.frozen, shown, len(table), source)


def terms_of(analysis: Analysis) -> dict[str, str]:
    """The parts of headers that depend on the run."""
    history, unit = analysis.reading.history, size_unit(analysis)
    start, sized = history.as_of, history.assets.sized
    return {
        "year": "Year" if (start.month, start.day) == (1, 1) else f"Year from {start.day} {start:%B}",
        "level": percent(analysis.settings.level, 0),
        "rank_years": counted(analysis.rank_years, "year"),
        "rate": rate_unit(analysis).label,
        "size": f"Size ({unit})" if unit and sized else "Size",
        "exposure": f"Years watched × {unit or 'size'}" if sized else "Years watched, all units",
    }


def _layout(name: str, analysis: Analysis) -> Layout:
    layout = layout_of(name)
    if name == "ranking" and analysis.forecast and analysis.reading.history.all_fatal:
        chance = Column("Chance of failing in {rank_years}", "share")
        if (analysis.reading.history.assets.count == 1).all():
            return replace(layout, columns={**layout.columns, "expected_failures": chance})
    if name == "backtest" and analysis.condition:
        method = Column("Method", "text", MODELS | {"best": "Forecast without grades"})
        return replace(layout, columns={**layout.columns, "model": method})
    return layout


def _source(name: str) -> str:
    return "the CSV files of the folder chains" if name.startswith("chains/") else f"{name}.csv"


def _with_chains_stacked(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each chain has four files. Here all chains share four tables, with a matrix as the list of its entries."""
    plain, stacks = {}, dict[str, list[pd.DataFrame]]()
    for name, table in tables.items():
        if not name.startswith("chains/"):
            plain[name] = table
            continue
        chain, part = name.removeprefix("chains/").rsplit("-", 1)
        if part == "matrix":
            part, table = "transitions", _entries(table)
        stacks.setdefault(f"chains/{part}", []).append(table.assign(chain=chain)[["chain", *table]])
    return plain | {name: pd.concat(parts, ignore_index=True) for name, parts in stacks.items()}


def _entries(matrix: pd.DataFrame) -> pd.DataFrame:
    states, chances = matrix["from"].to_numpy(), matrix.iloc[:, 1:].to_numpy()
    source, target = np.nonzero(chances)
    return pd.DataFrame({"from": states[source], "to": states[target], "probability": chances[source, target]})
