"""Forecast later visits from the earlier ones alone, beside two simpler rules."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.grading.fitted import ConditionFit
from fleetage.grading.outlook import futures_of, with_chance
from fleetage.grading.records import Pairs, Records, Sighting
from fleetage.grading.whereabouts import grade_chances

METHODS = ("chain", "last-grade", "count-ratio")
SCORED_YEARS, _LEAD = 5, 3
_ORIGINS, _ORIGIN_STEP = 3, 2
_PAIRS_TO_LEARN, _VISITS_TO_SCORE = 30, 10


@dataclass(frozen=True)
class GradeTrial:
    """One method's forecast, from 1 January of `origin`, of the visits in `year`.

    `score` is the ranked probability score: the mean squared error of the cumulative chances of the grades.
    """

    origin: int
    year: int
    method: str
    visits: int
    score: float
    poor_observed: float
    poor_predicted: float
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True)
class GradeScore:
    """`poor_miss` is the mean of |predicted / observed - 1|, and `covered` counts the `trials` inside the range."""

    ranked_probability_score: float
    poor_miss: float
    covered: int | None
    trials: int


def scores(trials: list[GradeTrial]) -> dict[str, GradeScore]:
    result = {}
    for method in METHODS:
        own = [trial for trial in trials if trial.method == method]
        misses = [abs(t.poor_predicted - t.poor_observed) / max(t.poor_observed, 1) for t in own]
        covered = sum(bool(t.low <= t.poor_observed <= t.high) for t in own) if method == "chain" else None
        score = np.average([t.score for t in own], weights=[t.visits for t in own])
        result[method] = GradeScore(float(score), float(np.mean(misses)), covered, len(own))
    return result


def earliest_origin(records: Records) -> int | None:
    """The first with enough pairs of visits before it to fit a chain to."""
    ends = np.sort(records.revisits.end)
    enough = max(_PAIRS_TO_LEARN, len(ends) // 20)
    return int(ends[enough]) + 1 if len(ends) > enough and not records.from_new else None


def sensible_origins(records: Records) -> list[int]:
    """The latest few that leave visits some years ahead to be scored on; fewer years, where the panel is short."""
    first, last = earliest_origin(records), int(records.time.max())
    if first is None:
        return []
    latest = last - int(np.clip((last - first) // 2, 0, _LEAD))
    return sorted(range(latest, first - 1, -_ORIGIN_STEP)[:_ORIGINS])


def scored_years(records: Records, origins: list[int], origin: int) -> range:
    """The fourth to the eighth year after an origin, or earlier ones if the last origin has no fourth."""
    first = origin + min(_LEAD, int(records.time.max()) - max(origins))
    return range(first, first + SCORED_YEARS)


def grade_trials(
    records: Records, fit: ConditionFit, years: range, poor_from: int, level: float, rng: np.random.Generator
) -> list[GradeTrial]:
    """`fit` is of the records before the origin. A visit counts if its place had been visited by then."""
    past, trials = fit.records, []
    known = np.unique(past.life)
    known = known[np.argsort(past.began[known], kind="stable")]
    life_then = np.full(len(records.place), -1)
    life_then[records.place[known]] = known
    life_then = life_then[records.place[records.life]]
    for year in years:
        visit = np.flatnonzero((records.time >= year) & (records.time < year + 1) & (life_then >= 0))
        if len(visit) < _VISITS_TO_SCORE:
            continue
        life, time, grade = life_then[visit], records.time[visit], records.grade[visit]
        seen = past.last_seen(life, past.now)
        chances = {
            "chain": grade_chances(past, fit.model, life, time, fit.leaving, seen, past.rebuilt_share),
            "last-grade": np.eye(records.grades)[:, seen.grade],
            "count-ratio": _by_count_ratios(past.revisits_by_place, records.grades, seen.grade, time - seen.time),
        }
        bounds = _poor_range(fit, (life, seen, time), chances["chain"][poor_from:].sum(axis=0), poor_from, level, rng)
        for method, chance in chances.items():
            errors = np.cumsum(chance - np.eye(records.grades)[:, grade], axis=0)[:-1]
            poor = float(np.sum(grade >= poor_from)), float(chance[poor_from:].sum())
            extra = bounds if method == "chain" else ()
            trials.append(GradeTrial(int(past.now), year, method, len(visit), float(np.mean(errors**2)), *poor, *extra))
    return trials


def _by_count_ratios(pairs: Pairs, grades: int, grade: Ints, years: Floats) -> Floats:
    """The usual method: a matrix of the shares of pairs at about the typical gap, improvements kept, to a power."""
    gap = float(np.quantile(pairs.gap, 0.5, method="inverted_cdf"))
    near = np.abs(np.log(pairs.gap / gap)) < 0.35
    counts = np.bincount((pairs.first * grades + pairs.second)[near], minlength=grades**2).reshape(grades, -1)
    counts = counts + np.diag(counts.sum(axis=1) == 0)
    matrix, (whole, part) = counts / counts.sum(axis=1, keepdims=True), np.divmod(years / gap, 1)
    steps, place = np.unique(whole.astype(int), return_inverse=True)
    before = np.array([np.linalg.matrix_power(matrix, step) for step in steps])[place, grade]
    return np.asarray(before.T * (1 - part) + (before @ matrix).T * part)


def _poor_range(
    fit: ConditionFit,
    visits: tuple[Ints, Sighting, Floats],
    poor: Floats,
    poor_from: int,
    level: float,
    rng: np.random.Generator,
) -> tuple[float, ...]:
    drawn = futures_of(fit, *visits, rng, fit.records.rebuilt_share).state[poor_from:].sum(axis=(0, 2))
    counts = with_chance(np.array(poor.sum()), np.array(poor @ (1 - poor)), drawn, len(poor), rng)
    return tuple(np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf").tolist())
