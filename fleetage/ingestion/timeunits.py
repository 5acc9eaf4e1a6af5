"""Units of time and of rates, as a flag or a header states them."""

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


def unit_in(header: str) -> str | None:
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
