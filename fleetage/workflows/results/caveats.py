"""The warnings of a run: what a planner should know before leaning on its numbers."""

from collections.abc import Iterator

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import counted, first_few
from fleetage.fitting.biases import log_warnings
from fleetage.fitting.curves.observed import well_observed
from fleetage.fleet.calendar import to_date
from fleetage.fleet.history import AgeTable, History
from fleetage.fleet.limits import planning_span
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.reach import NOTABLE
from fleetage.workflows.fit import Attrition, Fitted
from fleetage.workflows.forecast import Forecast
from fleetage.workflows.plan import Plan
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.condition_caveats import condition_warnings
from fleetage.workflows.results.trust import naive_clearly_wins

_LOST_SAVING = 0.15
_RUNAWAY = 10
_FEW_FAILURES = 30
_UNMATCHED = ("unknown asset", "before the asset was installed")


def warnings_of(analysis: Analysis) -> tuple[str, ...]:
    warnings: list[str] = []
    if analysis.backtest and naive_clearly_wins(analysis.backtest):
        scores, years = analysis.backtest.scores, counted(analysis.backtest.years, "year")
        warnings.append(
            f"On your own history, simply repeating the last {years} did better than this method: it "
            f"missed by {scores['naive'].error:.1%} on average, against {scores['best'].error:.1%}."
        )
    if analysis.backtest and (columns := analysis.settings.covariates):
        warnings.append(
            f"The back-test uses today's values of {first_few(columns, 10)}. If one has changed since, or was derived "
            "from recent failures, it gives the outcome away, and the back-test and the ranking flatter the forecast."
        )
    if analysis.condition:
        warnings += condition_warnings(analysis.condition, bool(analysis.settings.failure_rates))
    if analysis.forecast:
        warnings += _forecast_warnings(analysis, analysis.forecast)
    if attrition := analysis.attrition:
        source = analysis.forecast or analysis.retirements
        policy = source.baseline.policy if source else analysis.plan.problem.policy if analysis.plan else None
        warnings += _retirement_warnings(analysis.reading.history, attrition, policy)
    if analysis.plan and analysis.fitted:
        warnings += _plan_warnings(analysis.plan, analysis.fitted)
        if analysis.settings.curve and analysis.fitted.by_age.counted and analysis.fitted.ageing.direction is None:
            warnings.append(
                f"The plan follows --curve {analysis.settings.curve}, but the data do not show that the rate changes "
                "with age. Any saving from replacing early may be chance. Leave --curve out to allow for that."
            )
    if analysis.fitted:
        warnings += _fit_warnings(analysis, analysis.fitted)
    return (*warnings, *analysis.reading.warnings)


def _retirement_warnings(history: History, attrition: Attrition, policy: Policy | None) -> Iterator[str]:
    if attrition.kept_from:
        yield (
            f"The register seems to keep retired units only from {to_date(attrition.kept_from)}: before that it holds "
            "only survivors. The ends of lives were fitted from then on. Add the earlier ones if you can."
        )
    if policy is None or not (policy.life and policy.life.fit):
        return
    oldest = history.exit.max()
    if policy.life.mean > oldest and not (policy.has_age or "fatal" in history.failure_kinds):
        yield (
            f"The mean life fitted to the retirements, {policy.life.mean:.3g} years, is past the oldest age "
            f"seen, {oldest:.0f}. If you have a retirement policy, give it with --retire-at or --life-mean."
        )
    age, year = history.exit[history.in_service], history.retirement_years()
    if (dated := int(((year > 0) & (year <= 2)).sum())) > max(
        0.25 * (1 - np.exp(policy.life.curve.cumulative(age) - policy.life.curve.cumulative(age + 2))).sum(), 5
    ):
        yield (
            f"{counted(dated, 'unit')} have a retirement date in the next two years, and others retire on top of them "
            "as the register shows. If those dates are all the retirements to come, add --no-attrition."
        )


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
    runaway = _runaway(flows.failures.sum(axis=0), plan.problem.assets.size.sum(), fitted.by_age)
    warning = (
        f"When run to failure, {plan.reach.assumed:.0%} of the failures rest on continuing the curve to ages with "
        "little or no data, and so do the savings."
    )
    return [*runaway, *[warning] * (plan.reach.assumed > NOTABLE), *_plan_limits(plan)]


def _plan_limits(plan: Plan) -> Iterator[str]:
    problem, comparison = plan.problem, plan.comparison
    best = max((best for best in comparison.ages if best), key=lambda best: best.lost_at_year_ends)
    if best.lost_at_year_ends > _LOST_SAVING:
        yield (
            f"Lives are too short for a yearly plan. Replacing at age {best.age:.2g} saves most, but the strategies "
            f"replace once a year, which loses {best.lost_at_year_ends:.0%} of that saving. Go by the best age."
        )
    if problem.aim == "cost" and comparison.span < planning_span(problem.years):
        yield (
            f"No plan was found that keeps the caps for {planning_span(problem.years)} years, so this one keeps them "
            f"for {problem.years} alone, and may put off work that falls due after that. Give more --years to see "
            "the caps that a lasting plan needs."
        )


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
    if fitted.heaped:
        warnings.append(
            "The failures are heaped on a few ages, as if rounded or found at inspections. The forecast spreads them "
            "out; the fitted curves take the ages as exact. If they were found later, add a column last_ok."
        )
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
    if forecast.reach.assumed > NOTABLE:
        warnings.append(
            f"{forecast.reach.assumed:.0%} of the forecast failures rest on continuing the curve to ages with little "
            f"or no data, most of them from {analysis.years[min(forecast.reach.years, len(analysis.years) - 1)]} on. "
            "Go by the range there, or give fewer --years."
        )
    if not ("fatal" in forecast.baseline.curves or policy.life or policy.has_age):
        others = " but the units that have a date" * bool(forecast.baseline.profile.retires_in.any())
        warnings.append(
            f"Nobody retires in this forecast{others}: the fleet ages to the end of it. If you have a retirement "
            "policy, give it with --retire-at or --life-mean."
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
