"""The replacement age that makes a position's cost per year least, over an endless run of units.

With survival S to the end of life, failure rate h and discount rate d, replacing at age a costs each year

    (planned W(a) + integral to a of W(t) (failure h(t) + worn_out g(t)) dt) / integral to a of W(t) dt

where W(t) = exp(-d t) S(t) and g is the hazard of wearing out. Where a failure ends the life, S includes it
(age replacement); otherwise it does not (periodic replacement with minimal repair).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fleet.limits import MAX_AGE
from fleetage.forecasting.policy import Policy

_POINTS = 6000
_LEAST_SAVING = 1e-7


@dataclass(frozen=True)
class UnitCosts:
    planned: float
    failure: float
    worn_out: float


@dataclass(frozen=True)
class OptimalAge:
    """`age` is infinite where replacing early never pays. Costs are per unit and year."""

    age: float
    annual_cost: float
    run_to_failure_cost: float


def optimal_age(
    failures_by: Callable[[Floats], Floats], costs: UnitCosts, policy: Policy, discount: float
) -> OptimalAge:
    """`failures_by(age)` is a new unit's cumulative failure curve."""
    age = MAX_AGE * np.linspace(0, 1, _POINTS + 1) ** 2  # finer when young, where short lives end
    failures = np.diff(failures_by(age))
    wear = np.diff(policy.life.curve.cumulative(age)) if policy.life else np.zeros(_POINTS)
    fading = np.maximum(failures * policy.fatal + wear + discount * np.diff(age), 1e-300)
    left = np.exp(-np.append(0, np.cumsum(fading)))
    present = left[:-1] * -np.expm1(-fading) / fading  # the mean over each step of e^(-dt) S(t)
    running = np.cumsum(present * (costs.failure * failures + costs.worn_out * wear))
    duration = np.cumsum(present * np.diff(age))
    annual = (running + costs.planned * left[1:]) / duration
    never, best = float(running[-1] / duration[-1]), int(np.argmin(annual))
    if best == _POINTS - 1 or annual[best] > annual[-1] * (1 - _LEAST_SAVING):
        return OptimalAge(np.inf, never, never)
    if best == 0:
        return OptimalAge(float(age[1]), float(annual[0]), never)
    offsets = age[best : best + 3] - age[best + 1]
    bend, slope, _ = np.polyfit(offsets, annual[best - 1 : best + 2] - annual[best], 2)
    shift = -slope / (2 * bend) if bend > 0 else 0.0
    return OptimalAge(float(age[best + 1] + shift), float(annual[best] + slope * shift / 2), never)
