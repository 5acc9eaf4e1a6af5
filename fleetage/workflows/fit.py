"""Everything that is estimated from a history, before any forecast."""

from dataclasses import dataclass

from fleetage.fitting.biases import LoggedYears, logged_years
from fleetage.fitting.comparison import (
    AgeingTest,
    FleetCurves,
    fit_curves,
    judge_ageing,
    on_intervals,
    with_inspections,
    with_life_curves,
)
from fleetage.fitting.curves.cycle import Cycle, find_cycle
from fleetage.fitting.curves.life import Life, fit_life, kept_from
from fleetage.fleet.exposure import tabulate
from fleetage.fleet.history import AgeTable, FailureKind, History
from fleetage.forecasting.best import BestModel, KindModel, best_model, fit_kind


@dataclass(frozen=True)
class Attrition:
    """The retirements that the register shows. `kept_from` is the day from which it keeps them, if that is late."""

    life: Life | int | None
    kept_from: int | None


@dataclass(frozen=True)
class Fitted:
    """`curves` are of all failures, and `kinds` has those of each kind. `by_age` is yearly.

    A bare rate table has no `best` model: its rates are taken as they are.
    """

    history: History
    by_age: AgeTable
    curves: FleetCurves
    kinds: dict[FailureKind, FleetCurves]
    best: BestModel | None
    ageing: AgeingTest
    cycle: Cycle
    attrition: Attrition
    logged: LoggedYears | None


def fit_attrition(history: History, retire_at: int | None) -> Attrition:
    since = kept_from(history)
    return Attrition(fit_life(history.watched_from(since) if since else history, retire_at), since)


def fit_history(history: History, years: int, retire_at: int | None = None, life_curves: bool = False) -> Fitted:
    """With `life_curves`, the lognormal and log-logistic curves are fitted too."""
    attrition, intervals, weibull = fit_attrition(history, retire_at), None, None
    if history.last_ok is not None:
        history, intervals, weibull = with_inspections(history)
    elif attrition.kept_from and history.all_fatal:  # the purge took the earlier failures with it
        history = history.watched_from(attrition.kept_from)
    table = tabulate(history)
    curves = fit_curves(history, table)
    if intervals:
        curves = on_intervals(curves, intervals, weibull)
    if life_curves:
        curves = with_life_curves(curves, history)
    by_age = curves.table.yearly()
    cycle = find_cycle(by_age)

    kinds: dict[FailureKind, FleetCurves] = {}
    models: dict[FailureKind, KindModel] = {}
    for kind in history.failure_kinds:
        own = _of_kind(history, kind, attrition)
        own_table = table if own is history else tabulate(own)
        kinds[kind] = curves if own is history else fit_curves(own, own_table)
        if curves.table.counted:
            period = (cycle if own is history else find_cycle(kinds[kind].table.yearly())).period
            models[kind] = fit_kind(own, own_table, kinds[kind], period, years)
    best = best_model(history, table.strata, models) if models else None
    usual = (curves.fits.get("weibull") or curves.fits["constant"]).curve
    return Fitted(
        history=history,
        by_age=by_age,
        curves=curves,
        kinds=kinds,
        best=best,
        ageing=judge_ageing(curves, best.main.dispersion if best else 1.0),
        cycle=cycle,
        attrition=attrition,
        logged=logged_years(history, table, usual) if history.dates else None,
    )


def _of_kind(history: History, kind: FailureKind, attrition: Attrition) -> History:
    own = history.only(kind)
    if kind == "fatal" and attrition.kept_from and own is not history:
        later = own.watched_from(attrition.kept_from)
        return later if later.failure_kinds else own
    return own
