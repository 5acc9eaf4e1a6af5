"""A plan as tables, and as its part of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fleetage.fleet.history import WHOLE_FLEET, History
from fleetage.fleet.limits import YEARS_BEYOND
from fleetage.forecasting.intervals import with_total
from fleetage.forecasting.projection import CAPITAL
from fleetage.planning.budget.problem import CAP_FLAGS
from fleetage.planning.costs import capital
from fleetage.planning.optimal_age import OptimalAge
from fleetage.planning.strategies import Comparison, Strategy
from fleetage.planning.uncertainty import Ranges
from fleetage.planning.work_list import WorkList, work_list
from fleetage.workflows.plan import Plan


def plan_tables(plan: Plan, history: History, years: list[int]) -> dict[str, pd.DataFrame]:
    strategies = [_strategy(name, s, plan.ranges[name], years) for name, s in plan.comparison.strategies.items()]
    by_group = [_spending(name, s, history, years) for name, s in plan.comparison.strategies.items()]
    budgets = pd.DataFrame(map(asdict, plan.trade_off.points), columns=["budget", "failures", "present_value"])
    groups, recommended = history.assets.reported_groups, plan.comparison.recommended
    stock = {"year": np.tile(years, len(groups)), "group": np.repeat(np.array(groups, object), len(years))}
    return {
        "plan": pd.concat(strategies, ignore_index=True),
        "replacements": _replacements(plan.work, recommended, history, years[0]),
        "budgets": budgets.assign(flag=CAP_FLAGS[plan.trade_off.cap]),
        "spares": pd.DataFrame(stock | {"stock": plan.spares[: len(groups)].ravel()}),
        "spending": pd.concat(by_group, ignore_index=True),
    } | {
        f"replacements-{name}": _replacements(work_list(plan.comparison.strategies[name]), name, history, years[0])
        for name in {"budget"} - {recommended}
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
            "discounted_cost": strategy.cost * strategy.factors,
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
            "capital": capital(strategy.flows),
        }
    )


def _spending(name: str, strategy: Strategy, history: History, years: list[int]) -> pd.DataFrame:
    flows, groups = strategy.flows, history.assets.reported_groups
    columns = {
        "planned_replacements": flows.planned,
        "committed": flows.committed,
        "size_renewed": flows.size_renewed,
        "worn_out": flows.worn_out,
        "failures": flows.failures,
        "fatal_failures": flows.fatal,
        "capital": sum(flows.spending[event] for event in CAPITAL),
        "failure_cost": flows.spending["repaired"] + flows.spending["fatal"],
        "worn_out_cost": flows.spending["worn_out"],
        "cost": sum(flows.spending.values()),
    }
    return pd.DataFrame(
        {
            "strategy": name,
            "year": np.tile(years, len(groups)),
            "group": np.repeat(np.array(groups, object), len(years)),
        }
        | {column: with_total(np.asarray(values))[: len(groups)].ravel() for column, values in columns.items()}
    )


def _replacements(work: WorkList, strategy: str, history: History, first_year: int) -> pd.DataFrame:
    """By year, and within a year by what a unit of money buys."""
    assets, rows = history.assets, np.flatnonzero(history.in_service)[work.asset]
    table = pd.DataFrame(
        {
            "year": first_year + work.year,
            "asset_id": pd.arrays.ArrowExtensionArray(assets.ids.take(rows)),
            "group": pd.Categorical.from_codes(assets.group[rows], assets.group_names),
            "age": work.age,
            "count": work.units.count,
            "cost": work.cost,
            "risk_removed": work.risk_removed,
            "risk_removed_per_cost": work.risk_removed / work.cost,
            "failures_avoided": sum(work.avoided.values()),
            "size": work.units.size,
            "chance_in_service": work.still_there,
            "at_max_age": work.at_max_age,
            "strategy": strategy,
        }
    )
    return table.sort_values(
        ["year", "risk_removed_per_cost", "age"], ascending=[True, False, False], ignore_index=True
    )


def _age(best: OptimalAge) -> dict[str, float]:
    return {"optimal_age": best.age, "annual_cost": best.annual_cost, "run_to_failure_cost": best.run_to_failure_cost}


def _mean_age_at_end(strategy: Strategy) -> float:
    left = strategy.flows.left
    assert left is not None
    return float(np.average(left.age, weights=left.count))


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
    budget, work, saving = comparison.strategies["budget"].listed, plan.work, plan.saving
    assets, plain = plan.problem.assets, comparison.strategies["run-to-failure"]
    return {
        **_verdict(comparison),
        "saving_low": saving.low if saving else 0.0,
        "saving_high": saving.high if saving else 0.0,
        "chance_of_saving": saving.chance if saving else None,
        "listed": work.units.count.sum(),
        "listed_first_year": work.units.count[work.year == 0].sum(),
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
                "within_caps": name in comparison.within_limits,
                "mean_age_at_end": _mean_age_at_end(strategy),
            }
            for name, strategy in comparison.strategies.items()
        },
        "gap": budget.gap if budget else None,
        "failures_today": plan.trade_off.today,
        "budget_to_hold_failures": plan.trade_off.hold["money"],
        "capital_to_hold_failures": plan.trade_off.hold.get("capital"),
        "sensitivity": {
            f"{factor:g}": _verdict(other.comparison) | {"within_budget": other.within_budget}
            for factor, other in plan.sensitivity.items()
        },
        "maintenance": [asdict(band) for band in maintenance.bands],
        "spares": plan.spares[0, 0],
        "basis": plan.basis,
    }
