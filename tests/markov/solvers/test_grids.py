"""Chains on grids, against product forms and against the one-dimensional chains that they are made of."""

from functools import reduce

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fleetage.markov import Chain, Component, NotConverged, system
from fleetage.markov.solvers import dissection, long_run, policy_iteration, transient


@pytest.fixture
def no_iteration(monkeypatch):
    """Small grids could be iterated or made dense in the end; large ones cannot."""
    monkeypatch.setattr(long_run, "iterate", lambda *_: pytest.fail("A grid was iterated."))


def axis(size, up, down):
    return sparse.diags_array([np.full(size - 1, up, float), np.full(size - 1, down, float)], offsets=[1, -1])


def grid(*axes):
    """Independent birth-death chains; the last varies fastest."""
    return reduce(lambda slow, fast: sparse.kronsum(fast, slow), axes).tocsr()


def balance(line):
    """A birth-death chain's long run, by detailed balance."""
    logs = np.append(0, np.cumsum(np.log(line.diagonal(1) / line.diagonal(-1))))
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def test_two_backlogs_in_series_match_a_sparse_lu_and_a_matrix_exponential(no_iteration):
    up, same = sparse.eye_array(201, k=1), sparse.eye_array(201)
    chain = Chain.from_matrix(sparse.kron(up, same) + 1.1 * sparse.kron(up.T, up) + 1.2 * sparse.kron(same, up.T))
    assert chain.steady_state().array[0] == pytest.approx(0.0151515, abs=5e-8)
    assert chain.point(700).array[0] == pytest.approx(0.0152890, abs=5e-8)


@pytest.mark.parametrize(
    "axes",
    [
        pytest.param([(70, 0.1, 1), (70, 0.2, 1)], id="down to 1e-117"),
        pytest.param([(60, 1e3, 2e3), (60, 1e-9, 3e-9)], id="stiff"),
        pytest.param([(60, 1e6, 1), (60, 1e-6, 1)], id="the first state underflows"),
        pytest.param([(4, 1, 2), (1500, 1.5, 1)], id="long and thin"),
        pytest.param([(15, 1, 2), (15, 1.1, 1), (15, 1e-9, 1e-3)], id="three dimensions"),
    ],
)
def test_every_probability_matches_the_product_form(axes, no_iteration):
    lines = [axis(*one) for one in axes]
    expected = reduce(np.kron, map(balance, lines))
    assert Chain.from_matrix(grid(*lines)).steady_state().array == pytest.approx(expected, rel=1e-10, abs=1e-140)


@pytest.mark.parametrize("depth", [100, 280, 400, 700])
def test_two_likely_ends_with_a_valley_between_are_right_or_refused(depth):
    inward = np.where(np.arange(800) < 400, 10 ** (-depth / 400), 1)
    line, across = sparse.diags_array([inward, inward[::-1]], offsets=[1, -1]), axis(4, 1, 1)
    try:
        steady = Chain.from_matrix(grid(line, across)).steady_state().array
    except NotConverged:
        assert depth > 140
    else:
        assert steady == pytest.approx(np.kron(balance(line), balance(across)), rel=1e-9, abs=1e-140)


def test_passage_and_absorption_across_a_grid_are_those_along_its_one_axis(no_iteration):
    line, other = axis(60, 0.1, 1), axis(70, 1, 1)
    names = [str(state) for state in range(4200)]
    shares = balance(line)
    mean = (np.cumsum(shares) / (0.1 * shares))[:-1].sum()
    passage = Chain.from_matrix(grid(line, other)).first_passage(names[-70:])
    # So rare an event, 1e59 away, comes after an exponential time.
    assert [passage.mean, passage.variance] == pytest.approx([mean, mean**2], rel=1e-10)
    ends = Chain.from_matrix(grid(line, other), initial=names[75]).absorption(names[:70] + names[-70:]).array
    assert ends[-70:].sum() == pytest.approx(9 / (1e59 - 1), rel=1e-10, abs=0)  # the gambler's ruin


def test_a_grid_with_one_way_moves_and_renewal_from_everywhere(no_iteration):
    ageing = grid(axis(60, 1, 0), axis(60, 2, 0)).tolil()
    ageing[1:, 1830] = 0.01
    ageing[1830, 1830], ageing[-1, 0] = 0, 1
    chain = Chain.from_matrix(ageing.tocsr())
    generator = chain.matrix().T.tocsc()
    expected = np.append(1, spsolve(generator[1:, 1:], -generator[1:, [0]].toarray()))
    assert chain.steady_state().array == pytest.approx(expected / expected.sum(), rel=1e-9, abs=0)


def test_a_system_of_components_is_iterated_and_not_cut(monkeypatch):
    monkeypatch.setattr(long_run, "eliminate_by_fronts", lambda *_, **__: pytest.fail("A hypercube was cut."))
    assert system([Component(f"c{i}", 0.5, 2) for i in range(13)]).availability() == pytest.approx(0.8**13, rel=1e-9)


def test_a_grid_too_large_to_cut_is_iterated(monkeypatch):
    monkeypatch.setattr(dissection, "ELIMINATION_ENTRIES", 0)
    monkeypatch.setattr(long_run, "eliminate", lambda _: None)
    lines = [axis(14, 1, 2)] * 3
    expected = reduce(np.kron, map(balance, lines))
    assert Chain.from_matrix(grid(*lines)).steady_state().array == pytest.approx(expected, rel=1e-8, abs=0)


def test_an_answer_that_does_not_balance_is_not_given(monkeypatch):
    line = axis(40, 1, 10)
    wrong = balance(line) * line.sum(axis=1)
    wrong[-1] *= 1.001
    monkeypatch.setattr(long_run, "_attempts", lambda _: iter([wrong / wrong.sum()]))
    with pytest.raises(NotConverged):
        Chain.from_matrix(line).steady_state()


@pytest.mark.parametrize("error", [NotConverged, MemoryError])
def test_a_time_is_reached_by_steps_where_the_long_run_cannot_be_found(monkeypatch, error):
    def fail(*_):
        raise error("No long run.")

    monkeypatch.setattr(transient, "long_run", fail)
    chain = system([Component(f"c{i}", 0.5, 2) for i in range(12)])
    assert chain.availability(100) == pytest.approx(0.8**12, rel=1e-8)


def test_a_policy_on_a_grid_costs_the_gamblers_mean_time():
    walk = grid(axis(80, 0.25, 0.25), axis(50, 0.25, 0.25))
    onward = transient.one_step(walk)[50:-50][:, 50:-50]
    place = np.repeat(np.arange(1, 79), 50)
    assert policy_iteration.solve(onward, np.ones(3900)) == pytest.approx(2 * place * (79 - place), rel=1e-10)


def test_a_policy_that_never_ends_in_floating_point_is_refused():
    with pytest.raises(NotConverged, match="could not be solved"):
        policy_iteration.solve(sparse.csr_array([[0, 1.0], [1.0, 0]]), np.ones(2))


@pytest.mark.parametrize(("up", "expected"), [(1e-4, 1e236 / (1 - 1e-4) ** 2), (1e-9, np.inf)])
def test_a_mean_time_to_failure_near_and_beyond_the_largest_number(up, expected):
    chain = Chain.from_matrix(grid(axis(60, up, 1), axis(50, 1, 1)), down=[str(state) for state in range(2950, 3000)])
    assert chain.mttf() == pytest.approx(expected, rel=1e-10)


def test_absorption_after_a_time_beyond_the_largest_number_is_refused():
    with pytest.raises(NotConverged, match="so long"):
        Chain.from_matrix(grid(axis(60, 1e-9, 1), axis(50, 1, 1))).absorption(["2950", "2999"])
