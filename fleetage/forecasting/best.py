"""The recommended model: the blend of candidates, with each unit's own frailty."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.comparison import FleetCurves
from fleetage.fitting.curves.bathtub import Bathtub
from fleetage.fitting.rates.age_terms import Hints
from fleetage.fitting.rates.frailty import Frailty, fit_frailty
from fleetage.fitting.rates.model import RateModel
from fleetage.fitting.rates.selection import Selection, select
from fleetage.fleet.exposure import ExposureTable
from fleetage.fleet.history import FailureKind, History
from fleetage.fleet.profile import Profile, asset_profile
from fleetage.fleet.strata import Strata, dense_codes
from fleetage.forecasting.cohorts import share_in_service
from fleetage.forecasting.rates import Hazards, RateTable

_WORDS = {
    "constant": "a constant rate",
    "weibull": "a Weibull curve",
    "gompertz": "a Gompertz curve",
    "bathtub": "a bathtub curve",
    "smooth": "a smooth curve",
    "early": "early failures and then a constant rate",
}
_LONGEST_REMAINING_LIFE = 250


@dataclass(frozen=True)
class KindModel:
    """The model of one kind of failure. Only repaired units have a record of their own, and so a frailty."""

    selection: Selection
    rates: RateTable
    frailty: Frailty | None

    @property
    def dispersion(self) -> float:
        return self.frailty.dispersion if self.frailty else 1.0

    @property
    def reason(self) -> str:
        """One sentence on what was chosen and why."""
        blend, origins = self.selection.blend, self.selection.origins
        (model, weight), tried = blend[0], len(self.selection.models)
        what = _WORDS[model.candidate.family] + (" for each group" if model.strata.group.any() else "")
        extras = ["installation eras that differ"] * model.candidate.era + [
            "a level that drifts"
        ] * model.candidate.drift
        extras += [f"a cycle of {period:.1f} years"] if (period := model.age_term.hints.period) else []
        what += f", with {' and '.join(extras)}" if extras else ""
        choice = f"uses {what}" if len(blend) == 1 else f"blends {len(blend)} models, led by {what} ({weight:.0%})"
        if origins:
            return (
                f"The forecast {choice}, chosen because it best predicted the years after "
                f"{', '.join(map(str, origins))} when {tried} candidates were refitted on the earlier data."
            )
        return (
            f"The forecast {choice}, chosen from {tried} candidates as the best balance of fit and complexity (AIC), "
            "because the data have no dates or too short a history for trials on unseen years."
        )


@dataclass(frozen=True)
class BestModel:
    """`assets` has a cohort for each row in service, with its stratum and its frailty in its load.

    `main` is the model of the commoner kind of failure.
    """

    kinds: dict[FailureKind, KindModel]
    main: KindModel
    assets: Profile

    @property
    def hazards(self) -> Hazards:
        return {kind: model.rates for kind, model in self.kinds.items()}


def fit_kind(
    history: History, table: ExposureTable, curves: FleetCurves, period: float | None, years: int
) -> KindModel:
    """`history` has failures of one kind."""
    bathtub = curves.fits["bathtub"].curve if "bathtub" in curves.fits else None
    top = int(history.exit.max()) + 2 + (_LONGEST_REMAINING_LIFE if history.all_fatal else years)
    edges = np.arange(top * table.per_year + 1) / table.per_year
    stratum = table.strata.of_asset

    def rates_of(blend: list[tuple[RateModel, float]]) -> RateTable:
        rate = np.sum([weight * model.rates(edges) for model, weight in blend], axis=0)
        return RateTable(rate[:, :, None], table.per_year, table.strata.successor)

    def frailty_under(rates: RateTable) -> Frailty | None:
        if history.kind != "register" or history.all_fatal:
            return None
        watched = rates.cumulative(stratum, history.exit) - rates.cumulative(stratum, history.entry)
        failures = np.bincount(history.failed_asset, history.failed_count, len(stratum))
        return fit_frailty(failures, watched[:, 0] * history.assets.size)

    def dispersion_of(model: RateModel) -> float:
        frailty = frailty_under(rates_of([(model, 1.0)]))
        return frailty.dispersion if frailty else 1.0

    selection = select(table, Hints(bathtub if isinstance(bathtub, Bathtub) else None, period), dispersion_of)
    rates = rates_of(selection.blend)
    return KindModel(selection, rates, frailty_under(rates))


def best_model(history: History, strata: Strata, kinds: dict[FailureKind, KindModel]) -> BestModel:
    assets = replace(asset_profile(history), stratum=strata.of_asset[history.in_service])
    if "repaired" in kinds and (frailty := kinds["repaired"].frailty):
        assets = replace(assets, load=assets.load * frailty.multipliers[history.in_service])
    main = max(kinds.values(), key=lambda model: float(model.selection.models[0].cells.failures.sum()))
    return BestModel(kinds, main, assets)


def unit_failures(assets: Profile, hazards: Hazards, years: int) -> Floats:
    """Each row's expected failures over `years`, were it not withdrawn: its repairs, and the chance of a fatal one."""
    steps = years if len(hazards) > 1 else 1
    expected, alive = np.zeros(len(assets.age)), assets.count
    for start, end in pairwise(np.linspace(0, years, steps + 1)):
        ahead = {
            kind: (
                rates.cumulative(assets.stratum, assets.age + end)
                - rates.cumulative(assets.stratum, assets.age + start)
            )[:, 0]
            * assets.load_for(kind)
            / assets.count
            for kind, rates in hazards.items()
        }
        if "fatal" not in ahead:
            return np.asarray(ahead["repaired"] * alive)
        expected += alive * sum(ahead.values()) * share_in_service(ahead["fatal"])
        alive = alive * np.exp(-ahead["fatal"])
    return expected


def remaining_life(best: BestModel) -> Floats:
    """Each survivor's expected years to a fatal failure; NaN where the hazard falls so that it may never fail.

    By class and age bin, life[i] = (1 - exp(-h w)) / h + exp(-h w) life[i + 1], for hazard h and bin width w. A class
    is a stratum, and a size to within 5%.
    """
    rates, assets = best.kinds["fatal"].rates, best.assets
    per_year, strata = rates.per_year, len(rates.rate)
    size_class = np.round(20 * np.log(assets.size / assets.count)).astype(int)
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
