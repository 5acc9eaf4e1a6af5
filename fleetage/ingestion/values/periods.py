"""Fiscal years, halves and quarters, as a cell names them."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from fleetage.arrays import Ints

# No file says when its fiscal year begins. July is at most three months from April and from October.
FISCAL_START = 7
_SPLIT = re.compile(r"(\d{4}|\d\d) ?[-/–_] ?(\d{4}|\d\d)")
_MARKED = re.compile(r"(?:fy|fye|gj|wj|fiscal(?: year)?|financial year)[ .'-]*(\d.*)|(.*\d) ?fy")
_PART = re.compile(
    r"(?<![a-z])(?:(q|qtr|quarter|t|k|kv|h|s)[ .]?([1-4])(?!\d)|(?<!\d)([1-4])\.? ?(quartal|q|t|h)(?![a-z]))"
)
_MAY_BE_PERIOD = re.compile(r"(?i)[qtkhsfj]|^\d+ ?[-/–_] ?\d+$|^\d{4}-\d\d-01$")


class Period(NamedTuple):
    year: int
    month: int
    months: int


def month_start(months: Ints | int) -> Ints:
    """The first day of each month, both counted from January 1970."""
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(int)


def names_fiscal_years(values: Sequence[str]) -> bool:
    """Whether 2011/12 is a fiscal year in this column: its like all name two years running, as months would not."""
    pairs = [(int(m[1]), int(m[2])) for value in values if len(value) < 12 and (m := _SPLIT.fullmatch(value))]
    running = [second % 100 for first, second in pairs if (second - first) % 100 == 1]
    return len(running) > 0.7 * len(pairs) and (len(running) > 1 or not 1 <= running[0] <= 12)


def read_period(text: str, fiscal: bool) -> Period | None:
    """The period that a cell names, or None. `fiscal` is what `names_fiscal_years` says of its column."""
    if not _MAY_BE_PERIOD.search(text):
        return None
    text = text.casefold()
    part = _PART.search(text)
    if part is None:
        year = _fiscal_year(text, fiscal)
        return None if year is None else Period(year, FISCAL_START, 12)
    rest = (text[: part.start()] + " " + text[part.end() :]).strip(" -/_.,'")
    months, number = 6 if (part[1] or part[4]) in ("h", "s") else 3, int(part[2] or part[3])
    year, month = (
        (_full_year(rest), 1) if re.fullmatch(r"\d{4}|\d\d", rest) else (_fiscal_year(rest, True), FISCAL_START)
    )
    if year is None or number * months > 12:
        return None
    years, month = divmod(month - 1 + (number - 1) * months, 12)
    return Period(year + years, month + 1, months)


def _fiscal_year(text: str, fiscal: bool) -> int | None:
    """The calendar year in which it begins. FY2012 ends in 2012."""
    if marked := _MARKED.fullmatch(text):
        text = marked[1] or marked[2]
        if re.fullmatch(r"\d{4}|\d\d", text):
            return _full_year(text) - 1
    elif fiscal and re.fullmatch(r"\d{4}-\d\d-01", text):  # what a spreadsheet makes of 2011-12
        text = text[:7]
    split = _SPLIT.fullmatch(text)
    if not split or (int(split[2]) - int(split[1])) % 100 != 1:
        return None
    if len(split[2]) == 4:
        return int(split[1]) if int(split[2]) == int(split[1]) + 1 else None
    return _full_year(split[1]) if fiscal or marked else None


def _full_year(digits: str) -> int:
    latest = date.today().year + 1  # the running fiscal year is named for the next
    return int(digits) if len(digits) == 4 else latest - (latest - int(digits)) % 100
