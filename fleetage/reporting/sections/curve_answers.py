"""The fitted curves in words and tables."""

import numpy as np

from fleetage.fitting.curves.base import CurveFit, Weibull
from fleetage.fitting.curves.life import Life
from fleetage.forecasting.effects import AgeEffect
from fleetage.reporting.document import Block, Grid, Paragraph
from fleetage.reporting.rates import mean_size, rate_unit
from fleetage.reporting.words import figures, number
from fleetage.workflows.fit import Fitted
from fleetage.workflows.results.result import Result, analysis_of

_LONGEST_SCALE = 10_000


def ageing_verdict(result: Result) -> Paragraph:
    like_for_like = result.summary["best"].get("like_for_like_shape")
    within = f" {AgeEffect(**like_for_like).verdict}" if like_for_like else ""
    return Paragraph(result.summary["ageing"]["verdict"] + within, leads=True)


def curve_table(result: Result, fitted: Fitted) -> list[Block]:
    analysis, curves, rates = analysis_of(result), fitted.curves, result.tables["rate-by-age"]
    aic = {name: value for name in curves.fits if (value := curves.aic(name)) is not None}
    unit, size, seen = rate_unit(analysis), mean_size(analysis), rates.age[rates.well_observed]
    ages = np.unique(np.quantile(seen if len(seen) else rates.age, [0.1, 0.5, 0.9]).astype(int))
    rows = [
        [
            name.title(),
            _shape(fit, size),
            *(figures(rates[name][age] * unit.scale) for age in ages),
            number(round(aic[name] - min(aic.values()), 1)) if aic else "–",
        ]
        for name, fit in curves.fits.items()
    ]
    note = (
        f"Curves for the whole fleet, with their failures a year {unit.label}; ± is one standard error. AIC weighs fit "
        "against complexity: 0 marks the leader, and a curve more than 10 behind has little support. "
        + "A scale is for a unit of average size. " * fitted.history.assets.sized
        + "".join(f"{name.title()}: {reason} " for name, reason in curves.refused.items())
        + "summary.json has every parameter."
    )
    header = ["Curve", "Shape", *(f"At age {age}" for age in ages), "AIC behind"]
    return [Grid(header, rows, labels=2, note=note), *_by_kind(fitted, size), *_life(fitted)]


def _shape(fit: CurveFit, size: float) -> str:
    if isinstance(fit.curve, Weibull) and "shape" in fit.parameters:
        error = f" ± {figures(fit.errors['shape'], 2)}" if "shape" in fit.errors else ""
        return f"shape {figures(fit.parameters['shape'], 4)}{error}, scale {_scale(fit.curve, size)} years"
    if "k" in fit.parameters:
        return f"the rate changes by {np.expm1(min(fit.parameters['k'], 10)):+.1%} a year"
    return f"{round(fit.freedom, 1):g} free parameter{'s' * (fit.freedom != 1)}"


def _scale(curve: Weibull, size: float) -> str:
    log_scale = float(np.log(curve.scale) - np.log(size) / curve.shape)
    return figures(np.exp(log_scale), 4) if log_scale < np.log(_LONGEST_SCALE) else f"over {_LONGEST_SCALE:,}"


def _by_kind(fitted: Fitted, size: float) -> list[Block]:
    rows = [
        [
            {"repaired": "Repaired", "fatal": "Ends the life"}[kind],
            number(own.table.failures.sum()),
            *((number(float(own.weibull.curve.shape)), _scale(own.weibull.curve, size)) if own.weibull else "––"),
        ]
        for kind, own in fitted.kinds.items()
    ]
    return [Grid(["Kind of failure", "Seen", "Weibull shape", "Scale, years"], rows)] if len(rows) > 1 else []


def _life(fitted: Fitted) -> list[Block]:
    if not isinstance(life := fitted.attrition.life, Life):
        return []
    mean, spread = figures(life.mean), figures(life.sd)
    return [Paragraph(f"The register's retirements give a mean life of {mean} years, give or take {spread}.")]
