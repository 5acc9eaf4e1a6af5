"""A run's key figures and settings, as they go into summary.json."""

import math
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from fleetage.chains.elsewhere import ExportChoice
from fleetage.fitting.comparison import FAMILIES
from fleetage.fitting.curves.life import Life
from fleetage.fleet.calendar import to_date
from fleetage.fleet.history import History
from fleetage.forecasting.best import BestModel
from fleetage.forecasting.effects import age_effect, covariate_effects, group_curves
from fleetage.forecasting.explanation import describe, level_step, reading_weights
from fleetage.version import __version__
from fleetage.workflows.fit import Fitted
from fleetage.workflows.forecast import Forecast
from fleetage.workflows.results.analysis import Analysis
from fleetage.workflows.results.condition import condition_summary
from fleetage.workflows.results.plan import plan_summary
from fleetage.workflows.results.trust import judge_trust
from fleetage.workflows.retirements import Retirements

FORMAT = 1
_DECADE = 10


def summary_of(analysis: Analysis, warnings: tuple[str, ...]) -> dict[str, Any]:
    reading = analysis.reading
    summary: dict[str, Any] = {
        "format": FORMAT,
        "version": __version__,
        "command": analysis.command,
        "kind": reading.history.kind,
        "records": reading.records,
        "units_in_service": reading.history.units_in_service,
        "lives": _lives(reading.history),
        "fits": {},
        "chain_errors": {},
        "cycle": {"period": None},
        "plan": {"optimal_age": None, "annual_cost": None},
    }
    if analysis.fitted:
        summary |= _fits(analysis.fitted)
    if attrition := analysis.attrition:
        summary["life"] = _life(attrition.life)
        summary["lives"]["retired_kept_from"] = attrition.kept_from and to_date(attrition.kept_from)
    if analysis.retirements:
        summary |= _retirements(analysis, analysis.retirements)
    if analysis.forecast:
        summary |= _forecast(analysis, analysis.forecast)
    if analysis.plan:
        summary["plan"] = plan_summary(analysis.plan, reading.history)
        if not analysis.forecast and analysis.settings.curve is None:
            summary["trust"] = asdict(judge_trust(analysis, analysis.plan.reach))
    if analysis.condition:
        summary["condition"] = condition_summary(analysis.condition, analysis.years)
    if analysis.backtest:
        scores = {model: asdict(score) for model, score in analysis.backtest.scores.items()}
        summary["backtest"] = {"years": analysis.backtest.years, "models": scores}
    summary |= {
        "warnings": warnings,
        "notes": reading.notes,
        "settings": _settings(analysis),
        "inputs": [
            {"side": t.side, "file": t.name, "sha256": t.checksum, "columns": t.columns, "rows": t.rows, "used": t.used}
            for t in reading.tables
        ],
    }
    plain: dict[str, Any] = jsonable(summary)
    return plain


def jsonable(value: Any) -> Any:
    """Plain JSON values, with null for what is undefined or infinite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, date | Path) else value


def _settings(analysis: Analysis) -> dict[str, Any]:
    settings, reading = analysis.settings, analysis.reading
    used = settings.model_dump(exclude={"assets": {"file"}, "failures": {"file"}, "inspections": {"file"}, "out": True})
    years = analysis.backtest.years if analysis.command == "backtest" and analysis.backtest else settings.horizon
    return used | {"as_of": reading.history.as_of, "observed_from": reading.observed_from, "years": years}


def _lives(history: History) -> dict[str, Any]:
    kinds = history.failure_kinds
    return {
        "on_failure": "both" if len(kinds) > 1 else "replace" if history.all_fatal else "repair" if kinds else None,
        "evidence": history.evidence,
        "repaired_failures": history.failed_count[~history.failed_fatal].sum(),
        "fatal_failures": history.failed_count[history.failed_fatal].sum(),
        "withdrawn": history.withdrawn.sum(),
        "retirement_dates_ahead": (history.retirement_years() > 0).sum(),
    }


def _life(life: Life | int | None) -> dict[str, float] | None:
    if isinstance(life, Life):
        return {"mean": life.mean, "sd": life.sd}
    return {"mean": life, "sd": 0} if life else None


def _retirements(analysis: Analysis, retirements: Retirements) -> dict[str, Any]:
    """The headline of a forecast with no failures."""
    total, interval = retirements.forecast.retirements.sum(axis=0), retirements.forecast.retirement_interval
    assert interval is not None

    def over(years: int) -> dict[str, Any]:
        return {
            "years": years,
            **dict.fromkeys(("failures", "low", "high")),
            "retirements": total[:years].sum(),
            "retirements_low": interval.cumulative_low[0, years - 1],
            "retirements_high": interval.cumulative_high[0, years - 1],
        }

    spans = {"next_year": 1, "ten_years": min(_DECADE, len(total)), "horizon": len(total)}
    headline = {name: over(years) for name, years in spans.items()}
    headline["next_year"]["year"] = analysis.years[0]
    return {"headline": headline, "retirement": retirements.baseline.retirement}


def _fits(fitted: Fitted) -> dict[str, Any]:
    curves = fitted.curves
    fits: dict[str, Any] = dict.fromkeys(FAMILIES)
    fits["weibull"] = dict.fromkeys(("shape", "scale", "log_likelihood"))
    for name, fit in curves.fits.items():
        errors = {f"{parameter}_error": error for parameter, error in fit.errors.items()}
        fits[name] = {**fit.parameters, **errors, "log_likelihood": fit.log_likelihood, "aic": curves.aic(name)}
    return {
        "fits": fits,
        "fits_refused": curves.refused,
        "ageing": {**asdict(fitted.ageing), "verdict": fitted.ageing.verdict},
        "cycle": {name: value for name, value in asdict(fitted.cycle).items() if name != "turn"},
        "fits_by_kind": {
            kind: {name: fit.parameters for name, fit in own.fits.items()} for kind, own in fitted.kinds.items()
        },
        "best": _best(fitted, fitted.best)
        if fitted.best
        else {"reason": "The forecast uses the given rates as they are."},
    }


def _best(fitted: Fitted, best: BestModel) -> dict[str, Any]:
    model, effect = best.main.model, age_effect(best)
    frailty = best.kinds["repaired"].frailty if "repaired" in best.kinds else None
    weights = reading_weights(model)
    return {
        "reason": describe(best),
        "weights": weights,
        "scores": {name: math.log(weight / max(weights.values())) for name, weight in weights.items()},
        "trial_origins": [],
        "frailty_variance": frailty.variance if frailty else None,
        "shock_sd": model.spread(0),
        "walk_sd": model.spread(1),
        "dispersion": model.dispersion,
        "step": (step := level_step(model)) and asdict(step),
        "like_for_like_shape": effect and asdict(effect),
        "groups": [asdict(group) for group in group_curves(best, fitted.history)],
        "covariates": [asdict(covariate) for covariate in covariate_effects(best)],
    }


def _export(choice: ExportChoice) -> dict[str, Any]:
    return {**asdict(choice), "within_limits": choice.within_limits}


def _forecast(analysis: Analysis, forecast: Forecast) -> dict[str, Any]:
    best, chains = forecast.models["best"], forecast.chains
    interval, total = best.failure_interval, best.total
    assert interval is not None

    def in_year(i: int) -> dict[str, Any]:
        return {"year": analysis.years[i], "failures": total[i], "low": interval.low[0, i], "high": interval.high[0, i]}

    def over(years: int) -> dict[str, Any]:
        low, high = interval.cumulative_low[0, years - 1], interval.cumulative_high[0, years - 1]
        retirements = best.retirements[:, :years].sum()
        return {"years": years, "failures": total[:years].sum(), "low": low, "high": high, "retirements": retirements}

    return {
        "headline": {
            "next_year": in_year(0),
            "ten_years": over(min(_DECADE, len(total))),
            "horizon": over(len(total)),
            "peak": in_year(int(np.argmax(total > total.max() * (1 - 1e-9)))),
        },
        "trust": asdict(judge_trust(analysis, forecast.reach)),
        "change": forecast.change and asdict(forecast.change),
        "retirement": forecast.baseline.retirement,
        "backlog": forecast.backlog,
        "unobserved_share": {name: forecast.models[name].unobserved for name in ("best", "exact")},
        "thin_share": {name: forecast.models[name].thin for name in ("best", "exact")},
        "chain_errors": {name: forecast.error for name, forecast in chains.forecasts.items()},
        "chain_errors_other_profile": {"profile": chains.other_profile, **chains.elsewhere},
        "chain_states": {name: forecast.chain.states for name, forecast in chains.forecasts.items()},
        "chain_errors_held_out": chains.held_out,
        "chain_export": {**_export(chains.export), "without_phases": _export(chains.export_without_phases)},
        "corrections": {
            "residence_factor": chains.forecasts["chain-corrected"].spanned.residence_factor[0],
            "rate_factor": chains.forecasts["chain-corrected"].spanned.rate_factor[0],
            **{f"error_with_{name}_factor_alone": alone.error for name, alone in chains.factor_alone.items()},
        },
    }
