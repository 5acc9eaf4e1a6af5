"""The rate of failures, and of withdrawals, in each grade, though the grade is unseen between visits.

A unit's rate at any time is the mean of the grades' rates, weighted by the chance of each grade given its last visit.
That makes the events a Poisson mixture. Later visits are not used, since a failure may itself have changed the grade.
Neighbouring grades' log rates are drawn together, so that a grade with little data leans on the next.
"""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fitting.rates.frailty import fit_frailty
from fleetage.grading.model import GradeModel
from fleetage.grading.records import Events, Records
from fleetage.grading.whereabouts import grade_chances

_BETWEEN_GRADES = 1.5  # the prior's standard deviation of the step in log rate
_FEW_EVENTS = 10
_NEVER_SEEN = 500.0  # years by which visits are put off, so that no event follows one
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class EventRates:
    """Events a year by grade: per unit, or per unit of size if `per_size`. `groups` has a factor for each group.

    `covariance` is of the log rates. `drift` is the standard deviation of the log of a year's events, beyond chance.
    `seen` is the events that were used, shared out among the grades, and `exposure` the years in each.
    """

    rates: Floats
    groups: Floats
    per_size: bool
    covariance: Floats
    drift: float = 0.0
    seen: Floats | None = None
    exposure: Floats | None = None

    def load(self, group: Ints, size: Floats) -> Floats:
        return np.asarray(self.groups[group] * (size if self.per_size else 1.0))


def given_rates(rates: Floats, groups: int) -> EventRates:
    return EventRates(rates, np.ones(groups), True, np.zeros((len(rates),) * 2))


def leaving_rates(events: dict[str, EventRates], group: Ints, size: Floats) -> Floats | None:
    """By grade and unit; None where no unit leaves."""
    parts = [own.rates[:, None] * own.load(group, size) for kind, own in events.items() if kind != "repaired"]
    return np.asarray(sum(parts)) if parts else None


def fit_events(records: Records, model: GradeModel, leaving: Floats | None) -> dict[str, EventRates]:
    """From the time after each unit's first visit; from all its time only where that holds too few events.

    Where only each unit's latest visit is on record, that visit was picked by what followed it: a unit that lasted
    would have had another. Grades are then told from age alone.
    """
    known = replace(records, time=records.time + _NEVER_SEEN) if records.from_new else records
    first = np.full(len(records.group), np.inf)
    np.minimum.at(first, known.life, known.time)
    after_visit = sum(own.count[own.time >= first[own.life]].sum() for own in records.events.values())
    since = np.maximum(first if after_visit >= _FEW_EVENTS else records.began, records.began).clip(records.watched_from)
    life, time, years = _watched(known, since)
    spent = grade_chances(known, model, life, time, leaving) * years
    fitted = {}
    for kind, events in records.events.items():
        events = events.where(events.time >= since[events.life])
        if len(events.life):
            # A visit on the day of a failure may show the unit as it was left, so only earlier ones count.
            chances = grade_chances(known, model, events.life, events.time - 1e-4, leaving)
            fitted[kind] = _fit_kind(records, kind != "withdrawn", events, chances, (life, time, spent))
    return fitted


def _watched(records: Records, since: Floats) -> tuple[Ints, Floats, Floats]:
    """Gauss points over each life's watched time, cut at its visits: their life, time and weight in years."""
    life, start = np.append(np.arange(len(since)), records.life), np.append(np.zeros(len(since)), records.time)
    order = np.argsort(life, kind="stable")
    life, start = life[order], start[order]
    end = np.where(np.diff(life, append=-1) == 0, np.roll(start, -1), np.inf)
    start, end = np.maximum(start, since[life]), np.minimum(end, records.ended[life]).clip(max=records.now)
    life, start, span = life[end > start], start[end > start], (end - start)[end > start]
    time = start[:, None] + span[:, None] * (_NODES + 1) / 2
    return np.repeat(life, len(_NODES)), time.ravel(), (span[:, None] * _WEIGHTS / 2).ravel()


def _fit_kind(
    records: Records, per_size: bool, events: Events, chances: Floats, watched: tuple[Ints, Floats, Floats]
) -> EventRates:
    life, time, spent = watched
    spent, groups = spent * (records.size[life] if per_size else 1), np.ones(records.groups)
    by_group = np.array([np.bincount(records.group[life], years, records.groups) for years in spent])
    observed = np.bincount(records.group[events.life], events.count, records.groups)
    for _ in range(3 if records.groups > 1 else 1):
        rates = _mixture(chances, events.count, by_group @ groups)[0]
        groups = fit_frailty(observed, rates @ by_group + 1e-12).multipliers
        groups *= (rates @ by_group).sum() / (rates @ by_group @ groups)
    rates, covariance, seen = _mixture(chances, events.count, by_group @ groups)
    drift = _drift(events, time, rates @ spent * groups[records.group[life]])
    return EventRates(rates, groups, per_size, covariance, drift, seen, by_group.sum(axis=1))


def _mixture(chances: Floats, count: Floats, exposure: Floats) -> tuple[Floats, Floats, Floats]:
    """The rates at the posterior's mode, the covariance of their logs, and the events that fall to each grade."""
    from scipy.optimize import minimize

    steps = np.diff(np.eye(len(exposure)), axis=0)
    prior, scale = steps.T @ steps / _BETWEEN_GRADES**2, count.sum()

    def shares(logs: Floats) -> tuple[Floats, Floats]:
        parts = chances * np.exp(logs)[:, None]
        return parts / parts.sum(axis=0), parts.sum(axis=0)

    def objective(logs: Floats) -> tuple[float, Floats]:
        (share, total), expected = shares(logs), exposure * np.exp(logs)
        value = expected.sum() - count @ np.log(total) + logs @ prior @ logs / 2
        return value / scale, (expected - share @ count + prior @ logs) / scale

    start = np.full(len(exposure), np.log(scale / exposure.sum()))
    bounds = np.column_stack([start - 15, start + 15])
    logs = minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-14, "gtol": 1e-8}
    ).x
    share = shares(logs)[0]
    return np.exp(logs), np.linalg.inv((share * count) @ share.T + prior), share @ count


def _drift(events: Events, time: Floats, expected: Floats) -> float:
    """By the method of moments, on periods of three years, since the Gauss points stand for spans of about that."""
    first = min(time.min(), events.time.min())
    period, of_event = (((when - first) // 3).astype(int) for when in (time, events.time))
    periods = max(period.max(), of_event.max()) + 1
    mean, seen = np.bincount(period, expected, periods), np.bincount(of_event, events.count, periods)
    return float(np.sqrt(np.clip(np.sum((seen - mean) ** 2 - mean) / (mean @ mean), 0, 1)))
