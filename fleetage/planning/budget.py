"""The cheapest plan under a yearly cap, as a list of whole units."""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, NotConverged
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Policy, Schedule
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.rates import Rates
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.costs import Costs
from fleetage.planning.programme import Cap, Programme, Solution
from fleetage.planning.streams import Streams

# Age bins a year, and the width of classes of the log of a unit's proneness, from fine to coarse.
_RESOLUTIONS = ((4, 0.1), (1, 0.25), (1, 0.6), (1 / 2, 0.7), (1 / 3, 1.0), (1 / 5, 1.5))
_COHORTS, ROUGH_COHORTS = 1500, 120
_WHOLE_VARIABLES = 250
_PIECES = 100_000
_PENALTY = 1e4  # for a unit over the cap: far more than any plan could gain by it
_ATTEMPTS, _FILLS, _POSTPONEMENTS = 12, 3, 12


@dataclass(frozen=True)
class Problem:
    """`assets` has a cohort for each row of the input. An infinite cap is none."""

    assets: Profile
    rates: Rates
    policy: Policy
    costs: Costs
    years: int
    money: float = np.inf
    replacements: float = np.inf

    def caps(self, programme: Programme) -> dict[str, Cap]:
        limits = {"money": (self.money, 1.0), "replacements": (self.replacements, 1e2 * programme.money_unit)}
        return {
            name: Cap(np.full(self.years, limit), _PENALTY * worth)
            for name, (limit, worth) in limits.items()
            if np.isfinite(limit)
        }

    def programme(self, assets: Profile, most: int) -> tuple[Programme, Streams, Ints]:
        """The programme on at most about `most` cohorts, and each asset's cohort."""
        cohort, proneness = np.arange(len(assets.age)), np.log(assets.load / assets.size)
        for per_year, width in _RESOLUTIONS:
            if cohort.max() < most:
                break
            classes = dense_codes(np.round((proneness - proneness.min()) / width).astype(int))[1]
            cohort = dense_codes(assets.cohort_codes(per_year) * (classes.max() + 1) + classes)[1]
        streams = Streams(assets.merged_by(cohort), self.rates, self.policy, self.costs, self.years)
        return Programme(streams), streams, cohort


@dataclass(frozen=True)
class BudgetPlan:
    """Replace `count` units of row `asset` at the start of `year`, if they are still in service.

    `gap` is how far above the best possible present value this plan's may be, as a share.
    """

    scenario: Scenario
    flows: Flows
    asset: Ints
    year: Ints
    count: Floats
    gap: float


class BudgetTooSmall(InputError):
    pass


def plan_budget(problem: Problem, rough: bool = False) -> BudgetPlan:
    """A `rough` plan has coarser cohorts and stops further from the optimum. It too keeps to the caps."""
    row, pieces = _pieces(problem.assets)
    programme, streams, cohort = problem.programme(pieces, ROUGH_COHORTS if rough else _COHORTS)
    weights, caps = problem.costs.factors(problem.years), problem.caps(programme)
    small = streams.existing * problem.years <= _WHOLE_VARIABLES and (streams.count % 1 == 0).all()
    # Later replacements are whole units too, unless chance or mixed sizes make them expected numbers.
    certain = not (problem.policy.fatal or problem.policy.life) and np.ptp(pieces.size / pieces.count) == 0
    bound, guess = None, None
    if caps and streams.existing > 2 * ROUGH_COHORTS:
        guess = problem.programme(pieces, ROUGH_COHORTS)[0].solve(weights, caps, 1e-3).prices
    for attempt in range(_ATTEMPTS):
        solution = (
            programme.solve_whole(weights, caps, certain)
            if small
            else programme.solve(weights, caps, 2e-3 if rough else 1e-4, guess)
        )
        if solution.overrun.get("money", 0) > 1e-7 * programme.money_unit:
            raise _too_small(problem, problem.money + solution.overrun["money"], streams)
        bound, guess = solution.bound if bound is None else bound, solution.prices
        year, later = _years_of(pieces, cohort, solution), _later_shares(streams, solution)
        scenario, flows, excess = _within_caps(
            problem, pieces, year, later, solution, fills=0 if small or rough else _FILLS
        )
        if not any(over.any() for over in excess.values()):
            break
        # Rounding left a year whose failures alone overrun the cap: aim lower there.
        caps = {name: replace(cap, limit=cap.limit - excess[name] * 1.5 ** (attempt + 1)) for name, cap in caps.items()}
    else:
        raise NotConverged("No plan in whole units was found within the cap. Raise it a little.")
    cost = float(weights @ problem.costs.of_flows(flows)[:, 0])
    keys, place = dense_codes((row * (problem.years + 1) + year)[year < problem.years])
    count = np.bincount(place, pieces.count[year < problem.years])
    return BudgetPlan(
        scenario, flows, *np.divmod(keys, problem.years + 1), count, max(cost / bound - 1, 0) if bound > 0 else 0.0
    )


def _too_small(problem: Problem, least: float, streams: Streams) -> BudgetTooSmall:
    first_year = float(streams.running_cost[: streams.existing, 0] @ streams.count)
    digits = 10.0 ** (np.floor(np.log10(least)) - 2)
    also = ", or raise --max-replacements" if np.isfinite(problem.replacements) else ""
    return BudgetTooSmall(
        f"A budget of {problem.money:,.10g} a year cannot pay for the failures alone: they cost {first_year:,.6g} in "
        f"the first year, and no plan keeps all {problem.years} years within it. The budget covers failures as well "
        f"as planned work. Give --budget {np.ceil(least * 1.01 / digits) * digits:.10g} or more{also}."
    )


def _pieces(assets: Profile) -> tuple[Ints, Profile]:
    """Rows that count many units are cut into single units, or into small lots where there are very many."""
    lot = np.ceil(assets.count.sum() / _PIECES)
    pieces = np.ceil(assets.count / lot - 1e-9).astype(int).clip(1)
    row = np.repeat(np.arange(len(pieces)), pieces)
    count = np.minimum(
        assets.count[row] - lot * (np.arange(len(row)) - np.repeat(np.cumsum(pieces) - pieces, pieces)), lot
    )
    share = count / assets.count[row]
    return row, Profile(
        assets.age[row],
        count,
        assets.size[row] * share,
        assets.load[row] * share,
        assets.group[row],
        assets.stratum[row],
        assets.groups,
    )


def _years_of(pieces: Profile, cohort: Ints, solution: Solution) -> Ints:
    """Share each cohort's years out by size, with its most failure-prone and oldest units first."""
    order = np.lexsort([-pieces.age, -(pieces.load / pieces.size).astype(np.float32), cohort])
    total, size = np.bincount(cohort, pieces.size), pieces.size[order]
    middle = np.cumsum(size) - size / 2 - (np.cumsum(total) - total)[cohort[order]]
    units = np.cumsum(solution.units[: len(total)], axis=1)
    # Cohort c's shares are offset by c, so that one search serves all.
    ladder = (units / units[:, -1:] + np.arange(len(total))[:, None]).ravel()
    year = np.empty(len(cohort), int)
    year[order] = (
        np.searchsorted(ladder, cohort[order] + middle / total[cohort[order]]) - cohort[order] * units.shape[1]
    )
    return year


def _later_shares(streams: Streams, solution: Solution) -> Floats:
    units = solution.units[streams.existing :]
    left = np.cumsum(units[:, ::-1], axis=1)[:, ::-1]
    shares = np.divide(units, left, out=np.zeros_like(units), where=left > 1e-9)
    return np.asarray(shares[:, :-1].reshape(*streams.shape, streams.years))


def _within_caps(
    problem: Problem, pieces: Profile, year: Ints, later: Floats, solution: Solution, fills: int
) -> tuple[Scenario, Flows, dict[str, Floats]]:
    """Project the plan exactly, and put work off by a year wherever it overruns. Changes `year` and `later`.

    For the first `fills` passes, work is also brought forward into what rounding left of a binding cap.
    """
    years, fine = problem.years, pieces.cohort_codes(12)
    measure = pieces.size if problem.costs.per_size else pieces.count
    needs = {"money": problem.costs.planned[pieces.group] * measure, "replacements": pieces.count}
    binding = (solution.prices > 0).any(axis=0) & np.any(
        [solution.used[name] > getattr(problem, name) * 0.999 for name in needs], axis=0
    )
    for attempt in range(_POSTPONEMENTS):
        keys, cohort = dense_codes(fine * (years + 1) + year)
        schedule = Schedule((keys[:, None] % (years + 1) == np.arange(years)) * 1.0, later.copy())
        scenario = Scenario(pieces.merged_by(cohort), problem.rates, problem.policy, years, schedule)
        flows = scenario.expected()
        used = {"money": problem.costs.of_flows(flows)[:, 0], "replacements": flows.planned.sum(axis=(0, 2))}
        over = {name: used[name] - getattr(problem, name) * (1 + 1e-13) for name in used}
        excess = {name: np.maximum(amount, 0) for name, amount in over.items()}
        if not _shift(over, needs, year, later, flows, binding & (attempt < fills)):
            break
    return scenario, flows, excess


def _shift(
    over: dict[str, Floats], needs: dict[str, Floats], year: Ints, later: Floats, flows: Flows, fill: Mask
) -> bool:
    """Move the smallest pieces between neighbouring years to clear overruns, and to use up room where `fill`.

    Returns whether anything moved.
    """
    moved, years = False, len(over["money"])

    def move(pieces: Ints, y: int, step: int) -> None:
        year[pieces] += step
        for name, need in needs.items():
            over[name][y : y + 2] += step * need[pieces].sum() * np.array([-1, 1])[: years - y]

    for y in range(years):
        for name, need in needs.items():
            if over[name][y] <= 0:
                continue
            due = np.flatnonzero(year == y)
            if len(due):
                due = due[np.argsort(need[due], kind="stable")]
                due = due[: np.searchsorted(np.cumsum(need[due]), over[name][y]) + 1]
                move(due, y, 1)
                moved = True
            if over[name][y] > 0 and later[..., y].any():
                planned = max(float(flows.planned[:, y].sum()), 1e-9) * need.sum() / needs["replacements"].sum()
                put_off = later[..., y] * min(1.5 * over[name][y] / planned + 1e-6, 1)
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
