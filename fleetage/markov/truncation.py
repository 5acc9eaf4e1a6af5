"""What is lost by leaving out the states in which many components have failed."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from fleetage.errors import InputError
from fleetage.markov.failure_modes import Component, chances_alone, faults_of
from fleetage.markov.states import checked_probability


def omitted_probability(components: Sequence[Component], max_failed: int, *, crews: int | None = None) -> float:
    """The long-run chance that more than `max_failed` components are down in the whole system.

    It is exact where each component has its own crew, and then bounds the error of any probability of the
    truncated system. With shared crews it is an upper bound: the count of failed components lies below a
    birth-death chain that always has the highest failure rates and the slowest repairs.
    """
    if crews is None or crews >= len(components):
        chances = np.ones(1)
        for alone in map(chances_alone, components):
            chances = np.convolve(chances, [alone[0], alone[1:].sum()])
        return float(chances[max_failed + 1 :].sum())
    modes = [faults_of(component) for component in components]
    failure = np.array([sum(mode.failure_rate for mode in own) for own in modes], float)
    repair = np.array([min(mode.repair_rate for mode in own) for own in modes], float)
    if not repair.all():
        return float(max_failed < len(components))
    births = np.cumsum(np.sort(failure)[::-1])[::-1]
    deaths = np.cumsum(np.sort(repair))[np.minimum(np.arange(len(repair)), crews - 1)]
    logs = np.append(0, np.cumsum(np.log(np.maximum(births, 1e-300) / deaths)))
    chances = np.exp(logs - logs.max())
    return float(chances[max_failed + 1 :].sum() / chances.sum())


def truncation_level(
    components: int, unavailability: float, failing_share: Callable[[int], float], *, error: float = 0.1
) -> int:
    """The lowest order of failure to keep so that at most `error` of the system's failure probability is lost.

    The components are alike and independent; `failing_share(r)` is the share of the states with r failed
    in which the system is down.
    """
    checked_probability(unavailability, "unavailability")
    checked_probability(error, "error")
    failed = np.arange(components + 1)
    shares = np.array([checked_probability(failing_share(int(r)), f"failing_share({r})") for r in failed])
    ways = gammaln(components + 1) - gammaln(failed + 1) - gammaln(components - failed + 1)
    logs = ways + xlogy(failed, unavailability) + xlog1py(components - failed, -unavailability)
    possible = (shares > 0) & np.isfinite(logs)
    if not possible.any():
        raise InputError("The system never fails, so no truncation has an error. Check failing_share.")
    down = shares * np.exp(np.where(possible, logs - logs[possible].max(), -np.inf))
    beyond = np.append(np.cumsum(down[::-1])[::-1][1:], 0)
    return int(np.argmax(beyond <= error * down.sum()))
