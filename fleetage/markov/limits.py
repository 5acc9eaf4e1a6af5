"""The largest models that are accepted; docs/markov.md lists them."""

from fleetage.errors import InputError

MAX_STATES = 2_100_000
MAX_RULE_STATES = 500_000
MAX_PHASES = 500
DENSE_STATES = 2500  # no larger chain is ever made dense as a whole
ELIMINATION_WORK = 2e12  # operations of dense algebra: a minute or two
ELIMINATION_ENTRIES = 300_000_000  # held at once, of 8 bytes each


def check_size(states: int, what: str, remedy: str, limit: int = MAX_STATES) -> None:
    if states > limit:
        shown = f"{states:,}" if states < 10**15 else f"about 10^{len(str(states)) - 1}"
        raise InputError(f"{what} would have {shown} states, more than the limit of {limit:,}. {remedy}")
