"""Units of time, length and rate, as a flag or a header states them."""

import re

from fleetage.fleet.calendar import DAYS_PER_YEAR

PER_YEAR = {
    "years": 1.0,
    "months": 12.0,
    "weeks": DAYS_PER_YEAR / 7,
    "days": DAYS_PER_YEAR,
    "hours": DAYS_PER_YEAR * 24,
    "minutes": DAYS_PER_YEAR * 24 * 60,
    "seconds": DAYS_PER_YEAR * 24 * 3600,
}
_WORDS = {
    "years": "years?|yrs?|jahren?|jahr|ans?|années?",
    "months": "months?|monaten?|monat|mois",
    "weeks": "weeks?|wochen?|semaines?",
    "days": r"days?|tagen?|tag|jours?|(?<=[(\[])d",
    "hours": r"hours?|hrs?|stunden?|heures?|(?<=[(\[])h",
    "minutes": "minutes?|minuten",
    "seconds": r"seconds?|sekunden|secondes?|(?<=[(\[])s",
}


def time_unit_in(header: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).casefold()
    return next((unit for unit, pattern in _WORDS.items() if re.search(rf"\b({pattern})\b", words)), None)


def rate_base(header: str) -> float:
    """The exposure that a rate is given for: 100 for "per 100 unit-years" or "%"."""
    words = header.casefold().replace("_", " ")
    if base := re.search(r"(?:per|pro|je|pour|par|/)\s*(10*(?:[ ,.'’]000)*)(?!\d)", words):
        return float(re.sub(r"\D", "", base[1]))
    if re.search(r"%|percent|\bpct\b|prozent|hundred|hundert|\bcent\b", words):
        return 100.0
    return 1000.0 if re.search(r"‰|thousand|tausend|mille", words) else 1.0


_METRES = {
    "km|kilomet(?:er|re)[sn]?|kilomètres?": 1000.0,
    "m|met(?:er|re)[sn]?|mètres?": 1.0,
    "mi|miles?": 1609.344,
    "ft|feet|foot": 0.3048,
}


def metres_in(header: str) -> float | None:
    """The unit of length that a header names, in metres."""
    words = re.sub(r"[\d_]", " ", header.casefold())
    return next((metres for pattern, metres in _METRES.items() if re.search(rf"\b({pattern})\b", words)), None)


def has_unknown_scale(header: str) -> bool:
    """Whether a rate's header scales it in a way that `rate_base` does not read, such as x10^-3 or FIT."""
    return re.search(r"(?i)10\s*[\^*⁻-]|\de-?\d|[x×]\s*10|\b(fit|ppm|fpmh|million)\b", header) is not None
