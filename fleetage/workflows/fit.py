"""Everything that is estimated from a history, before any forecast."""

from dataclasses import dataclass

from fleetage.fitting.biases import LoggedYears, logged_years
from fleetage.fitting.comparison import AgeingTest, FleetCurves, fit_curves, judge_ageing
from fleetage.fitting.curves.cycle import Cycle, find_cycle
from fleetage.fitting.curves.life import Life, fit_life
from fleetage.fleet.exposure import tabulate
from fleetage.fleet.history import AgeTable, History
from fleetage.forecasting.best import BestModel, fit_best


@dataclass(frozen=True)
class Fitted:
    """`by_age` is yearly. A bare rate table has no `best` model: its rates are taken as they are."""

    history: History
    by_age: AgeTable
    curves: FleetCurves
    best: BestModel | None
    ageing: AgeingTest
    cycle: Cycle
    life: Life | int | None
    logged: LoggedYears | None


def fit_history(history: History, years: int) -> Fitted:
    table = tabulate(history)
    curves = fit_curves(history, table)
    by_age = curves.table.yearly()
    cycle = find_cycle(by_age)
    best = fit_best(history, table, curves, cycle.period, years) if curves.table.counted else None
    usual = (curves.fits.get("weibull") or curves.fits["constant"]).curve
    return Fitted(
        history=history,
        by_age=by_age,
        curves=curves,
        best=best,
        ageing=judge_ageing(curves, best.dispersion if best else 1.0),
        cycle=cycle,
        life=fit_life(history),
        logged=logged_years(history, table, usual) if history.dates else None,
    )
