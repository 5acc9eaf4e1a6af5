"""Plain names for what the result files call by a code, and for the report itself."""

import re

from fleetage.reporting.words import short
from fleetage.workflows.results.result import Result, analysis_of

MODELS = {
    "best": "This forecast",
    "naive": "Repeating the past",
    "exact": "Baseline (age alone)",
    "weibull": "One Weibull curve",
    "chain-equal": "Chain with equal spans",
    "chain-cycle": "Chain cut on the cycle",
    "chain-corrected": "Corrected chain",
    "chain-tuned": "Tuned chain",
    "weibull-markov": "Chain with Weibull stays",
    "chain-portable": "Portable chain",
    "chain": "This forecast",
    "condition": "This forecast",
    "last-grade": "The last grade persists",
    "count-ratio": "A table of past changes",
}
STRATEGIES = {
    "run-to-failure": "Run to failure",
    "fixed-age": "Replace at a fixed age",
    "optimal-age": "Replace at the best age",
    "budget": "Replace listed units",
}
_SAYS_NOTHING = {
    "ages",
    "asset",
    "assets",
    "counts",
    "data",
    "export",
    "fleet",
    "lifetimes",
    "lives",
    "register",
    "table",
}
SCENARIOS = {"as-before": "Repairs as before", "no-repairs": "No repairs"}


def model_name(code: str) -> str:
    return MODELS.get(code, code)


def strategy_name(code: str) -> str:
    """A user's own strategy keeps the name that they gave it."""
    return STRATEGIES.get(code) or short(code, 24)


def report_title(result: Result) -> str:
    """The title given, or the register's file name as words where it says more than what kind of file it is."""
    analysis = analysis_of(result)
    stem = re.sub(r"(\.\w{1,7}){1,2}(,.*| \(.*)?$", "", analysis.reading.tables[0].name)
    words = re.sub(r"[_\s-]+", " ", stem).strip()
    telling = set(re.findall(r"[^\W\d]+", words.casefold())) - _SAYS_NOTHING
    return analysis.settings.title or (short(words[0].upper() + words[1:], 80) if telling else "Fleet report")
