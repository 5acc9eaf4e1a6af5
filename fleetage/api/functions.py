"""The Python API: one function for each command.

`assets` and `failures` are paths or DataFrames, or lists of them to stack. `config` is the path of a config file.
Every other keyword is a setting, named as in the config file, and overrules that file; None means "not given".
Nothing is written: pass the result to `fleetage.write`. Faulty input raises `fleetage.InputError`.
"""

from typing import Unpack

from fleetage.api import keywords
from fleetage.api.keywords import File, Tables, spelt_out
from fleetage.reporting.notebook import Result, showable
from fleetage.workflows import commands


@spelt_out
def check(
    assets: Tables | None = None,
    failures: Tables | None = None,
    *,
    config: File | None = None,
    **settings: Unpack[keywords.CheckKeywords],
) -> Result:
    """Read the input, and say what was understood and what was left out. Table: excluded."""
    return showable(commands.check(assets, failures, config=config, **settings))


@spelt_out
def fit(
    assets: Tables | None = None,
    failures: Tables | None = None,
    *,
    config: File | None = None,
    **settings: Unpack[keywords.FitKeywords],
) -> Result:
    """Fit and compare the failure curves. Tables: rate-by-age, excluded."""
    return showable(commands.fit(assets, failures, config=config, **settings))


@spelt_out
def forecast(
    assets: Tables | None = None,
    failures: Tables | None = None,
    *,
    config: File | None = None,
    **settings: Unpack[keywords.ForecastKeywords],
) -> Result:
    """Forecast failures and retirements year by year. Tables: forecast, ranking, rate-by-age, chains/*."""
    return showable(commands.forecast(assets, failures, config=config, **settings))


@spelt_out
def study(
    assets: Tables | None = None,
    failures: Tables | None = None,
    *,
    config: File | None = None,
    **settings: Unpack[keywords.StudyKeywords],
) -> Result:
    """Measure the plain chain's error against its size and the fleet's uniformity. Table: study."""
    return showable(commands.study(assets, failures, config=config, **settings))


@spelt_out
def backtest(
    assets: Tables | None = None,
    failures: Tables | None = None,
    *,
    config: File | None = None,
    **settings: Unpack[keywords.BacktestKeywords],
) -> Result:
    """Forecast from past origins, and compare with what happened. Table: backtest."""
    return showable(commands.backtest(assets, failures, config=config, **settings))


@spelt_out
def plan(
    assets: Tables | None = None,
    failures: Tables | None = None,
    *,
    config: File | None = None,
    **settings: Unpack[keywords.PlanKeywords],
) -> Result:
    """Compare replacement strategies and recommend one. Tables: plan, replacements, spending, budgets, spares."""
    return showable(commands.plan(assets, failures, config=config, **settings))


@spelt_out
def condition(
    assets: Tables | None = None,
    failures: Tables | None = None,
    *,
    config: File | None = None,
    **settings: Unpack[keywords.ConditionKeywords],
) -> Result:
    """Fit a chain to inspection grades, and forecast them. Tables: condition, transitions, ranking."""
    return showable(commands.condition(assets, failures, config=config, **settings))


@spelt_out
def demo(**settings: Unpack[keywords.DemoKeywords]) -> Result:
    """Forecast and plan for the packaged synthetic breaker fleet."""
    return showable(commands.demo(**settings))
