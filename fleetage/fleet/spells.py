"""The ages at which watching began, ended and saw an event: all that an exact likelihood needs."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fleet.calendar import DAYS_PER_YEAR, to_day
from fleetage.fleet.history import History


@dataclass(frozen=True)
class Spells:
    """Ages in years. Exposure to a cumulative curve H is sum(weight * H(age)).

    `weight` is positive where watching ends and negative where it begins.
    """

    age: Floats
    weight: Floats
    event_age: Floats
    event_count: Floats


def lifetime_spells(time: Floats, event: Floats, entry: Floats) -> Spells:
    """Left-truncated, right-censored lives. A failure at age 0 moves to half the next shortest life."""
    failed_at = time[event > 0]
    age = np.concatenate([time, entry])
    if not failed_at.all():
        earliest = time.min(where=time > 0, initial=1.0) / 2
        failed_at = np.maximum(failed_at, earliest)
        age[: len(time)][(time == 0) & (event > 0)] = earliest
    weight = np.ones(len(age))
    weight[len(time) :] = -1
    return Spells(age, weight, failed_at, np.ones(len(failed_at)))


def failure_spells(history: History) -> Spells:
    if history.dates is None:
        return lifetime_spells(history.exit, history.ended_by_failure, history.entry)
    days = history.dates.failed - history.dates.installed[history.failed_asset]
    return _register_spells(history, history.assets.size, days, history.failed_count)


def retirement_spells(history: History) -> Spells:
    """The lives, with withdrawal as the event. One that ended by failure is censored then."""
    if history.dates is None:
        return lifetime_spells(history.exit, history.withdrawn, history.entry)
    days = (history.dates.retired - history.dates.installed)[history.withdrawn]
    return _register_spells(history, history.assets.count, days, np.ones(len(days)))


def _register_spells(history: History, weight: Floats, event_days: Ints, event_count: Floats) -> Spells:
    """Ages are whole days, so rows of equal age merge. An event on the first day is at half a day."""
    assert history.dates is not None
    dates = history.dates
    end = np.minimum(dates.retired, to_day(history.as_of)) - dates.installed
    start = np.clip(dates.observed_from - dates.installed, 0, end)
    weight = weight * (end > start)
    net = np.bincount(end, weight) - np.bincount(start, weight, end.max() + 1)
    events = np.bincount(event_days, event_count)
    changes, event_at = np.flatnonzero(net), np.flatnonzero(events)
    event_age = np.maximum(event_at, 0.5) / DAYS_PER_YEAR
    return Spells(changes / DAYS_PER_YEAR, net[changes], event_age, events[event_at])
