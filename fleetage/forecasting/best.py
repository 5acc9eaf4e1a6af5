"""The recommended model: the blend of candidates, with each unit's own frailty."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.comparison import FleetCurves
from fleetage.fitting.curves.bathtub import Bathtub
from fleetage.fitting.rates.age_terms import Hints
from fleetage.fitting.rates.frailty import Frailty, fit_frailty
from fleetage.fitting.rates.model import RateModel
from fleetage.fitting.rates.selection import Selection, select
from fleetage.fleet.exposure import ExposureTable
from fleetage.fleet.history import History
from fleetage.fleet.profile import Profile, asset_profile
from fleetage.forecasting.rates import RateTable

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
class BestModel:
    """`assets` has a cohort for each row in service, with its stratum and its frailty in its load."""

    selection: Selection
    rates: RateTable
    frailty: Frailty | None
    assets: Profile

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


def fit_best(
    history: History, table: ExposureTable, curves: FleetCurves, period: float | None, years: int
) -> BestModel:
    bathtub = curves.fits["bathtub"].curve if "bathtub" in curves.fits else None
    top = int(history.exit.max()) + 2 + (_LONGEST_REMAINING_LIFE if history.fatal else years)
    edges = np.arange(top * table.per_year + 1) / table.per_year
    stratum = table.strata.of_asset

    def rates_of(blend: list[tuple[RateModel, float]]) -> RateTable:
        rate = np.sum([weight * model.rates(edges) for model, weight in blend], axis=0)
        return RateTable(rate[:, :, None], table.per_year, table.strata.successor)

    def frailty_under(rates: RateTable) -> Frailty | None:
        if history.kind != "register":
            return None
        watched = rates.cumulative(stratum, history.exit) - rates.cumulative(stratum, history.entry)
        failures = np.bincount(history.failed_asset, history.failed_count, len(stratum))
        return fit_frailty(failures, watched[:, 0] * history.assets.size)

    def dispersion_of(model: RateModel) -> float:
        frailty = frailty_under(rates_of([(model, 1.0)]))
        return frailty.dispersion if frailty else 1.0

    selection = select(table, Hints(bathtub if isinstance(bathtub, Bathtub) else None, period), dispersion_of)
    rates = rates_of(selection.blend)
    assets, frailty = replace(asset_profile(history), stratum=stratum[history.in_service]), frailty_under(rates)
    if frailty:
        assets = replace(assets, load=assets.load * frailty.multipliers[history.in_service])
    return BestModel(selection, rates, frailty, assets)


def unit_failures(best: BestModel, years: int, fatal: bool) -> Floats:
    """Each unit's expected failures over `years`, were it kept in service."""
    assets, rates = best.assets, best.rates
    ahead = rates.cumulative(assets.stratum, assets.age + years) - rates.cumulative(assets.stratum, assets.age)
    expected: Floats = ahead[:, 0] * assets.load
    return -np.expm1(-expected) if fatal else expected


def remaining_life(best: BestModel) -> Floats:
    """Each survivor's expected years to failure; NaN where the hazard falls so that it may never fail.

    By stratum and age bin, life[i] = (1 - exp(-h w)) / h + exp(-h w) life[i + 1], for hazard h and bin width w.
    """
    per_year, assets = best.rates.per_year, best.assets
    hazard = np.maximum(best.rates.rate[:, :, 0], 1e-300)
    stay = np.exp(-hazard / per_year)
    within = -np.expm1(-hazard / per_year) / hazard
    ahead = np.empty((len(hazard), hazard.shape[1] + 1))
    ahead[:, -1] = 1 / hazard[:, -1]
    for step in range(hazard.shape[1] - 1, -1, -1):  # backwards, so that no survival underflows
        ahead[:, step] = within[:, step] + stay[:, step] * ahead[:, step + 1]
    step_of = (assets.age * per_year).astype(int)
    rate, rest = hazard[assets.stratum, step_of], (step_of + 1) / per_year - assets.age
    life = -np.expm1(-rate * rest) / rate + np.exp(-rate * rest) * ahead[assets.stratum, step_of + 1]
    return np.where(life < 1e5, life, np.nan)
