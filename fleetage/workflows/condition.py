"""The condition run: the chain fitted from inspections, its forecast, its back-test and the decisions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import InputError, did_you_mean, first_few, quoted
from fleetage.fleet.history import History
from fleetage.fleet.profile import asset_profile
from fleetage.forecasting import backtest as failure_backtest
from fleetage.forecasting.backtest import Backtest, Trial
from fleetage.grading import backtest
from fleetage.grading.backtest import GradeTrial
from fleetage.grading.decisions import ConditionCosts, Decision, decide
from fleetage.grading.fitted import ConditionFit, fit_condition, group_rates
from fleetage.grading.outlook import SCENARIOS, Outlook, Prospects, outlook, prospects
from fleetage.grading.records import Records, records_of
from fleetage.ingestion.reading import Reading
from fleetage.ingestion.values.cells import label_key
from fleetage.planning.strategies import unit_costs
from fleetage.workflows.backtest import DEFAULT_YEARS, trials_at
from fleetage.workflows.costing import costs_of, refurbishment_cost
from fleetage.workflows.progress import progress, tracked
from fleetage.workflows.settings import Settings


@dataclass(frozen=True)
class Condition:
    """The grades from `poor_from` on are poor. `outlooks` is by scenario.

    `trials` is the back-test on grades, and `failure_backtest` that on failures, where the chain is "condition".
    `decision` is None without costs, or where it was `withheld`. `basis` says how they were applied.
    """

    grades: tuple[str, ...]
    poor_from: int
    fit: ConditionFit
    outlooks: dict[str, Outlook]
    prospects: Prospects
    trials: list[GradeTrial]
    failure_backtest: Backtest | None
    decision: Decision | None
    basis: tuple[str, ...]
    withheld: bool


def run_condition(reading: Reading, settings: Settings) -> Condition:
    assert reading.panel is not None
    grades, records = reading.panel.grades, records_of(reading.history, reading.panel)
    _require_pairs(records, reading)
    poor_from = len(grades) - max(2 * len(grades) // 5, 1)
    if settings.poor_from is not None:
        poor_from = _place(settings.poor_from, grades, "--poor-from")
    progress("Fitting the chain", 0.2)
    fit = fit_condition(records, settings.horizon, _given_rates(settings, grades))
    progress("Forecasting", 0.4)
    known = prospects(fit, poor_from, min(settings.rank_years, settings.horizon))
    ranged = settings.horizon, poor_from, settings.level, settings.seed
    outlooks = {scenario: outlook(fit, known, scenario, *ranged) for scenario in SCENARIOS}
    trials, on_failures = _backtests(records, reading.history, poor_from, settings)
    decision, basis = _decision(fit, grades, reading.history, settings)
    withheld = bool(decision and decision.worst_is_failure and records.grade.max() < len(grades) - 1)
    decision, basis = (None, []) if withheld else (decision, basis)
    return Condition(grades, poor_from, fit, outlooks, known, trials, on_failures, decision, tuple(basis), withheld)


def _require_pairs(records: Records, reading: Reading) -> None:
    name = next(table.name for table in reading.tables if table.side == "inspections")
    if not len(records.in_service):
        raise InputError(f"{reading.tables[0].name}: no unit is in service on {reading.history.as_of}. Check --as-of.")
    if not len(records.pairs.life):
        raise InputError(
            f"{name}: no unit was inspected twice, and none has an installation date before its visit, so nothing "
            "shows how fast units worsen. Add earlier inspections, or the register's installation dates."
        )
    if not (records.pairs.second > records.pairs.first).any():
        raise InputError(
            f"{name}: no unit's grade ever worsens, so there is no ageing to fit. Check that --grades runs from best "
            "to worst, or add inspections that lie further apart."
        )


def _place(grade: str, grades: tuple[str, ...], setting: str) -> int:
    for key in (str, lambda name: str(name).casefold(), label_key):
        if key(grade) in (keys := [key(name) for name in grades]):
            return keys.index(key(grade))
    raise InputError(
        f"{setting}: {quoted(grade)} is not a grade. Use one of {first_few(grades, 20)}.{did_you_mean(grade, grades)}"
    )


def _given_rates(settings: Settings, grades: tuple[str, ...]) -> Floats | None:
    if not settings.failure_rates:
        return None
    given = {_place(grade, grades, "failure_rates"): rate for grade, rate in settings.failure_rates.items()}
    if lacking := [name for place, name in enumerate(grades) if place not in given]:
        raise InputError(
            f"failure_rates has no rate for grade {first_few(lacking)}. Give one for each grade; 0 will do."
        )
    return np.array([given[place] for place in range(len(grades))], float)


def _backtests(
    records: Records, history: History, poor_from: int, settings: Settings
) -> tuple[list[GradeTrial], Backtest | None]:
    origins, rng = _origins(records, settings), np.random.default_rng(settings.seed)
    years = min(DEFAULT_YEARS, history.as_of.year - max(origins, default=0))
    trials: list[GradeTrial] = []
    on_failures: list[Trial] = []
    for origin in tracked(origins, "Back-testing from", 0.5, 0.9):
        past, scored = records.before(origin), backtest.scored_years(records, origins, origin)
        if not (past.pairs.second > past.pairs.first).any():
            continue
        fit = fit_condition(past, scored.stop - origin)
        trials += backtest.grade_trials(records, fit, scored, poor_from, settings.level, rng)
        if fit.failures and years > 0 and not records.ages_foretell_failures:
            on_failures += _failure_trials(fit, history, years, settings)
    return trials, Backtest(years, tuple(on_failures)) if on_failures else None


def _origins(records: Records, settings: Settings) -> list[int]:
    if not settings.origins:
        return backtest.sensible_origins(records)
    first, last = int(records.revisits.end.min(initial=9999)) + 1, int(records.time.max())
    if min(settings.origins) < first or max(settings.origins) > last:
        remedy = f"Give origins from {first} to {last}" if first <= last else "Leave it out"
        raise InputError(
            f"--origins: each needs units that were inspected twice before it, and visits after it. {remedy}."
        )
    return list(settings.origins)


def _failure_trials(fit: ConditionFit, history: History, years: int, settings: Settings) -> Iterator[Trial]:
    """The chain beside `best` and `naive`, on the units in service at the origin and the grades known then."""
    origin, known = int(fit.records.now), prospects(fit, 0, years, as_before=True)
    assert known.failures is not None
    try:
        rivals = trials_at(history, settings, origin, years, every_model=False)
    except InputError:  # too few failures before this origin for `best`
        return
    standing, expected = failure_backtest.standing_at(history, origin), np.zeros(len(history.exit))
    expected[known.life] = known.failures
    observed = failure_backtest.outcome(history, origin, years)
    capture = failure_backtest.capture(expected[standing], history.assets.size[standing], observed)
    yield Trial(origin, "condition", float(observed.sum()), float(expected[standing].sum()), capture=capture)
    yield from rivals


def _decision(
    fit: ConditionFit, grades: tuple[str, ...], history: History, settings: Settings
) -> tuple[Decision | None, list[str]]:
    """For the mean unit in service, at the worsening that the shifted chain gives the whole fleet."""
    given = (getattr(settings, f"cost_{name}") for name in ("planned", "failure", "repair", "inspection", "refurbish"))
    if all(cost is None for cost in given) and not history.assets.costs:
        return None, []
    costs, basis = costs_of(settings, history, wears_out=False)
    life = fit.records.in_service
    mean, size = unit_costs(costs.priced(asset_profile(history), {})), fit.records.size[life]
    rates = {kind: own.rates * own.load(fit.records.group[life], size).mean() for kind, own in fit.failures.items()}
    repaired, fatal = (rates.get(kind, np.zeros(len(grades))) for kind in ("repaired", "fatal"))
    refurbish = refurbishment_cost(settings, float(size.mean()))
    prices = ConditionCosts(
        mean.planned, mean.fatal, mean.repair, settings.cost_inspection, refurbish, settings.discount
    )
    return decide(grades, np.diag(group_rates(fit, None)[0], 1), repaired, fatal, prices), basis
