"""Split a yearly series into a trend and a repeating part, with STL (Cleveland and others, 1990) from statsmodels.

STL wants a whole number of steps in a period, no gaps and equal weights. A rate by age has none of these.
"""

import numpy as np

from fleetage.arrays import Floats

_STEPS_A_YEAR = 8
_PASSES = 8
_EVERY_TURN = 1001  # a seasonal window so wide that every turn gets the same shape


def split_by_stl(values: Floats, trust: Floats, first_age: int, period: float) -> tuple[Floats, Floats]:
    """The trend in each year of `values`, and the seasonal part in equal steps of one turn that starts at age 0.

    The years are resampled to a whole number of steps a turn. Each step takes its own year's value, since
    interpolation would blunt a sudden drop. `trust` runs from 0 at a gap to 1: what it lacks is made up from the
    fit of the pass before, which amounts to weighting.
    """
    from statsmodels.tsa.seasonal import STL

    steps = round(_STEPS_A_YEAR * period)
    step = np.arange(np.ceil((first_age + len(values)) * steps / period), dtype=int)
    year = np.floor((step + 0.5) * period / steps).astype(int) - first_age
    inside = (year >= 0) & (year < len(values))
    phase, year = step[inside] % steps, year[inside]
    fit = np.zeros(len(year))
    smoothing = {"trend": 2 * steps + 1, "trend_jump": _STEPS_A_YEAR, "low_pass_jump": _STEPS_A_YEAR}
    for _ in range(_PASSES if trust.min() < 1 else 1):
        series = fit + trust[year] * (values[year] - fit)
        parts = STL(series, period=steps, seasonal=_EVERY_TURN, seasonal_deg=0, **smoothing).fit()
        fit = parts.trend + parts.seasonal
    turn = np.bincount(phase, parts.seasonal) / np.bincount(phase)
    return np.bincount(year, parts.trend) / np.bincount(year) + turn.mean(), turn - turn.mean()


def yearly_means(turn: Floats, period: float, ages: int) -> Floats:
    """The mean over each year of age of a `turn` that repeats from age 0 on, and whose own mean is 0."""
    area = np.concatenate([[0], np.cumsum(turn)]) * period / len(turn)
    return np.asarray(np.diff(np.interp(np.arange(ages + 1) % period, np.linspace(0, period, len(area)), area)))
