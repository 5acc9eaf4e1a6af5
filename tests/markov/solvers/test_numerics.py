"""Against 60-digit arithmetic and closed forms, entry by entry: small probabilities keep their digits."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from fleetage.markov import Chain, Component, NotConverged, system
from fleetage.markov.solvers import long_run, transient

mpmath.mp.dps = 60


def relative(expected, tolerance=1e-10):
    return pytest.approx(np.array(expected, float).ravel(), rel=tolerance, abs=1e-250)


@st.composite
def stiff_rates(draw):
    """Irreducible, with rates over twelve orders of magnitude."""
    size, rng = draw(st.integers(2, 6)), np.random.default_rng(draw(st.integers(0, 10**6)))
    links = (rng.random((size, size)) < 0.4) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    return 10 ** rng.uniform(-9, 3, (size, size)) * links * (1 - np.eye(size))


def generator(rates):
    matrix = mpmath.matrix(rates.tolist())
    return matrix - mpmath.diag(list(matrix * mpmath.ones(len(rates), 1)))


@settings(max_examples=40)
@given(stiff_rates())
def test_steady_state_and_first_passage(rates):
    size, exact, chain = len(rates), generator(rates), Chain.from_matrix(rates)
    balance = exact.T
    balance[0, :] = mpmath.ones(1, size)
    assert chain.steady_state().array == relative(list(balance**-1 * mpmath.eye(size)[:, 0]), 1e-12)
    waiting = (-exact[: size - 1, : size - 1]) ** -1
    means = waiting * mpmath.ones(size - 1, 1)
    passage = chain.first_passage(str(size - 1))
    assert [passage.mean, passage.variance] == relative([means[0], 2 * (waiting * means)[0] - means[0] ** 2], 1e-11)


@settings(max_examples=20)
@given(stiff_rates(), st.sampled_from([1e-3, 1.0, 1e4, 1e9]))
def test_point_and_mean_probabilities(rates, time):
    size, chain = len(rates), Chain.from_matrix(rates)
    both = mpmath.zeros(size + 1)
    both[1:, 1:], both[0, 1] = generator(rates) * time, 1  # its exponential holds the integral in row 0
    exact = mpmath.expm(both)
    assert chain.point(time).array == relative(exact[1, 1:].tolist(), 1e-9)
    assert chain.mean(time).array == relative(exact[0, 1:].tolist(), 1e-9)


@pytest.mark.parametrize("steps", [0, 1, 7, 100, 10**6 + 1])
def test_discrete_steps_match_matrix_powers(steps):
    matrix = np.random.default_rng(0).dirichlet(np.ones(4), 4)
    chain = Chain.from_matrix(matrix, kind="discrete")
    assert chain.point(steps).array == relative(np.linalg.matrix_power(matrix, steps)[0], 1e-9)
    if 0 < steps <= 100:
        assert chain.mean(steps).array == relative(
            np.mean([np.linalg.matrix_power(matrix, k)[0] for k in range(steps)], axis=0)
        )


@pytest.mark.parametrize("units", [5, 13])
def test_a_tiny_unavailability_and_its_mttf(units):
    failure = 10 ** (-20 / units)
    chain = system([Component(f"c{i}", failure, 1) for i in range(units)], needed=1)
    down = mpmath.mpf(failure) / (1 + failure)
    weights = [mpmath.binomial(units, k) * down**k * (1 - down) ** (units - k) for k in range(units + 1)]
    mttf = sum(sum(weights[: k + 1]) / (weights[k] * (units - k) * failure) for k in range(units))
    assert [chain.unavailability(), chain.mttf()] == relative([weights[-1], mttf], 1e-9)
    assert [chain.unavailability(2.0)] == relative([(down * (1 - mpmath.exp(-2 * (1 + failure)))) ** units], 1e-9)


def birth_death(size, up, down):
    return sparse.diags_array([np.full(size - 1, up), np.full(size - 1, down)], offsets=[1, -1])


@pytest.mark.parametrize(("size", "up"), [(200, 0.5), (200, 1e3), (50_000, 0.5), (50_000, 0.9999), (50_000, 3.0)])
def test_long_birth_death_chains(size, up):
    weights = np.exp((np.arange(size) - (size - 1) * (up > 1)) * np.log(up))
    steady, expected = Chain.from_matrix(birth_death(size, up, 1.0)).steady_state().array, weights / weights.sum()
    assert steady == pytest.approx(expected, rel=1e-8, abs=1e-140)


def test_a_large_grid_matches_its_product_form():
    one, other = birth_death(70, 0.9, 1.0), birth_death(60, 1e-6, 2e-6)
    weights = np.kron(0.5 ** np.arange(60), 0.9 ** np.arange(70))
    assert Chain.from_matrix(sparse.kronsum(one, other)).steady_state().array == relative(weights / weights.sum(), 1e-9)


@pytest.mark.parametrize("slowness", [1e-3, 1e-13])
def test_parts_that_seldom_exchange_do_not_pass_for_settled(slowness):
    parts = [Component(f"c{i}", 0.2, 1) for i in range(11)] + [Component("slow", slowness, 9 * slowness)]
    chain = system(parts, down=lambda failed: failed["slow"])
    assert chain.unavailability() == pytest.approx(0.1, rel=1e-9)


def test_an_iteration_that_has_not_converged_raises(monkeypatch):
    monkeypatch.setattr(long_run, "eliminate", lambda _: None)
    monkeypatch.setattr(long_run, "eliminate_by_fronts", lambda *_: None)
    monkeypatch.setattr(long_run, "_SWEEP_WORK", 1)
    with pytest.raises(NotConverged, match="did not converge"):
        Chain.from_matrix(birth_death(3000, 1.0, 1.0)).steady_state()


def test_a_large_sparse_chain_over_time_matches_the_poisson_law():
    point = Chain.from_matrix(birth_death(20_000, 3.0, 0.0)).point(1000).array
    assert point[2600:3400] == relative(stats.poisson.pmf(np.arange(2600, 3400), 3000), 1e-8)
    assert point.min() >= 0


def test_a_large_chain_over_a_long_time_stops_once_it_has_settled():
    chain = system([Component(f"c{i}", 0.5, 2) for i in range(12)])
    assert chain.availability(1e5) == pytest.approx(0.8**12, rel=1e-8)


def test_a_large_stiff_chain_is_refused_and_not_guessed(monkeypatch):
    monkeypatch.setattr(transient, "_MOST_WORK", 1e7)
    with pytest.raises(NotConverged, match="too stiff"):
        Chain.from_matrix(birth_death(3000, 1.0, 1.0)).point(1e6)


def two_wells(depth):
    """A line whose middle is 100 ** -depth times as likely as its two ends, which are alike."""
    up = [0.01] * depth + [1] * depth
    return sparse.diags_array([up, up[::-1]], offsets=[1, -1], format="csr")


def test_likely_states_behind_a_valley_are_found_or_the_chain_is_refused():
    assert long_run.stationary(two_wells(150))[[0, -1]] == relative([0.495, 0.495])
    for depth in (165, 200, 2000):
        with pytest.raises(NotConverged, match="floating point"):
            long_run.stationary(two_wells(depth))
