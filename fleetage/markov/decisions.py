"""Markov decision processes: in each state, the action that makes the expected cost least."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, did_you_mean, quoted
from fleetage.markov.building import explore, is_discrete
from fleetage.markov.process import Kind
from fleetage.markov.solvers import long_run
from fleetage.markov.solvers.finite_horizon import backward_induction, backward_integration, changes_only
from fleetage.markov.solvers.policy_iteration import Choices, minimise_average, minimise_total
from fleetage.markov.solvers.transient import checked_time
from fleetage.markov.states import TOLERANCE, StateSpace, StateValues, checked_amount, checked_probability

_MOST_STEP_POLICIES = 20_000_000


@dataclass(frozen=True)
class Action:
    """`to` has the next states' probabilities, and `cost` is paid for the step.

    In continuous time `to` has rates, `cost` is per unit of time, and `transition_cost` is paid at the move.
    """

    state: Any
    action: str
    cost: float
    to: Mapping[Any, float]
    transition_cost: float = 0.0


@dataclass(frozen=True)
class Policy:
    """`policy` gives each state's action and `value` its expected cost; for average cost, per unit of time.

    `relative_value` is for average cost: what starting in a state adds. `changes` is for a finite horizon:
    each time at which the policy changes, from 0, with the policy that holds from then.
    """

    policy: dict[str, str]
    value: StateValues
    relative_value: StateValues | None = None
    changes: list[tuple[float, dict[str, str]]] = field(default_factory=list)


class Decisions:
    def __init__(self, actions: Iterable[Action], *, kind: Kind = "discrete") -> None:
        listed = list(actions)
        if not listed:
            raise InputError("The model has no actions. List what can be done in each state.")
        self._discrete, self._space = is_discrete(kind), StateSpace(list(dict.fromkeys(a.state for a in listed)))
        index = self._space.index
        self._actions = sorted(listed, key=lambda action: index[action.state])
        # One row for each action. Its entries of `targets` and `amounts` start at pointers[row].
        targets = np.array([index.get(target, -1) for action in self._actions for target in action.to], int)
        amounts = np.array([amount for action in self._actions for amount in action.to.values()], float)
        pointers = np.cumsum([0, *(len(action.to) for action in self._actions)])
        cost, on_moving = np.array([(action.cost, action.transition_cost) for action in self._actions], float).T
        row = np.repeat(np.arange(len(cost)), np.diff(pointers))
        totals = np.bincount(row, amounts, len(cost))
        faulty = np.bincount(row, (targets < 0) | ~(amounts >= 0), len(cost)) > 0
        faulty |= ~np.isfinite(cost + on_moving + totals) | (self._discrete & ~(np.abs(totals - 1) <= TOLERANCE))
        if faulty.any():
            self._refuse(self._actions[int(np.argmax(faulty))])
        _check_listed_once(self._actions)

        state = np.array([index[action.state] for action in self._actions])
        onward = sparse.csr_array((amounts, targets, pointers), shape=(len(cost), len(index)))
        # Continuous time is uniformised: steps come at one pace, and some leave the state as it is.
        self._pace = 1.0 if self._discrete else float(totals.max()) or 1.0
        if not self._discrete:
            idle = sparse.csr_array((1 - totals / self._pace, state, np.arange(len(cost) + 1)), shape=onward.shape)
            onward = onward / self._pace + idle
        onward.eliminate_zeros()
        self._choices = Choices(
            np.flatnonzero(np.diff(state, prepend=-1)), (cost + on_moving * totals) / self._pace, onward
        )

    def _refuse(self, action: Action) -> NoReturn:
        """Say what is wrong with an action that is known to be faulty."""
        what = f"Action {quoted(action.action)} in state {quoted(action.state)}"
        for target, amount in action.to.items():
            if target not in self._space.index:
                hint = did_you_mean(str(target), self._space.names[:5000])
                raise InputError(f"{what} leads to state {quoted(target)}, which has no action. Give it one.{hint}")
            (checked_probability if self._discrete else checked_amount)(amount, f"{what}, to {quoted(target)}")
        if not np.isfinite(action.cost + action.transition_cost):
            raise InputError(f"{what}: its cost is not a finite number.")
        raise InputError(f"{what}: its probabilities add up to {sum(action.to.values()):.10g}. They must add up to 1.")

    @classmethod
    def from_rules(
        cls, start: Hashable, actions: Callable[[Any], Iterable[Action]], *, kind: Kind = "discrete"
    ) -> "Decisions":
        """Every state that can be reached from `start`. `actions(state)` gives what can be done there."""
        found: list[tuple[Any, Action]] = []

        def successors(state: Any) -> list[Any]:
            own = list(actions(state))
            found.extend((state, action) for action in own)
            return [target for action in own for target in action.to]

        names = explore(start, successors)
        StateSpace.named(list(names.values()))
        return cls((replace(a, state=names[s], to={names[t]: p for t, p in a.to.items()}) for s, a in found), kind=kind)

    @property
    def states(self) -> Sequence[str]:
        return self._space.names

    def discounted(self, *, discount_factor: float | None = None, discount_rate: float | None = None) -> Policy:
        """Over an endless horizon. Give a factor for each step, or a continuous rate."""
        factor, cost = self._discounting(discount_factor, discount_rate)
        if factor >= 1:
            name, wanted = ("discount_factor", "below 1") if discount_rate is None else ("discount_rate", "above 0")
            raise InputError(f"{name}: over an endless horizon it must be {wanted}. Or ask for average or total cost.")
        choices = Choices(self._choices.first, cost, factor * self._choices.onward)
        policy, value = minimise_total(choices, choices.best(cost))
        return Policy(self._action_names(policy), self._space.report(value))

    def average(self) -> Policy:
        """The least long-run cost per step, or per unit of time."""
        policy, gain, relative = minimise_average(self._choices)
        return Policy(self._action_names(policy), self._space.report(gain * self._pace), self._space.report(relative))

    def total(self) -> Policy:
        """The least undiscounted cost until the process comes to rest in states that cost nothing."""
        ending, rows, ends = _with_endings(self._choices)

        def check(policy: Ints) -> None:
            stuck = ~long_run.reachable(ending.onward[policy].T.tocsr(), ends[policy])
            if stuck.any():
                raise InputError(
                    f"From state {quoted(self.states[int(np.argmax(stuck))])} the total cost has no bound: the process "
                    "does not come to rest in a state that costs nothing. Ask for discounted or average cost."
                )

        policy, value = minimise_total(ending, _towards_an_end(ending, ends), check)
        return Policy(self._action_names(rows[policy]), self._space.report(value))

    def finite(
        self,
        horizon: float,
        *,
        discount_factor: float | None = None,
        discount_rate: float | None = None,
        terminal_costs: Mapping[str, float] | None = None,
    ) -> Policy:
        """The least total cost up to `horizon`. In continuous time, changes are found to a hundredth of it."""
        checked_time(checked_amount(horizon, "horizon", positive=True), self._discrete, "horizon")
        if horizon * self._pace * (len(self.states) + 200) > _MOST_STEP_POLICIES:
            raise InputError(f"horizon: {horizon:g} is too long for {len(self.states):,} states. Leave it out.")
        factor, cost = self._discounting(discount_factor, discount_rate)
        terminal = np.zeros(len(self.states))
        for name, amount in (terminal_costs or {}).items():
            terminal[self._space.find(name, "terminal_costs")] = amount
        choices = replace(self._choices, cost=cost)
        if self._discrete:
            schedule, value = backward_induction(choices, factor, terminal, int(horizon))
        else:
            schedule, value = backward_integration(choices, factor, terminal, horizon, self._pace)
        changes = [(time, self._action_names(policy)) for time, policy in changes_only(schedule)]
        return Policy(changes[0][1], self._space.report(value), changes=changes)

    def _discounting(self, factor: float | None, rate: float | None) -> tuple[float, Floats]:
        """The factor for one step, and the costs of a step as seen from its start."""
        if factor is not None and rate is not None:
            raise InputError("Give discount_factor or discount_rate, not both.")
        if factor is not None and not 0 < factor <= 1:
            raise InputError(f"discount_factor: {factor:g} is out of range. Give a number above 0 and below 1.")
        rate = checked_amount(rate or 0.0, "discount_rate") if factor is None else float(-np.log(factor))
        if self._discrete:
            return factor or float(np.exp(-rate)), self._choices.cost
        factor = self._pace / (self._pace + rate)
        return factor, self._choices.cost * factor

    def _action_names(self, policy: Ints) -> dict[str, str]:
        return {name: self._actions[row].action for name, row in zip(self.states, policy.tolist(), strict=True)}


def _check_listed_once(actions: Sequence[Action]) -> None:
    seen: set[tuple[Any, str]] = set()
    for action in actions:
        if (action.state, action.action) in seen:
            raise InputError(
                f"Action {quoted(action.action)} is listed twice for state {quoted(action.state)}. Keep one."
            )
        seen.add((action.state, action.action))


def _with_endings(choices: Choices) -> tuple[Choices, Ints, Mask]:
    """Offer each way of resting for ever at no cost once more, as a choice that ends the process.

    Returns the longer table and, for each of its rows, the row that it copies and whether it ends the process.
    """
    state, resting = choices.state, choices.cost == 0
    while (leaky := resting & (choices.onward @ (np.bincount(state, resting) == 0) > 0)).any():
        resting &= ~leaky
    rows = np.sort(np.concatenate([np.arange(len(state)), np.flatnonzero(resting)]))
    ends = np.append(rows[1:] == rows[:-1], False)
    onward = (sparse.diags_array((~ends).astype(float)) @ choices.onward[rows]).tocsr()
    onward.eliminate_zeros()
    return Choices(np.searchsorted(rows, choices.first), choices.cost[rows], onward), rows, ends


def _towards_an_end(choices: Choices, ends: Mask) -> Ints:
    """A policy that always has a chance of getting nearer to an end, wherever one can be reached."""
    from scipy.sparse.csgraph import dijkstra

    if not ends.any():
        return choices.first
    entries, state = choices.onward.tocoo(), choices.state
    backwards = sparse.csr_array((entries.data, (entries.col, state[entries.row])), shape=(len(choices.first),) * 2)
    distance = dijkstra(backwards, indices=state[ends], unweighted=True, min_only=True)
    nearest = np.where(ends, -1.0, np.inf)
    np.minimum.at(nearest, entries.row, distance[entries.col])
    return choices.best(nearest)
