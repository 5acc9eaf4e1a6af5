"""Failure rates in the trade's units: a year per 100 units, or per 100 km."""

import math
from dataclasses import dataclass

from fleetage.ingestion.values.measures import metres_in
from fleetage.reporting.words import short
from fleetage.workflows.results.analysis import Analysis

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "yd": 0.9144, "miles": 1609.344}


@dataclass(frozen=True)
class RateUnit:
    """A rate per unit, or per unit of size, times `scale` is that rate `label`."""

    scale: float
    label: str


def size_unit(analysis: Analysis) -> str | None:
    """As given, or as the header of the sizes states it."""
    if not analysis.reading.history.assets.sized:
        return None
    given = analysis.settings.size_unit
    headers = (table.columns.get("size", "") for table in analysis.reading.tables if table.side == "assets")
    metres = metres_in(f"Length ({given})") if given else next(filter(None, map(metres_in, headers)), None)
    return next((name for name, length in _METRES.items() if length == metres), given and short(given))


def rate_unit(analysis: Analysis) -> RateUnit:
    history, unit = analysis.reading.history, size_unit(analysis)
    if not history.assets.sized:
        return RateUnit(100.0, "per 100 units")
    if unit in _METRES:
        long = "km" if unit in ("m", "km") else "miles"
        return RateUnit(100 * _METRES[long] / _METRES[unit], f"per 100 {long}")
    if unit is None:
        return RateUnit(100 * mean_size(analysis), "per 100 units of average size")
    scale = 10.0 ** max(round(math.log10(100 * mean_size(analysis))), 0)
    return RateUnit(scale, f"per {scale:,.0f} {unit}")


def mean_size(analysis: Analysis) -> float:
    assets, rows = analysis.reading.history.assets, analysis.reading.history.in_service
    return float(assets.size[rows] @ assets.count[rows] / assets.count[rows].sum()) if rows.any() else 1.0
