"""The plan: strategies with their ranges, the recommendation and its sensitivity, maintenance and spares."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Ints
from fleetage.fleet.limits import MAX_AGE, YEARS_BEYOND, planning_span
from fleetage.fleet.profile import asset_profile
from fleetage.forecasting.best import BestModel
from fleetage.forecasting.intervals import with_total
from fleetage.forecasting.rates import same_curves
from fleetage.forecasting.reach import Reach, reach_of
from fleetage.forecasting.simulation import FUTURES, Source
from fleetage.planning.budget.easing import BudgetTooSmall
from fleetage.planning.budget.problem import Problem, amounts_used
from fleetage.planning.budget.tradeoff import TradeOff, curve_cap, trade_off
from fleetage.planning.costs import Costs
from fleetage.planning.maintenance import Maintenance, Refurbishment, maintenance_policy
from fleetage.planning.spares import spare_demand, spare_stock
from fleetage.planning.strategies import Comparison, OwnStrategy, compare, new_unit, unit_costs
from fleetage.planning.uncertainty import Ranges, SavingRange, saving_range, strategy_ranges
from fleetage.planning.work_list import WorkList, work_list
from fleetage.workflows.baseline import Baseline
from fleetage.workflows.costing import costs_of, refurbishment_cost
from fleetage.workflows.fit import Fitted, without_unproven_ageing
from fleetage.workflows.forecast import curve_source
from fleetage.workflows.progress import progress, tracked
from fleetage.workflows.settings import DEFAULT_STATES, Settings

_RIVAL_FUTURES = 300  # for a strategy other than the recommended one


@dataclass(frozen=True)
class WhatIf:
    """Where the caps could no longer be kept, the comparison is made without them."""

    comparison: Comparison
    within_budget: bool


@dataclass(frozen=True)
class Plan:
    """`work`, `saving` and `spares` are the recommended strategy's; running to failure has no `saving`.

    `sensitivity` is keyed by the factor on the cost of a failure. `spares` is by year, for the whole fleet and then
    each group, and `spare_share` of the repairs take one. `basis` says what was assumed, in words, and
    includes where the plan departs from the forecast: `ageing_left_out`.
    """

    problem: Problem
    fixed_age: float
    comparison: Comparison
    work: WorkList
    ranges: dict[str, Ranges]
    saving: SavingRange | None
    sensitivity: dict[float, WhatIf]
    trade_off: TradeOff
    maintenance: Maintenance
    spares: Ints
    spare_share: float
    basis: tuple[str, ...]
    reach: Reach
    ageing_left_out: tuple[str, ...]


def make_plan(fitted: Fitted, baseline: Baseline, settings: Settings) -> Plan:
    costs, basis = costs_of(settings, fitted.history, wears_out=baseline.policy.life is not None)
    source = _uncertainty(fitted, settings)
    problem = _problem(fitted, baseline, source, costs, settings)
    given_age = float(np.min(baseline.policy.retire_at))
    fixed_age = given_age if np.isfinite(given_age) else float(int(fitted.history.oldest) + 1)

    progress("Comparing strategies", 0.5)
    own = [OwnStrategy(**strategy.model_dump()) for strategy in settings.strategies]
    comparison = compare(problem, fixed_age, own)
    chosen, plain = (comparison.strategies[name] for name in (comparison.recommended, "run-to-failure"))
    work = work_list(chosen)
    spare_share = float("fatal" not in problem.hazards) if settings.spare_share is None else settings.spare_share
    # HiGHS works outside Python's lock, so its further programmes run beside the simulations.
    with ThreadPoolExecutor(2) as pool:
        today, typical = plain.flows.failures[:, 0].sum(), amounts_used(chosen.flows)[curve_cap(problem)].mean()
        budgets = pool.submit(trade_off, problem, float(today), float(typical))
        what_ifs = {factor: pool.submit(_with_failure_cost, problem, factor, fixed_age, own) for factor in (0.5, 2.0)}
        ranges, spares = _simulate_strategies(comparison, work, spare_share, source, settings)
        saving = None if chosen is plain else saving_range(chosen, plain, source, settings.level, settings.seed)
        progress("Trying other costs and budgets", 0.8)
    left_out = tuple(_ageing_left_out(source, fitted.best)) if isinstance(source, BestModel) and fitted.best else ()
    assumed_age = None if np.isfinite(given_age) else fixed_age
    return Plan(
        problem=problem,
        fixed_age=fixed_age,
        comparison=comparison,
        work=work,
        ranges=ranges,
        saving=saving,
        sensitivity={factor: what_if.result() for factor, what_if in what_ifs.items()},
        trade_off=budgets.result(),
        maintenance=_maintenance(problem, comparison.fleet_age.age, settings),
        spares=spares,
        spare_share=spare_share,
        reach=reach_of(plain.flows.failures_by_age, fitted.by_age, curve_source(source, baseline)),
        ageing_left_out=left_out,
        basis=(*basis, *left_out, *_assumptions(problem, comparison, assumed_age, curve_is_known=source is None)),
    )


def _problem(fitted: Fitted, baseline: Baseline, source: Source, costs: Costs, settings: Settings) -> Problem:
    if isinstance(source, BestModel):
        assets, hazards = source.assets, source.hazards_over(planning_span(baseline.years))
    else:
        assets, hazards = asset_profile(fitted.history), same_curves(baseline.curves)
    policy, max_age = replace(baseline.policy, retire_at=np.inf, replace=True), settings.max_age or np.inf
    flat = {"replacements": settings.max_replacements, "failures": settings.max_failures}
    return Problem(assets, hazards, policy, costs, baseline.years, {}, YEARS_BEYOND, max_age, settings.aim).with_caps(
        money=settings.budget,
        capital=settings.capital_budget,
        **{name: (cap,) for name, cap in flat.items() if cap is not None},
    )


def _ageing_left_out(planned: BestModel, forecast: BestModel) -> Iterator[str]:
    for kind, model in planned.kinds.items():
        if model is not forecast.kinds[kind]:
            which = f"{kind} failures" if len(planned.kinds) > 1 else "failures"
            yield f"The data do not show that the rate of {which} rises with age, so the plan counts on no such rise."


def _assumptions(
    problem: Problem, comparison: Comparison, assumed_age: float | None, curve_is_known: bool
) -> Iterator[str]:
    if assumed_age:
        yield f"No --retire-at was given, so the fixed age is {assumed_age:g}, just past today's oldest unit."
    if curve_is_known:
        yield "The failure curve is taken as known, so the ranges cover chance alone."
    if unit_costs(problem.fleet).planned > 0.02 * comparison.strategies["run-to-failure"].cost[0]:
        yield (
            "The curve of failures against budget allows parts of a unit. On so small a fleet, whole units may need "
            "the price of a replacement or two more in some years."
        )


def _simulate_strategies(
    comparison: Comparison, work: WorkList, spare_share: float, source: Source, settings: Settings
) -> tuple[dict[str, Ranges], Ints]:
    """Each strategy's ranges, and the spares that the recommended one needs."""
    rng, chosen = np.random.default_rng(settings.seed), comparison.strategies[comparison.recommended]
    own, fatal, repaired = strategy_ranges(chosen, source, settings.level, FUTURES, rng)
    demand = with_total(spare_demand(fatal, repaired, work, spare_share, rng))
    ranges, spares = {}, spare_stock(demand, settings.lead_time, settings.service_level, rng)
    for name in tracked(list(comparison.strategies), "Simulating", 0.6, 0.8):
        rival, rng = comparison.strategies[name], np.random.default_rng(settings.seed)
        same = np.allclose(rival.cost, chosen.cost, rtol=1e-5, atol=0)
        ranges[name] = own if same else strategy_ranges(rival, source, settings.level, _RIVAL_FUTURES, rng)[0]
    return ranges, spares


def _uncertainty(fitted: Fitted, settings: Settings) -> Source:
    if settings.curve is None:
        return fitted.best and without_unproven_ageing(fitted, fitted.best, settings)
    one_curve = settings.curve == "weibull" and settings.tail != "merge" and len(fitted.kinds) == 1
    return fitted.curves.weibull if one_curve and fitted.by_age.counted else None


def _with_failure_cost(problem: Problem, factor: float, fixed_age: float, own: list[OwnStrategy]) -> WhatIf:
    problem = replace(problem, costs=problem.costs.with_dearer_failures(factor), least_steps=1)
    try:
        return WhatIf(compare(problem, fixed_age, own, rough=True), within_budget=True)
    except BudgetTooSmall:
        return WhatIf(compare(replace(problem, caps={}, aim="cost"), fixed_age, own, rough=True), within_budget=False)


def _maintenance(problem: Problem, best_age: float, settings: Settings) -> Maintenance:
    profile = problem.fleet.merged(1)
    reach = max(profile.age.max() + 1, best_age if np.isfinite(best_age) else 0, 2)
    states = settings.states if isinstance(settings.states, int) else DEFAULT_STATES
    span = int(np.ceil(reach / states))
    # The last state stands for all older ages, so it must lie well past any age at which to act.
    cuts = [*range(0, int(reach), span), int(min(1.5 * reach, MAX_AGE)) + 2]
    cost = refurbishment_cost(settings, profile.size.sum() / profile.count.sum())
    refurbishment = None if cost is None else Refurbishment(cost, settings.refurbish_years or span)
    curves = new_unit(replace(problem, years=planning_span(problem.years)), profile)
    return maintenance_policy(curves, problem.policy, unit_costs(profile), settings.discount, cuts, refurbishment)
