"""Numbers and users' text, made fit to show."""

import math
import re
from collections.abc import Sequence
from datetime import date, timedelta

_UNSHOWABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text without the control characters that would steer a terminal or break a drawing."""
    return _UNSHOWABLE.sub("\ufffd", text)


def short(text: object, longest: int = 32) -> str:
    line = " ".join(printable(str(text)).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def short_grade(grade: str, grades: Sequence[str], longest: int = 32) -> str:
    """Where any name on the scale must be cut, each gets its place too, since they may differ only at the end."""
    numbered = max(map(len, grades)) > longest
    return short(f"{grades.index(grade) + 1}. {grade}" if numbered else grade, longest)


def number(value: float | None) -> str:
    """Whole from 100 up, and otherwise three figures at most."""
    if value is None or not math.isfinite(value):
        return "–"
    if abs(value) >= 1e15:
        return "over 1,000 trillion"
    if abs(value) >= 100 or value == round(value):
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 10 else f"{value:.2f}" if abs(value) >= 0.1 else figures(value)


def figures(value: float, count: int = 3) -> str:
    """To so many significant figures, and never with an exponent."""
    if not value or not math.isfinite(value) or abs(value) >= 10**count:
        return number(value)
    if abs(value) < 1e-6:
        return "about 0"
    return f"{value:,.{count - 1 - math.floor(math.log10(abs(value)))}f}"


def twelve_months(start: date) -> str:
    """The year that begins on this day: "2026", "Jul 2019 to Jun 2020" or "15 Mar 2024 to 14 Mar 2025"."""
    end = date(start.year + 1, start.month, 1) + timedelta(days=start.day - 2)
    if start.day > 1:
        return f"{start.day} {start:%b %Y} to {end.day} {end:%b %Y}"
    return f"{start:%b %Y} to {end:%b %Y}" if start.month > 1 else str(start.year)


def year_name(year: int, start: date) -> str:
    """A year of the forecast: "2026", or "2026/27" where the years do not begin in January."""
    return str(year) if start.month == 1 else f"{year}/{(year + 1) % 100:02d}"


def units(value: float) -> str:
    """An expected number of events: whole from 10 up."""
    if value >= 9.95 or abs(value - round(value)) < 1e-9:
        return number(round(value))
    return f"{value:.1f}" if value >= 0.095 else f"{value:.2f}" if value >= 0.005 else "under 0.01"


def compact(value: float) -> str:
    """At most six characters or so, for an axis."""
    for size, suffix in ((1e15, ""), (1e12, "T"), (1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 1e4):
            return f"{value / size:.4g}{suffix}" if suffix else f"{value:.2g}"
    text = figures(value, 5)
    return text.rstrip("0").rstrip(".") if "." in text else text


def money(amount: float, currency: str = "") -> str:
    """Three or four figures, in thousands (k), millions (M) or billions (bn) where it is that large."""
    figure = number(0 if abs(amount) < 1e-9 else abs(amount))
    for size, suffix in ((1e3, "k"), (1e6, "M"), (1e9, "bn")):
        if abs(amount) >= max(size, 1e5) and math.isfinite(amount):
            figure = f"{number(abs(amount) / size)}\u202f{suffix}"
    sign = short(currency)
    return ("-" if amount <= -1e-9 else "") + sign + "\u202f" * sign[-1:].isalpha() + figure


def chance(share: float) -> str:
    """Some hundreds of simulated futures cannot show that a thing is certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def percent(share: float | None, decimals: int = 1) -> str:
    return "–" if share is None or not math.isfinite(share) else f"{share:.{decimals}%}"


def span(low: float, high: float) -> str:
    return f"{units(low)} to {units(high)}"
