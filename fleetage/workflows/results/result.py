"""What every workflow returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.caveats import warnings_of
from fleetage.workflows.results.summary import summary_of
from fleetage.workflows.results.tables import tables_of


@dataclass(frozen=True)
class Result:
    """`summary` is the content of summary.json, and `tables["forecast"]` that of forecast.csv, and so on."""

    summary: Mapping[str, Any] = field(repr=False)
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    warnings: tuple[str, ...]
    _analysis: Analysis = field(repr=False)


def result_of(analysis: Analysis) -> Result:
    warnings = warnings_of(analysis)
    return Result(summary_of(analysis, warnings), tables_of(analysis), warnings, analysis)


def analysis_of(result: Result) -> Analysis:
    """The inner detail, for reporting. It is not part of the public API."""
    return result._analysis
