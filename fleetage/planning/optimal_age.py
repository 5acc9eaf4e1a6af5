"""The replacement age that makes a position's cost per year least, over an endless run of units.

With survival S to the end of life and discount rate d, replacing at age a costs each year

    (planned W(a) + integral to a of W(t) (repair r(t) + fatal h(t) + worn_out g(t)) dt) / integral to a of W(t) dt

where W(t) = exp(-d t) S(t), r is the rate of repairs, and h and g are the hazards of a fatal failure and of wearing
out. With h alone this is age replacement, and with r alone periodic replacement with minimal repair.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import FailureKind
from fleetage.fleet.limits import MAX_AGE
from fleetage.forecasting.policy import Policy

_POINTS = 6000
_LEAST_SAVING = 1e-7


@dataclass(frozen=True)
class UnitCosts:
    planned: float
    repair: float
    fatal: float
    worn_out: float


@dataclass(frozen=True)
class OptimalAge:
    """`age` is infinite where replacing early never pays. Costs are per unit and year.

    `year_end_cost` is that of replacing at the better of the year ends either side of `age`, as a list can.
    """

    age: float
    annual_cost: float
    run_to_failure_cost: float
    year_end_cost: float

    @property
    def lost_at_year_ends(self) -> float:
        """The share of the saving that is lost by replacing at year ends only."""
        saving = self.run_to_failure_cost - self.annual_cost
        return min((self.year_end_cost - self.annual_cost) / saving, 1.0) if saving > 0 else 0.0


def optimal_age(curves: Mapping[FailureKind, Curve], costs: UnitCosts, policy: Policy, discount: float) -> OptimalAge:
    """`curves` are a new unit's."""
    age = MAX_AGE * np.linspace(0, 1, _POINTS + 1) ** 2  # finer when young, where short lives end
    by_kind = {kind: np.diff(curve.cumulative(age)) for kind, curve in curves.items()}
    repairs, fatal = by_kind.get("repaired", 0.0), by_kind.get("fatal", 0.0)
    wear = np.diff(policy.life.curve.cumulative(age)) if policy.life else np.zeros(_POINTS)
    fading = np.maximum(fatal + wear + discount * np.diff(age), 1e-300)
    left = np.exp(-np.append(0, np.cumsum(fading)))
    present = left[:-1] * -np.expm1(-fading) / fading  # the mean over each step of e^(-dt) S(t)
    running = np.cumsum(present * (costs.repair * repairs + costs.fatal * fatal + costs.worn_out * wear))
    duration = np.cumsum(present * np.diff(age))
    annual = (running + costs.planned * left[1:]) / duration
    never, best = float(running[-1] / duration[-1]), int(np.argmin(annual))
    if best == _POINTS - 1 or annual[best] > annual[-1] * (1 - _LEAST_SAVING):
        return OptimalAge(np.inf, never, never, never)
    at_year_end = float(np.interp((np.floor(age[best + 1]) + np.arange(2)).clip(1), age[1:], annual).min())
    if best == 0:
        return OptimalAge(float(age[1]), float(annual[0]), never, at_year_end)
    offsets = age[best : best + 3] - age[best + 1]
    bend, slope, _ = np.polyfit(offsets, annual[best - 1 : best + 2] - annual[best], 2)
    shift = -slope / (2 * bend) if bend > 0 else 0.0
    return OptimalAge(float(age[best + 1] + shift), float(annual[best] + slope * shift / 2), never, at_year_end)
