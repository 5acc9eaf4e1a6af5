"""The steps of each command, from its settings to its result. `fleetage.api` gives them their public face."""

import os
from dataclasses import replace
from typing import Any

from fleetage.chains.study import run_study
from fleetage.errors import InputError
from fleetage.fitting.curves.cycle import decompose
from fleetage.fitting.curves.nonparametric import nelson_aalen
from fleetage.workflows.backtest import full_backtest, quick_backtest
from fleetage.workflows.baseline import make_baseline
from fleetage.workflows.condition import run_condition
from fleetage.workflows.example import EXAMPLE_SETTINGS, demo_fleet
from fleetage.workflows.fit import Fitted, fit_history
from fleetage.workflows.forecast import has_large_arrays, make_forecast
from fleetage.workflows.inputs import read_inputs
from fleetage.workflows.plan import Plan, make_plan
from fleetage.workflows.progress import progress
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.result import Result, analysis_of, result_of
from fleetage.workflows.retirements import forecast_retirements
from fleetage.workflows.settings import Settings, load_settings
from fleetage.workflows.threads import one_thread, side_by_side

Config = str | os.PathLike[str] | None


def check(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    chosen = load_settings(assets, failures, config, **settings)
    return result_of(Analysis("check", chosen, read_inputs(chosen, to_forecast=False, with_inspections=True)))


@one_thread()
def fit(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    analysis = _read("fit", load_settings(assets, failures, config, **settings))
    if not analysis.reading.history.failure_kinds:
        return result_of(_with_retirements(analysis))
    analysis, fitted = _fitted(analysis)
    if analysis.settings.curve not in (None, "observed"):
        fitted.curves.require(analysis.settings.curve)
    return result_of(_with_diagnostics(analysis, fitted))


@one_thread()
def forecast(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    analysis = _read("forecast", load_settings(assets, failures, config, **settings))
    if not analysis.reading.history.failure_kinds:
        return result_of(_with_retirements(analysis))
    return result_of(_with_forecast(*_fitted(analysis)))


@one_thread()
def study(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    analysis, fitted = _fitted(_read("study", load_settings(assets, failures, config, **settings)))
    progress("Running the chains", 0.5)
    benchmark, states = make_baseline(fitted, analysis.settings).chain_benchmark(), analysis.settings.states
    return result_of(replace(analysis, study=tuple(run_study(benchmark, 1 if states == "auto" else states))))


@one_thread()
def backtest(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    chosen = load_settings(assets, failures, config, **settings)
    reading = read_inputs(chosen)
    return result_of(Analysis("backtest", chosen, reading, backtest=full_backtest(reading.history, chosen)))


@one_thread()
def plan(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    analysis, fitted = _fitted(_read("plan", load_settings(assets, failures, config, **settings)))
    return result_of(_with_trial(replace(analysis, plan=_plan(fitted, analysis.settings)), fitted))


@one_thread()
def condition(assets: Any = None, failures: Any = None, *, config: Config = None, **settings: Any) -> Result:
    chosen = load_settings(assets, failures, config, **settings)
    reading = read_inputs(chosen, with_inspections=True)
    return result_of(Analysis("condition", chosen, reading, condition=run_condition(reading, chosen)))


@one_thread()
def demo(**settings: Any) -> Result:
    given = {key: value for key, value in settings.items() if value is not None}
    defaults = {key: value for key, value in EXAMPLE_SETTINGS.items() if key != "retire_at" or "life_mean" not in given}
    analysis, fitted = _fitted(_read("demo", load_settings(*demo_fleet(), **(defaults | given))))
    return result_of(replace(_with_forecast(analysis, fitted), plan=_plan(fitted, analysis.settings)))


@one_thread()
def for_report(result: Result) -> Result:
    """The result with what only the report shows, which a run with `report=False` did not work out."""
    analysis = analysis_of(result)
    if analysis.settings.report or not analysis.fitted or analysis.command in ("study", "plan"):
        return result
    reported = replace(analysis, settings=analysis.settings.model_copy(update={"report": True}))
    return result_of(_with_diagnostics(reported, analysis.fitted))


def _plan(fitted: Fitted, settings: Settings) -> Plan:
    return make_plan(fitted, make_baseline(fitted, settings), settings)


def _read(command: str, settings: Settings) -> Analysis:
    return Analysis(command, settings, read_inputs(settings))


def _fitted(analysis: Analysis) -> tuple[Analysis, Fitted]:
    history, settings = analysis.reading.history, analysis.settings
    if not history.failure_kinds:
        raise InputError(
            f"{analysis.reading.tables[0].name} has retirements but no failures, which {analysis.command} needs. Name "
            "a second file with its failure log, or say which retirements were failures with --failed-if, or with "
            "--on-failure replace if all were."
        )
    progress("Fitting", 0.3)
    fitted = fit_history(history, settings, life_curves=analysis.command == "fit" and history.all_fatal)
    return replace(analysis, fitted=fitted), fitted


def _with_retirements(analysis: Analysis) -> Analysis:
    history, settings = analysis.reading.history, analysis.settings
    short_backtest = quick_backtest(history, settings)
    return replace(analysis, retirements=forecast_retirements(history, settings), backtest=short_backtest)


def _with_forecast(analysis: Analysis, fitted: Fitted) -> Analysis:
    settings = analysis.settings
    forecast, short_backtest = side_by_side(
        lambda: make_forecast(fitted, make_baseline(fitted, settings), settings),
        lambda: quick_backtest(fitted.history, settings),
        at_once=has_large_arrays(fitted),
    )
    return _with_diagnostics(replace(analysis, forecast=forecast, backtest=short_backtest), fitted)


def _with_trial(analysis: Analysis, fitted: Fitted) -> Analysis:
    """A plan says how far to trust the forecast that it rests on. The short back-test is of `best` alone."""
    if analysis.settings.curve is not None:
        return analysis
    return replace(analysis, backtest=quick_backtest(fitted.history, analysis.settings))


def _with_diagnostics(analysis: Analysis, fitted: Fitted) -> Analysis:
    """Add what only the report shows."""
    if not analysis.settings.report:
        return analysis
    history = fitted.history
    single_lives = history.all_fatal and history.rates is None and not history.assets.sized
    hazard = nelson_aalen(history, analysis.settings.level) if single_lives else None
    return replace(analysis, decomposition=decompose(fitted.by_age, fitted.cycle), nelson_aalen=hazard)
