"""Dates as whole days since 1970, and as calendar years in which anniversaries fall exactly."""

from datetime import date, timedelta
from functools import cache

import numpy as np

from fleetage.arrays import Floats, Ints

DAYS_PER_YEAR = 365.25
EPOCH = date(1970, 1, 1)
FIRST_YEAR, LAST_YEAR = 1800, 2200


def to_day(when: date) -> int:
    return (when - EPOCH).days


def to_date(day: int) -> date:
    return EPOCH + timedelta(days=int(day))


def new_year(year: int) -> int:
    return to_day(date(year, 1, 1))


FIRST_DAY = new_year(FIRST_YEAR)
NEVER = new_year(LAST_YEAR + 1)


def calendar_years(days: Ints | int) -> Floats:
    """Days as years with a fraction, so that an asset is exactly 40 on its fortieth anniversary.

    Dividing by 365.25 would make it 39.998 in some years, and retire it a year late.
    """
    years: Floats = _years_of_days()[np.asarray(days) - FIRST_DAY]
    return years


@cache
def _years_of_days() -> Floats:
    days = np.arange(FIRST_DAY, NEVER + 1).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    into_year = (days - years).astype(float)
    leap = ((years + 1).astype("datetime64[D]") - years).astype(int) == 366
    # 29 February sits half a day after the 28th, and later days keep their place of common years.
    into_year -= leap * np.clip((into_year - 58) / 2, 0, 1)
    # A binary fraction makes the difference of two anniversaries a whole number with no rounding.
    result: Floats = years.astype(int) + 1970 + np.round(into_year / 365 * 2**30) / 2**30
    return result
