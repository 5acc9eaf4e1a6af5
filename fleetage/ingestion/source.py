"""What to read, and the choices that settle an ambiguous file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal

Side = Literal["assets", "failures", "inspections"]


@dataclass(frozen=True)
class Source:
    """One input: files or DataFrames that are stacked into one table."""

    side: Side
    tables: Sequence[Path | Any]
    columns: Mapping[str, str] = field(default_factory=dict)
    keep: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sheets: Sequence[str] = ()


@dataclass(frozen=True)
class ReadOptions:
    as_of: date | None = None
    observed_from: date | None = None
    day_first: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    time_unit: str | None = None
    covariates: Sequence[str] = ()
    max_unreadable: float = 0.2
    failed_if: Sequence[str] = ()
    on_failure: Literal["auto", "repair", "replace"] = "auto"
    grades: Sequence[str] = ()
    grade_cuts: Sequence[float] = ()
