import numpy as np
import pytest
from scipy import stats

from fleetage import InputError, markov
from fleetage.markov import Chain, PhaseType
from tests.support.results import ROOT

TIMES = np.array([3.0, 0.1, 1.0, 8.0])


def test_erlang_is_a_gamma_distribution():
    ours, theirs = PhaseType.erlang(6, 4), stats.gamma(4, scale=1.5)
    assert ours.pdf(TIMES) == pytest.approx(theirs.pdf(TIMES))
    assert ours.cdf(TIMES) == pytest.approx(theirs.cdf(TIMES))
    assert [ours.moment(k) for k in (1, 2, 3)] == pytest.approx([theirs.moment(k) for k in (1, 2, 3)])
    assert (ours.cdf(-1), ours.pdf(-1)) == (0, 0)


def test_the_named_families_match_their_closed_forms():
    slow, fast = np.exp(-0.5 * TIMES), np.exp(-2 * TIMES)
    both = (2 * slow - 0.5 * fast) / 1.5
    assert PhaseType.hypoexponential([0.5, 2]).cdf(TIMES) == pytest.approx(1 - both)
    assert PhaseType.hyperexponential([0.3, 0.7], [0.5, 2]).cdf(TIMES) == pytest.approx(1 - 0.3 * slow - 0.7 * fast)
    assert PhaseType.coxian([0.5, 2], [0.4]).cdf(TIMES) == pytest.approx(1 - 0.6 * slow - 0.4 * both)


def test_samples_of_a_general_time_follow_its_distribution():
    time = PhaseType([0.2, 0.8, 0], [[-3, 1, 1], [0.5, -1, 0.2], [0, 2, -2.5]])
    sample = time.sample(40_000, seed=0)
    assert (sample[:, None] <= TIMES).mean(axis=0) == pytest.approx(time.cdf(TIMES), abs=0.008)
    assert sample.mean() == pytest.approx(time.initial @ np.linalg.solve(-time.generator, np.ones(3)), rel=0.02)


@pytest.mark.parametrize("sd", [0.5, 1.3, 2.5, 4.9, 5, 20])
def test_moments_are_matched_exactly(sd):
    time = PhaseType.from_moments(5, sd)
    assert (time.mean, time.variance) == pytest.approx((5, sd**2))


def test_em_recovers_a_time_with_two_humps():
    rng = np.random.default_rng(0)
    sample = np.where(rng.random(20_000) < 0.7, rng.gamma(3, 0.5, 20_000), rng.gamma(5, 3, 20_000))
    fitted, grid = PhaseType.fit(sample, 8), np.linspace(0.2, 30, 40)
    assert fitted.mean == pytest.approx(sample.mean())
    assert fitted.cdf(grid) == pytest.approx(
        0.7 * stats.gamma.cdf(grid, 3, scale=0.5) + 0.3 * stats.gamma.cdf(grid, 5, scale=3), abs=0.012
    )


@pytest.mark.parametrize("shape", [0.6, 1, 2, 3.7, 8])
def test_a_weibull_time_is_approximated(shape):
    truth, levels = stats.weibull_min(shape, scale=80), np.linspace(0.02, 0.98, 25)
    time = PhaseType.weibull(shape, 80)
    assert time.mean == pytest.approx(truth.mean())
    assert time.cdf(truth.ppf(levels)) == pytest.approx(levels, abs=0.015)


def test_the_spare_matches_renewal_theory_and_reports_the_users_states():
    figures = markov.solve(ROOT / "configs/markov/spare-delivery.toml")
    failure = 0.2 / 12
    # A cycle starts with each order. The second transformer lasts through the delivery with this chance:
    lasts = (1 + failure * 12 / 50) ** -50
    assert list(figures["steady_state"]) == ["spare_in_store", "spare_on_order", "waiting"]
    assert figures["unavailability"] == pytest.approx((12 - (1 - lasts) / failure) / (12 + lasts / failure))
    assert figures["failure_frequency"] == pytest.approx((1 - lasts) / (12 + lasts / failure))


def test_two_clocks_in_one_state_run_independently():
    times = {"a": PhaseType.erlang(4, 3), "b": PhaseType.hyperexponential([0.5, 0.5], [1, 0.2])}
    moves = [("both", "b left", times["a"], "a"), ("both", "a left", times["b"], "b")]
    moves += [(f"{clock} left", "done", time, clock) for clock, time in times.items()]
    assert Chain.from_transitions(moves).point(3)["done"] == pytest.approx(
        stats.gamma.cdf(3, 3, scale=4 / 3) * (1 - (np.exp(-3) + np.exp(-0.6)) / 2)
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PhaseType([1, 0], [[-1, 1], [1, -1]]), "never ends"),
        (lambda: PhaseType([0.5, 0.4], -np.eye(2)), "add up to 0.9"),
        (lambda: PhaseType.erlang(1, 10**9), "from 1 to 500"),
        (lambda: PhaseType.from_moments(12, 0.01), "more than 500 phases"),
        (lambda: PhaseType.fit([1, -2], 3), "above zero"),
    ],
)
def test_a_faulty_time_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_move_back_to_the_same_state_starts_its_times_afresh():
    life, renewal = PhaseType.erlang(10, 3), PhaseType.nearly_fixed(5)
    direct = Chain.from_transitions([("up", "up", renewal), ("up", "down", life)], down="down")
    detour = Chain.from_transitions([("up", "shop", renewal), ("shop", "up", 1e12), ("up", "down", life)], down="down")
    assert direct.mttf() == pytest.approx(detour.mttf())
