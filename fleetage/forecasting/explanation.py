"""Why `best` says what it does: what it read in the data, the level by year, and the parts of the change ahead."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fitting.rates.level import GRID
from fleetage.fitting.rates.model import RateModel
from fleetage.fleet.calendar import calendar_years, to_day
from fleetage.fleet.history import History
from fleetage.forecasting.best import BestModel, KindModel, drift
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.rates import at_level
from fleetage.forecasting.scenario import Scenario

RECENT_YEARS, YEARS_AHEAD = 5, 10
_CURVE_WORDS = {
    "flat": "a rate that hardly changes with age",
    "straight": "a rate that follows a power of age, much as a Weibull curve does",
    "curved": "a smooth curve of age",
    "bent": "a curve of age that bends sharply",
    "knee": "a curve of age that turns sharply late in life",
}
_LEVEL_WORDS = {
    "steady": "has been steady",
    "wandering": "wanders from year to year",
    "trending": "has been on a trend",
    "stepped": "made a step",
}


@dataclass(frozen=True)
class Step:
    """From `year` on, the level was `factor` times what it had been."""

    year: int
    factor: float
    probability: float


def level_step(model: RateModel) -> Step | None:
    """The step in the level, where it is more likely than not that there was one within a year of it."""
    by_year = model.posterior.level_weight.sum(axis=0)
    by_year[0] = 0
    year = int(np.argmax(by_year))
    if model.table.first_year is None or (probability := by_year[max(year - 1, 0) : year + 2].sum()) < 0.5:
        return None
    sizes = model.posterior.weight @ np.array([reading.level.sizes for reading in model.posterior.readings])
    factor = np.exp(sizes[max(year - 1, 0) : year + 2].sum() / probability)
    return Step(model.table.first_year + year, float(factor), float(probability))


def reading_weights(model: RateModel) -> dict[str, float]:
    """The posterior weight of each shape of curve with each kind of level, heaviest first. They sum to 1."""
    kind = np.where(GRID[:, 2] > 0, "trending", np.where(GRID[:, 1] > GRID[0, 1], "wandering", "steady"))
    weights: dict[str, float] = {}
    for reading, weight in zip(model.posterior.readings, model.posterior.weight, strict=True):
        by_level = {name: reading.level.weight[kind == name, 0].sum() for name in np.unique(kind)}
        by_level["stepped"] = reading.level.weight[:, 1:].sum()
        for name, share in by_level.items():
            key = f"{reading.curve}+{name}" if model.dated else reading.curve
            weights[key] = weights.get(key, 0) + float(weight * share)
    return {key: weights[key] for key in sorted(weights, key=lambda key: -weights[key]) if weights[key] > 0}


def describe(best: BestModel) -> str:
    """What the model found, in a sentence or two."""
    model = best.main.model
    weights = reading_weights(model)

    def likeliest(words: dict[str, str]) -> str:
        return max(words, key=lambda name: sum(w for key, w in weights.items() if name in key.split("+")))

    what = _CURVE_WORDS[likeliest(_CURVE_WORDS)] + (", for each group" if model.table.strata.group.any() else "")
    extras = ["installation eras that differ"] * _eras_differ(model)
    extras += [f"a cycle of {period:.1f} years"] if (period := model.age_term.period) else []
    what += f", with {' and '.join(extras)}" if extras else ""
    if not model.dated:
        return f"The forecast rests on {what}."
    level = _LEVEL_WORDS[likeliest({name: words for name, words in _LEVEL_WORDS.items() if name != "stepped"})]
    if step := level_step(model):
        level = f"stepped {'up' if step.factor > 1 else 'down'} by {abs(step.factor - 1):.0%} in {step.year}"
        level += ", perhaps with a change in upkeep or in record-keeping; the forecast starts from the new level"
    return f"The forecast rests on {what}. Age aside, the fleet's level of failures {level}."


def _eras_differ(model: RateModel) -> bool:
    """Whether era and vintage set the failing units more than 15% apart."""
    blocks = [block for block in model.design.blocks if block.name in ("era", "vintage")]
    if not blocks:
        return False
    effect = np.sum([block.columns @ model.coefficients[model.design.place[block.name], 0] for block in blocks], axis=0)
    return bool(np.cov(effect[model.table.stratum], aweights=model.expected, ddof=0) > 0.15**2)


@dataclass(frozen=True)
class Levels:
    """By calendar year, as multiples of today's level. `observed` is what each past year showed, and NaN ahead."""

    year: Ints
    level: Floats
    low: Floats
    high: Floats
    observed: Floats


def levels_by_year(kind: KindModel, coverage: float) -> Levels | None:
    """The lasting level: the failure rate of like units at like ages, without each year's own shock."""
    model, horizon = kind.model, kind.horizon
    if model.table.first_year is None:
        return None
    past, years = model.posterior.past, horizon.calendar_years
    (shock, lasting), held = model.posterior.mean(years)[1], drift(model, horizon) * (not horizon.trend)
    draws = model.posterior.draws(years, 1000, np.random.default_rng(0))[1][1] - held
    low, high = np.exp(np.quantile(draws - draws[:, past - 1, None], [(1 - coverage) / 2, (1 + coverage) / 2], axis=0))
    seen, due = (np.bincount(model.table.year, values) for values in (model.table.failures, model.expected))
    observed = np.full(years, np.nan)
    observed[:past] = (
        np.where(due > 0, seen / np.maximum(due, 1e-300), np.nan) * np.exp(shock + lasting - lasting[past - 1])[:past]
    )
    shown = slice(years - (horizon.start % 1 == 0))
    values = model.table.first_year + np.arange(years), np.exp(lasting - held - lasting[past - 1]), low, high, observed
    return Levels(*(column[shown] for column in values))


@dataclass(frozen=True)
class Change:
    """Failures a year: `recent` + `ageing` + `renewal` + `level` = `forecast`.

    `held` is the forecast with the level kept where it is today. Renewal counts all who leave and join the fleet.
    """

    recent_years: float
    years: int
    recent: float
    ageing: float
    renewal: float
    level: float
    forecast: float
    held: float


def explain_change(history: History, best: BestModel, scenario: Scenario, expected: Flows) -> Change | None:
    """From the last five years to the next ten, one cause at a time. None without dates."""
    if history.dates is None:
        return None
    now, years = float(calendar_years(to_day(history.as_of))), min(YEARS_AHEAD, scenario.years)
    start = max(
        np.ceil(now - RECENT_YEARS - 0.5),
        calendar_years(max(history.dates.observed_from, history.dates.installed.min())),
    )
    span, fleet = float(now - start), scenario.profile
    recent = at_todays_level = then = ahead = 0.0
    for name, kind in best.kinds.items():
        table, model = kind.model.table, kind.model
        cells = table.year + (table.first_year or 0) >= int(start)
        k = model.coefficients[model.design.place["year"], 0]
        recent += table.failures[cells].sum() / span
        at_todays_level += (model.expected * np.exp(kind.today - k[table.year]))[cells].sum() / span
        # Today's units as if none had come or gone: before its installation, each counts at its first year's rate.
        reached = [kind.rates.cumulative(fleet.stratum, (fleet.age + t).clip(0))[:, 0] for t in (-span, 0, years)]
        first_year = kind.rates.cumulative(fleet.stratum, np.ones(len(fleet.age)))[:, 0]
        then += fleet.load_for(name) @ (reached[1] - reached[0] + first_year * (span - fleet.age).clip(0)) / span
        ahead += fleet.load_for(name) @ (reached[2] - reached[1]) / years
    held = replace(scenario, hazards=at_level(scenario.hazards, np.ones_like), years=years).expected().failures.sum()
    forecast, held = float(expected.failures[:, :years].sum() / years), float(held / years)
    level = at_todays_level - recent + forecast - held
    return Change(span, years, recent, ahead - then, forecast - recent - level - (ahead - then), level, forecast, held)
