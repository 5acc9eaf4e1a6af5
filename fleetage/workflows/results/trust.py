"""One verdict on how far to trust a forecast: its record on this fleet's past, and how far ahead it rests on data."""

from dataclasses import dataclass
from typing import Literal

from fleetage.errors import counted
from fleetage.forecasting.backtest import Backtest
from fleetage.forecasting.reach import Reach
from fleetage.workflows.results.analysis import Analysis

Grade = Literal["good", "fair", "poor", "untested"]
_GOOD_MISS, _FAIR_MISS = 0.15, 0.35
_CLEARLY = 1.25  # times naive's miss; from three origins, anything closer is a tie


@dataclass(frozen=True)
class Trust:
    """`rests_on_data_until` is the last such year of the forecast; None where not even the first is."""

    grade: Grade
    rests_on_data_until: int | None
    verdict: str


def judge_trust(analysis: Analysis, reach: Reach) -> Trust:
    grade, record = _record(analysis.backtest, analysis.settings.level)
    if analysis.backtest is None:
        record = (
            "The history is too short, or has too few failures, to try the method on this fleet's own past."
            if analysis.reading.history.dates
            else "The input has no dates, so the method cannot be tried on this fleet's past, and the ranges leave "
            "out good and bad years and any drift in the level."
        )
    years = analysis.years
    until = years[reach.years - 1] if reach.years else None
    if until is None:
        extent = "Even its first year rests on continuing the curve to ages that the data hardly have."
        grade = "poor"
    elif reach.years == len(years):
        extent = f"It rests on data up to its end, in {until}."
    else:
        extent = f"It rests on data up to {until}; after that, on continuing the curve to ages not yet seen."
    return Trust(grade, until, f"Trust: {grade}. {record} {extent}")


def naive_clearly_wins(backtest: Backtest) -> bool:
    best, naive = (backtest.scores[name].error for name in ("best", "naive"))
    return best > max(_CLEARLY * naive, naive + 0.02)


def _record(backtest: Backtest | None, level: float) -> tuple[Grade, str]:
    if backtest is None:
        return "untested", ""
    best, naive = backtest.scores["best"], backtest.scores["naive"]
    inside = (best.covered or 0) / best.origins
    grade: Grade = "poor" if best.error > _FAIR_MISS or inside < level / 2 else "fair"
    if best.error <= _GOOD_MISS and inside > 0.7 * level and not naive_clearly_wins(backtest):
        grade = "good"
    sample = f", on one unit in {backtest.sample}," if backtest.sample > 1 else ""
    return grade, (
        f"Made from {counted(best.origins, 'past date')}{sample} for the next {counted(backtest.years, 'year')}, the "
        f"forecast missed by {best.error:.0%} on average, against {naive.error:.0%} for repeating the past, and its "
        f"range held {best.covered} of {best.origins} times."
    )
