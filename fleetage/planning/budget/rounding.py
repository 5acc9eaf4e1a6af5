"""From the programme's fractions of cohorts to whole units that keep to the caps exactly."""

from dataclasses import replace

import numpy as np

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.profile import Profile
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.policy import Schedule
from fleetage.forecasting.projection import Flows
from fleetage.forecasting.scenario import Scenario
from fleetage.planning.budget.problem import Problem, amounts_used, proneness
from fleetage.planning.budget.programme import RESOURCES, Programme, Solution
from fleetage.planning.budget.streams import Streams

_POSTPONEMENTS, _CORRECTIONS = 12, 3
_HOLE = 0.05  # of a year's cap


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


class Rounding:
    """The `year` of each of the `pieces`, and the `later` shares of their replacements, on their way into the caps."""

    def __init__(self, problem: Problem, pieces: Profile, cohort: Ints, streams: Streams, solution: Solution) -> None:
        self._problem, self._pieces, self._cohort, self._solution = problem, pieces, cohort, solution
        years, self._deadline = problem.years, problem.terms.deadline(pieces.age, problem.years)
        self.year = np.minimum(years_of(pieces, cohort, solution), self._deadline)
        self.later, self._first_choice = later_shares(streams, solution), self.year.copy()
        self._last = streams.last_year[streams.existing :].reshape(streams.shape)
        self._alive, self._mean_price = streams.alive, streams.planned_cost
        self._fine = dense_codes(pieces.cohort_codes(12) * (years + 1) + self._deadline)[1]
        price = pieces.price("planned") * pieces.count
        self._needs = {"money": price, "replacements": pieces.count, "capital": price}
        self._limits = dict.fromkeys(RESOURCES, np.full(years, np.inf)) | problem.limits

    def projected(self) -> tuple[Scenario, Flows]:
        problem, years = self._problem, self._problem.years
        keys, cohort = dense_codes(self._fine * (years + 1) + self.year)
        schedule = Schedule((keys[:, None] % (years + 1) == np.arange(years)) * 1.0, self.later.copy())
        fleet = self._pieces.merged_by(cohort)
        scenario = Scenario(fleet, problem.hazards, problem.policy, years, schedule, problem.least_steps)
        return scenario, scenario.expected()

    def within_caps(self, fills: int) -> tuple[Scenario, Flows, dict[str, Floats]]:
        """Project the plan exactly, and put work off by a year wherever it overruns. Also returns what still does.

        For the first `fills` passes, work is also brought forward into what rounding left of a binding cap.
        """
        solution, limits = self._solution, self._limits
        used_up = np.any([solution.used[name] > limits[name] * 0.999 for name in self._needs], axis=0)
        binding = (solution.prices > 0).any(axis=0) & used_up
        for attempt in range(_POSTPONEMENTS):
            scenario, flows = self.projected()
            over = {name: used - limits[name] * (1 + 1e-13) for name, used in amounts_used(flows).items()}
            excess = {name: np.maximum(amount, 0) for name, amount in over.items()}
            if attempt + 1 == _POSTPONEMENTS or not self._shift(over, flows, binding & (attempt < fills)):
                break
        return scenario, flows, excess

    def replan_later(self) -> None:
        """Keep today's pieces where they are, and plan their replacements afresh, which may go in parts.

        Under a tight cap on units that are often replaced, work that is put off comes back in ever larger waves.
        """
        problem, years = self._problem, self._problem.years
        keys, cohort = dense_codes(self._cohort * (years + 1) + self.year)
        streams = Streams(self._pieces.merged_by(cohort), problem.terms, years, problem.beyond)
        streams.fix(keys % (years + 1))
        programme, prices = Programme(streams), self._solution.prices
        weights, caps = problem.objective(programme), problem.hard_caps(programme)
        aimed = caps
        for _ in range(_CORRECTIONS):
            solution = programme.solve(weights, aimed, 1e-3, prices)
            self.later, prices = later_shares(streams, solution), solution.prices
            used = amounts_used(self.projected()[1])
            if all((used[name] <= cap.limit).all() for name, cap in caps.items()):
                return
            # Aim off by what the programme's yearly steps and merged cohorts have missed, and by a little more.
            missed = {name: used[name] - solution.used[name] for name in caps}
            aimed = {
                name: replace(cap, limit=cap.limit * (1 - 1e-7) - missed[name] - 0.1 * np.abs(missed[name]))
                for name, cap in caps.items()
            }

    def _shift(self, over: dict[str, Floats], flows: Flows, fill: Mask) -> bool:
        """Move pieces between neighbouring years to clear overruns, and to use up room where `fill`.

        Returns whether anything moved.
        """
        moved, years, year, needs = False, self._problem.years, self.year, self._needs
        planned = flows.planned.sum(axis=(0, 2))
        again = planned - np.bincount(year, self._pieces.count, years + 1)[:-1]  # at least so many are not today's

        def move(pieces: Ints, to: int) -> bool:
            for name, need in needs.items():
                change = -np.bincount(year[pieces], need[pieces], years + 1).astype(float)
                change[to] += need[pieces].sum()
                over[name] += change[:-1]
            year[pieces] = to
            return len(pieces) > 0

        for y in range(years):
            for name, need in needs.items():
                if over[name][y] <= 0:
                    continue
                each = need.sum() / needs["replacements"].sum()
                others_can = again[y] * each > 2 * over[name][y] and (self.later[..., y] * (self._last > y)).any()
                # Else the last of today's pieces would be put off year after year.
                due = (year == y) & (self._deadline > y) & ~((self._first_choice < y) & others_can)
                pieces = self._least_harm_first(np.flatnonzero(due), y, 1)
                moved |= move(pieces[_enough(need[pieces], over[name][y])], y + 1)
                if over[name][y] > 0:
                    among = again[y] if others_can else max(planned[y], 1e-9)
                    moved |= self._put_off_later(y, min(1.5 * over[name][y] / (among * each) + 1e-6, 1))
            if fill[y] and y + 1 < years:
                ahead = self._least_harm_first(np.flatnonzero(year == y + 1), y + 1, -1)
                moved |= move(self._fitting(ahead, over, y), y)
            # A large piece that had to go leaves room for more than next year's work.
            if fill[y] and all(-over[name][y] >= _HOLE * self._limits[name][y] for name in needs):
                moved |= move(self._fitting(self._worth_advancing(y), over, y), y)
        return moved

    def _fitting(self, pieces: Ints, over: dict[str, Floats], year: int) -> Ints:
        """Those that the year has room for, in their order. One that is too large is passed over."""
        need = np.array([need[pieces] for need in self._needs.values()])
        room, chosen = -np.array([[over[name][year]] for name in self._needs]), np.zeros(len(pieces), bool)
        while len(waiting := np.flatnonzero(~chosen & (need <= room).all(axis=0))):
            taken = waiting[(np.cumsum(need[:, waiting], axis=1) <= room).all(axis=0)]
            chosen[taken] = True
            room -= need[:, taken].sum(axis=1, keepdims=True)
        return np.asarray(pieces[chosen])

    def _worth_advancing(self, year: int) -> Ints:
        """The later pieces that would gain by going in this year if its room were free, the best buys first."""
        pieces, solution = np.flatnonzero(self.year > year), self._solution
        cohort, price = self._cohort[pieces], (self._needs["money"] / self._pieces.count)[pieces]
        loss = solution.options[cohort, year] - solution.options[cohort, self.year[pieces]]
        rent = dict(zip(RESOURCES, solution.prices[:, year], strict=True))
        # The options are those of a cohort's mean unit.
        mean_price = self._mean_price[cohort]
        free = ((rent["money"] + rent["capital"]) * mean_price + rent["replacements"]) * self._alive[cohort, year]
        order = np.lexsort([price, loss / mean_price])
        return np.asarray(pieces[order[(loss < free)[order]]])

    def _least_harm_first(self, pieces: Ints, year: int, step: int) -> Ints:
        """By what a move of one year would cost each. A piece that was put off before has more to lose."""
        options, cohort = self._solution.options, self._cohort[pieces]
        if not len(pieces):
            return pieces
        with np.errstate(invalid="ignore"):
            loss = (options[cohort, year + step] - options[cohort, year]) * self._pieces.count[pieces]
        price = self._needs["money"][pieces]
        share = np.nan_to_num(loss / price, posinf=0, neginf=0)
        share -= share.min()
        # A large piece leaves a large hole, so its size counts against it even where it loses nothing.
        return pieces[np.argsort(price * (share + share.mean() + 1e-12), kind="stable")]

    def _put_off_later(self, year: int, share: float) -> bool:
        later = self.later
        put_off = later[..., year] * (self._last > year) * share
        later[..., year] -= put_off
        if year + 1 < later.shape[-1]:
            then = put_off / np.maximum(1 - later[..., year], 1e-12)
            later[..., year + 1] = np.maximum(later[..., year + 1], then).clip(0, 1)
        return bool(put_off.any())


def _enough(need: Floats, amount: float) -> Ints:
    """The first few that add up to `amount`, less any that a later and larger one makes needless."""
    total, chosen, count = np.cumsum(need), [], len(need)
    while amount > 0 and count:
        count = min(int(np.searchsorted(total[:count], amount)), count - 1)
        chosen.append(count)
        amount -= need[count]
    return np.array(chosen, int)
