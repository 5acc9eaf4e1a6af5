"""The rates of simulated futures, drawn from what is known of one kind of failure."""

import numpy as np

from fleetage.arrays import Floats
from fleetage.fleet.profile import Profile
from fleetage.forecasting.best import KindModel, drift
from fleetage.forecasting.rates import RateTable

_MOST_BINS = 240


def draw_rates(kind: KindModel, profile: Profile, count: int, rng: np.random.Generator) -> tuple[RateTable, Floats]:
    """A curve for each group with its level by year, and what multiplies it by stratum and future.

    These are `count` draws from the posterior, or its centre for a count of 0.
    """
    model, horizon = kind.model, kind.horizon
    coefficients, level = model.coefficients, np.exp(kind.today) * kind.rates.level
    if count:
        coefficients, (shock, lasting) = model.posterior.draws(horizon.calendar_years, count, rng)
        k = (shock + lasting - drift(model, horizon) * (not horizon.trend)).T
        level = horizon.by_step(np.exp(np.minimum(k, 30))) if model.dated else np.exp(k[:1])
    oldest = profile.age.max(initial=0)
    ages = int(oldest) + horizon.years + 1
    per_year = 1 if oldest > 12 else int(np.clip(_MOST_BINS // ages, 2, max(model.table.per_year, 2)))
    shapes = model.shapes(coefficients, np.arange(ages * per_year + 1) / per_year)
    if len(shapes) != profile.groups:  # aggregates have one curve however many groups they are reported in
        shapes = shapes[np.minimum(np.arange(profile.groups), len(shapes) - 1)]
    return RateTable(shapes, per_year, np.arange(profile.groups), level), model.levels(coefficients)
