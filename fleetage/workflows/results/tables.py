"""A run's results as tables, keyed by the name of their file."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats
from fleetage.fitting.curves.base import yearly_rates
from fleetage.fitting.curves.observed import poisson_bounds, well_observed
from fleetage.forecasting.best import BestModel, remaining_life, unit_failures
from fleetage.forecasting.effects import rate_by_age
from fleetage.forecasting.intervals import with_total
from fleetage.ingestion.reading import Reading
from fleetage.workflows.fit import Fitted
from fleetage.workflows.forecast import ModelForecast
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.chains import chain_tables
from fleetage.workflows.results.condition import condition_tables
from fleetage.workflows.results.plan import plan_tables


def tables_of(analysis: Analysis) -> dict[str, pd.DataFrame]:
    tables, fitted = {}, analysis.fitted
    if analysis.forecast:
        parts = [_forecast(analysis, name, model) for name, model in analysis.forecast.models.items()]
        tables["forecast"] = pd.concat(parts, ignore_index=True)
        if fitted and fitted.best and fitted.history.kind != "aggregates":
            tables["ranking"] = _ranking(fitted, fitted.best, analysis.rank_years)
        if analysis.forecast.levels:
            tables["level"] = pd.DataFrame(asdict(analysis.forecast.levels))
        for name, forecast in analysis.forecast.chains.forecasts.items():
            tables |= {f"chains/{name}-{part}": table for part, table in chain_tables(forecast).items()}
    if analysis.retirements:
        table = _forecast(analysis, "best", analysis.retirements.forecast)
        tables["forecast"] = table.assign(**dict.fromkeys(table.filter(regex="failures|^cumulative"), np.nan))
    if analysis.plan:
        tables |= plan_tables(analysis.plan, analysis.reading.history, analysis.years)
    if analysis.condition:
        tables |= condition_tables(analysis.condition, analysis.reading.history, analysis.years)
    if analysis.study:
        tables["study"] = pd.DataFrame(map(asdict, analysis.study))
    if analysis.command == "backtest" and analysis.backtest:
        tables["backtest"] = pd.DataFrame(map(asdict, analysis.backtest.trials))
    if fitted:
        tables["rate-by-age"] = _rates(fitted, analysis.settings.level)
    return tables | {"excluded": _excluded(analysis.reading)}


def _text(values: Any) -> Any:
    """Text that stays in Arrow's memory: a million Python strings would cost more than the forecast."""
    return pd.arrays.ArrowExtensionArray(values)


def _forecast(analysis: Analysis, name: str, model: ModelForecast) -> pd.DataFrame:
    groups = analysis.reading.history.assets.reported_groups

    def rows(values: Floats) -> Floats:
        return with_total(values)[: len(groups)]

    def bound(interval: object, side: str) -> Any:
        return np.nan if interval is None else getattr(interval, side)[: len(groups)].ravel()

    return pd.DataFrame(
        {
            "year": np.tile(analysis.years, len(groups)),
            "group": np.repeat(np.array(groups, object), len(analysis.years)),
            "model": name,
            "failures": rows(model.failures).ravel(),
            "failures_low": bound(model.failure_interval, "low"),
            "failures_high": bound(model.failure_interval, "high"),
            "retirements": rows(model.retirements).ravel(),
            "in_service": rows(model.in_service).ravel(),
            "cumulative": np.cumsum(rows(model.failures), axis=1).ravel(),
            "cumulative_low": bound(model.failure_interval, "cumulative_low"),
            "cumulative_high": bound(model.failure_interval, "cumulative_high"),
            "retirements_low": bound(model.retirement_interval, "low"),
            "retirements_high": bound(model.retirement_interval, "high"),
            "fatal_failures": rows(model.fatal).ravel(),
        }
    )


def _ranking(fitted: Fitted, best: BestModel, years: int) -> pd.DataFrame:
    history = fitted.history
    rows, expected = np.flatnonzero(history.in_service), unit_failures(best.assets, best.hazards, years)
    order = pc.array_sort_indices(pa.array(expected), order="descending").to_numpy()
    rows = rows[order]
    table = {
        "asset_id": _text(history.assets.ids.take(rows)),
        "group": pd.Categorical.from_codes(history.assets.group[rows], history.assets.group_names),
        "age": history.exit[rows],
        "expected_failures": expected[order],
    }
    if history.dates is not None:
        past = np.bincount(history.failed_asset, history.failed_count, len(history.exit))
        table["past_failures"] = past[rows].astype(int)
    if history.assets.sized:
        table["size"] = history.assets.size[rows]
    if history.all_fatal:
        table["remaining_life"] = remaining_life(best)[order]
    return pd.DataFrame(table, copy=False)


def _rates(fitted: Fitted, level: float) -> pd.DataFrame:
    table = fitted.by_age
    low, high = poisson_bounds(table, level)
    ages = len(table.exposure)
    return pd.DataFrame(
        {
            "age": np.arange(ages),
            "failures": table.failures if table.counted else np.nan,
            "exposure": table.exposure if table.counted else np.nan,
            "rate": table.rate,
            "rate_low": low,
            "rate_high": high,
            "well_observed": well_observed(table),
            **{name: yearly_rates(fit.curve, ages) for name, fit in fitted.curves.fits.items()},
            "best": rate_by_age(fitted.best, ages) if fitted.best else table.rate,
        }
    )


def _excluded(reading: Reading) -> pd.DataFrame:
    parts = reading.exclusions
    part = np.repeat(np.arange(len(parts)), [len(exclusion.lines) for exclusion in parts])
    lines = np.concatenate([np.zeros(0, int), *(exclusion.lines for exclusion in parts)])
    names = [table.name for table in reading.tables]
    order = np.lexsort([lines, np.array([names.index(exclusion.file) for exclusion in parts], int)[part]])
    return pd.DataFrame(
        {
            "file": _text(pa.array([exclusion.file for exclusion in parts], pa.string()).take(part[order])),
            "line": lines[order],
            "reason": _text(pa.array([exclusion.reason for exclusion in parts], pa.string()).take(part[order])),
            "value": _text(pa.chunked_array([exclusion.values for exclusion in parts], pa.string()).take(order)),
        }
    )
