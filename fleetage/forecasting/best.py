"""The recommended model: for each kind of failure one regression, with each unit's own frailty."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.rates.frailty import Frailty, fit_frailty
from fleetage.fitting.rates.model import RateModel
from fleetage.fitting.rates.units import expected_by_unit, fit_with_covariates
from fleetage.fleet.calendar import calendar_years, to_day
from fleetage.fleet.exposure import ExposureTable
from fleetage.fleet.history import FailureKind, History
from fleetage.fleet.limits import YEARS_BEYOND, planning_span
from fleetage.fleet.profile import Profile, asset_profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.cohorts import share_in_service
from fleetage.forecasting.rates import Hazards, RateTable

_LONGEST_REMAINING_LIFE = 250


@dataclass(frozen=True)
class Horizon:
    """The forecast runs for `years` from `start`, in years since the start of the table's first calendar year.

    Without `trend`, the level is held where it is today.
    """

    years: int
    start: float
    trend: bool = True

    @property
    def calendar_years(self) -> int:
        """How many there are from the table's first to the forecast's last."""
        return int(self.start) + self.years + 1

    def by_step(self, by_calendar_year: Floats) -> Floats:
        """From values by calendar year and future, their means over each year of the forecast."""
        first, part = int(self.start), self.start % 1
        return np.asarray((1 - part) * by_calendar_year[first:-1] + part * by_calendar_year[first + 1 :])


@dataclass(frozen=True)
class KindModel:
    """The model of one kind of failure. `rates` are at `today`, the value of k in a usual year at the present level.

    `load` is each life's size times the effect of its own covariates. Only repaired units have a record of their
    own, and so a frailty.
    """

    model: RateModel
    horizon: Horizon
    today: float
    rates: RateTable
    load: Floats
    frailty: Frailty | None

    @property
    def dispersion(self) -> float:
        return self.frailty.dispersion if self.frailty else 1.0


@dataclass(frozen=True)
class BestModel:
    """`assets` has a cohort for each row in service, with its stratum and its loads."""

    kinds: dict[FailureKind, KindModel]
    assets: Profile

    @property
    def main(self) -> KindModel:
        """The model of the commoner kind of failure."""
        return max(self.kinds.values(), key=lambda kind: float(kind.model.cells.failures.sum()))

    @property
    def hazards(self) -> Hazards:
        return {kind: model.rates for kind, model in self.kinds.items()}

    def hazards_over(self, years: int) -> Hazards:
        """The same rates, with the level followed for this many years."""
        return {
            kind: replace(own.rates, level=_levels(own.model, replace(own.horizon, years=years)))
            for kind, own in self.kinds.items()
        }


def drift(model: RateModel, horizon: Horizon) -> Floats:
    """By calendar year: the central course of the lasting level, from where it stands today. 0 in the past."""
    past = model.posterior.past
    lasting = model.posterior.mean(max(horizon.calendar_years, past))[1][1]
    return np.asarray((lasting - lasting[past - 1]) * (np.arange(len(lasting)) >= past) * model.dated)


def _levels(model: RateModel, horizon: Horizon) -> Floats:
    return horizon.by_step(np.exp(drift(model, horizon) * horizon.trend)[:, None])


def fit_kind(
    history: History, table: ExposureTable, period: float | None, years: int, trend: bool, ageing: bool = True
) -> KindModel:
    """`history` has failures of one kind."""
    model, load = fit_with_covariates(history, table, period, ageing)
    start = float(calendar_years(to_day(history.as_of))) - table.first_year if table.first_year else 0.0
    horizon = Horizon(years, start, trend)
    shock, lasting = model.posterior.mean(table.years)[1][:, -1]
    today = float(lasting if model.dated else shock + lasting)
    top = (
        int(history.exit.max())
        + 2
        + (_LONGEST_REMAINING_LIFE if history.all_fatal else planning_span(years) + YEARS_BEYOND)
    )
    rate = model.rates(np.arange(top * table.per_year + 1) / table.per_year, today)
    level = _levels(model, horizon)
    frailty = None
    if history.kind == "register" and not history.all_fatal:
        failures = np.bincount(history.failed_asset, history.failed_count, len(load))
        frailty = fit_frailty(failures, expected_by_unit(model, history, load))
    rates = RateTable(rate[:, :, None], table.per_year, table.strata.successor, level)
    return KindModel(model, horizon, today, rates, load, frailty)


def best_model(history: History, kinds: dict[FailureKind, KindModel]) -> BestModel:
    rows, (first, *_), assets = history.in_service, kinds.values(), asset_profile(history)
    new_load, fatal_load = (assets.count * kind.load[rows] for kind in (first, kinds.get("fatal", first)))
    stratum, load = first.model.table.strata.of_asset[rows], new_load
    if first.frailty and first.frailty.variance:
        # Today's level was measured on these very units, so their records share the total out and do not move it.
        rate = first.rates.rate[stratum, (assets.age * first.rates.per_year).astype(int), 0]
        load = new_load * first.frailty.multipliers[rows]
        load *= (rate @ new_load) / max(rate @ load, 1e-300)
    return BestModel(kinds, replace(assets, stratum=stratum, load=load, new_load=new_load, fatal_load=fatal_load))


def unit_failures(assets: Profile, hazards: Hazards, years: int) -> Floats:
    """Each row's expected failures over `years`, were it not withdrawn: its repairs, and the chance of a fatal one."""
    steps = years if len(hazards) > 1 else 1
    expected, alive = np.zeros(len(assets.age)), assets.count
    for span in np.split(np.arange(years), steps):
        ahead = {}
        for kind, rates in hazards.items():
            start, end = (rates.cumulative(assets.stratum, assets.age + t)[:, 0] for t in (span[0], span[-1] + 1))
            ahead[kind] = (end - start) * rates.levels(years)[span].mean() * assets.load_for(kind) / assets.count
        if "fatal" not in ahead:
            return np.asarray(ahead["repaired"] * alive)
        expected += alive * sum(ahead.values()) * share_in_service(ahead["fatal"])
        alive = alive * np.exp(-ahead["fatal"])
    return expected


def remaining_life(best: BestModel) -> Floats:
    """Each survivor's expected years at today's level; NaN where the hazard falls so that it may never fail.

    By class and age bin, life[i] = (1 - exp(-h w)) / h + exp(-h w) life[i + 1], for hazard h and bin width w. A class
    is a stratum, and a load to within 5%.
    """
    rates, assets = best.kinds["fatal"].rates, best.assets
    per_year, strata = rates.per_year, len(rates.rate)
    size_class = np.round(20 * np.log(assets.fatal_load / assets.count)).astype(int)
    keys, row = dense_codes((size_class - size_class.min()) * strata + assets.stratum)
    size = np.exp((keys // strata + size_class.min()) / 20)
    hazard = np.maximum(rates.rate[keys % strata, :, 0] * size[:, None], 1e-300)
    stay, within = np.exp(-hazard / per_year), share_in_service(hazard / per_year) / per_year
    ahead = np.empty((len(hazard), hazard.shape[1] + 1))
    ahead[:, -1] = 1 / hazard[:, -1]
    for step in range(hazard.shape[1] - 1, -1, -1):  # backwards, so that no survival underflows
        ahead[:, step] = within[:, step] + stay[:, step] * ahead[:, step + 1]
    step_of = (assets.age * per_year).astype(int)
    rate, rest = hazard[row, step_of], (step_of + 1) / per_year - assets.age
    life = -np.expm1(-rate * rest) / rate + np.exp(-rate * rest) * ahead[row, step_of + 1]
    return np.where(life < 1e5, life, np.nan)
