"""A column as a reader sees it: a plain header, plain names for codes, and a number format."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from fleetage.reporting.words import short

# A `rate` is shown in the trade's unit. A `number` gets the decimals that its size calls for.
Kind = Literal["text", "year", "age", "number", "rate", "money", "share", "factor", "precise"]
_FIXED = {"year": ("0", 4), "age": ("0.0", 5), "share": ("0.0%", 7), "factor": ("0.00", 6)}
_MOST_DECIMALS = 12
_WIDEST_TEXT = 60


@dataclass(frozen=True)
class Column:
    """The header may hold the fields that `sheets.terms_of` fills. `names` are the plain names of its codes."""

    header: str
    kind: Kind = "number"
    names: Mapping[Any, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Cells:
    """None is a blank. `width` is in digits."""

    values: list[Any]
    number_format: str
    width: int

    @property
    def is_text(self) -> bool:
        return self.number_format == "@"


def cells_of(values: pd.Series, column: Column, currency: str, rate_scale: float) -> Cells:
    if column.kind == "text" or values.dtype.kind not in "iuf":
        names = {True: "Yes", False: "No"} if values.dtype.kind == "b" else column.names
        pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
        texts = [None if blank or value == "" else str(names.get(value, value)) for value, blank in pairs]
        return Cells(texts, "@", min(max((len(text) for text in texts if text), default=0), _WIDEST_TEXT))
    numbers = values.to_numpy(float, na_value=np.nan) * (rate_scale if column.kind == "rate" else 1)
    finite = np.isfinite(numbers)
    shown = numbers.astype(object)
    shown[~finite] = None
    shown[np.isposinf(numbers)] = "No limit"
    return Cells(shown.tolist(), *_number_format(numbers[finite], column.kind, currency))


def _number_format(numbers: np.ndarray[Any, Any], kind: Kind, currency: str) -> tuple[str, int]:
    """The format, and the width of the longest number in it."""
    if kind in _FIXED:
        return _FIXED[kind]
    decimals = _decimals(numbers, figures=4 if kind == "precise" else 3)
    if kind == "rate" or (kind == "money" and decimals):
        decimals = max(decimals, 2)
    digits = "#,##0" + ("." + "0" * decimals) * bool(decimals)
    width = len(f"{np.abs(numbers).max(initial=0):,.{decimals}f}") + 1
    sign = currency_format(currency) if kind == "money" else ""
    return sign + digits, width + len(currency) * bool(sign)


def _decimals(numbers: np.ndarray[Any, Any], figures: int) -> int:
    """Enough for so many figures of a large value, and for two of the middle one. None where all are whole."""
    sizes = np.abs(numbers[np.abs(numbers) > 10.0**-_MOST_DECIMALS])
    if np.allclose(sizes, np.round(sizes), rtol=1e-12, atol=0):
        return 0
    middle, large = (math.floor(math.log10(size)) for size in np.quantile(sizes, [0.5, 0.9]))
    return min(max(figures - 1 - large, 1 - middle, 0), _MOST_DECIMALS)


def currency_format(currency: str) -> str:
    """Quoted, since most letters mean something in a number format."""
    sign = short(currency).replace('"', "")
    return f'"{sign}{" " * sign[-1].isalpha()}"' if sign else ""
