"""What really happened after an origin, and the yardsticks that a forecast is held against."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError
from fleetage.fitting.curves.life import ENOUGH_RETIREMENTS
from fleetage.fleet.calendar import new_year, to_date, to_day
from fleetage.fleet.history import History

WORST_SHARE = 0.1
_MOST_ORIGINS = 11
_YEARS_TO_LEARN, _FAILURES_TO_LEARN = 3, 10


@dataclass(frozen=True)
class Trial:
    """One model's total over the horizon, for the units in service at the origin."""

    origin: int
    model: str
    observed: float
    predicted: float
    low: float = np.nan
    high: float = np.nan
    capture: float = np.nan


@dataclass(frozen=True)
class Score:
    """`error` is the mean of |predicted - observed| / observed; `covered` counts totals inside the interval."""

    error: float
    bias: float
    capture: float
    covered: int | None
    origins: int


@dataclass(frozen=True)
class Backtest:
    """It was run on one unit in `sample`."""

    years: int
    trials: tuple[Trial, ...]
    counted: str = "failures"
    sample: int = 1

    def of(self, model: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.model == model]

    @property
    def scores(self) -> dict[str, Score]:
        return {model: _score(self.of(model)) for model in dict.fromkeys(trial.model for trial in self.trials)}

    @property
    def naive_wins(self) -> bool:
        return self.scores["naive"].error < self.scores["best"].error


def _score(trials: list[Trial]) -> Score:
    errors = np.array([(trial.predicted - trial.observed) / max(trial.observed, 1) for trial in trials])
    captures = [trial.capture for trial in trials if not np.isnan(trial.capture)]
    covered = None if np.isnan(trials[0].low) else sum(bool(t.low <= t.observed <= t.high) for t in trials)
    capture = float(np.mean(captures)) if captures else np.nan
    return Score(float(np.abs(errors).mean()), float(errors.mean()), capture, covered, len(trials))


def counted_events(history: History) -> tuple[Ints, Ints, Floats]:
    """The life, the day and the count of each failure; or of each retirement, where there are no failures."""
    assert history.dates is not None
    if history.failure_kinds:
        return history.failed_asset, history.dates.failed, history.failed_count
    lives = np.flatnonzero(history.withdrawn)
    return lives, history.dates.retired[lives], np.ones(len(lives))


def sensible_origins(history: History, years: int) -> list[int]:
    """The latest origins that have a whole horizon after them and a fair part of the log before."""
    assert history.dates is not None
    dates, (_, days, counts) = history.dates, counted_events(history)
    to_learn = _FAILURES_TO_LEARN if history.failure_kinds else ENOUGH_RETIREMENTS
    if counts.sum() < 2 * to_learn:
        return []
    start = to_date(max(dates.observed_from, dates.installed.min()) - 1).year + 1
    enough = min(to_learn, len(days)) - 1
    earliest = max(
        start + max(_YEARS_TO_LEARN, (history.as_of.year - start) * 2 // 5),
        to_date(np.partition(days, enough)[enough]).year + 1,
    )
    return list(range(earliest, history.as_of.year - years + 1))[-_MOST_ORIGINS:]


def check_origins(history: History, origins: list[int], years: int) -> None:
    began = to_date(counted_events(history)[1].min(initial=to_day(history.as_of)))
    first, last = began.year + 1, history.as_of.year - years
    if min(origins) < first or max(origins) > last:
        remedy = f"Give origins from {first} to {last}" if first <= last else "Give a longer log"
        raise InputError(
            f"--origins {min(origins)}:{max(origins)}: each origin needs failures before it and {years} whole "
            f"years after it, and the log runs from {began} to {history.as_of}. "
            f"{remedy}, or fewer --years."
        )


def events_between(history: History, start: int, end: int) -> Floats:
    """Each life's counted events from one new year to another."""
    life, day, count = counted_events(history)
    return np.bincount(life, count * ((day >= new_year(start)) & (day < new_year(end))), len(history.exit))


def standing_at(history: History, origin: int) -> Mask:
    """The lives that the register had in service at the origin."""
    assert history.dates is not None
    return np.asarray((history.dates.installed < new_year(origin)) & (history.dates.removed >= new_year(origin)))


def outcome(history: History, origin: int, years: int) -> Floats:
    """The events in the years after the origin, for each unit that was then in service."""
    return events_between(history, origin, origin + years)[standing_at(history, origin)]


def naive_total(past: History, years: int) -> float:
    """Repeat the last `years` years: the repairs of the units in service, and the lives that the whole fleet lost.

    A shorter log is scaled up.
    """
    assert past.dates is not None
    origin = past.as_of.year
    logged = new_year(origin) - max(past.dates.observed_from, past.dates.installed.min())
    share = min(logged / (new_year(origin) - new_year(origin - years)), 1)
    totals = {kind: events_between(past.only(kind), origin - years, origin) for kind in past.failure_kinds}
    repairs = totals["repaired"][past.in_service].sum() if "repaired" in totals else 0.0
    if "repaired" in totals and repairs < totals["repaired"].sum() / 4:  # the units that fail do not stay
        repairs = totals["repaired"].sum()
    lost = totals.get("fatal", np.zeros(0)) if totals else events_between(past, origin - years, origin)
    return float(repairs / share + min(lost.sum() / share, past.units_in_service))


def capture(expected: Floats, size: Floats, observed: Floats) -> float:
    """The share of failures on the worst tenth of the fleet by size. Tied units share the cut evenly."""
    if not observed.any():
        return np.nan
    # Rounded, so that units which differ only by floating-point error are ties.
    rank = np.unique(-(expected / size).astype(np.float32), return_inverse=True)[1]
    sizes, failures = (np.cumsum(np.append(0, np.bincount(rank, values))) for values in (size, observed))
    return float(np.interp(WORST_SHARE * sizes[-1], sizes, failures) / failures[-1])
