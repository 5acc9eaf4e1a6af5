"""The forecast of every model for one fleet."""

from dataclasses import dataclass, field

import numpy as np

from fleetage.arrays import Floats
from fleetage.chains.bench import ChainForecast
from fleetage.chains.comparison import ChainSet, compare_chains
from fleetage.fitting.curves.base import Curve
from fleetage.fitting.curves.observed import well_observed
from fleetage.fitting.rates.model import RateModel
from fleetage.fleet.history import AgeTable, FailureKind
from fleetage.forecasting.best import BestModel
from fleetage.forecasting.explanation import Change, Levels, explain_change, levels_by_year
from fleetage.forecasting.intervals import Interval, central_interval, with_total
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.reach import Reach, reach_of
from fleetage.forecasting.scenario import Scenario
from fleetage.forecasting.simulation import Source, simulate
from fleetage.workflows.baseline import Baseline, chain_options
from fleetage.workflows.fit import Fitted
from fleetage.workflows.progress import progress
from fleetage.workflows.settings import Settings
from fleetage.workflows.threads import side_by_side

_MANY_GROUPS = 30
_MODEL_BINS = 12  # the best model's rates are steps no finer than this, so merging loses nothing


@dataclass(frozen=True)
class ModelForecast:
    """Arrays by group and year. The intervals have one row more, the first, for the whole fleet.

    `unobserved` and `thin` are the shares of its failures at ages with no exposure, and with a sliver.
    """

    failures: Floats
    fatal: Floats
    retirements: Floats
    in_service: Floats
    failure_interval: Interval | None = None
    retirement_interval: Interval | None = None
    unobserved: float = 0.0
    thin: float = 0.0

    @property
    def total(self) -> Floats:
        total: Floats = self.failures.sum(axis=0)
        return total


@dataclass(frozen=True)
class Forecast:
    """`backlog` counts the units already at or past the retirement age."""

    baseline: Baseline
    chains: ChainSet
    backlog: float
    reach: Reach
    change: Change | None
    levels: Levels | None
    models: dict[str, ModelForecast] = field(repr=False)


def scenario_of(best: BestModel, policy: Policy, years: int) -> Scenario:
    return Scenario(best.assets.merged(_MODEL_BINS), best.hazards, policy, years)


def best_scenario(fitted: Fitted, baseline: Baseline) -> Scenario:
    return scenario_of(fitted.best, baseline.policy, baseline.years) if fitted.best else baseline.scenario()


def with_intervals(
    scenario: Scenario, source: Source, by_age: AgeTable | None, settings: Settings, expected: Flows | None = None
) -> ModelForecast:
    expected = expected or scenario.expected()
    rng = np.random.default_rng(settings.seed)
    paths = simulate(scenario, expected, source, rng, lambda flows: flows.failures, lambda flows: flows.retirements)
    failures, retirements = (
        central_interval(with_total(outcomes), settings.level, with_total(mean[:, :, 0]))
        for outcomes, mean in zip(paths, (expected.failures, expected.retirements), strict=True)
    )
    return from_flows(expected, by_age, failures, retirements)


def shares_off_the_data(flows: Flows, by_age: AgeTable) -> tuple[float, float]:
    """The shares of the failures at ages with no exposure, and with only a sliver."""
    failures = flows.failures_by_age.sum(axis=0) / (flows.failures_by_age.sum() or 1.0)
    seen, well_seen = (
        np.pad(known, (0, len(failures)), constant_values=by_age.open_ended)[: len(failures)]
        for known in (by_age.exposure > 0, well_observed(by_age))
    )
    return float(failures[~seen].sum()), float(failures[seen & ~well_seen].sum())


def from_flows(
    flows: Flows, by_age: AgeTable | None, failures: Interval | None = None, retirements: Interval | None = None
) -> ModelForecast:
    totals = flows.failures[:, :, 0], flows.fatal[:, :, 0], flows.retirements[:, :, 0], flows.in_service[:, :, 0]
    return ModelForecast(*totals, failures, retirements, *(shares_off_the_data(flows, by_age) if by_age else ()))


def from_chain(forecast: ChainForecast) -> ModelForecast:
    return ModelForecast(forecast.failures, forecast.fatal, forecast.retirements, forecast.in_service)


def weibull_curves(fitted: Fitted) -> dict[FailureKind, Curve]:
    """A Weibull curve for each kind of failure; a constant rate for a kind that has too few."""
    return {kind: curves.fits.get("weibull", curves.fits["constant"]).curve for kind, curves in fitted.kinds.items()}


def curve_source(source: Source, baseline: Baseline) -> RateModel | Curve:
    return source.main.model if isinstance(source, BestModel) else next(iter(baseline.curves.values()))


def has_large_arrays(fitted: Fitted) -> bool:
    """With few groups the arrays are small, and two threads only wait for each other."""
    return fitted.best is not None and fitted.best.assets.groups >= _MANY_GROUPS


def make_forecast(fitted: Fitted, baseline: Baseline, settings: Settings) -> Forecast:
    progress("Simulating futures, and fitting the chains", 0.5)
    benchmark, best, own = baseline.chain_benchmark(), fitted.best, best_scenario(fitted, baseline)
    options, expected = chain_options(fitted, settings, benchmark.grid.ages), own.expected()
    ranged, chains = side_by_side(
        lambda: with_intervals(own, best, fitted.by_age, settings, expected),
        lambda: compare_chains(benchmark, options, fitted.cycle),
        at_once=has_large_arrays(fitted),
    )
    models = {
        "best": ranged,
        "exact": from_flows(
            baseline.scenario().expected() if baseline.profile.retires_in.any() else benchmark.exact, fitted.by_age
        ),
    }
    if weibull := fitted.curves.weibull:
        scenario = baseline.scenario(weibull_curves(fitted))
        # For repairable units one curve ignores shocks and frailty, and its interval would be too narrow.
        models["weibull"] = (
            with_intervals(scenario, weibull, fitted.by_age, settings)
            if fitted.history.all_fatal and fitted.by_age.counted
            else from_flows(scenario.expected(), fitted.by_age)
        )
    models |= {name: from_chain(forecast) for name, forecast in chains.forecasts.items()}
    backlog = baseline.profile.count[baseline.profile.whole_ages() >= baseline.policy.retire_at].sum()
    return Forecast(
        baseline=baseline,
        chains=chains,
        backlog=float(backlog),
        reach=reach_of(expected.failures_by_age, fitted.by_age, curve_source(best, baseline)),
        change=explain_change(fitted.history, best, own, expected) if best else None,
        levels=levels_by_year(best.main, settings.level) if best else None,
        models=models,
    )
