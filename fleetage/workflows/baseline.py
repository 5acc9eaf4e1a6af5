"""From the settings to the curve and the retirement policy that a forecast runs on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetage.chains.bench import ChainBenchmark, age_grid
from fleetage.chains.comparison import ChainOptions
from fleetage.errors import InputError, counted
from fleetage.fitting.curves.base import Curve
from fleetage.fitting.curves.life import Life, weibull_with_moments
from fleetage.fitting.curves.observed import HeldBeyond, data_span, observed_curve
from fleetage.fleet.history import FailureKind, History
from fleetage.fleet.limits import YEARS_BEYOND, planning_span
from fleetage.fleet.profile import FINE, Profile, asset_profile
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import year_of_life
from fleetage.forecasting.rates import same_curves
from fleetage.forecasting.scenario import Scenario
from fleetage.workflows.fit import Attrition, Fitted
from fleetage.workflows.settings import DEFAULT_STATES, Settings


@dataclass(frozen=True)
class Baseline:
    """`curves` has the whole fleet's curve for each kind of failure. `retirement` says in words when units retire."""

    profile: Profile
    curves: dict[FailureKind, Curve]
    policy: Policy
    years: int
    retirement: str

    def scenario(self, curves: Mapping[FailureKind, Curve] | None = None) -> Scenario:
        return Scenario(self.profile, same_curves(curves or self.curves), self.policy, self.years)

    def chain_benchmark(self) -> ChainBenchmark:
        """A chain knows no single unit, so it is held against the exact forecast without their own dates."""
        profile = self.profile.without_dates()
        size = float(profile.size.sum() / profile.count.sum())
        grid = age_grid(self.curves, self.policy, profile.age.max(), self.years, size)
        return ChainBenchmark(profile, same_curves(self.curves), self.policy, self.years, grid)


def make_baseline(fitted: Fitted, settings: Settings) -> Baseline:
    curves = {kind: _curve(fitted, kind, settings) for kind in fitted.kinds}
    data_end = data_span(fitted.by_age) if settings.tail == "retire" else np.inf
    policy, retirement = retirement_policy(fitted.history, fitted.attrition, settings, data_end)
    return Baseline(fleet_in_service(fitted.history), curves, policy, settings.horizon, retirement)


def fleet_in_service(history: History) -> Profile:
    if not history.in_service.any():
        raise InputError(
            f"No unit is in service on {history.as_of}, so there is no fleet to forecast. Check --as-of and "
            "the retired column; in a lifetime table, add the survivors with event 0."
        )
    return asset_profile(history).merged(FINE)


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


def _curve(fitted: Fitted, kind: FailureKind, settings: Settings) -> Curve:
    curves = fitted.kinds[kind]
    if settings.curve in (None, "observed"):
        ages = (
            max(int(fitted.history.oldest) + planning_span(settings.horizon) + YEARS_BEYOND, settings.retire_at or 0)
            + 2
        )
        return observed_curve(curves.table.yearly(), ages, settings.tail)
    fitted.curves.require(settings.curve)
    # The rarer kind of failure may be too few for the curve that suits all failures.
    curve = curves.fits.get(settings.curve, curves.fits["constant"]).curve
    return HeldBeyond(curve, data_span(fitted.by_age)) if settings.tail == "merge" else curve


def retirement_policy(
    history: History, attrition: Attrition, settings: Settings, data_end: float = np.inf
) -> tuple[Policy, str]:
    """A unit leaves at the earliest of its causes. Returns them as a policy, and in words."""
    shown = attrition.life if settings.attrition else None
    life, causes = None, []
    if settings.life_mean and settings.life_sd:
        life, shown = Life(weibull_with_moments(settings.life_mean, settings.life_sd)), None
        causes.append(f"at a mean age of {life.mean:.0f}, give or take {life.sd:.0f} years")
    elif isinstance(shown, Life):
        life = shown
        causes.append(f"as those in the register did ({_life_in_words(life, history)})")
    ages = {
        "at {:g}": settings.retire_at or np.inf,
        "at {:g}, as those in the register did": shown if isinstance(shown, int) else np.inf,
        "at {:g}, where the data end (--tail retire)": data_end,
    }
    words, age = min(ages.items(), key=lambda item: item[1])
    causes += [words.format(age)] * bool(np.isfinite(age))
    if dated := int((history.retirement_years() > 0).sum()):
        causes.append(f"on their own retirement date ({counted(dated, 'unit')} with one that lies ahead)")
    return Policy(settings.replace, float(age), life), _leaving(causes, "fatal" in history.failure_kinds, settings)


def _life_in_words(life: Life, history: History) -> str:
    if life.mean < 2 * history.exit.max():
        return f"at a mean age of {life.mean:.0f}, give or take {life.sd:.0f} years"
    age = history.exit[history.in_service]
    return f"{-np.expm1(-year_of_life(life.curve, age + 1)).mean():.2%} of them next year"


def _leaving(causes: list[str], fatal: bool, settings: Settings) -> str:
    then = "Each is replaced by a new one." if settings.replace else "None is replaced."
    if causes:
        first = ", whichever comes first" * (len(causes) > 1)
        return (
            f"Units retire {', or '.join(causes)}{first}{', unless a failure ends their life before' * fatal}. {then}"
        )
    if fatal:
        return f"No retirement age was given, so units run until they fail. {then}"
    why = "the data hold too few retirements to fit one" if settings.attrition else "--no-attrition is set"
    return f"No retirement age was given and {why}: nobody retires."
