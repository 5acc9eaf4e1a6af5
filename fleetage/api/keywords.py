"""The settings that each public function uses, as types that an editor can complete.

They only describe. `workflows.settings` holds the defaults and checks the values, and None means "not given".
"""

import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar, get_args, get_type_hints

import pandas as pd

from fleetage.workflows.setting_values import CurveName

File: TypeAlias = str | os.PathLike[str]
Tables: TypeAlias = File | pd.DataFrame | Sequence[File | pd.DataFrame]
Share: TypeAlias = float | str  # 0.04 or "4%"
Names: TypeAlias = str | Sequence[str]
Amounts: TypeAlias = float | Sequence[float] | str
_MODULE = re.compile(r"\b(?:\w+\.)+")
Function = TypeVar("Function", bound=Callable[..., Any])


class _Output(TypedDict, total=False):
    out: File | None
    report: bool | None


class _Report(_Output, total=False):
    title: str | None
    size_unit: str | None


class _Reading(TypedDict, total=False):
    as_of: date | str | None
    observed_from: date | str | None
    columns: Mapping[str, str] | None
    keep: Mapping[str, str | int | Sequence[str | int]] | None
    sheet: Mapping[str, Names] | None
    covariates: Names | None
    failed_if: Names | None
    on_failure: Literal["auto", "repair", "replace"] | None
    day_first: bool | None
    month_first: bool | None
    decimal: Literal["point", "comma"] | None
    encoding: str | None
    time_unit: Literal["years", "months", "weeks", "days", "hours", "minutes", "seconds"] | None
    max_unreadable: Share | None


class _Inspections(TypedDict, total=False):
    inspections: Tables | None
    grades: str | Sequence[str | int] | None
    grade_cuts: Amounts | None
    poor_from: str | int | None


class _Ageing(TypedDict, total=False):
    years: int | None
    retire_at: int | None
    life_mean: float | None
    life_sd: float | None
    attrition: bool | None
    trend: Literal["fitted", "none"] | None
    tail: Literal["retire", "merge", "extrapolate"] | None
    curve: CurveName | None
    states: int | Literal["auto"] | None


class _Ranges(TypedDict, total=False):
    level: Share | None
    seed: int | None


class _Chains(TypedDict, total=False):
    tolerance: Share | None
    residence_factor: float | None
    rate_factor: float | None
    cuts: int | Sequence[int] | str | None
    residence_shape: float | None


class _Forecasting(_Chains, _Ranges, _Ageing, total=False):
    replace: bool | None
    rank_years: int | None


class _Costs(TypedDict, total=False):
    cost_planned: float | None
    cost_failure: float | None
    cost_repair: float | None
    cost_refurbish: float | None
    cost_per_size: bool | None
    cost_per_job: float | None
    groups: Mapping[str, Mapping[str, float]] | None
    currency: str | None
    discount: Share | None


class _Planning(_Costs, total=False):
    refurbish_years: int | None
    strategies: Sequence[Mapping[str, object]] | None
    budget: Amounts | None
    capital_budget: Amounts | None
    max_failures: float | None
    max_replacements: float | None
    max_age: float | None
    aim: Literal["cost", "failures"] | None
    spare_share: Share | None
    lead_time: float | None
    service_level: Share | None


class CheckKeywords(_Output, _Inspections, _Reading, total=False):
    pass


class FitKeywords(_Report, _Ranges, _Reading, total=False):
    curve: CurveName | None


class ForecastKeywords(_Report, _Forecasting, _Reading, total=False):
    pass


class StudyKeywords(_Report, _Ageing, _Reading, total=False):
    replace: bool | None
    seed: int | None


class BacktestKeywords(_Report, _Chains, _Ranges, _Ageing, _Reading, total=False):
    origins: int | Sequence[int] | str | None


class PlanKeywords(_Report, _Planning, _Ranges, _Ageing, _Reading, total=False):
    pass


class ConditionKeywords(_Report, _Costs, _Ranges, _Inspections, _Reading, total=False):
    years: int | None
    rank_years: int | None
    origins: int | Sequence[int] | str | None
    cost_inspection: float | None
    failure_rates: Mapping[Any, float] | None


class DemoKeywords(_Report, _Planning, _Forecasting, total=False):
    pass


def spelt_out(function: Function) -> Function:
    """Show `help` and notebooks each keyword of `**settings: Unpack[...]`, as a type checker sees them."""
    signature = inspect.signature(function)
    *named, settings = signature.parameters.values()
    (keywords,) = get_args(settings.annotation)
    named += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in get_type_hints(keywords).items()
    ]
    # One dict of settings may serve several functions, so each still takes those that it has no use for.
    others = inspect.Parameter("other_settings", inspect.Parameter.VAR_KEYWORD)
    function.__signature__ = signature.replace(parameters=[*named, others])  # type: ignore[attr-defined]
    # `help` prints a signature on one line, which is too long to read here.
    lines = [f"    {p.name}: {_MODULE.sub('', inspect.formatannotation(p.annotation))}" for p in named]
    function.__doc__ = "\n".join([function.__doc__ or "", "", "Arguments, each optional:", *lines])
    return function
