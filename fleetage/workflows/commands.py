"""The Python API: one function for each command.

Each takes the same arguments. `assets` and `failures` are paths or DataFrames, or lists of them to stack.
`config` is the path of a config file. Every other keyword is a setting, named as in the config file,
and overrules that file. Nothing is written: pass the result to `fleetage.write`. Faulty input raises
`fleetage.InputError`.
"""

import os
from dataclasses import replace
from typing import Any

from fleetage.chains.study import run_study
from fleetage.fitting.curves.cycle import decompose
from fleetage.fitting.curves.nonparametric import nelson_aalen
from fleetage.workflows.backtest import full_backtest, quick_backtest
from fleetage.workflows.baseline import make_baseline
from fleetage.workflows.example import EXAMPLE_SETTINGS, example_fleet
from fleetage.workflows.fit import Fitted, fit_history
from fleetage.workflows.forecast import make_forecast
from fleetage.workflows.inputs import read_inputs
from fleetage.workflows.plan import Plan, make_plan
from fleetage.workflows.progress import progress
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.result import Result, result_of
from fleetage.workflows.settings import Settings, load_settings
from fleetage.workflows.threads import one_thread

Config = str | os.PathLike[str] | None


def check(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    """Read the input, and say what was understood and what was left out. Table: excluded."""
    chosen = load_settings(assets, failures, config, **settings)
    return result_of(Analysis("check", chosen, read_inputs(chosen, needs_failures=False)))


@one_thread()
def fit(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    """Fit and compare the failure curves. Tables: rate-by-age, excluded."""
    analysis, fitted = _fitted("fit", load_settings(assets, failures, config, **settings))
    if analysis.settings.curve not in (None, "observed"):
        fitted.curves.require(analysis.settings.curve)
    return result_of(_with_diagnostics(analysis, fitted))


@one_thread()
def forecast(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    """Forecast failures and retirements year by year. Tables: forecast, ranking, rate-by-age, chains/*."""
    return result_of(_with_forecast(*_fitted("forecast", load_settings(assets, failures, config, **settings))))


@one_thread()
def study(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    """Measure the plain chain's error against its size and the fleet's uniformity. Table: study."""
    analysis, fitted = _fitted("study", load_settings(assets, failures, config, **settings))
    progress("Running the chains", 0.5)
    benchmark, states = make_baseline(fitted, analysis.settings).chain_benchmark(), analysis.settings.states
    return result_of(replace(analysis, study=tuple(run_study(benchmark, 1 if states == "auto" else states))))


@one_thread()
def backtest(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    """Forecast from past origins, and compare with what happened. Table: backtest."""
    chosen = load_settings(assets, failures, config, **settings)
    reading = read_inputs(chosen)
    return result_of(Analysis("backtest", chosen, reading, backtest=full_backtest(reading.history, chosen)))


@one_thread()
def plan(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    """Compare replacement strategies and recommend one. Tables: plan, replacements, budgets, spares."""
    analysis, fitted = _fitted("plan", load_settings(assets, failures, config, **settings))
    return result_of(replace(analysis, plan=_plan(fitted, analysis.settings)))


@one_thread()
def demo(**settings: Any) -> Result:
    """Forecast and plan for the packaged synthetic breaker fleet."""
    given = {key: value for key, value in settings.items() if value is not None}
    defaults = {key: value for key, value in EXAMPLE_SETTINGS.items() if key != "retire_at" or "life_mean" not in given}
    analysis, fitted = _fitted("demo", load_settings(*example_fleet(), **(defaults | given)))
    return result_of(replace(_with_forecast(analysis, fitted), plan=_plan(fitted, analysis.settings)))


def _plan(fitted: Fitted, settings: Settings) -> Plan:
    return make_plan(fitted, make_baseline(fitted, settings), settings)


def _fitted(command: str, settings: Settings) -> tuple[Analysis, Fitted]:
    reading = read_inputs(settings)
    progress("Fitting", 0.3)
    fitted = fit_history(reading.history, settings.horizon)
    return Analysis(command, settings, reading, fitted), fitted


def _with_forecast(analysis: Analysis, fitted: Fitted) -> Analysis:
    settings = analysis.settings
    forecast = make_forecast(fitted, make_baseline(fitted, settings), settings)
    short_backtest = quick_backtest(fitted.history, settings) if settings.report else None
    return _with_diagnostics(replace(analysis, forecast=forecast, backtest=short_backtest), fitted)


def _with_diagnostics(analysis: Analysis, fitted: Fitted) -> Analysis:
    """Add what only the report shows."""
    if not analysis.settings.report:
        return analysis
    hazard = nelson_aalen(fitted.history, analysis.settings.level) if fitted.history.fatal else None
    return replace(analysis, decomposition=decompose(fitted.by_age, fitted.cycle), nelson_aalen=hazard)
