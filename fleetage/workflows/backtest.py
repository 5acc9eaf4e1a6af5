"""The back-test: the whole forecast made again at each origin, from the earlier data alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from fleetage.arrays import Floats
from fleetage.chains.comparison import forecast_chains
from fleetage.errors import InputError
from fleetage.fleet.history import History
from fleetage.fleet.lives import history_before, sample_of
from fleetage.fleet.profile import asset_profile
from fleetage.forecasting import backtest
from fleetage.forecasting.backtest import Backtest, Trial
from fleetage.forecasting.best import unit_failures
from fleetage.forecasting.intervals import Interval
from fleetage.workflows.baseline import Baseline, chain_options, make_baseline, retirement_policy
from fleetage.workflows.fit import Fitted, fit_attrition, fit_best_alone, fit_history
from fleetage.workflows.forecast import scenario_of, weibull_curves, with_intervals
from fleetage.workflows.progress import tracked
from fleetage.workflows.retirements import forecast_retirements
from fleetage.workflows.settings import Settings

DEFAULT_YEARS = 5
_GLANCE_ORIGINS, _GLANCE_FAILURES = 3, 2000
_GLANCE_UNITS = 30_000  # a fleet over twice this size is judged on a sample of about so many


def full_backtest(history: History, settings: Settings) -> Backtest:
    if history.dates is None:
        raise InputError("A back-test needs dates: give a register, with its failure log or its own failures.")
    years = settings.years or DEFAULT_YEARS
    if settings.origins:
        origins = list(settings.origins)
        backtest.check_origins(history, origins, years)
    else:
        years, origins = _what_history_allows(history, years)
        if not origins:
            raise InputError(
                "The log is too short for a back-test: it needs three years and ten failures before an origin, "
                "and a year after it. Give a longer log, or force origins with --origins."
            )
    return _run(history, settings, origins, years, every_model=True)


def quick_backtest(history: History, settings: Settings) -> Backtest | None:
    """`best` against `naive` at a few origins, for the verdict on trust; None where history does not allow."""
    if history.dates is None:
        return None
    every = len(history.exit) // _GLANCE_UNITS
    # A sample of a fleet that seldom fails would leave too little to judge by.
    every = min(every, int(backtest.counted_events(history)[2].sum()) // _GLANCE_FAILURES)
    if every > 1:
        history = sample_of(history, every)
    years, origins = _what_history_allows(history, DEFAULT_YEARS)
    if not origins:
        return None
    spread = sorted({origins[round(i)] for i in np.linspace(0, len(origins) - 1, _GLANCE_ORIGINS)})
    try:
        result = _run(history, settings.model_copy(update={"curve": None}), spread, years, every_model=False)
        return replace(result, sample=max(every, 1))
    except InputError:
        return None


def _what_history_allows(history: History, wanted: int) -> tuple[int, list[int]]:
    for years in (wanted, *range(min(wanted - 1, DEFAULT_YEARS), 0, -1)):
        if origins := backtest.sensible_origins(history, years):
            return years, origins
    return wanted, []


def _run(history: History, settings: Settings, origins: list[int], years: int, every_model: bool) -> Backtest:
    trials: list[Trial] = []
    for origin in tracked(origins, "Back-testing from", 0.1 if every_model else 0.7, 0.9):
        try:
            trials += trials_at(history, settings, origin, years, every_model)
        except InputError as error:
            raise InputError(f"At origin {origin}: {error} Or choose other --origins.") from None
    return Backtest(years, tuple(trials), "failures" if history.failure_kinds else "retirements")


def trials_at(history: History, settings: Settings, origin: int, years: int, every_model: bool) -> list[Trial]:
    past = history_before(history, date(origin, 1, 1))
    if history.failure_kinds and not past.failure_kinds:
        raise InputError("there are no failures before it.")
    # A retirement age that units had already outlived is a plan for the future, not how the past went.
    followed = settings.retire_at is not None and past.oldest < settings.retire_at + 1
    update = {"years": years, "replace": False, "retire_at": settings.retire_at if followed else None}
    settings = settings.model_copy(update=update)
    observed, size = backtest.outcome(history, origin, years), past.assets.size[past.in_service]
    predictions = _failures(past, settings, every_model) if past.failure_kinds else [_retirements(past, settings)]
    so_far = np.bincount(past.failed_asset, past.failed_count, len(past.exit))[past.in_service]
    predictions.append(_Prediction("naive", backtest.naive_total(past, years), so_far))
    return [
        Trial(origin, p.model, float(observed.sum()), p.total, *p.bounds, backtest.capture(p.per_unit, size, observed))
        for p in predictions
    ]


@dataclass(frozen=True)
class _Prediction:
    """A model's total over the horizon, and what it expects of each unit in service."""

    model: str
    total: float
    per_unit: Floats
    bounds: tuple[float, float] = (np.nan, np.nan)


def _bounds(interval: Interval | None) -> tuple[float, float]:
    assert interval is not None
    return interval.cumulative_low[0, -1], interval.cumulative_high[0, -1]


def _retirements(past: History, settings: Settings) -> _Prediction:
    retirements, age = forecast_retirements(past, settings), past.exit[past.in_service]
    forecast, life = retirements.forecast, retirements.baseline.policy.life
    risk = life.curve.cumulative(age + settings.horizon) - life.curve.cumulative(age) if life else age
    return _Prediction("best", float(forecast.retirements.sum()), risk, _bounds(forecast.retirement_interval))


def _failures(past: History, settings: Settings, every_model: bool) -> list[_Prediction]:
    fitted = fit_history(past, settings) if every_model else None
    attrition = fitted.attrition if fitted else fit_attrition(past, settings.retire_at)
    best = (fitted and fitted.best) or fit_best_alone(past, attrition, settings)
    baseline = make_baseline(fitted, settings) if fitted else None
    if not past.in_service.any():
        raise InputError("no unit was in service then.")
    policy = baseline.policy if baseline else retirement_policy(past, attrition, settings)[0]
    forecast = with_intervals(scenario_of(best, policy, settings.horizon), best, None, settings)
    per_unit = unit_failures(best.assets, best.hazards, settings.horizon)
    prediction = _Prediction("best", float(forecast.total.sum()), per_unit, _bounds(forecast.failure_interval))
    return [prediction, *(_rivals(fitted, baseline, settings) if fitted and baseline else ())]


def _rivals(fitted: Fitted, baseline: Baseline, settings: Settings) -> Iterator[_Prediction]:
    """The models that go by age alone."""
    assets, benchmark = asset_profile(fitted.history), baseline.chain_benchmark()
    curves = ({"weibull": weibull_curves(fitted)} if fitted.curves.weibull else {}) | {"exact": baseline.curves}
    for name, by_kind in curves.items():
        scenario = baseline.scenario(by_kind)
        per_unit = unit_failures(assets, scenario.hazards, baseline.years)
        yield _Prediction(name, float(scenario.expected().failures.sum()), per_unit)
    options = chain_options(fitted, settings, benchmark.grid.ages)
    for name, forecast in forecast_chains(benchmark, options, fitted.cycle).items():
        chain = forecast.chain
        rate = (chain.placement() @ chain.rate[chain.state_of])[np.minimum(assets.whole_ages(), chain.grid.ages - 1)]
        yield _Prediction(name, float(forecast.failures.sum()), rate * assets.size)
