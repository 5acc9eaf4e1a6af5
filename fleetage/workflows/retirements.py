"""A register with no failures: the forecast of its retirements alone."""

from dataclasses import dataclass

from fleetage.errors import InputError, counted
from fleetage.fitting.curves.life import ENOUGH_RETIREMENTS
from fleetage.fleet.history import History
from fleetage.workflows.baseline import Baseline, fleet_in_service, retirement_policy
from fleetage.workflows.fit import Attrition, fit_attrition
from fleetage.workflows.forecast import ModelForecast, with_intervals
from fleetage.workflows.settings import Settings


@dataclass(frozen=True)
class Retirements:
    attrition: Attrition
    baseline: Baseline
    forecast: ModelForecast


def forecast_retirements(history: History, settings: Settings) -> Retirements:
    attrition, profile = fit_attrition(history, settings.retire_at), fleet_in_service(history)
    policy, words = retirement_policy(history, attrition, settings)
    if not (policy.life or policy.has_age or profile.retires_in.any()):
        seen = f"{counted(history.withdrawn.sum(), 'retirement')}, and a life is fitted to {ENOUGH_RETIREMENTS} or more"
        raise InputError(
            f"The register holds no failures and {seen if settings.attrition else '--no-attrition is set'}. Name a "
            "second file with its failure log (asset_id, date), or give --retire-at or --life-mean."
        )
    baseline = Baseline(profile, {}, policy, settings.horizon, words)
    return Retirements(attrition, baseline, with_intervals(baseline.scenario(), None, None, settings))
