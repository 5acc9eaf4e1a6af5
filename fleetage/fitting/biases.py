"""Signs that a failure log is not what it is taken to be."""

from dataclasses import dataclass

import numpy as np
from scipy.special import pdtr, pdtrc

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.calendar import calendar_years, to_date, to_day
from fleetage.fleet.exposure import ExposureTable
from fleetage.fleet.history import History

_SILENT_FAILURES = 8
_UNLIKELY = 1e-4


@dataclass(frozen=True)
class LoggedYears:
    """Failures by calendar year, those that the fleet's curve expects, and the share of each year watched."""

    year: Ints
    observed: Floats
    expected: Floats
    watched: Floats


def logged_years(history: History, table: ExposureTable, curve: Curve) -> LoggedYears:
    assert history.dates is not None and table.first_year is not None
    rate = np.diff(curve.cumulative(np.arange(table.age.max() + 2) / table.per_year)) * table.per_year
    year = table.first_year + np.arange(table.years)
    start, end = calendar_years(np.array([history.dates.observed_from, to_day(history.as_of)]))
    watched = np.minimum(year + 1, end) - np.maximum(year, start)
    observed, expected = (np.bincount(table.year, v) for v in (table.failures, rate[table.age] * table.exposure))
    return LoggedYears(year, observed, expected, watched)


def log_warnings(history: History, years: LoggedYears, unmatched: int) -> list[str]:
    """`unmatched` counts the logged failures whose asset the register does not have."""
    gaps = _silent_ends(history, years)
    return [*_survivors_only(history, years, unmatched), *gaps, *_odd_years(years, skip_low=bool(gaps))]


def _survivors_only(history: History, years: LoggedYears, unmatched: int) -> list[str]:
    if not history.in_service.all() or not (unmatched or (years.watched.sum() >= 10 and history.oldest > 20)):
        return []
    sign = f", and {unmatched:,} logged failures are on assets that it no longer lists" if unmatched else ""
    return [
        f"The register may hold only survivors: it has no retired asset{sign}. If the worst units were "
        "removed, the past looks better than it was. Add the retired assets with their dates if you can."
    ]


def _silent_ends(history: History, years: LoggedYears) -> list[str]:
    assert history.dates is not None
    dates = history.dates
    starts = np.maximum(years.year, calendar_years(dates.observed_from))
    due = np.cumsum(np.append(0, years.expected))
    first, last = dates.failed.min(), dates.failed.max()
    before, until = np.interp(
        calendar_years(np.array([first, last + 1])), np.append(starts, starts[-1] + years.watched[-1]), due
    )
    # Failures logged in a late part of the window tilt the fitted curve, so the plain pace is checked too.
    pace = years.observed.sum() / max(int(last - first), 365)
    lead = first - max(dates.observed_from, dates.installed.min())
    early_pace = history.failed_count[dates.failed < first + 730].sum() / 730
    # Where most failures share one day of the year, the log gives only years.
    days_of_year = np.round(calendar_years(dates.failed[:5000]) % 1 * 365).astype(int)
    margin = 366 if np.bincount(days_of_year).max() > 0.8 * len(days_of_year) else max(62, dates.vagueness)
    warnings = []
    if lead > margin and max(before, min(pace, early_pace) * min(lead, 365) / 2) > _SILENT_FAILURES:
        warnings.append(
            f"The log starts later than the stated window: observed_from is {to_date(dates.observed_from)}, but "
            f"the first failure is on {to_date(first)}. If the log does not cover that gap, the rates are too "
            "low and ageing looks too steep. Move --observed-from."
        )
    if to_day(history.as_of) - last > margin and due[-1] - until > _SILENT_FAILURES:
        warnings.append(
            f"The log ends earlier than the stated window: as_of is {history.as_of}, but the last failure is on "
            f"{to_date(last)}. If the log does not cover that gap, the forecast is unsound. Move --as-of."
        )
    return warnings


def _nearby_level(years: LoggedYears, side: int) -> Floats:
    """For each year, observed over expected in the five years before it (-1) or after it (1); NaN with none."""
    distance = side * (years.year - years.year[:, None])
    nearby = (distance > 0) & (distance <= 5)
    due = nearby @ years.expected
    return np.where(
        nearby @ years.watched > 0.5, np.maximum(nearby @ years.observed, 1) / np.maximum(due, 1e-300), np.nan
    )


def _odd_years(years: LoggedYears, skip_low: bool) -> list[str]:
    observed, expected = years.observed, years.expected
    if (years.watched > 0.5).sum() < 3:
        return []
    # A fleet's level moves over the decades, so a year is held against its neighbours on each side.
    before, after = (np.maximum(expected * _nearby_level(years, side), 1e-9) for side in (-1, 1))
    usual = np.fmax(before, after)
    warnings = []
    worst = int(np.argmax(np.nan_to_num(observed - usual)))
    if observed[worst] > 2 * usual[worst] and pdtrc(observed[worst] - 1, usual[worst]) < _UNLIKELY:
        warnings.append(
            f"A single year dominates the log: {years.year[worst]} has {observed[worst]:,.0f} failures "
            f"({observed[worst] / observed.sum():.0%} of all) where about {usual[worst]:,.0f} would be usual. "
            "Check for a storm, a bulk entry or a default date."
        )
    # Low years count only where the level came back after them: a lasting fall is a step, and is named as one.
    usual = np.nan_to_num(np.where(np.isnan(before), after, np.minimum(before, after)))
    low = (observed < usual / 3) & (pdtr(observed, usual) < _UNLIKELY) & (years.watched > 0.2)
    if low.any() and not skip_low:
        warnings.append(
            f"The log may be incomplete in {', '.join(map(str, years.year[low][:8]))}: under a third of the usual "
            "failures. If so, fill the gap, or move --observed-from past it if enough years then remain."
        )
    return warnings
