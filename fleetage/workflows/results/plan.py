"""A plan as tables, and as its part of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fleetage.fleet.history import WHOLE_FLEET, History
from fleetage.fleet.limits import YEARS_BEYOND
from fleetage.planning.optimal_age import OptimalAge
from fleetage.planning.strategies import Comparison, Strategy, affordable
from fleetage.workflows.plan import Plan, Ranges


def plan_tables(plan: Plan, history: History, years: list[int]) -> dict[str, pd.DataFrame]:
    strategies = [_strategy(name, s, plan.ranges[name], years) for name, s in plan.comparison.strategies.items()]
    groups = history.assets.reported_groups
    stock = {"year": np.tile(years, len(groups)), "group": np.repeat(np.array(groups, object), len(years))}
    return {
        "plan": pd.concat(strategies, ignore_index=True),
        "replacements": _replacements(plan, history, years[0]),
        "budgets": pd.DataFrame(map(asdict, plan.trade_off.points), columns=["budget", "failures", "present_value"]),
        "spares": pd.DataFrame(stock | {"stock": plan.spares[: len(groups)].ravel()}),
    }


def _strategy(name: str, strategy: Strategy, ranges: Ranges, years: list[int]) -> pd.DataFrame:
    def total(name: str) -> Any:
        return getattr(strategy.flows, name).sum(axis=(0, 2))

    return pd.DataFrame(
        {
            "strategy": name,
            "year": years,
            "failures": total("failures"),
            "planned_replacements": total("planned"),
            "cost": strategy.cost,
            "discounted_cost": strategy.cost * strategy.costs.factors(len(years)),
            "failures_low": ranges.failures.low,
            "failures_high": ranges.failures.high,
            "cost_low": ranges.cost.low,
            "cost_high": ranges.cost.high,
            "worn_out": total("worn_out"),
            "added": total("added"),
            "in_service": total("in_service"),
            "mean_age": total("age_total") / total("in_service"),
            "fatal_failures": total("fatal"),
            "committed": total("committed"),
        }
    )


def _replacements(plan: Plan, history: History, first_year: int) -> pd.DataFrame:
    budget, assets = plan.comparison.budget, history.assets
    rows = np.flatnonzero(history.in_service)[budget.asset]
    order = np.lexsort([-history.exit[rows], budget.year])
    rows, year, count = rows[order], budget.year[order], budget.count[order]
    costs = plan.problem.costs
    return pd.DataFrame(
        {
            "year": first_year + year,
            "asset_id": pd.arrays.ArrowExtensionArray(assets.ids.take(rows)),
            "group": pd.Categorical.from_codes(assets.group[rows], assets.group_names),
            "age": history.exit[rows] + year,
            "count": count,
            "cost": costs.planned[assets.group[rows]] * count * (assets.size[rows] if costs.per_size else 1),
        }
    )


def _age(best: OptimalAge) -> dict[str, float]:
    return {"optimal_age": best.age, "annual_cost": best.annual_cost, "run_to_failure_cost": best.run_to_failure_cost}


def _verdict(comparison: Comparison) -> dict[str, Any]:
    within, whole = comparison.saving(comparison.recommended)
    return {
        **_age(comparison.fleet_age),
        "recommended": comparison.recommended,
        "saving": whole,
        "saving_within_horizon": within,
    }


def plan_summary(plan: Plan, history: History) -> dict[str, Any]:
    comparison, maintenance = plan.comparison, plan.maintenance
    ages = np.array([best.age if best else np.inf for best in comparison.ages])
    assets, plain = plan.problem.assets, comparison.strategies["run-to-failure"]
    return {
        **_verdict(comparison),
        "overdue": assets.count[assets.age >= ages[assets.group]].sum(),
        "fixed_age": plan.fixed_age,
        "years_beyond": YEARS_BEYOND,
        "groups": {
            name: _age(best)
            for name, best in zip(history.assets.group_names, comparison.ages, strict=True)
            if best and name != WHOLE_FLEET
        },
        "strategies": {
            name: {
                "present_value": strategy.present_value,
                "present_value_low": plan.ranges[name].present_value[0],
                "present_value_high": plan.ranges[name].present_value[1],
                "left_for_later": strategy.beyond - plain.beyond,
                "within_caps": affordable(plan.problem, strategy),
            }
            for name, strategy in comparison.strategies.items()
        },
        "gap": comparison.budget.gap,
        "failures_today": plan.trade_off.today,
        "budget_to_hold_failures": plan.trade_off.hold_budget,
        "sensitivity": {
            f"{factor:g}": _verdict(other.comparison) | {"within_budget": other.within_budget}
            for factor, other in plan.sensitivity.items()
        },
        "maintenance": [
            {
                "first_age": maintenance.chain.cuts[k],
                "rate": maintenance.chain.rate[k],
                "action": action,
                "value": value,
            }
            for k, (action, value) in enumerate(zip(maintenance.actions, maintenance.values, strict=True))
        ],
        "spares": plan.spares[0, 0],
        "basis": plan.basis,
    }
