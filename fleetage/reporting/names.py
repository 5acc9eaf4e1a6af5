"""Plain names for what the result files call by a code."""

from fleetage.reporting.words import short

MODELS = {
    "best": "This forecast",
    "naive": "Repeating the past",
    "exact": "Rate by age alone",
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
SCENARIOS = {"as-before": "Repairs as before", "no-repairs": "No repairs"}


def model_name(code: str) -> str:
    return MODELS.get(code, code)


def strategy_name(code: str) -> str:
    """A user's own strategy keeps the name that they gave it."""
    return STRATEGIES.get(code) or short(code, 24)
