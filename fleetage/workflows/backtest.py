"""The back-test: the whole forecast made again at each origin, from the earlier data alone."""

from dataclasses import replace
from datetime import date

import numpy as np

from fleetage.arrays import Floats
from fleetage.chains.comparison import forecast_chains
from fleetage.errors import InputError
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import History
from fleetage.forecasting import backtest
from fleetage.forecasting.backtest import Backtest, Trial
from fleetage.forecasting.best import unit_failures
from fleetage.forecasting.rates import SameCurve
from fleetage.forecasting.scenario import Scenario
from fleetage.workflows.baseline import Baseline, chain_options, make_baseline
from fleetage.workflows.fit import Fitted, fit_history
from fleetage.workflows.forecast import best_scenario, with_intervals
from fleetage.workflows.progress import tracked
from fleetage.workflows.settings import Settings

DEFAULT_YEARS = 5
_GLANCE_ORIGINS = 3


def full_backtest(history: History, settings: Settings) -> Backtest:
    if history.dates is None:
        raise InputError("A back-test needs dates: give an asset register and a failure log.")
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
    """`best` against `naive` at a few origins, for the forecast report; None where history does not allow."""
    if history.dates is None:
        return None
    years, origins = _what_history_allows(history, DEFAULT_YEARS)
    if not origins:
        return None
    spread = sorted({origins[round(i)] for i in np.linspace(0, len(origins) - 1, _GLANCE_ORIGINS)})
    try:
        return _run(history, settings.model_copy(update={"curve": None}), spread, years, every_model=False)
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
            trials += _trials(history, settings, origin, years, every_model)
        except InputError as error:
            raise InputError(f"At origin {origin}: {error} Or choose other --origins.") from None
    return Backtest(years, tuple(trials))


def _trials(history: History, settings: Settings, origin: int, years: int, every_model: bool) -> list[Trial]:
    past = history.before(date(origin, 1, 1))
    if not len(past.failed_asset):
        raise InputError("there are no failures before it.")
    # A retirement age that units had already outlived is a plan for the future, not how the past went.
    followed = settings.retire_at is not None and past.oldest < settings.retire_at + 1
    update = {"years": years, "replace": False, "retire_at": settings.retire_at if followed else None}
    settings = settings.model_copy(update=update)
    fitted = fit_history(past, years)
    baseline = make_baseline(fitted, settings)
    observed, size = (
        backtest.failures_between(history, origin, origin, origin + years),
        past.assets.size[past.in_service],
    )

    def trial(model: str, predicted: float, per_unit: Floats) -> Trial:
        return Trial(
            origin, model, float(observed.sum()), predicted, capture=backtest.capture(per_unit, size, observed)
        )

    assert fitted.best is not None
    best = with_intervals(best_scenario(fitted, baseline), fitted.best, fitted.by_age, settings)
    assert best.failure_interval is not None
    low, high = best.failure_interval.cumulative_low[0, -1], best.failure_interval.cumulative_high[0, -1]
    trials = [
        replace(trial("best", float(best.total.sum()), unit_failures(fitted.best, years, False)), low=low, high=high)
    ]
    if every_model:
        trials += [trial(model, total, rate * size) for model, total, rate in _rivals(fitted, baseline, settings)]
    so_far = np.bincount(past.failed_asset, past.failed_count, len(past.exit))[past.in_service]
    return [*trials, trial("naive", backtest.naive_total(past, years), so_far)]


def _rivals(fitted: Fitted, baseline: Baseline, settings: Settings) -> list[tuple[str, float, Floats]]:
    """Each age-only model's total, and its rate for each unit."""
    age, benchmark = fitted.history.exit[fitted.history.in_service], baseline.chain_benchmark()
    curves: dict[str, Curve] = {"exact": baseline.curve}
    if fitted.curves.weibull:
        curves = {"weibull": fitted.curves.weibull.curve, **curves}
    rivals = []
    for name, curve in curves.items():
        flows = Scenario(baseline.profile, SameCurve(curve), baseline.policy, baseline.years).expected()
        rivals.append(
            (name, float(flows.failures.sum()), curve.cumulative(age + baseline.years) - curve.cumulative(age))
        )
    for name, forecast in forecast_chains(
        benchmark, chain_options(fitted, settings, benchmark.grid.ages), fitted.cycle
    ).items():
        state = np.searchsorted(forecast.chain.cuts[1:-1], age, side="right")
        rivals.append((name, float(forecast.failures.sum()), forecast.chain.rate[state]))
    return rivals
