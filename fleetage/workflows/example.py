"""A synthetic fleet of SF6 circuit breakers, from a seeded generator. No real breaker is in it."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fleetage.fleet.calendar import DAYS_PER_YEAR, to_day

AS_OF, OBSERVED_FROM = date(2026, 1, 1), date(2006, 1, 1)
EXAMPLE_SETTINGS: dict[str, Any] = {
    "title": "Synthetic SF6 breaker fleet",
    "as_of": AS_OF,
    "observed_from": OBSERVED_FROM,
    "retire_at": 40,
    "cost_planned": 80_000,
    "cost_repair": 250_000,
    "discount": 0.03,
}
# Installation booms: mean age, spread and share of the fleet. Few units are older than 28.
_BOOMS = ((23.5, 2.4, 0.44), (14.0, 3.5, 0.28), (5.0, 3.0, 0.27), (33.0, 5.0, 0.01))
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
    """The register and the failure log."""
    rng = np.random.default_rng(truth.seed)
    mean, spread, share = np.array(_BOOMS).T
    boom = rng.choice(len(_BOOMS), truth.units, p=share)
    days = np.sort(np.abs(rng.normal(mean[boom], spread[boom])) * DAYS_PER_YEAR)[::-1].astype(int) + 1
    installed, age = to_day(AS_OF) - days, days / DAYS_PER_YEAR
    type_share, type_factor = np.array(list(_TYPES.values())).T
    kind = rng.choice(len(_TYPES), truth.units, p=type_share)
    factor = type_factor[kind] / (type_share @ type_factor)
    if truth.frailty_variance:
        factor = factor * rng.gamma(1 / truth.frailty_variance, truth.frailty_variance, truth.units)

    grid = np.arange(0, age.max() + 1, 0.01)
    noise = np.exp(truth.noise * rng.standard_normal(int(grid[-1]) + 1))[grid[:-1].astype(int)]
    cycle = 1 + truth.amplitude * np.sin(2 * np.pi * grid[:-1] / truth.period)
    cumulative = np.append(0, np.cumsum(np.diff((grid / truth.scale) ** truth.shape) * cycle * noise))
    entry = np.maximum(to_day(OBSERVED_FROM) - installed, 0) / DAYS_PER_YEAR
    start, end = np.interp([entry, age], grid, cumulative)
    unit = np.repeat(np.arange(truth.units), rng.poisson(factor * (end - start)))
    failed_age = np.interp(rng.uniform(start[unit], end[unit]), cumulative, grid)
    failed = installed[unit] + (failed_age * DAYS_PER_YEAR).astype(int)
    order = np.argsort(failed, kind="stable")

    ids = np.array([f"SYN-{number:05d}" for number in range(1, truth.units + 1)])
    register = {"asset_id": ids, "installed": installed.astype("datetime64[D]"), "group": np.array(list(_TYPES))[kind]}
    return pd.DataFrame(register), pd.DataFrame(
        {"asset_id": ids[unit][order], "date": failed[order].astype("datetime64[D]")}
    )
