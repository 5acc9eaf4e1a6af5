"""A condition run as tables, and as its part of summary.json."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fleetage.fleet.history import WHOLE_FLEET, History
from fleetage.grading.backtest import scores
from fleetage.grading.checks import observed_and_fitted
from fleetage.grading.fitted import group_rates
from fleetage.grading.outlook import Outlook
from fleetage.workflows.condition import Condition
from fleetage.workflows.results.condition_caveats import MISREAD, named_rates

_DECADE = 10
_AGEING = "Where old units worsen faster, that is taken as ageing. If it is how they were built, later years run high."


def condition_tables(run: Condition, history: History, years: list[int]) -> dict[str, pd.DataFrame]:
    groups = history.assets.reported_groups
    seen, observed, fitted = observed_and_fitted(run.fit)
    fit = {"year": np.repeat(seen, len(run.grades)), "grade": np.tile(np.array(run.grades, object), len(seen))}
    forecasts = [_forecast(run, scenario, own, groups, years) for scenario, own in run.outlooks.items()]
    tables = {
        "condition": pd.concat(forecasts, ignore_index=True),
        "transitions": pd.concat([_transitions(run, history, name) for name in groups], ignore_index=True),
        "ranking": _ranking(run, history),
        "condition-fit": pd.DataFrame(fit | {"observed": observed.ravel(), "fitted": fitted.ravel()}),
    }
    if run.fit.events:
        tables["grade-rates"] = _event_rates(run)
    if run.trials:
        tables["condition-backtest"] = pd.DataFrame(map(asdict, run.trials))
    if run.failure_backtest:
        tables["backtest"] = pd.DataFrame(map(asdict, run.failure_backtest.trials))
    return tables


def _forecast(run: Condition, scenario: str, own: Outlook, groups: list[str], years: list[int]) -> pd.DataFrame:
    table = pd.MultiIndex.from_product([groups, years, run.grades], names=["group", "year", "grade"]).to_frame(
        index=False
    )
    columns = {"units": own.units, "units_low": own.low, "units_high": own.high, "failures": own.failures}
    figures = {name: values[: len(groups), : len(years), :-1].ravel() for name, values in columns.items()}
    return table.assign(scenario=scenario, **figures)[["year", "group", "scenario", "grade", *columns]]


def _transitions(run: Condition, history: History, group: str) -> pd.DataFrame:
    """A rate that is not identified is blank. A group's leans on the fleet's, so it is never zero for want of data."""
    plain, names = run.fit.plain, np.array(run.grades, object)
    rates, errors = plain.rates, plain.errors
    if group != WHOLE_FLEET:
        rates, errors = group_rates(run.fit, history.assets.group_names.index(group))
    source, target = np.nonzero(plain.modelled)
    status = np.select([plain.unidentified, rates == 0], ["not identified", "zero"], "fitted")
    return pd.DataFrame(
        {
            "group": group,
            "from": names[source],
            "to": names[target],
            "rate": np.where(plain.unidentified, np.nan, rates)[source, target],
            "standard_error": np.where(status == "fitted", errors, np.nan)[source, target],
            "status": status[source, target],
        }
    )


def _ranking(run: Condition, history: History) -> pd.DataFrame:
    known, records, assets = run.prospects, run.fit.records, history.assets
    life, seen = known.life, known.seen
    table = {
        "asset_id": pd.arrays.ArrowExtensionArray(assets.ids.take(life)),
        "group": pd.Categorical.from_codes(assets.group[life], assets.group_names),
        "age": records.now - records.born[life],
        "expected_failures": np.nan if known.failures is None else known.failures,
        "last_grade": pd.Categorical.from_codes(np.where(seen.visited, seen.grade, -1), run.grades),
        "years_since_inspection": np.where(seen.visited, records.now - seen.time, np.nan),
        "chance_poor": known.today[run.poor_from :].sum(axis=0),
        "chance_poor_later": known.poor_later,
    } | ({"size": assets.size[life]} if assets.sized else {})
    # Among units that are all but surely poor, the worst grade comes first.
    worst = table["chance_poor"] if known.failures is None else known.failures
    order = np.lexsort([-np.arange(len(run.grades)) @ known.today, -np.round(worst, 9)])
    return pd.DataFrame(table).iloc[order].reset_index(drop=True)


def _event_rates(run: Condition) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {
                "event": kind,
                "grade": run.grades,
                "rate": own.rates,
                "standard_error": np.nan if own.seen is None else own.rates * np.sqrt(np.diag(own.covariance)),
                "events": np.nan if own.seen is None else own.seen,
                "exposure": np.nan if own.exposure is None else own.exposure,
            }
        )
        for kind, own in run.fit.events.items()
    ]
    return pd.concat(parts, ignore_index=True)


def condition_summary(run: Condition, years: list[int]) -> dict[str, Any]:
    plain, pairs = run.fit.plain, run.fit.records.revisits_by_place
    with np.errstate(divide="ignore"):
        known = np.where(plain.unidentified, np.nan, plain.rates)
        stay, unrepaired = 1 / known.sum(axis=1), np.append(1 / np.diag(known, 1), np.inf)
    return {
        "grades": run.grades,
        "poor_from": run.grades[run.poor_from],
        "pairs": max(len(pairs.life), len(run.fit.records.pairs.life)),
        "log_likelihood": plain.log_likelihood,
        "mean_stay": dict(zip(run.grades, stay, strict=True)),
        "mean_stay_no_repairs": dict(zip(run.grades, unrepaired, strict=True)),
        "years_to_worst": unrepaired[:-1].sum(),
        "improving_share": np.mean(pairs.second < pairs.first) if len(pairs.life) else None,
        "rates_at_zero": named_rates(run, plain.zero),
        "rates_not_identified": named_rates(run, plain.unidentified),
        "never_inspected": (~run.prospects.seen.visited).sum(),
        "spreads": {
            f"{name}_{('worsening', 'repair')[side]}": sd for (name, side), sd in run.fit.model.spreads.items()
        },
        "headline": {scenario: _headline(own, years) for scenario, own in run.outlooks.items()},
        "backtest": _backtest(run),
        "decision": run.decision and run.decision.summary(),
        "basis": [*run.basis, *[_AGEING] * bool(np.isfinite(run.fit.records.pair_ages).any()), MISREAD],
    }


def _headline(own: Outlook, years: list[int]) -> dict[str, Any]:
    """The poor units today and up to ten years on, and the failures until then."""
    ahead = min(_DECADE, len(years))

    def poor(step: int) -> dict[str, Any]:
        figures = {"units": own.units, "low": own.low, "high": own.high}
        return {"year": years[0] + step, **{name: values[0, step, -1] for name, values in figures.items()}}

    def failures(count: int) -> dict[str, Any] | None:
        if own.failure_range is None:
            return None
        low, high = own.failure_range.cumulative_low[count - 1], own.failure_range.cumulative_high[count - 1]
        return {"years": count, "failures": own.failures[0, :count, :-1].sum(), "low": low, "high": high}

    return {
        "poor_now": poor(0),
        "poor_later": poor(ahead),
        "failures_next_year": failures(1),
        "failures_later": failures(ahead),
    }


def _backtest(run: Condition) -> dict[str, Any] | None:
    if not run.trials:
        return None
    methods, on_failures = scores(run.trials), None
    if run.failure_backtest:
        models = run.failure_backtest.scores
        on_failures = {
            "years": run.failure_backtest.years,
            "models": {name: asdict(score) for name, score in models.items()},
            "winner": min(("condition", "best"), key=lambda name: models[name].error),
            "winner_on_capture": max(("condition", "best"), key=lambda name: models[name].capture),
        }
    return {
        "origins": sorted({trial.origin for trial in run.trials}),
        **asdict(methods["chain"]),
        "methods": {name: asdict(score) for name, score in methods.items()},
        "winner": min(methods, key=lambda name: methods[name].ranked_probability_score),
        "winner_on_poor_count": min(methods, key=lambda name: methods[name].poor_miss),
        "failures": on_failures,
    }
