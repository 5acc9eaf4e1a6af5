"""The Nelson-Aalen curve of lives that a failure ends, which assumes no shape and so checks the fitted ones."""

import warnings
from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fleet.history import History

_DISTINCT_AGES = 2000


@dataclass(frozen=True)
class NelsonAalen:
    """Cumulative hazard since `start`, the youngest age watched, with confidence bounds."""

    start: float
    age: Floats
    hazard: Floats
    low: Floats
    high: Floats


def nelson_aalen(history: History, level: float) -> NelsonAalen:
    """By lifelines. Unlike Kaplan-Meier it carries on where late entry leaves nobody at risk."""
    from lifelines import NelsonAalenFitter

    # Ages are put on a grid finer than a chart can show, so that a million rows merge into a few.
    tick = history.exit.max() / _DISTINCT_AGES
    exit_tick = np.maximum(np.ceil(history.exit / tick), 1)
    entry_tick = np.minimum(np.ceil(history.entry / tick), exit_tick - 1)
    keys = (entry_tick * (_DISTINCT_AGES + 2) + exit_tick) * 2 + history.ended_by_failure
    watched = (history.exit > history.entry) | history.ended_by_failure
    keys, rows = np.unique(keys[watched].astype(int), return_counts=True)
    entry, time = (ticks * tick for ticks in np.divmod(keys // 2, _DISTINCT_AGES + 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its bounds divide by the zero hazard before the first failure
        fitter = NelsonAalenFitter(alpha=1 - level, nelson_aalen_smoothing=False)
        fitter.fit(time, keys % 2, entry=entry, weights=rows)
    low, high = fitter.confidence_interval_.to_numpy().T
    return NelsonAalen(float(entry.min()), fitter.timeline, fitter.cumulative_hazard_.to_numpy()[:, 0], low, high)
