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
from fleetage.fitting.curves.survival import LIFE_CURVES, spread_heaps
from fleetage.fleet.exposure import ExposureTable, tabulate
from fleetage.fleet.history import AgeTable, FailureKind, History
from fleetage.forecasting.best import BestModel, best_model, fit_kind
from fleetage.forecasting.effects import unproven_ageing
from fleetage.workflows.settings import Settings

# The history of each kind of failure, and its table.
Parts = dict[FailureKind, tuple[History, ExposureTable]]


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
    heaped: bool


def fit_attrition(history: History, retire_at: int | None) -> Attrition:
    since = kept_from(history)
    return Attrition(fit_life(history.watched_from(since) if since else history, retire_at), since)


def fit_history(history: History, settings: Settings, life_curves: bool = False) -> Fitted:
    """With `life_curves`, the lognormal and log-logistic curves are fitted even if --curve does not ask for one."""
    attrition, intervals, weibull = fit_attrition(history, settings.retire_at), None, None
    if history.last_ok is not None:
        history, intervals, weibull = with_inspections(history)
    history = _since_purge(history, attrition)
    table = tabulate(history)
    curves = fit_curves(history, table)
    if intervals:
        curves = on_intervals(curves, intervals, weibull)
    if life_curves or settings.curve in LIFE_CURVES:
        curves = with_life_curves(curves, history)
    by_age, parts = curves.table.yearly(), _by_kind(history, table, attrition)
    spread = spread_heaps(history)
    best = (
        _fit_best(history, _parts_for_best(spread, parts), settings, cycles=spread is None)
        if curves.table.counted
        else None
    )
    usual = (curves.fits.get("weibull") or curves.fits["constant"]).curve
    return Fitted(
        history=history,
        by_age=by_age,
        curves=curves,
        kinds={kind: curves if len(parts) == 1 else fit_curves(*part) for kind, part in parts.items()},
        best=best,
        ageing=judge_ageing(curves, best.main.dispersion if best else 1.0),
        cycle=find_cycle(by_age),
        attrition=attrition,
        logged=logged_years(history, table, usual) if history.dates else None,
        heaped=spread is not None,
    )


def fit_best_alone(history: History, attrition: Attrition, settings: Settings) -> BestModel:
    """The same `best` as `fit_history` gives for dated lives, without the curves beside it."""
    history = _since_purge(history, attrition)
    return _fit_best(history, _by_kind(history, tabulate(history), attrition), settings)


def without_unproven_ageing(fitted: Fitted, best: BestModel, settings: Settings) -> BestModel:
    """`best` itself, unless it has a rise with age that the data do not show: then fitted again with no ageing."""
    flat = [kind for kind, own in best.kinds.items() if unproven_ageing(own.model)]
    if not flat:
        return best
    parts, kinds = _by_kind(fitted.history, tabulate(fitted.history), fitted.attrition), dict(best.kinds)
    parts = _parts_for_best(spread_heaps(fitted.history), parts)
    for kind in flat:
        kinds[kind] = fit_kind(*parts[kind], None, settings.horizon, settings.trend != "none", ageing=False)
    return best_model(fitted.history, kinds)


def _fit_best(history: History, parts: Parts, settings: Settings, cycles: bool = True) -> BestModel:
    kinds = {}
    for kind, (own, table) in parts.items():
        period = find_cycle(table.by_age().yearly()).period if cycles else None
        kinds[kind] = fit_kind(own, table, period, settings.horizon, settings.trend != "none")
    return best_model(history, kinds)


def _by_kind(history: History, table: ExposureTable, attrition: Attrition) -> Parts:
    if len(history.failure_kinds) == 1:
        return {history.failure_kinds[0]: (history, table)}
    histories = {kind: _since_purge(history.only(kind), attrition) for kind in history.failure_kinds}
    return {kind: (own, tabulate(own, table.strata)) for kind, own in histories.items()}


def _parts_for_best(spread: History | None, parts: Parts) -> Parts:
    return parts if spread is None else {"fatal": (spread, tabulate(spread))}


def _since_purge(history: History, attrition: Attrition) -> History:
    """A purge of the retired units took the fatal failures before it away too."""
    later = history.watched_from(attrition.kept_from) if attrition.kept_from and history.all_fatal else history
    return later if later.failure_kinds else history
