"""The linear programme of which cohorts to replace when, under yearly caps, solved by HiGHS.

A variable is the number of a cohort's units to be replaced in one year. Only a few of them are ever
worth having, so they are added as the caps' prices call for them (column generation). The same prices
give a lower bound on the cost of any plan at all.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import NotConverged
from fleetage.planning.budget.highs import Answer, Model, solve_integer, solve_linear
from fleetage.planning.budget.streams import Prices, Streams

RESOURCES = ("money", "replacements", "failures", "capital")
_MOST_ROUNDS, _MOST_CLIMBS = 80, 6
_PRUNED_ROUNDS = 6  # early variables come from poor prices, and only slow the later programmes down


@dataclass(frozen=True)
class Cap:
    """A yearly limit. It may be overrun, by the same amount in every year, at `penalty` for each unit."""

    limit: Floats
    penalty: float


@dataclass(frozen=True)
class Solution:
    """`units` by cohort and year of replacement (the last is never); `used` is each resource by year.

    `options` is shaped like `units`: what each would cost one unit, with the caps' `prices`.
    """

    units: Floats
    used: dict[str, Floats]
    overrun: dict[str, float]
    prices: Floats
    bound: float
    options: Floats


@dataclass(frozen=True, eq=False)
class _Priced:
    bound: float
    prices: Floats
    options: Floats


@dataclass(frozen=True)
class _Basis:
    """Where the last programme ended: the basic `options` by cohort and year, `overruns` by cap, and cap `rows`."""

    options: Mask
    overruns: Mask
    rows: Mask


class Programme:
    """A cohort takes its usual option unless a variable says otherwise. A later cohort's size is a variable too.

    The usual option is the best one so far. A variable then moves work by a year or two, and touches few rows.
    """

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._listed = np.zeros(streams.alive.shape, bool)
        # Money is counted in replacements, which keeps the programme well scaled in any currency.
        self.money_unit = float(np.average(streams.planned_cost[: streams.existing], weights=streams.count))
        self._unit = dict.fromkeys(RESOURCES, 1.0) | dict.fromkeys(("money", "capital"), self.money_unit)
        self._rows = {name: slice(i * streams.years, (i + 1) * streams.years) for i, name in enumerate(RESOURCES)}
        self._usual = streams.last_year
        self._basis: _Basis | None = None

    def solve(
        self, weights: Prices, caps: Mapping[str, Cap], tolerance: float, guess: Floats | None = None
    ) -> Solution:
        """Minimise the yearly money and failures and what is left, at these `weights`, plus the penalties.

        `guess` is the prices of a similar problem.

        A restricted programme's prices swing wildly, and would call for many useless variables. So the
        variables come from the best prices found on the way from the best so far towards them.
        """
        streams = self._streams
        limits = np.array([caps[name].limit if name in caps else np.zeros(streams.years) for name in RESOURCES])
        ceiling = np.array([caps[name].penalty if name in caps else 0 for name in RESOURCES])[:, None]

        def priced(prices: Floats) -> _Priced:
            prices = prices * (ceiling / np.maximum(prices.sum(axis=1, keepdims=True), ceiling + 1e-300))
            options = streams.options(weights.plus(prices))
            least = options[: streams.existing].min(axis=1) @ streams.count
            return _Priced(float(least - (prices * limits).sum()), prices, options)

        best = priced(np.zeros_like(limits)) if guess is None else _best_multiple(guess, priced)
        if guess is None and np.any(weights.failures):
            # With no price on it, money would replace every unit in every year. It buys less as the years run out.
            best = _best_multiple((ceiling > 0) * self._failure_prices(), priced)
        self._listed[:] = (np.arange(streams.years + 1) == streams.last_year[:, None]) & (guess is None)
        self._list(best.options, each=1 if guess is None else 3)
        self._usual, self._basis = best.options.argmin(axis=1), None
        for round_number in range(_MOST_ROUNDS):
            solution, objective = self._solve_listed(weights, caps)
            self._usual = np.where(solution.units.any(axis=1), solution.units.argmax(axis=1), self._usual)
            tried = _prices_towards(best, solution.prices, priced, objective - tolerance * abs(objective))
            leader = max(tried, key=lambda trial: trial.bound)
            best = max(best, leader, key=lambda trial: trial.bound)
            if objective - best.bound <= tolerance * abs(objective):
                break
            known, wider = self._listed.copy(), tried[max(tried.index(leader) - 1, 0)]
            if round_number < _PRUNED_ROUNDS and self._basis:
                self._listed &= self._basis.options
            for trial, each in ((best, 2), (leader, 2), (wider, 1)):
                self._list(trial.options, each)
            if (self._listed & ~known).sum() < streams.years:
                self._list(tried[0].options, each=1)
            if not (self._listed & ~known).any():
                break
        else:
            if objective - best.bound > 0.02 * abs(objective):
                raise NotConverged("The budget programme did not come near its optimum. Give fewer --years.")
        return replace(solution, prices=best.prices, bound=best.bound, options=best.options)

    def _failure_prices(self) -> Floats:
        """By resource and year, the rough shape of the prices where failures are to be made fewest."""
        worth = np.array([[0 if name == "failures" else self.money_unit / self._unit[name]] for name in RESOURCES])
        return np.asarray(worth * np.linspace(0.1, 0, self._streams.years, endpoint=False))

    def _list(self, options: Floats, each: int) -> None:
        """Add each cohort's best few options, where they are no worse than its last."""
        years = np.argpartition(options, min(each, options.shape[1]) - 1, axis=1)[:, :each]
        cohorts = np.arange(len(options))[:, None]
        self._listed[cohorts, years] |= options[cohorts, years] <= options[cohorts, self._streams.last_year[:, None]]

    def solve_whole(
        self, weights: Prices, caps: Mapping[str, Cap], prices: Floats, each: int, later_too: bool
    ) -> Solution | None:
        """In whole units, with each cohort's best few years at these prices; None if the search finds nothing."""
        streams, listed = self._streams, self._listed.copy()
        priced = streams.options(weights.plus(prices))
        options = priced[:, :-1]
        rank = np.argsort(np.argsort(options, axis=1), axis=1)
        few = np.where(np.arange(len(rank)) < streams.existing, each, each if later_too else 3)
        self._listed[:, :-1] |= (rank < few[:, None]) & np.isfinite(options)
        self._listed[np.arange(len(rank)), streams.last_year] = True  # whole units may not fit in any earlier year
        try:
            solution = self._solve_listed(weights, caps, whole=len(self._listed) if later_too else streams.existing)[0]
            return replace(solution, options=priced)
        except NotConverged:
            return None
        finally:
            self._listed = listed

    def _effects(self, cohort: Ints, year: Ints) -> Any:
        """A column for each variable: each resource by year, then the units that it starts in later cohorts.

        They are counted from those of the cohort's usual option, except for that option itself.
        """
        streams = self._streams
        years, time = streams.years, np.arange(streams.years)
        instead, usual = (year != self._usual[cohort])[:, None] * 1.0, self._usual[cohort, None]
        kept: Floats = (time < year[:, None]) - instead * (time < usual)
        replaced = ((time == year[:, None]) - instead * (time == usual)) * streams.alive[cohort, :-1]
        money = kept * streams.running_cost[cohort] + replaced * streams.planned_cost[cohort, None]
        capital = kept * streams.committed_cost[cohort] + replaced * streams.planned_cost[cohort, None]
        uses = money / self.money_unit, replaced, kept * streams.failures[cohort], capital / self.money_unit
        starts = np.zeros((len(cohort), streams.shape[1], years))
        starts[:, 0] = replaced
        starts[:, 0, 1:] += (kept * streams.worn_out[cohort])[:, :-1]
        if streams.fatal:
            starts[:, 1, 1:] = (kept * streams.ended[cohort])[:, :-1]
        dense = np.hstack([*uses, starts.reshape(len(cohort), -1) * streams.ratio[cohort, None]])
        entries, resources = np.flatnonzero(dense != 0), len(RESOURCES) * years
        column, row = np.divmod(entries, dense.shape[1])
        # A column's starts are all in its own line.
        row += (row >= resources) * (streams.line[cohort] * starts[0].size)[column]
        firsts = np.searchsorted(column, np.arange(len(cohort) + 1))
        shape = resources + len(streams.line) - streams.existing, len(cohort)
        return sparse.csc_array((dense.ravel()[entries], row, firsts), shape=shape)

    def _solve_listed(self, weights: Prices, caps: Mapping[str, Cap], whole: int = 0) -> tuple[Solution, float]:
        """The programme on the listed variables alone, and its objective. The first `whole` cohorts are integers."""
        streams, usual, every = self._streams, self._usual, np.arange(len(self._usual))
        self._listed[every, usual] = True
        moves = np.nonzero(self._listed & (np.arange(streams.years + 1) != usual[:, None]))
        cohort, year = np.append(every, moves[0]), np.append(usual, moves[1])
        effects, worth = self._effects(cohort, year), self._worth(weights)
        # Only a cohort that is never replaced leaves its remains.
        stays = (year == streams.years) - 1.0 * (usual[cohort] == streams.years) * (year != usual[cohort])
        objective = (
            np.pad(worth, (0, effects.shape[0] - len(worth))) @ effects
            + stays * streams.left[cohort] * weights.left / self.money_unit
        )
        # Today's cohorts have known sizes, so their usual options are constants.
        today, variables = slice(streams.existing), slice(streams.existing, None)
        base, offset = effects[:, today] @ streams.count, objective[today] @ streams.count
        effects = effects[:, variables].tocsr()
        model = self._model(moves[0], effects, base, objective[variables], caps)
        if whole:
            answer = solve_integer(model, np.append(cohort[variables] < whole, np.zeros(len(caps), bool)))
        else:
            answer = self._solve_from_last(model, moves, len(caps))

        amounts, units = np.maximum(answer.amounts[: effects.shape[1]], 0), np.zeros(self._listed.shape)
        sizes, units[moves] = np.split(np.append(streams.count, amounts), [len(every)])
        units[every, usual] = np.maximum(sizes - units.sum(axis=1), 0)
        totals, overruns = base + effects @ amounts, answer.amounts[len(amounts) :]
        solution = Solution(
            units=units,
            used={name: totals[self._rows[name]] * self._unit[name] for name in RESOURCES},
            overrun={name: float(x * self._unit[name]) for name, x in zip(caps, overruns, strict=True)},
            prices=self._prices(answer, () if whole else tuple(caps)),
            bound=(answer.bound + offset) * self.money_unit,
            options=np.zeros(0),
        )
        return solution, (answer.objective + offset) * self.money_unit

    def _solve_from_last(self, model: Model, moves: tuple[Ints, ...], caps: int) -> Answer:
        """The basis is kept by option, because the columns change. A usual option is the slack of its cohort's row."""
        last, active, start = self._basis, np.unique(moves[0]), None
        later, usual = len(self._usual) - self._streams.existing, (active, self._usual[active])
        if last:
            columns = np.ones(later, bool), last.options[moves], last.overruns
            start = np.concatenate([*columns, last.rows, last.options[usual], np.zeros(later, bool)])
        answer = solve_linear(model, start)
        options = np.arange(self._streams.years + 1) == self._usual[:, None]
        lengths = later, len(moves[0]), caps, caps * self._streams.years, len(active)
        _, options[moves], overruns, rows, options[usual], _ = np.split(answer.basic, np.cumsum(lengths))
        self._basis = _Basis(options, overruns, rows)
        return answer

    def _worth(self, weights: Prices) -> Floats:
        """The objective's weight on each resource and year, in the programme's own units."""
        flat = np.ones(self._streams.years)
        return np.concatenate(
            [flat * getattr(weights, name) * self._unit[name] / self.money_unit for name in RESOURCES]
        )

    def _model(self, moved: Ints, effects: Any, base: Floats, objective: Floats, caps: Mapping[str, Cap]) -> Model:
        """The columns are the later cohorts' sizes, a move for each entry of `moved`, and each cap's overrun.

        The rows are each cap by year, then that a cohort moves no more units than it has, then that a later cohort
        has as many units as were started in it.
        """
        streams, years, cohorts = self._streams, self._streams.years, len(self._usual)
        later, active = cohorts - streams.existing, np.unique(moved)
        rows = np.append(np.arange(streams.existing, cohorts), moved)
        signs = np.append(-np.ones(later), np.ones(len(moved)))
        member = sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=(cohorts, len(rows)))
        overrun = sparse.csc_array(
            np.pad(-np.repeat(np.eye(len(caps)), years, axis=0), ((0, len(active) + later), (0, 0)))
        )
        penalties = [cap.penalty * self._unit[name] / self.money_unit for name, cap in caps.items()]
        room = [cap.limit / self._unit[name] - base[self._rows[name]] for name, cap in caps.items()]
        births = slice(len(RESOURCES) * years, None)
        balance = sparse.eye_array(later, len(rows), format="csr") - effects[births]
        matrix = sparse.vstack([*(effects[self._rows[name]] for name in caps), member[active], balance]).tocsc()
        upper = np.concatenate([*room, np.pad(streams.count, (0, later))[active]])
        return Model(
            cost=np.append(objective, penalties),
            # A size needs no bound, and without one it stays in the basis.
            least=np.append(np.full(later, -np.inf), np.zeros(len(moved) + len(caps))),
            matrix=sparse.hstack([matrix, overrun], format="csc"),
            lower=np.append(np.full(len(upper), -np.inf), base[births]),
            upper=np.append(upper, base[births]),
        )

    def _prices(self, answer: Answer, capped: tuple[str, ...]) -> Floats:
        """By resource and year: the money that one more unit of each cap would save."""
        years = self._streams.years
        prices = np.zeros((len(RESOURCES), years))
        for i, name in enumerate(capped):
            saving = np.maximum(-answer.duals[i * years : (i + 1) * years], 0)
            prices[RESOURCES.index(name)] = saving * self.money_unit / self._unit[name]
        return prices


def _best_multiple(prices: Floats, priced: Callable[[Floats], _Priced]) -> _Priced:
    """The bound is concave in the multiple, so it is climbed by ever smaller factors."""
    best = priced(prices)
    for factor in (3.0, 1.5, 1.15) if prices.any() else ():
        for step in (factor, 1 / factor):
            start = best
            for _ in range(_MOST_CLIMBS):
                if (trial := priced(best.prices * step)).bound <= best.bound:
                    break
                best = trial
            if best is not start:
                break
    return best


def _prices_towards(
    best: _Priced, target: Floats, priced: Callable[[Floats], _Priced], good_enough: float
) -> list[_Priced]:
    """`target`, then prices ever nearer to the best so far, until the bound is good enough or stops rising."""
    tried = [priced(target)]
    for share in (0.3, 0.1, 0.02, 2e-3, 2e-4):
        if max(best.bound, tried[-1].bound) >= good_enough:
            break
        tried.append(priced(best.prices + share * (target - best.prices)))
        if tried[-2].bound > max(tried[-1].bound, best.bound):
            break
    return tried
