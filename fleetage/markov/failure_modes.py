"""A repairable component, and the ways in which it can fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats
from fleetage.errors import InputError, quoted
from fleetage.markov.solvers.long_run import between_states
from fleetage.markov.solvers.transient import evolve
from fleetage.markov.states import checked_amount

MAX_MODES = 16


@dataclass(frozen=True)
class Mode:
    """One way to fail. A component stays in it, and fails in no other way, until it is repaired."""

    name: str
    failure_rate: float
    repair_rate: float


@dataclass(frozen=True)
class Component:
    """Give both rates, or else `modes`."""

    name: str
    failure_rate: float | None = None
    repair_rate: float | None = None
    modes: Sequence[Mode] = ()


def faults_of(component: Component) -> list[Mode]:
    """Its checked modes under their full names, "relay.stuck". With only the two rates it has one, named as itself."""
    name, failure, repair = component.name, component.failure_rate, component.repair_rate
    if failure is not None and repair is not None and not component.modes:
        faults = [Mode(name, failure, repair)]
    elif failure is None and repair is None and 0 < len(component.modes) <= MAX_MODES:
        faults = [Mode(f"{name}.{mode.name}", mode.failure_rate, mode.repair_rate) for mode in component.modes]
    else:
        raise InputError(
            f"Component {quoted(name)}: give either failure_rate and repair_rate, or from 1 to {MAX_MODES} modes."
        )
    for fault in faults:
        for rate in ("failure_rate", "repair_rate"):
            checked_amount(getattr(fault, rate), f"Component {quoted(fault.name)}, {rate}")
    return faults


def chances_alone(component: Component, time: float | None = None) -> Floats:
    """With a crew of its own, the chances that it works and that it is in each mode: at `time`, or in the long run."""
    rates = tuple((fault.failure_rate, fault.repair_rate) for fault in faults_of(component))
    return _chances(rates, time).copy()


@lru_cache(maxsize=64)  # a system often has many components that are alike
def _chances(rates: tuple[tuple[float, float], ...], time: float | None) -> Floats:
    failure, repair = np.array(rates, float).T
    if time is not None:
        moves = np.zeros((len(rates) + 1,) * 2)
        moves[0, 1:], moves[1:, 0] = failure, repair
        return evolve(between_states(sparse.csr_array(moves)), np.eye(len(moves))[0], time, discrete=False)[0]
    for_good = failure * (repair == 0)
    weights = np.append(0, for_good) if for_good.any() else np.append(1, failure / np.where(repair, repair, 1))
    return np.asarray(weights / weights.sum())
