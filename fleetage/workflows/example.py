"""Synthetic fleets of SF6 circuit breakers, from seeded generators. No real breaker is in them."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fleetage.arrays import Floats, Ints
from fleetage.fleet.calendar import DAYS_PER_YEAR, to_day

AS_OF, OBSERVED_FROM = date(2026, 1, 1), date(2006, 1, 1)
EXAMPLE_SETTINGS: dict[str, Any] = {
    "title": "Synthetic SF6 breaker fleet",
    "as_of": AS_OF,
    "observed_from": OBSERVED_FROM,
    "retire_at": 40,
    "cost_planned": 80_000,
    "cost_repair": 120_000,
    "cost_failure": 600_000,
    "currency": "€",
    "discount": 0.03,
    "capital_budget": 16_000_000,
}
# Installation booms: mean age, spread and share of the fleet. Few units are older than 28.
_BOOMS = ((23.5, 2.4, 0.44), (14.0, 3.5, 0.28), (5.0, 3.0, 0.27), (33.0, 5.0, 0.01))
# The same for the demo's bays, many of which are on their second breaker.
_BAY_BOOMS = ((50.0, 7.0, 0.33), (26.0, 6.0, 0.45), (8.0, 6.0, 0.22))
# The Weibull shape and scale of the age at a major failure, and at withdrawal.
_MAJOR_LIFE, _WITHDRAWAL = (3.5, 65.0), (3.0, 75.0)
# Each type's share of the fleet, and its multiple of the rate.
_TYPES = {"123 kV": (0.55, 0.85), "245 kV": (0.3, 1.05), "420 kV": (0.15, 1.45)}


@dataclass(frozen=True)
class Truth:
    """A Weibull trend, times a cycle in age, times noise for each year of age and a frailty for each unit."""

    units: int = 6500
    shape: float = 1.45
    scale: float = 34.0
    period: float = 8.0
    amplitude: float = 0.3
    noise: float = 0.08
    frailty_variance: float = 0.4
    seed: int = 1


def example_fleet(truth: Truth = Truth()) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The register and the failure log of a young fleet from which nothing has retired, as in the paper."""
    rng = np.random.default_rng(truth.seed)
    mean, spread, share = np.array(_BOOMS).T
    boom = rng.choice(len(_BOOMS), truth.units, p=share)
    days = np.sort(np.abs(rng.normal(mean[boom], spread[boom])) * DAYS_PER_YEAR)[::-1].astype(int) + 1
    installed = to_day(AS_OF) - days
    type_share, type_factor = np.array(list(_TYPES.values())).T
    kind = rng.choice(len(_TYPES), truth.units, p=type_share)
    factor = type_factor[kind] / (type_share @ type_factor)
    unit, failed = _repairs(truth, factor, installed, installed + days, rng)
    order = np.argsort(failed, kind="stable")

    ids = np.array([f"SYN-{number:05d}" for number in range(1, truth.units + 1)])
    register = {"asset_id": ids, "installed": installed.astype("datetime64[D]"), "group": np.array(list(_TYPES))[kind]}
    return pd.DataFrame(register), pd.DataFrame(
        {"asset_id": ids[unit][order], "date": failed[order].astype("datetime64[D]")}
    )


def demo_fleet(truth: Truth = Truth()) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The register and log of a fleet as a utility would keep it, with its retired units.

    Each bay has had one breaker after another since it was built. A breaker goes at the earliest of a major failure,
    a withdrawal and the year before it would turn 40. Minor failures follow `truth`, and are repaired.
    """
    rng = np.random.default_rng(truth.seed)
    end, start = to_day(AS_OF), to_day(OBSERVED_FROM)
    mean, spread, share = np.array(_BAY_BOOMS).T
    boom = rng.choice(len(share), truth.units, p=share)
    built = end - 1 - (np.abs(rng.normal(mean[boom], spread[boom])) * DAYS_PER_YEAR).astype(int)
    type_share, type_factor = np.array(list(_TYPES.values())).T
    kind, lives = rng.choice(len(_TYPES), truth.units, p=type_share), []
    while len(built):
        major, withdrawal = (scale * rng.weibull(shape, len(built)) for shape, scale in (_MAJOR_LIFE, _WITHDRAWAL))
        life = np.minimum.reduce([major, withdrawal, rng.uniform(39.5, 39.99, len(built))])
        ended = built + 1 + (life * DAYS_PER_YEAR).astype(int)
        lives.append(pd.DataFrame({"installed": built, "ended": ended, "kind": kind, "scrapped": life == major}))
        built, kind = ended[ended < end], kind[ended < end]
    units = pd.concat(lives).query(f"ended > {start}").sort_values("installed", kind="stable")
    installed, ended, kind = (units[column].to_numpy() for column in ("installed", "ended", "kind"))

    factor = type_factor[kind] / (type_share @ type_factor)
    unit, failed = _repairs(truth, factor, installed, np.minimum(ended, end), rng)
    scrapped = np.flatnonzero(units.scrapped & (ended < end))
    ids = np.array([f"SYN-{number:05d}" for number in range(1, len(units) + 1)])
    # A breaker that has failed for good is written off within a month.
    removed = np.minimum(ended + units.scrapped.to_numpy() * rng.integers(0, 30, len(units)), end - 1)
    register = {
        "asset_id": ids,
        "installed": installed.astype("datetime64[D]"),
        "retired": np.where(ended < end, removed.astype("datetime64[D]"), np.datetime64("NaT")),
        "group": np.array(list(_TYPES))[kind],
    }
    log = pd.DataFrame({"asset_id": ids[np.append(unit, scrapped)], "date": np.append(failed, ended[scrapped])})
    log = log.drop_duplicates().sort_values("date", kind="stable", ignore_index=True)
    return pd.DataFrame(register), log.assign(date=log.date.to_numpy().astype("datetime64[D]"))


def _repairs(truth: Truth, factor: Floats, installed: Ints, until: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The unit and the day of each repaired failure from OBSERVED_FROM to each unit's day `until`."""
    if truth.frailty_variance:
        factor = factor * rng.gamma(1 / truth.frailty_variance, truth.frailty_variance, len(factor))
    age = (until - installed) / DAYS_PER_YEAR
    grid = np.arange(0, age.max() + 1, 0.01)
    noise = np.exp(truth.noise * rng.standard_normal(int(grid[-1]) + 1))[grid[:-1].astype(int)]
    cycle = 1 + truth.amplitude * np.sin(2 * np.pi * grid[:-1] / truth.period)
    cumulative = np.append(0, np.cumsum(np.diff((grid / truth.scale) ** truth.shape) * cycle * noise))
    entry = np.maximum(to_day(OBSERVED_FROM) - installed, 0) / DAYS_PER_YEAR
    start, end = np.interp([entry, age], grid, cumulative)
    unit = np.repeat(np.arange(len(factor)), rng.poisson(factor * (end - start)))
    failed_age = np.interp(rng.uniform(start[unit], end[unit]), cumulative, grid)
    return unit, installed[unit] + (failed_age * DAYS_PER_YEAR).astype(int)
