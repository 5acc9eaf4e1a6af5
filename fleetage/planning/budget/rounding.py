"""From the programme's fractions of cohorts to whole units that keep to the caps exactly."""

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Schedule
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.budget.problem import Problem, amounts_used, proneness
from fleetage.planning.budget.programme import RESOURCES, Solution
from fleetage.planning.budget.streams import Streams

_POSTPONEMENTS = 12


def years_of(pieces: Profile, cohort: Ints, solution: Solution) -> Ints:
    """Each piece's year of replacement. A cohort's years go by price to its worst and oldest units first."""
    order = np.lexsort([-pieces.age, -proneness(pieces).astype(np.float32), cohort])
    price = pieces.count * pieces.price("planned")
    total, price = np.bincount(cohort, price), price[order]
    middle = np.cumsum(price) - price / 2 - (np.cumsum(total) - total)[cohort[order]]
    units = np.cumsum(solution.units[: len(total)], axis=1)
    # Cohort c's shares are offset by c, so that one search serves all.
    ladder = (units / units[:, -1:] + np.arange(len(total))[:, None]).ravel()
    year = np.empty(len(cohort), int)
    year[order] = (
        np.searchsorted(ladder, cohort[order] + middle / total[cohort[order]]) - cohort[order] * units.shape[1]
    )
    return year


def later_shares(streams: Streams, solution: Solution) -> Floats:
    """By line, kind of start, year of starting and year: the share of what is left that is replaced then."""
    units = solution.units[streams.existing :]
    left = np.cumsum(units[:, ::-1], axis=1)[:, ::-1]
    shares = np.divide(units, left, out=np.zeros_like(units), where=left > 1e-9)
    shares[np.arange(len(shares)), streams.last_year[streams.existing :]] = 1
    return np.asarray(shares[:, :-1].reshape(*streams.shape, streams.years))


def within_caps(
    problem: Problem, pieces: Profile, year: Ints, later: Floats, last: Ints, solution: Solution, fills: int
) -> tuple[Scenario, Flows, dict[str, Floats]]:
    """Project the plan exactly, and put work off by a year wherever it overruns. Changes `year` and `later`.

    For the first `fills` passes, work is also brought forward into what rounding left of a binding cap.
    `last` is the last year in which each of the later cohorts may go.
    """
    years, fine = problem.years, pieces.cohort_codes(12)
    needs = {"money": pieces.price("planned") * pieces.count, "replacements": pieces.count}
    needs["capital"], limits = needs["money"], dict.fromkeys(RESOURCES, np.full(years, np.inf)) | problem.limits
    deadline = problem.terms.deadline(pieces.age, years)
    np.minimum(year, deadline, out=year)
    fine = dense_codes(fine * (years + 1) + deadline)[1]
    binding = (solution.prices > 0).any(axis=0) & np.any(
        [solution.used[name] > limits[name] * 0.999 for name in needs], axis=0
    )
    for attempt in range(_POSTPONEMENTS):
        keys, cohort = dense_codes(fine * (years + 1) + year)
        schedule = Schedule((keys[:, None] % (years + 1) == np.arange(years)) * 1.0, later.copy())
        scenario = Scenario(
            pieces.merged_by(cohort), problem.hazards, problem.policy, years, schedule, problem.least_steps
        )
        flows = scenario.expected()
        used = amounts_used(flows)
        over = {name: used[name] - limits[name] * (1 + 1e-13) for name in used}
        excess = {name: np.maximum(amount, 0) for name, amount in over.items()}
        if not _shift(over, needs, (year, deadline), (later, last), flows, binding & (attempt < fills)):
            break
    return scenario, flows, excess


def _shift(
    over: dict[str, Floats],
    needs: dict[str, Floats],
    today: tuple[Ints, Ints],
    after: tuple[Floats, Ints],
    flows: Flows,
    fill: Mask,
) -> bool:
    """Move the smallest pieces between neighbouring years to clear overruns, and to use up room where `fill`.

    `today` and `after` are when today's pieces and the later cohorts go, and by when they must. Returns whether
    anything moved.
    """
    moved, years, (year, deadline), (later, last) = False, len(over["money"]), today, after

    def move(pieces: Ints, y: int, step: int) -> None:
        year[pieces] += step
        for name, need in needs.items():
            over[name][y : y + 2] += step * need[pieces].sum() * np.array([-1, 1])[: years - y]

    for y in range(years):
        for name, need in needs.items():
            if over[name][y] <= 0:
                continue
            due = np.flatnonzero((year == y) & (deadline > y))
            if len(due):
                due = due[np.argsort(need[due], kind="stable")]
                due = due[: np.searchsorted(np.cumsum(need[due]), over[name][y]) + 1]
                move(due, y, 1)
                moved = True
            if over[name][y] > 0 and (movable := later[..., y] * (last > y)).any():
                planned = max(float(flows.planned[:, y].sum()), 1e-9) * need.sum() / needs["replacements"].sum()
                put_off = movable * min(1.5 * over[name][y] / planned + 1e-6, 1)
                later[..., y] -= put_off
                if y + 1 < years:
                    later[..., y + 1] = np.maximum(
                        later[..., y + 1], put_off / np.maximum(1 - later[..., y], 1e-12)
                    ).clip(0, 1)
                moved = True
        if fill[y] and y + 1 < years:
            ahead = np.flatnonzero(year == y + 1)
            ahead = ahead[np.argsort(needs["money"][ahead], kind="stable")]
            ahead = ahead[np.all([np.cumsum(need[ahead]) <= -over[name][y] for name, need in needs.items()], axis=0)]
            move(ahead, y, -1)
            moved |= len(ahead) > 0
    return moved
