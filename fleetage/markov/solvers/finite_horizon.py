"""The least cost up to a horizon, worked backwards from the terminal costs[state].

P is `choices.onward`, and `factor` discounts one step.
"""

from itertools import pairwise

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.errors import NotConverged
from fleetage.markov.solvers.policy_iteration import Choices

_CONTINUOUS_REVIEWS = 100

Schedule = list[tuple[float, Ints]]  # rising times, each with the row that every state chooses from then


def _scores(choices: Choices, factor: float, value: Floats) -> Floats:
    """For each row, its cost plus the discounted mean of value[state] one step on."""
    return np.asarray(choices.cost + factor * (choices.onward @ value))


def backward_induction(choices: Choices, factor: float, terminal: Floats, steps: int) -> tuple[Schedule, Floats]:
    """Each step's policy, and value[state] at step 0: V(t) = min over actions of cost + factor P V(t + 1)."""
    schedule, value = [], terminal
    for step in reversed(range(steps)):
        scores = _scores(choices, factor, value)
        policy = choices.best(scores)
        schedule.append((float(step), policy))
        value = scores[policy]
    return schedule[::-1], value


def backward_integration(
    choices: Choices, factor: float, terminal: Floats, horizon: float, pace: float
) -> tuple[Schedule, Floats]:
    """The policy in each of equal spans of the horizon, read at the span's middle, and value[state] at time 0.

    With s the time left, dV/ds = pace / factor (min over actions of (cost + factor P V) - V), from V = `terminal`.
    """
    from scipy.integrate import solve_ivp

    def slope(_: float, value: Floats) -> Floats:
        return np.asarray(pace / factor * (np.minimum.reduceat(_scores(choices, factor, value), choices.first) - value))

    time_left = np.linspace(0, horizon, 2 * _CONTINUOUS_REVIEWS + 1)
    scale = max(np.abs(choices.cost).max(), np.abs(terminal).max(), 1e-100)
    path = solve_ivp(slope, (0, horizon), terminal, t_eval=time_left, rtol=1e-10, atol=1e-12 * scale)
    if not path.success:
        raise NotConverged(f"The values over the horizon could not be integrated: {path.message}")
    schedule = [
        (horizon - time_left[middle + 1], choices.best(_scores(choices, factor, path.y[:, middle])))
        for middle in range(1, len(time_left), 2)
    ]
    return schedule[::-1], path.y[:, -1]


def changes_only(schedule: Schedule) -> Schedule:
    return [schedule[0], *((time, now) for (_, before), (time, now) in pairwise(schedule) if (now != before).any())]
