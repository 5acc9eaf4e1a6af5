"""Keep, refurbish or replace at each age, as a Markov decision process with a state for each year of age."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import FAILURE_KINDS, FailureKind
from fleetage.forecasting.cohorts import share_in_service
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import year_of_life
from fleetage.markov import Action, Decisions
from fleetage.planning.optimal_age import UnitCosts


@dataclass(frozen=True)
class Refurbishment:
    """What it costs, and the years of age that it takes off."""

    cost: float
    years: int


@dataclass(frozen=True)
class Band:
    """Ages that share an action. `value` is the expected cost from the first: discounted, or else per year."""

    first_age: int
    rate: float
    action: str
    value: float


@dataclass(frozen=True)
class Maintenance:
    bands: tuple[Band, ...]
    refurbishment: Refurbishment | None

    @property
    def replace_from(self) -> int | None:
        return next((band.first_age for band in self.bands if band.action == "replace"), None)


def maintenance_policy(
    curves: Mapping[FailureKind, Curve],
    policy: Policy,
    costs: UnitCosts,
    discount: float,
    cuts: list[int],
    refurbishment: Refurbishment | None,
) -> Maintenance:
    """An action is taken at the start of a year. The bands begin at `cuts` and wherever the action changes.

    The last cut is the number of states, and the last state holds for all older ages.
    """
    ages = cuts[-1]
    age = np.arange(ages + 1.0)
    repairs, fatal = (
        np.diff(curves[kind].cumulative(age)) if kind in curves else np.zeros(ages) for kind in FAILURE_KINDS
    )
    repairs, failing = repairs * share_in_service(fatal), -np.expm1(-fatal)
    wearing = (1 - failing) * (-np.expm1(-year_of_life(policy.life.curve, age[1:])) if policy.life else 0)
    running = (costs.repair * repairs + costs.fatal * failing + costs.worn_out * wearing) * np.exp(-discount / 2)

    def action(state: int, name: str, price: float, becomes: int) -> Action:
        ending, older = float(failing[becomes] + wearing[becomes]), str(min(becomes + 1, ages - 1))
        onward = {to: chance for to, chance in (("0", ending), (older, 1 - ending)) if chance > 0}
        return Action(str(state), name, price + running[becomes], onward)

    actions = [action(state, "keep", 0, state) for state in range(ages)]
    for state in range(1, ages):
        actions.append(action(state, "replace", costs.planned, 0))
        if refurbishment:
            actions.append(action(state, "refurbish", refurbishment.cost, max(state - refurbishment.years, 0)))
    model = Decisions(actions)
    answer = model.discounted(discount_rate=discount) if discount > 1e-9 else model.average()
    chosen = [answer.policy[str(state)] for state in range(ages)]
    starts = sorted({*cuts[:-1], *(state for state in range(1, ages) if chosen[state] != chosen[state - 1])})
    bands = (
        Band(first, float((repairs + failing)[first:end].mean()), chosen[first], answer.value[str(first)])
        for first, end in zip(starts, [*starts[1:], ages], strict=True)
    )
    return Maintenance(tuple(bands), refurbishment)
