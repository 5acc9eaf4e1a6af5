"""The plan: strategies with their ranges, the recommendation and its sensitivity, maintenance and spares."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.chains.bench import age_grid
from fleetage.chains.chain import AgeingChain
from fleetage.chains.cuts import equal_cuts
from fleetage.fleet.limits import YEARS_BEYOND
from fleetage.fleet.profile import asset_profile
from fleetage.forecasting.best import BestModel
from fleetage.forecasting.intervals import Interval, central_interval, with_total
from fleetage.forecasting.rates import same_curves
from fleetage.forecasting.reach import Reach, reach_of
from fleetage.forecasting.simulation import FUTURES, Source, simulate
from fleetage.planning.budget.plan import BudgetTooSmall
from fleetage.planning.budget.problem import Problem
from fleetage.planning.budget.tradeoff import TradeOff, trade_off
from fleetage.planning.costs import Costs
from fleetage.planning.maintenance import Maintenance, maintenance_policy
from fleetage.planning.spares import spare_stock
from fleetage.planning.strategies import Comparison, OwnStrategy, Strategy, compare, new_unit, unit_costs
from fleetage.workflows.baseline import Baseline
from fleetage.workflows.costing import costs_of
from fleetage.workflows.fit import Fitted, without_unproven_ageing
from fleetage.workflows.forecast import curve_source
from fleetage.workflows.progress import progress, tracked
from fleetage.workflows.settings import DEFAULT_STATES, Settings

_RIVAL_FUTURES = 300  # for a strategy that differs from the recommended one
REFURBISHMENT_SHARE = 0.4  # of a planned replacement, where its cost is not given


@dataclass(frozen=True)
class Ranges:
    failures: Interval
    cost: Interval
    present_value: tuple[float, float]


@dataclass(frozen=True)
class WhatIf:
    """Where the budget could no longer pay for the failures, the comparison is made without it."""

    comparison: Comparison
    within_budget: bool


@dataclass(frozen=True)
class Plan:
    """`sensitivity` is keyed by the factor on the cost of a failure.

    `spares` is by year, for the whole fleet and then each group. `basis` says what was assumed, in words.
    """

    problem: Problem
    fixed_age: float
    comparison: Comparison
    ranges: dict[str, Ranges]
    sensitivity: dict[float, WhatIf]
    trade_off: TradeOff
    maintenance: Maintenance
    spares: Ints
    basis: tuple[str, ...]
    reach: Reach


def make_plan(fitted: Fitted, baseline: Baseline, settings: Settings) -> Plan:
    costs, basis = costs_of(settings, fitted.history, wears_out=baseline.policy.life is not None)
    source = _uncertainty(fitted, settings)
    problem = _problem(fitted, baseline, source, costs, settings)
    given_age = float(np.min(baseline.policy.retire_at))
    fixed_age = given_age if np.isfinite(given_age) else float(int(fitted.history.oldest) + 1)

    progress("Comparing strategies", 0.5)
    own = [OwnStrategy(**strategy.model_dump()) for strategy in settings.strategies]
    comparison = compare(problem, fixed_age, own)
    # HiGHS works outside Python's lock, so its further programmes run beside the simulations.
    with ThreadPoolExecutor(2) as pool:
        budgets = pool.submit(trade_off, problem)
        what_ifs = {factor: pool.submit(_with_failure_cost, problem, factor, fixed_age, own) for factor in (0.5, 2.0)}
        ranges, spares = _simulate_strategies(comparison, source, settings)
        progress("Trying other costs and budgets", 0.8)
    # The trade-off's coarse cohorts have their own idea of today, a fraction off the one that is reported.
    unplanned = comparison.strategies["run-to-failure"].flows
    today = float(unplanned.failures[:, 0].sum())
    if isinstance(source, BestModel) and fitted.best:
        basis += _ageing_left_out(source, fitted.best)
    assumed_age = None if np.isfinite(given_age) else fixed_age
    return Plan(
        problem=problem,
        fixed_age=fixed_age,
        comparison=comparison,
        ranges=ranges,
        sensitivity={factor: what_if.result() for factor, what_if in what_ifs.items()},
        trade_off=replace(budgets.result(), today=today),
        maintenance=_maintenance(problem, settings),
        spares=spares,
        reach=reach_of(unplanned.failures_by_age, fitted.by_age, curve_source(source, baseline)),
        basis=(*basis, *_assumptions(problem, comparison, assumed_age, curve_is_known=source is None)),
    )


def _problem(fitted: Fitted, baseline: Baseline, source: Source, costs: Costs, settings: Settings) -> Problem:
    hazards = source.hazards if isinstance(source, BestModel) else same_curves(baseline.curves)
    assets = source.assets if isinstance(source, BestModel) else asset_profile(fitted.history)
    policy = replace(baseline.policy, retire_at=np.inf, replace=True)
    caps = settings.budget, settings.max_replacements, settings.max_failures
    money, replacements, failures = (np.inf if cap is None else cap for cap in caps)
    capital = settings.capital_budget or (np.inf,)
    return Problem(assets, hazards, policy, costs, baseline.years, money, replacements, YEARS_BEYOND, capital, failures)


def _ageing_left_out(planned: BestModel, forecast: BestModel) -> Iterator[str]:
    for kind, model in planned.kinds.items():
        if model is not forecast.kinds[kind]:
            which = f"{kind} failures" if len(planned.kinds) > 1 else "failures"
            yield f"The data do not show that the rate of {which} rises with age, so the plan counts on no such rise."


def _assumptions(
    problem: Problem, comparison: Comparison, assumed_age: float | None, curve_is_known: bool
) -> Iterator[str]:
    if assumed_age:
        yield f"No --retire-at was given, so fixed-age replaces at {assumed_age:g}, just past today's oldest unit."
    if curve_is_known:
        yield "The failure curve is taken as known, so the ranges cover chance alone."
    if unit_costs(problem.assets, problem.costs).planned > 0.02 * comparison.strategies["run-to-failure"].cost[0]:
        yield (
            "The budget that holds failures, and the curve of failures against budget, allow parts of a unit. "
            "On so small a fleet, whole units may need the price of a replacement or two more in some years."
        )


def _simulate_strategies(comparison: Comparison, source: Source, settings: Settings) -> tuple[dict[str, Ranges], Ints]:
    """Each strategy's ranges, and the spares that the recommended one needs."""
    ranges, spares, chosen = {}, np.zeros(0), comparison.strategies[comparison.recommended]
    for name in tracked(list(comparison.strategies), "Simulating", 0.6, 0.8):
        rng = np.random.default_rng(settings.seed)
        futures = FUTURES if np.allclose(comparison.strategies[name].cost, chosen.cost) else _RIVAL_FUTURES
        ranges[name], failures = _ranges(comparison.strategies[name], source, settings.level, futures, rng)
        if name == comparison.recommended:
            spares = spare_stock(failures, settings.lead_time, settings.service_level, rng)
    return ranges, spares


def _uncertainty(fitted: Fitted, settings: Settings) -> Source:
    if settings.curve is None:
        return fitted.best and without_unproven_ageing(fitted, fitted.best, settings)
    one_curve = settings.curve == "weibull" and settings.tail != "merge" and len(fitted.kinds) == 1
    return fitted.curves.weibull if one_curve and fitted.by_age.counted else None


def _ranges(
    strategy: Strategy, source: Source, level: float, futures: int, rng: np.random.Generator
) -> tuple[Ranges, Floats]:
    failures, cost = simulate(
        strategy.scenario,
        strategy.flows,
        source,
        rng,
        lambda flows: flows.failures,
        lambda flows: strategy.costs.of_flows(flows)[None],
        futures=futures,
    )
    failures, cost = with_total(failures), cost[0]
    value = central_interval(
        (strategy.costs.factors(len(cost)) @ cost)[None], level, np.array([strategy.present_value])
    )
    return Ranges(
        central_interval(failures[0], level, strategy.flows.failures.sum(axis=(0, 2))),
        central_interval(cost, level, strategy.cost),
        (float(value.low[0]), float(value.high[0])),
    ), failures


def _with_failure_cost(problem: Problem, factor: float, fixed_age: float, own: list[OwnStrategy]) -> WhatIf:
    problem = replace(problem, costs=problem.costs.with_dearer_failures(factor))
    try:
        return WhatIf(compare(problem, fixed_age, own, rough=True), within_budget=True)
    except BudgetTooSmall:
        return WhatIf(
            compare(replace(problem, money=np.inf, failures=np.inf), fixed_age, own, rough=True), within_budget=False
        )


def _maintenance(problem: Problem, settings: Settings) -> Maintenance:
    profile = problem.assets.merged(1)
    grid = age_grid(new_unit(problem, profile), problem.policy, profile.age.max(), problem.years)
    states = min(settings.states if isinstance(settings.states, int) else DEFAULT_STATES, grid.ages)
    costs = unit_costs(profile, problem.costs)
    refurbishment = REFURBISHMENT_SHARE * costs.planned
    if settings.cost_refurbish is not None:
        refurbishment = settings.cost_refurbish * (
            profile.size.sum() / profile.count.sum() if problem.costs.per_size else 1
        )
    chain = AgeingChain.plain(grid, equal_cuts(grid.ages, states))
    return maintenance_policy(chain, costs, float(refurbishment), problem.costs.discount)
