"""Synthetic fleets whose truth is known in closed form. Nothing here uses the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

AS_OF = "2024-01-01"
END = np.datetime64(AS_OF)
YEAR = 365.25


@dataclass(frozen=True)
class Fleet:
    """`factor` multiplies each unit's Weibull curve; `age` is at AS_OF."""

    assets: pd.DataFrame
    failures: pd.DataFrame
    window: dict
    age: np.ndarray
    factor: np.ndarray
    shape: float
    scale: float

    @property
    def tables(self):
        return self.assets, self.failures

    def expected(self, years):
        """True expected failures in each coming year, with nobody retiring."""
        reached = ((self.age[:, None] + np.arange(years + 1)) / self.scale) ** self.shape
        return self.factor @ np.diff(reached, axis=1)

    def save(self, folder):
        self.assets.to_csv(folder / "assets.csv", index=False)
        self.failures.to_csv(folder / "failures.csv", index=False)
        return folder / "assets.csv", folder / "failures.csv"


def weibull_fleet(
    seed=0, units=600, shape=2.0, scale=30.0, log_years=20, oldest=45, groups=None, frailty=0.0, shock=0.0, effect=None
):
    """`groups` maps names to factors, and `effect(age, rng)` gives any further factor for each unit."""
    rng = np.random.default_rng(seed)
    days = rng.integers(1, int(oldest * YEAR), units)
    age = days / YEAR
    assets = pd.DataFrame(
        {"asset_id": np.char.add("A", np.arange(units).astype(str)), "installed": (END - days).astype(str)}
    )
    factor = np.ones(units) if effect is None else effect(age, rng)
    if groups:
        kind = rng.integers(len(groups), size=units)
        assets["group"] = np.array(list(groups))[kind]
        factor = factor * np.array(list(groups.values()))[kind]
    if frailty:
        factor = factor * rng.gamma(1 / frailty, frailty, units)
    start = np.datetime64(f"{2024 - log_years}-01-01")
    entry = np.maximum(days - (END - start).astype(int), 0) / YEAR
    low, high = (entry / scale) ** shape, (age / scale) ** shape
    shocks = np.exp(shock * rng.standard_normal(log_years) - shock**2 / 2)
    unit = np.repeat(np.arange(units), rng.poisson(factor * (high - low) * shocks.max()))
    failed_days = np.minimum(
        (scale * rng.uniform(low[unit], high[unit]) ** (1 / shape) * YEAR).astype(int), days[unit] - 1
    )
    when = np.maximum(END - days[unit] + failed_days, start)
    kept = (
        rng.random(len(unit))
        < shocks[(when.astype("datetime64[Y]") - start.astype("datetime64[Y]")).astype(int)] / shocks.max()
    )
    order = np.argsort(when[kept], kind="stable")
    failures = pd.DataFrame(
        {"asset_id": assets.asset_id.to_numpy()[unit[kept][order]], "date": when[kept][order].astype(str)}
    )
    return Fleet(assets, failures, {"as_of": AS_OF, "observed_from": str(start)}, age, factor, shape, scale)


def weibull_lives(seed=0, units=500, shape=3.0, scale=40.0):
    """Left-truncated, right-censored lifetimes."""
    rng = np.random.default_rng(seed)
    entry = np.where(rng.random(units) < 0.7, rng.uniform(0, scale, units), 0)
    life = scale * ((entry / scale) ** shape + rng.exponential(size=units)) ** (1 / shape)
    watched_to = entry + rng.uniform(0.05, 0.5, units) * scale
    return pd.DataFrame(
        {"time": np.minimum(life, watched_to), "event": (life < watched_to).astype(int), "entry": entry}
    )


def aggregates(counts, rates):
    return (
        pd.DataFrame({"age": range(len(counts)), "count": counts}),
        pd.DataFrame({"age": range(len(rates)), "rate": rates}),
    )


def saw_tooth(period, phase=0.0, ages=40):
    """A log rate that climbs from -0.5 to 0.5 and drops at each overhaul, as a mean over each year of age."""
    age = (np.arange(100 * ages) + 0.5) / 100
    return ((age / period + phase) % 1 - 0.5).reshape(ages, -1).mean(axis=1)


def uneven_fleets():
    """Counts and rates for ages 0 to 39: installation booms and young fleets, bathtub and cyclic rates."""
    age = np.arange(40)

    def boom(at, width):
        return np.exp(-(((age - at) / width) ** 2) / 2)

    profiles = {
        "old boom": 20 + 300 * boom(28, 4),
        "mid boom": 20 + 300 * boom(17, 3),
        "two booms": 10 + 250 * boom(8, 3) + 200 * boom(30, 3),
        "young": 400 * np.exp(-age / 7),
        "growing": 8.0 * (40 - age),
    }
    rates = {
        "bathtub": 0.05 * np.exp(-age / 2) + 0.01 + 0.08 * (age / 40) ** 4,
        "cyclic": 0.02 * (1 + age / 40) * (1 + 0.4 * np.sin(2 * np.pi * age / 8)),
        "wear-out": 0.002 + 0.06 * (age / 40) ** 2,
    }
    return {f"{p}, {r}": (np.round(counts), rate) for p, counts in profiles.items() for r, rate in rates.items()}
