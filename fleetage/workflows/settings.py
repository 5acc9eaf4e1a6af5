"""Every setting, with its default and its range. A flag and a config key share one name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fleetage.errors import InputError, quoted
from fleetage.fleet.limits import MAX_AGE, MAX_YEARS
from fleetage.planning.strategies import BUILT_IN
from fleetage.toml_file import Location, Table, dotted, read_toml, validate
from fleetage.workflows.setting_values import (
    Age,
    ByYear,
    Cost,
    CurveName,
    Day,
    Factor,
    Grade,
    Number,
    Share,
    Texts,
    Whole,
    as_list,
    checked_curve_name,
    checked_encoding,
    checked_grade_cuts,
    checked_grades,
    checked_level,
    checked_origins,
    checked_states,
    checked_whole_numbers,
    names_of_grades,
)

SIDES = ("assets", "failures", "inspections")
DEFAULT_YEARS, DEFAULT_STATES = 30, 4


class Input(Table):
    file: Annotated[tuple[Any, ...], BeforeValidator(as_list)] = ()
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    keep: dict[str, Annotated[Texts, Field(min_length=1)]] = {}  # noqa: RUF012
    sheet: Texts = ()


class GroupCosts(Table):
    cost_planned: Annotated[Cost, Field(gt=0)] | None = None
    cost_failure: Cost | None = None
    cost_repair: Cost | None = None


class Strategy(Table):
    name: Annotated[str, Field(min_length=1, max_length=60)]
    retire_at: Age | Literal["optimal"] | None = None
    growth: Annotated[Share, Field(ge=0, le=0.25)] = 0.0
    rate_factor: Factor = 1.0
    cost_factor: Factor = 1.0


class Settings(GroupCosts):
    assets: Input = Input()
    failures: Input = Input()
    inspections: Input = Input()
    as_of: Day | None = None
    observed_from: Day | None = None
    day_first: bool = False
    month_first: bool = False
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, AfterValidator(checked_encoding)] | None = None
    time_unit: Literal["years", "months", "weeks", "days", "hours", "minutes", "seconds"] | None = None
    covariates: Annotated[Texts, Field(max_length=10)] = ()
    failed_if: Texts = ()
    on_failure: Literal["auto", "repair", "replace"] = "auto"
    max_unreadable: Annotated[Share, Field(ge=0, le=1)] = 0.2
    # The settings that `init` guessed, by dotted key, each with the warning that it raises until it is confirmed.
    assumed: dict[str, str] = Field(default_factory=dict)

    years: Annotated[Whole, Field(ge=1, le=MAX_YEARS)] | None = None
    retire_at: Annotated[Whole, Field(ge=1, le=MAX_AGE)] | None = None
    life_mean: Age | None = None
    life_sd: Age | None = None
    attrition: bool = True
    replace: bool = True
    curve: Annotated[CurveName, BeforeValidator(checked_curve_name)] | None = None
    tail: Literal["retire", "merge", "extrapolate"] = "extrapolate"
    trend: Literal["fitted", "none"] = "fitted"
    level: Annotated[float, Field(ge=0.5, le=0.99), BeforeValidator(checked_level)] = 0.9
    seed: Annotated[Whole, Field(ge=0)] = 0
    rank_years: Annotated[Whole, Field(ge=1, le=MAX_YEARS)] = 5
    origins: Annotated[tuple[int, ...], BeforeValidator(checked_origins)] | None = None

    states: Annotated[int | Literal["auto"], BeforeValidator(checked_states)] = DEFAULT_STATES
    tolerance: Annotated[Share, Field(gt=0, lt=1)] = 0.01
    residence_factor: Factor | None = None
    rate_factor: Factor | None = None
    cuts: Annotated[tuple[int, ...], BeforeValidator(checked_whole_numbers)] | None = None
    residence_shape: Annotated[Number, Field(ge=1, le=50)] | None = None

    cost_refurbish: Cost | None = None
    refurbish_years: Annotated[Whole, Field(ge=1, le=MAX_AGE)] | None = None
    cost_per_size: bool = True
    cost_per_job: Cost = 0.0
    currency: Annotated[str, Field(max_length=8)] = ""
    groups: dict[str, GroupCosts] = Field(default_factory=dict)
    discount: Annotated[Share, Field(ge=0, lt=1)] = 0.0
    budget: ByYear | None = None
    capital_budget: ByYear | None = None
    max_replacements: Cost | None = None
    max_failures: Annotated[Cost, Field(gt=0)] | None = None
    max_age: Annotated[Age, Field(ge=2)] | None = None
    aim: Literal["cost", "failures"] = "cost"
    strategies: Annotated[tuple[Strategy, ...], Field(max_length=8)] = ()
    lead_time: Annotated[Number, Field(gt=0, le=10)] = 1.0
    service_level: Annotated[float, Field(ge=0.5, le=0.995), BeforeValidator(checked_level)] = 0.95
    spare_share: Annotated[Share, Field(ge=0, le=1)] | None = None

    grades: Annotated[tuple[str, ...], BeforeValidator(checked_grades)] | None = None
    grade_cuts: (
        Annotated[tuple[Number, ...], BeforeValidator(checked_whole_numbers), AfterValidator(checked_grade_cuts)] | None
    ) = None
    poor_from: Grade | None = None
    cost_inspection: Cost | None = None
    failure_rates: dict[Grade, Annotated[Number, Field(ge=0, le=1000)]] = Field(default_factory=dict)

    title: Annotated[str, Field(max_length=120)] | None = None
    size_unit: Annotated[str, Field(min_length=1, max_length=12)] | None = None
    out: Path = Path("reports")
    report: bool = True

    @property
    def horizon(self) -> int:
        return self.years or DEFAULT_YEARS

    @property
    def grade_names(self) -> tuple[str, ...]:
        """The grades from best to worst, spelt as in `poor_from` and `failure_rates`; none if no scale is given."""
        return names_of_grades(self.grades, self.grade_cuts)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.day_first and self.month_first:
            raise ValueError("--day-first and --month-first contradict each other. Give one.")
        if self.as_of and self.observed_from and self.observed_from >= self.as_of:
            raise ValueError(
                f"--observed-from {self.observed_from} is not before --as-of {self.as_of}. Give the start of the "
                "log as the first and its end as the second."
            )
        if (self.life_mean is None) != (self.life_sd is None):
            raise ValueError("--life-mean and --life-sd describe one distribution. Give both or neither.")
        if self.life_mean and self.retire_at:
            raise ValueError("--retire-at and --life-mean each say when units retire. Give one.")
        if self.aim == "failures" and (self.budget, self.capital_budget, self.max_replacements) == (None, None, None):
            raise ValueError("--aim failures would replace every unit every year. Add --budget or --capital-budget.")
        names = [*BUILT_IN, *(strategy.name for strategy in self.strategies)]
        if len(set(names)) < len(names):
            raise ValueError(f"two strategies are named {quoted(max(names, key=names.count))}. Rename one of yours.")
        return self


# A flag on one side of a pair sets aside the config file's keys on the other.
_RIVALS = ((("day_first",), ("month_first",)), (("retire_at",), ("life_mean", "life_sd")))


def load_settings(
    assets: Any = None, failures: Any = None, config: str | os.PathLike[str] | None = None, **given: Any
) -> Settings:
    """The config file's settings, overruled by those given. None means not given."""
    given = {key: value for key, value in given.items() if value is not None}
    inspections = given.pop("inspections", None)
    values = _read_config(Path(config)) if config is not None else {}
    values = _overruled(values, given)
    tables = {side: dict(values.get(side, {})) for side in SIDES}
    for side, files in zip(SIDES, (assets, failures, inspections), strict=True):
        if files is not None:
            tables[side]["file"] = [Path(f) if isinstance(f, str | os.PathLike) else f for f in as_list(files)]
    for key, flag in (("columns", "--column"), ("keep", "--keep")):
        for name, value in given.pop(key, {}).items():
            side, _, inner = name.partition(".")
            if side not in SIDES or not inner:
                raise InputError(
                    f"{flag} {name}: start with assets. or failures. or inspections., as in {flag} assets.{name}=..."
                )
            tables[side][key] = {**tables[side].get(key, {}), inner: value}
    for side, names in given.pop("sheet", {}).items():
        if side not in SIDES:
            raise InputError(f"--sheet {side}: write --sheet assets=NAME, failures=NAME or inspections=NAME.")
        tables[side]["sheet"] = names

    def place(location: Location) -> str:
        if not location:
            return "Settings"
        if len(location) > 1 and (location[0] in given or config is None):
            return dotted(location)
        if location[0] in given or config is None:
            return "--" + str(location[0]).replace("_", "-")
        return f"{config}, key {quoted(dotted(location))}"

    settings = validate(Settings, values | given | tables, place)
    if not settings.assets.file:
        raise InputError("No input. Name the assets file and the failures file, or a config file with --config.")
    return settings


def amended(settings: Settings, part: Mapping[str, Any]) -> Settings:
    """The settings with part of a config file laid over them. Its `failed_if` adds to theirs."""
    values = _overlaid(_overruled(settings.model_dump(exclude_unset=True), part), part)
    if "failed_if" in part:
        values["failed_if"] = list(dict.fromkeys([*settings.failed_if, *as_list(part["failed_if"])]))
    return validate(Settings, values, lambda location: dotted(location) or "Settings")


def without_guesses(settings: Settings) -> Settings:
    values = settings.model_dump(exclude_unset=True, exclude={"assumed"})
    for key in settings.assumed:
        *tables, name = key.split(".", 2)
        table = values
        for inner in tables:
            table = table[inner] if isinstance(table.get(inner), dict) else {}
        if name != "file":
            table.pop(name, None)
    return validate(Settings, values, lambda location: dotted(location) or "Settings")


def _overruled(values: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The values less the rivals of those given, and less the warnings about guesses that those replace."""
    pairs = (*_RIVALS, *(pair[::-1] for pair in _RIVALS))
    rivals = {key for one, other in pairs if given.keys() & set(one) for key in other}
    values = {key: value for key, value in values.items() if key not in rivals}
    if isinstance(assumed := values.get("assumed"), dict):
        settled = {*given, *rivals, *(f"{side}.sheet" for side in given.get("sheet", ()))}
        settled |= {name.replace(".", f".{key}.", 1) for key in ("columns", "keep") for name in given.get(key, ())}
        values["assumed"] = {key: text for key, text in assumed.items() if key not in settled}
    return values


def _overlaid(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    tables = {key: _overlaid(under.get(key, {}), value) for key, value in over.items() if isinstance(value, Mapping)}
    return {**under, **over, **tables}


def _read_config(path: Path) -> dict[str, Any]:
    values = read_toml(path)

    def located(name: object, key: str) -> Path:
        if not isinstance(name, str) or "\0" in name:
            raise InputError(f'{path}, key {quoted(key)}: write a path in quotes, such as "export.csv".')
        return path.parent / Path(name.replace("\\", "/"))

    for side in SIDES:
        table = values.get(side, {})
        if not isinstance(table, dict):
            raise InputError(f'{path}, key {quoted(side)}: write a table: [{side}], then file = "export.csv".')
        if "file" in table:
            table["file"] = [located(name, f"{side}.file") for name in as_list(table["file"])]
    if "out" in values:
        values["out"] = located(values["out"], "out")
    return values
