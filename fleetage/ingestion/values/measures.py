"""Scales and units of time and length, as a header states them, and what in it was not understood."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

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
# Words are matched in lower case and without accents.
_TIMES = {
    "years": r"years?|yrs?|yearly|annual\w*|annum|\w*jahr(?:e[ns]?)?|jahrlich\w*|ans?|annees?|annuel\w*|anos?|anual"
    r"|ann[oiu]|annuo|\w*jaar|\w*jaren|(?:drift|enhets)?ar|arlig",
    "months": r"months?|mths?|mnths?|mos?|mon|monthly|\w*monat(?:e[n]?|lich\w*)?|mois|mensuel\w*|mes|meses|mensual"
    r"|mensal|mes[ei]|mensile|maand(?:en)?|mnd|manad(?:er)?",
    "weeks": r"weeks?|wks?|weekly|wochen?|semaines?|semanas?|settiman[ae]|weken|veck(?:a|or)",
    "days": r"days?|daily|(?:betriebs)?tag(?:en?)?|jours?|dias?|giorn[oi]|gg|dag(?:en|ar)?|dygn",
    "hours": r"hours?|hrs?|hourly|\w*stunden?|heures?|horas?|or[ae]|\w*uur|(?:draai|bedrijfs)?uren|\w*timm(?:e|ar)",
    "minutes": r"minutes?|mins|minuten|minutos?|minuti|minuter",
    "seconds": r"seconds?|secs?|sekunden?|secondes?|segundos?|secondi|seconden|sekunder",
}
# These mean a unit only in brackets, or after a number or "per".
_SHORT_TIMES = {"y": "years", "a": "years", "j": "years", "w": "weeks", "d": "days", "h": "hours", "std": "hours"}
_SHORT_TIMES |= {"min": "minutes", "s": "seconds", "man": "months"}
_METRES = {
    r"kms?|(?:k|qu|ch)ilomet(?:er|re|ro|ri)[sn]?": 1000.0,
    r"m|met(?:er|re|ro|ri)[sn]?": 1.0,
    r"mi|miles?|meilen?|millas?|milhas?|miglia|mijl": 1609.344,
    r"ft|feet|foot": 0.3048,
    r"yds?|yards?": 0.9144,
}
_USE = re.compile(
    r"k?cycles?|cyc|ops|operations?|starts|landings|revolutions|revs|demands?|actuations?|shots|mileage|odometer"
    r"|distance|\w*zyklen|schalt(?:spiele?n?|ungen)|laufleistung|kilomet(?:rage|raje|erstand)|man(?:oe|œ)uvres?"
    r"|ciclos?|cicli|operaciones|maniobras|operacoes|manobras|operazioni|manovre|cycli|schakelingen|cykler|[mg]wh"
)
_OTHER_TIMES = re.compile(r"quarter(?:s|ly)?|qtrs?|quartale?|trimestr\w+|k[vw]arta\w+|decades?|fortnights?|semest\w+")
_SCALES = {
    r"hundreds?|hundert|cents?|cien|cientos?|cem|cento|honderd|hundra": 1e2,
    r"k|thousands?|thous|ths|tsd|tausend(?:en)?|mille|milliers?|mil|millares|milhar(?:es)?|mila|migliaia"
    r"|duizend(?:en|tallen)?|tusen(?:tal)?|promille|permille|permil": 1e3,
    r"lakhs?": 1e5,
    r"millions?|mio|mill|mln|mn|millionen|millon(?:es)?|milh(?:ao|oes)|milion[ei]|miljoen|miljon(?:er)?|ppm": 1e6,
    r"billions?|bn|milliard(?:s|en?)?|mrd": 1e9,
}
_PERCENT = re.compile(r"%|percent(?:age)?|pct|prozent|pourcent(?:age)?|por?centa[jg]em?|percentuale|procent")
_PER = frozenset({"per", "pro", "je", "pour", "par", "por", "cada", "ogni", "/"})
_HARMLESS = re.compile(
    r"x|in|en|em|i|of|de|di|the|at|and|to|as|no|nr|n|nos|qty|pcs|ea|each|st|stk|stuck|stuks|total|all|number|count"
    r"|units?|assets?|items?|pieces?|fleet|service|failures?|faults?|breaks?|events?|rate|age|time|life|calendar"
    r"|observed|actual|average|avg|mean|fraction|exposure|length|old|completed|since|installation|today|now"
    r"|anzahl|einheit(?:en)?|anlagen?|ausfalle|storungen|unites?|nombre|pannes?|unidad(?:es|e)?|fall[ao]s|falhas"
    r"|unita|guasti|eenhe(?:id|den)|aantal|storingen|enhet(?:er)?|antal|fel|p|circuit|route|operating|running"
)
_NUMBER = r"\d{1,3}(?:[ ,.'’]000)+(?!\d)|\d+(?:[.,]\d+)?"
_TOKEN = re.compile(rf"10\^[+-]?\d{{1,2}}|{_NUMBER}|[^\W\d]+|[%/()]")
_SPELLINGS = (
    (r"\b(?:as (?:of|at)|stand) [\d ./-]+|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4}", " "),  # dates
    (r"\bfy ?\d+(?:[-/]\d+)?|\b(?:19|20)\d\d ?[-/] ?\d{2,4}\b", " "),
    (r"\d[\d.,/]* ?(?:kv|kva|mva|kw|mw|v|hz|mm|bar)\b", " "),  # ratings
    (r"(?<![\d.,])(?:10?|(?<![a-z]))e([+-]?\d\d?)\b", r" 10^\1"),
    (r"10 ?(?:\^|\*\*) ?\(?([+-]?\d\d?)\)?", r"10^\1"),
    (r"(?<![\d.,])10(-\d)(?!\d)", r"10^\1"),
    (r"(?<!\d)(?<!\d[ ,.'’])['’]?000'?s?\b", " thousand "),
    (r"(?<=00)'?s\b", ""),
    (r"(?<![\d.,])1 ?/", "/"),
    (r"(?<=[a-z]) ?\^?-1\b", ""),
    (r"‰", " thousand "),
    (r"‱", " 10000 "),
    (r"\bfpmh\b", " per million hours "),
    (r"\bfits?\b(?= ?\)|$)", " per billion hours "),
    (r"\bk(h|hrs?|hours)\b", " thousand hours "),
    (r"\b(?:per|pour|por) (?:cent|ciento|cento)\b(?= ?(?:$|\)|/|per|par|por))", " % "),
    (r"\b(?:in|en) miles(?= de\b)|\bmiles(?= de\b)|(?<=\ben )miles\b", " thousand "),
)


@dataclass(frozen=True)
class Measure:
    """What a header says of its numbers.

    `scale` is 1 or more: it divides a rate and multiplies anything else, since "x1000" and "x10^-3" are both written
    for either. `use` is a word for wear by use, or for a period that is not converted. `unread` is the rest.
    """

    scale: float = 1.0
    percent: bool = False
    per: bool = False
    time_unit: str | None = None
    metres: float | None = None
    use: str | None = None
    unread: tuple[str, ...] = ()

    @property
    def per_year(self) -> float:
        return PER_YEAR[self.time_unit or "years"]


@dataclass(frozen=True)
class _Word:
    text: str
    bracketed: bool
    after_per: bool
    before: str
    last: bool


def folded(text: str) -> str:
    """Lower case without accents, with camelCase and snake_case split into words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text[:200])
    return "".join(c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c))


def _words(header: str) -> list[_Word]:
    text = re.sub(r"(?<=\d)(?=[⁻⁰¹²³⁴-⁹])(?<![⁰¹²³⁴-⁹])", "^", header[:200])
    text = re.sub(r"(?<![\d.,])1 ?M\b|(?<=\d)M(?= [a-z])|\bM(?=[ -](?:unit|h))", " million ", text)
    text = folded(text).translate(str.maketrans("[]{}−–×", "()()--x"))
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    words, depth, after_per, before = [], 0, False, ""
    tokens = _TOKEN.findall(text)
    for place, token in enumerate(tokens, 1):
        if token in "()":
            depth = max(depth + (1 if token == "(" else -1), 0)
        else:
            words.append(_Word(token, depth > 0, after_per, before, place == len(tokens)))
            after_per |= token in _PER
        before = token
    return words


def _scale_of(word: _Word) -> float | None:
    """None where the word is no scale."""
    text = word.text
    if not text[0].isdecimal():
        return next((scale for pattern, scale in _SCALES.items() if re.fullmatch(pattern, text)), None)
    if text.startswith("10^"):
        return 10.0 ** abs(int(text[3:]))
    number = float(re.sub(r"\D", "", text) if re.fullmatch(r"[1-9]\d*(\D000)+", text) else text.replace(",", ".")[:20])
    if word.before in _PER and number >= 1:
        return number
    if 1900 <= number <= 2100 and (word.last or number != 2000):
        return 1.0  # the year of the count
    is_power = number > 0 and math.isclose(math.log10(number), round(math.log10(number)))
    return max(number, 1 / number) if is_power and (number != 10 or word.before == "x" or word.bracketed) else None


def _time_of(word: _Word) -> str | None:
    if word.text in _SHORT_TIMES:
        placed = word.before in ("(", "in", *_PER) or word.before[:1].isdecimal()
        trailing = word.text in ("a", "h", "d") and (word.bracketed or word.after_per or word.last)
        return _SHORT_TIMES[word.text] if placed or trailing else None
    return next((unit for unit, pattern in _TIMES.items() if re.fullmatch(pattern, word.text)), None)


@lru_cache(maxsize=1024)
def measure_in(header: str) -> Measure:
    words = _words(header)
    scale, percent, metres, use = 1.0, False, None, None
    times: list[tuple[bool, str]] = []
    unread: list[str] = []
    for word in words:
        if (factor := _scale_of(word)) is not None:
            scale *= factor
        elif _PERCENT.fullmatch(word.text):
            percent = True
        elif unit := _time_of(word):
            times.append((word.after_per or word.bracketed, unit))
        elif length := next((m for pattern, m in _METRES.items() if re.fullmatch(pattern, word.text)), None):
            metres = metres or length
        elif _USE.fullmatch(word.text) or _OTHER_TIMES.fullmatch(word.text):
            use = word.text
        elif word.text[0].isdecimal() or (word.bracketed and not (word.text in _PER or _HARMLESS.fullmatch(word.text))):
            unread.append(word.text)
    # "Annual rate per 1000 hours" is per hour: a unit after "per" or in brackets outranks one before.
    time_unit = max(times, key=lambda time: time[0])[1] if times else None
    # In "per 100 units (%)" the two say one thing; in "% per 100 km" they do not.
    if percent and not (scale == 100 and not metres and time_unit in (None, "years")):
        scale *= 100
    per = any(word.text in _PER for word in words)
    return Measure(scale, percent, per, time_unit, metres, use, tuple(unread))


def time_unit_in(header: str) -> str | None:
    return measure_in(header).time_unit


def metres_in(header: str) -> float | None:
    """The unit of length that a header names, in metres."""
    return measure_in(header).metres
