"""A condition run as tables, as its part of summary.json, and its warnings."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fleetage.arrays import Mask
from fleetage.errors import counted
from fleetage.fleet.history import WHOLE_FLEET, History
from fleetage.grading.backtest import scores
from fleetage.grading.checks import excess_reversals, observed_and_fitted
from fleetage.grading.fitted import group_rates
from fleetage.grading.outlook import Outlook
from fleetage.workflows.condition import Condition

_DECADE, _RECENT = 10, 3
_RIVALS = {"last-grade": "keeping the last grade", "count-ratio": "a simple table of past changes"}
_AGEING = "Where old units worsen faster, that is taken as ageing. If it is how they were built, later years run high."
_MISREAD = "Misread grades inflate the rates: 5% misread each way makes them 27 to 60% too high."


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
    plain, pairs = run.fit.plain, run.fit.records.revisits
    with np.errstate(divide="ignore"):
        known = np.where(plain.unidentified, np.nan, plain.rates)
        stay, unrepaired = 1 / known.sum(axis=1), np.append(1 / np.diag(known, 1), np.inf)
    return {
        "grades": run.grades,
        "poor_from": run.grades[run.poor_from],
        "pairs": len(run.fit.records.pairs.life),
        "log_likelihood": plain.log_likelihood,
        "mean_stay": dict(zip(run.grades, stay, strict=True)),
        "mean_stay_no_repairs": dict(zip(run.grades, unrepaired, strict=True)),
        "years_to_worst": unrepaired[:-1].sum(),
        "improving_share": np.mean(pairs.second < pairs.first) if len(pairs.life) else None,
        "rates_at_zero": _named(run, plain.zero),
        "rates_not_identified": _named(run, plain.unidentified),
        "never_inspected": (~run.prospects.seen.visited).sum(),
        "spreads": {
            f"{name}_{('worsening', 'repair')[side]}": sd for (name, side), sd in run.fit.model.spreads.items()
        },
        "headline": {scenario: _headline(own, years) for scenario, own in run.outlooks.items()},
        "backtest": _backtest(run),
        "decision": run.decision and run.decision.summary(),
        "basis": [*run.basis, *[_AGEING] * bool(np.isfinite(run.fit.records.pair_ages).any()), _MISREAD],
    }


def _named(run: Condition, rates: Mask) -> list[str]:
    return [f"{run.grades[source]} to {run.grades[target]}" for source, target in np.argwhere(rates)]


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


def condition_warnings(run: Condition, rates_given: bool) -> Iterator[str]:
    records, plain = run.fit.records, run.fit.plain
    if records.from_new:
        yield (
            "Nearly every unit has one visit only, so the rates come from its grade against its age. Repairs that were "
            "never recorded then make ageing look slow, perhaps several times too slow, and the two scenarios differ "
            "little. Any failure rates by grade are rough, and tend to be low. Add earlier inspections if you can."
        )
    if names := _named(run, plain.unidentified):
        listed = ", ".join(names[:2]) + f" and {len(names) - 2} more (see transitions.csv)" * (len(names) > 2)
        yield (
            f"The data do not identify the rate from grade {listed}: that grade is never seen, or is left too fast to "
            "see. The forecast guesses it. Merge the grade with a neighbour."
        )
    if names := _named(run, np.triu(plain.zero)):
        yield (
            f"No unit was seen to worsen from grade {', '.join(names)}, so that rate is fitted as zero. The forecast "
            "counts half a move instead. Go by its range."
        )
    yield from _misreading(run)
    yield from _leap_in_failures(run)
    yield from _lost_backtests(run) if run.trials else ()
    if (unseen := int((~run.prospects.seen.visited).sum())) > 0.2 * len(run.prospects.life):
        yield f"{counted(unseen, 'unit')} in service have never been inspected. Their grades follow from age and group."
    if run.failure_backtest and np.isnan(records.born).mean() > 0.1:
        yield "Many units have no age, which handicaps the age-based forecast in the back-test on failures."
    if rates_given and any(own.seen is not None for own in run.fit.failures.values()):
        yield "The failure rates were fitted to the log, so the table failure_rates is not used."
    if not run.fit.failures and records.events.keys() - {"withdrawn"}:
        yield "No logged failure follows an inspection of its unit, so no failure rates by grade were fitted."
    if (leaving := run.fit.leaving) is not None and leaving.mean(axis=1).max() * np.median(records.pairs.gap) > 0.1:
        yield (
            "Many units leave service from the worst grades before a visit finds them there. The forecast allows for "
            "that, but the plain chain (group all, the mean stays and the model file) does not, and worsens too slowly."
        )


def _misreading(run: Condition) -> Iterator[str]:
    pairs = run.fit.records.revisits
    if reversals := excess_reversals(run.fit.records):
        yield (
            f"Grades seem to be misread: {reversals[0]:,} changes of one grade were undone at the next visit, where "
            f"{reversals[1]:,.0f} would be expected. {_MISREAD} Lean on the back-test, or use fewer, wider grades."
        )
        return
    better = (pairs.first - pairs.second)[(pairs.second < pairs.first) & (pairs.first > 1)]
    seldom_thrice = np.sum(pairs.life[1:] == pairs.life[:-1]) < 0.2 * len(pairs.life)
    if seldom_thrice and len(better) > max(0.02 * len(pairs.life), 10) and np.mean(better == 1) > 0.8:
        yield f"Most improvements are by one grade only, and may be misread grades, not repairs. {_MISREAD}"


def _lost_backtests(run: Condition) -> Iterator[str]:
    rivals = scores(run.trials)
    chain = rivals.pop("chain")
    rival = min(rivals, key=lambda name: rivals[name].ranked_probability_score)
    if rivals[rival].ranked_probability_score < 0.95 * chain.ranked_probability_score:
        yield f"On your own history, {_RIVALS[rival]} foretold the grades better than the chain. Use it with care."
    rival = min(rivals, key=lambda name: rivals[name].poor_miss)
    if chain.poor_miss > max(0.25, 1.5 * rivals[rival].poor_miss):
        excess = sum(trial.poor_predicted - trial.poor_observed for trial in run.trials if trial.method == "chain")
        yield (
            f"On your own history, the chain put the count of poor units too {'high' if excess > 0 else 'low'}: it "
            f"missed by {chain.poor_miss:.0%}, and {_RIVALS[rival]} by {rivals[rival].poor_miss:.0%}. Go by the range."
        )
    if (chain.covered or 0) < chain.trials / 2:
        yield (
            f"On your own history, the range held the count of poor units only {chain.covered} times in "
            f"{chain.trials}. Take the ranges as too narrow."
        )


def _leap_in_failures(run: Condition) -> Iterator[str]:
    records = run.fit.records
    years = min(_RECENT, records.now - records.watched_from)
    logged = [own for kind, own in records.events.items() if kind != "withdrawn"]
    seen = sum(float(own.count[own.time >= records.now - years].sum()) for own in logged)
    expected = years * float(run.outlooks["as-before"].failures[0, 0, :-1].sum())
    if logged and abs(expected - seen) > max(0.4 * min(expected, seen), 4 * np.sqrt(seen + 1)):
        yield (
            f"The grades foretell {expected / years:,.3g} failures in a year, but the log has {seen / years:,.3g} a "
            "year of late. Check that the file has every inspection, not only the last few."
        )
