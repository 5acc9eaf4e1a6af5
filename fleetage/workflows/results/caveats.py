"""The warnings of a run: what a planner should know before leaning on its numbers."""

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import counted
from fleetage.fitting.biases import log_warnings
from fleetage.fitting.curves.life import Life
from fleetage.fitting.curves.observed import well_observed
from fleetage.fleet.history import AgeTable
from fleetage.workflows.fit import Fitted
from fleetage.workflows.forecast import Forecast, shares_off_the_data
from fleetage.workflows.plan import Plan
from fleetage.workflows.results.analysis import Analysis

_NOTABLE_SHARE = 0.1
_RUNAWAY = 10
_FEW_FAILURES = 30
_UNMATCHED = ("unknown asset", "before the asset was installed")


def warnings_of(analysis: Analysis) -> tuple[str, ...]:
    warnings: list[str] = []
    if analysis.backtest and analysis.backtest.naive_wins:
        scores, years = analysis.backtest.scores, counted(analysis.backtest.years, "year")
        warnings.append(
            f"On your own history, simply repeating the last {years} (naive) did better than this method: it "
            f"missed by {scores['naive'].error:.1%} on average, against {scores['best'].error:.1%}."
        )
    if analysis.forecast:
        warnings += _forecast_warnings(analysis, analysis.forecast)
    if analysis.plan and analysis.fitted:
        warnings += _plan_warnings(analysis.plan, analysis.fitted)
    if analysis.fitted:
        warnings += _fit_warnings(analysis, analysis.fitted)
    return (*warnings, *analysis.reading.warnings)


def _runaway(failures: Floats, size: float, by_age: AgeTable) -> list[str]:
    """A curve that is continued far past its data can reach rates that nothing in the data supports."""
    highest = np.nanmax(by_age.rate[well_observed(by_age) | (by_age.failures > 0)])
    excess = failures.max() / size / highest
    warning = (
        f"Do not use the later years: the forecast reaches {excess:,.0f} times the highest failure rate seen at any "
        "age, only because a curve is continued far past the data. Give fewer --years, or a --retire-at."
    )
    return [warning] if excess > _RUNAWAY else []


def _plan_warnings(plan: Plan, fitted: Fitted) -> list[str]:
    flows = plan.comparison.strategies["run-to-failure"].flows
    unseen = sum(shares_off_the_data(flows, fitted.by_age))
    runaway = _runaway(flows.failures.sum(axis=0), plan.problem.assets.size.sum(), fitted.by_age)
    warning = (
        f"When run to failure, {unseen:.0%} of the failures fall at ages with little or no data. "
        "The savings rest on continuing the curve to those ages."
    )
    return runaway + ([warning] if unseen > _NOTABLE_SHARE else [])


def _fit_warnings(analysis: Analysis, fitted: Fitted) -> list[str]:
    curves, warnings = fitted.curves, []
    failures = curves.table.failures.sum()
    if not curves.table.counted:
        warnings.append(
            "A bare rate table says nothing of how certain its rates are, so there is no parameter uncertainty "
            "to estimate: ranges cover chance alone. Give failures and exposure by age for full ranges."
        )
    elif failures < _FEW_FAILURES:
        warnings.append(f"The data hold only {counted(failures, 'failure')}. Go by the range, not the central figure.")
    if "weibull" in curves.refused:
        warnings.append(curves.refused["weibull"])
    warnings += [caveat for fit in curves.fits.values() for caveat in fit.caveats]
    if fitted.logged:
        unmatched = sum(len(e.lines) for e in analysis.reading.exclusions if e.reason.startswith(_UNMATCHED))
        warnings += log_warnings(fitted.history, fitted.logged, unmatched)
    return warnings


def _forecast_warnings(analysis: Analysis, forecast: Forecast) -> list[str]:
    assert analysis.fitted is not None
    best, policy = forecast.models["best"], forecast.baseline.policy
    warnings = _runaway(best.total, forecast.baseline.profile.size.sum(), analysis.fitted.by_age)
    if best.unobserved + best.thin > _NOTABLE_SHARE:
        warnings.append(
            f"{best.unobserved + best.thin:.0%} of the forecast failures fall at ages with little or no data "
            f"({best.unobserved:.0%} at ages never observed). Those rates are inferred, and less sure."
        )
    if not (policy.fatal or policy.life or np.isfinite(policy.retire_at)):
        warnings.append(
            "Nobody retires in this forecast: every unit ages to the end of it, and the last state of each chain is "
            "open-ended. If you have a retirement policy, give it with --retire-at or --life-mean."
        )
    if isinstance(policy.life, Life) and policy.life.fit:
        oldest = analysis.fitted.history.exit.max()
        if policy.life.mean > oldest:
            warnings.append(
                f"The mean life fitted to the retirements, {policy.life.mean:.0f} years, is past the oldest age "
                f"seen, {oldest:.0f}. If you have a retirement policy, give it with --retire-at or --life-mean."
            )
    if forecast.backlog:
        warnings.append(
            f"A backlog of {counted(forecast.backlog, 'unit')} is already at or past the retirement age. It retires "
            "at the start of the first year, and counts in that year's retirements."
        )
    if analysis.settings.states == "auto":
        tolerance = analysis.settings.tolerance
        if missed := [name for name, chain in forecast.chains.forecasts.items() if chain.error > tolerance]:
            warnings.append(
                f"No size of {', '.join(missed)} meets the tolerance of {tolerance:.2%}; the closest is shown."
            )
    return warnings
