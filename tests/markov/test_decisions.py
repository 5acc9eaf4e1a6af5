from itertools import product

import numpy as np
import pytest
from scipy import linalg, optimize

from fleetage import InputError
from fleetage.markov import Action, Decisions

STATES, ACTIONS = 4, 3


def random_problem(seed, states=STATES, density=0.45):
    """Sparse enough that many policies have several closed classes."""
    rng = np.random.default_rng(seed)
    onward = rng.random((states, ACTIONS, states)) * (rng.random((states, ACTIONS, states)) < density)
    onward += np.eye(states)[:, None] * (onward.sum(axis=2, keepdims=True) == 0)
    return rng.uniform(0, 10, (states, ACTIONS)), onward / onward.sum(axis=2, keepdims=True)


def decisions(cost, onward, **options):
    pairs = np.ndindex(cost.shape)
    actions = [
        Action(str(s), str(a), cost[s, a], {str(t): onward[s, a, t] for t in np.flatnonzero(onward[s, a])})
        for s, a in pairs
    ]
    return Decisions(actions, **options)


def best_of_every_policy(cost, onward, value):
    rows = np.arange(STATES)
    return np.min([value(cost[rows, p], onward[rows, p]) for p in product(range(ACTIONS), repeat=STATES)], axis=0)


def generator(rates):
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("seed", range(8))
def test_every_criterion_matches_trying_every_policy(seed):
    cost, onward = random_problem(seed, density=0.25)
    eye, rates = np.eye(STATES), onward * np.random.default_rng(seed).uniform(0.1, 5, (STATES, ACTIONS, 1))
    discrete, continuous = decisions(cost, onward), decisions(cost, rates, kind="continuous")
    cases = [
        (discrete.discounted(discount_factor=0.9), onward, lambda c, p: np.linalg.solve(eye - 0.9 * p, c)),
        (discrete.average(), onward, lambda c, p: np.linalg.matrix_power((eye + p) / 2, 2**22) @ c),
        (continuous.discounted(discount_rate=0.07), rates, lambda c, q: np.linalg.solve(0.07 * eye - generator(q), c)),
        (continuous.average(), rates, lambda c, q: linalg.expm(generator(q) * 1e6) @ c),
    ]
    for answer, moves, value in cases:
        assert answer.value.array == pytest.approx(best_of_every_policy(cost, moves, value), rel=1e-6)
        chosen = np.arange(STATES), [int(action) for action in answer.policy.values()]
        assert value(cost[chosen], moves[chosen]) == pytest.approx(answer.value.array, rel=1e-6)


@pytest.mark.parametrize("states", [30, 510])
def test_policy_iteration_matches_a_linear_programme(states):
    cost, onward = random_problem(0, states, 4 / states)
    rows = (np.eye(states)[:, None] - 0.97 * onward).reshape(-1, states)
    programme = optimize.linprog(-np.ones(states), rows, cost.ravel(), bounds=(None, None))
    assert decisions(cost, onward).discounted(discount_factor=0.97).value.array == pytest.approx(programme.x, rel=1e-7)


def test_total_cost_avoids_a_cheap_loop_that_never_ends():
    model = Decisions(
        [
            Action("faulty", "wait", 0.1, {"faulty": 1}),
            Action("faulty", "try", 2, {"faulty": 0.75, "mended": 0.25}),
            Action("faulty", "replace", 9, {"mended": 1}),
            Action("mended", "rest", 0, {"mended": 1}),
        ]
    )
    assert (model.total().policy["faulty"], model.total().value["faulty"]) == ("try", pytest.approx(8))
    with pytest.raises(InputError, match='From state "a" the total cost has no bound'):
        Decisions([Action("a", "stay", 1, {"a": 1})]).total()


def ageing(age):
    yield Action(age, "keep", age**2, {min(age + 1, 3): 1})
    yield Action(age, "replace", 6, {1: 1})


def test_a_finite_horizon_from_rules_by_hand():
    model = Decisions.from_rules(0, ageing)
    answer = model.finite(4)
    # From new: keep, keep, then 4 + 6 or 6 + 1 for the last two years.
    assert answer.value["0"] == 0 + 1 + 6 + 1
    assert [(time, policy["2"]) for time, policy in answer.changes[-2:]] == [(2, "replace"), (3, "keep")]
    assert model.finite(1, terminal_costs={"3": 50}).policy["2"] == "replace"
    assert model.average().value["0"] == pytest.approx(3.5)


def test_a_finite_horizon_in_continuous_time():
    model = Decisions(
        [Action("up", "run", 3, {"off": 0.5}, transition_cost=4), Action("off", "rest", 0, {})], kind="continuous"
    )
    assert model.finite(2, discount_rate=0.1).value["up"] == pytest.approx((3 + 4 * 0.5) * -np.expm1(-0.6 * 2) / 0.6)
    cost, rates = random_problem(1)
    model = decisions(cost, rates, kind="continuous")
    assert model.finite(80, discount_rate=0.3).value.array == pytest.approx(
        model.discounted(discount_rate=0.3).value.array
    )


@pytest.mark.parametrize(
    ("actions", "factor", "message"),
    [
        ([Action("a", "go", 1, {"b": 1})], 0.9, 'state "b", which has no action'),
        ([Action("a", "go", 1, {"a": 0.9})], 0.9, '"go" in state "a": its probabilities add up to 0.9'),
        ([Action("a", "go", 1, {"a": 1})] * 2, 0.9, "listed twice"),
        *(([Action("a", "go", 1, {"a": 1})], factor, "discount_factor") for factor in (1, 1.5, -0.1)),
    ],
)
def test_a_faulty_problem_is_refused_by_name(actions, factor, message):
    with pytest.raises(InputError, match=message):
        Decisions(actions).discounted(discount_factor=factor)
