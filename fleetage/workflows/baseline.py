"""From the settings to the curve and the retirement policy that a forecast runs on."""

from dataclasses import dataclass

import numpy as np

from fleetage.chains.bench import ChainBenchmark, age_grid
from fleetage.chains.comparison import ChainOptions
from fleetage.errors import InputError
from fleetage.fitting.curves.base import Curve
from fleetage.fitting.curves.life import Life, weibull_with_moments
from fleetage.fitting.curves.observed import HeldBeyond, data_span, observed_curve
from fleetage.fleet.profile import FINE, Profile, asset_profile
from fleetage.forecasting.policy import Policy
from fleetage.workflows.fit import Fitted
from fleetage.workflows.settings import DEFAULT_STATES, Settings


@dataclass(frozen=True)
class Baseline:
    """`retirement` says in words when units retire."""

    profile: Profile
    curve: Curve
    policy: Policy
    years: int
    retirement: str

    def chain_benchmark(self) -> ChainBenchmark:
        grid = age_grid(self.curve, self.policy, self.profile.age.max(), self.years)
        return ChainBenchmark(self.profile, self.curve, self.policy, self.years, grid)


def make_baseline(fitted: Fitted, settings: Settings) -> Baseline:
    history = fitted.history
    if not history.in_service.any():
        raise InputError(
            f"No unit is in service on {history.as_of}, so there is no fleet to forecast. Check --as-of and "
            "the retired column; in a lifetime table, add the survivors with event 0."
        )
    policy, retirement = _policy(fitted, settings)
    profile = asset_profile(history).merged(FINE)
    return Baseline(profile, _curve(fitted, settings), policy, settings.horizon, retirement)


def chain_options(fitted: Fitted, settings: Settings, ages: int) -> ChainOptions:
    """The default number of states gives way to a chain of fewer `ages`; a number that was asked for does not."""
    return ChainOptions(
        states=settings.states if "states" in settings.model_fields_set else min(DEFAULT_STATES, ages),
        tolerance=settings.tolerance,
        residence_factor=settings.residence_factor,
        rate_factor=settings.rate_factor,
        cuts=settings.cuts,
        residence_shape=settings.residence_shape,
        exposure=fitted.by_age.exposure if settings.tail == "merge" else None,
    )


def _curve(fitted: Fitted, settings: Settings) -> Curve:
    if settings.curve in (None, "observed"):
        ages = max(int(fitted.history.oldest) + settings.horizon, settings.retire_at or 0) + 2
        return observed_curve(fitted.by_age, ages, settings.tail)
    curve = fitted.curves.require(settings.curve).curve
    return HeldBeyond(curve, data_span(fitted.by_age)) if settings.tail == "merge" else curve


def _policy(fitted: Fitted, settings: Settings) -> tuple[Policy, str]:
    fatal, age, life = fitted.history.fatal, float(settings.retire_at or np.inf), None
    words = f"Units retire at {age:g}"
    if settings.life_mean and settings.life_sd:
        life = Life(weibull_with_moments(settings.life_mean, settings.life_sd))
        words = f"Units retire at a mean age of {life.mean:.0f}, give or take {life.sd:.0f} years"
    elif settings.retire_at is None:
        if isinstance(fitted.life, Life):
            life = fitted.life
            words = (
                f"Units retire as those in the register did: at a mean age of {life.mean:.0f}, "
                f"give or take {life.sd:.0f} years"
            )
        elif fitted.life:
            age, words = fitted.life, f"Units retire at {fitted.life}, as those in the register did"
        elif fatal:
            words = "No retirement age was given, so units run until they fail"
        else:
            words = "No retirement age was given and the data hold too few retirements to fit one: nobody retires"
    if settings.tail == "retire" and data_span(fitted.by_age) < age:
        age = data_span(fitted.by_age)
        limit = f"retire at {age}, where the data end (--tail retire)"
        words = f"{words}; the rest {limit}" if life else f"Units {limit}"
    leaving = fatal or life is not None or np.isfinite(age)
    then = (". Each is replaced by a new one" if settings.replace else ". None is replaced") * bool(leaving)
    return Policy(settings.replace, age, life, fatal), f"{words}{then}."
