"""Inspected models against closed forms, and against matrices that are written out here and solved with scipy."""

import numpy as np
import pytest
from scipy.linalg import expm

from fleetage import InputError, markov
from fleetage.markov import Chain, Component, Inspection, Outcome, PhaseType
from tests.support.results import ROOT

WEAR = [("new", "worn", 0.01), ("worn", "failed", 0.02)]
REPAIRED = Chain.from_transitions([*WEAR, ("failed", "new", 0.1)], down="failed")


def over_one_interval(size, rates, interval):
    """exp(Q interval), and its integral."""
    block = np.zeros((2 * size, 2 * size))
    for source, target, rate in rates:
        block[source, target] += rate
        block[source, source] -= rate
    block[:size, size:] = np.eye(size)
    return np.hsplit(expm(block * interval)[:size], 2)


def inspection_matrix(size, found):
    matrix = np.eye(size)
    for source, target, chance in found:
        matrix[source, target] += chance
        matrix[source, source] -= chance
    return matrix


def long_run(size, rates, found, interval):
    """The shares of time, and the probabilities just before an inspection."""
    step, spent = over_one_interval(size, rates, interval)
    start = np.linalg.matrix_power(step @ inspection_matrix(size, found), 4096)[0]
    return start @ spent / interval, start @ step


def test_a_listed_repair_is_honoured_in_every_measure():
    rates = [(0, 1, 0.01), (1, 2, 0.02), (2, 0, 0.1)]
    shares, seen = long_run(3, rates, [(1, 0, 0.7)], 26)
    step, spent = over_one_interval(3, rates[:2], 26)
    cycle = step @ inspection_matrix(3, [(1, 0, 0.7)])
    figures = markov.solve(ROOT / "configs/markov/inspection-with-repair.toml")
    assert figures["availability"] == pytest.approx(0.97172, abs=5e-6)
    expected = {
        "unavailability": shares[2],
        "failure_frequency": 0.02 * shares[1],
        "effective_failure_rate": 0.02 * shares[1],
        "mean_down_time": 10,
        "mttf": np.linalg.solve(np.eye(2) - cycle[:2, :2], spent[:2, :2].sum(axis=1))[0],
        "cost_rate": (1 + 20 * 0.7 * seen[1]) / 26 + 200 * 0.02 * shares[1] + 5 * shares[2],
    }
    assert {key: figures[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    assert list(figures["point_no_return"].values()) == pytest.approx(np.linalg.matrix_power(cycle, 10)[0])


def test_the_search_counts_the_time_spent_down():
    def cost(interval):
        shares, seen = long_run(3, [(0, 1, 0.01), (1, 2, 0.02), (2, 0, 0.1)], [(1, 0, 1)], interval)
        return (1 + 20 * seen[1]) / interval + 4 * shares[1] + 5 * shares[2]

    best, never = markov.cheapest_inspection(REPAIRED, ["worn"], inspection=1, repair=20, failure=200, down_time=5)
    assert (never.cost_rate, never.effective_failure_rate, never.unavailability) == pytest.approx(
        (250 / 160, 1 / 160, 1 / 16)
    )
    assert best.cost_rate == pytest.approx(cost(best.interval))
    assert best.cost_rate < min(cost(best.interval * 0.98), cost(best.interval * 1.02))


def test_only_the_down_states_with_no_way_out_are_renewed_at_once():
    moves = [*WEAR, ("failed", "new", 0.1), ("worn", "burnt", 0.005), ("failed", "burnt", 0.03)]
    chain = Chain.from_transitions(moves, down=["failed", "burnt"])
    model = Inspection(chain, 26, [Outcome("worn", "new", 0.7, delay=4), Outcome("failed", "worn", 0.5, delay=2)])
    # 3 and 4 are worn and failed, each awaiting its repair.
    rates = [
        (0, 1, 0.01),
        (1, 2, 0.02),
        (1, 0, 0.005),
        (2, 0, 0.13),
        (3, 2, 0.02),
        (3, 0, 0.255),
        (4, 0, 0.13),
        (4, 1, 0.5),
    ]
    shares = long_run(5, rates, [(1, 3, 0.7), (2, 4, 0.5)], 26)[0]
    assert model.steady_state().array == pytest.approx(np.insert(shares, 3, 0))
    assert model.unavailability() == pytest.approx(shares[2] + shares[4])
    assert model.failure_frequency() == pytest.approx(0.025 * (shares[1] + shares[3]))
    assert model.state_reward({"worn": 3}) == pytest.approx(3 * (shares[1] + shares[3]))
    assert model.state_reward({"worn": 3, "worn awaiting new": 0}) == pytest.approx(3 * shares[1])


def test_a_hidden_failure_lasts_until_it_is_found_but_still_ends_the_first_life():
    chain = Chain.from_transitions([("sound", "hidden", 0.02), ("hidden", "sound", 0)], down="hidden")
    model = Inspection(chain, 2, [Outcome("hidden", "sound")])
    assert model.unavailability() == pytest.approx(1 + np.expm1(-0.04) / 0.04)
    assert (model.mttf(), model.reliability(7)) == pytest.approx((50, np.exp(-0.14)))
    assert model.failure_frequency() == pytest.approx(-np.expm1(-0.04) / 2)


def test_a_listed_repair_in_discrete_time():
    step = np.array([[0.9, 0.1, 0], [0, 0.8, 0.2], [0.4, 0, 0.6]])
    start = np.linalg.matrix_power(step @ step @ inspection_matrix(3, [(1, 0, 0.7)]), 500)[0]
    model = Inspection(Chain.from_matrix(step, kind="discrete", down="2"), 2, [Outcome("1", "0", 0.7)])
    assert model.steady_state().array == pytest.approx((start + start @ step) / 2)
    assert model.mttr() == pytest.approx(2.5)


@pytest.mark.parametrize(("repair", "availability"), [(2, (2 / 2.1) ** 2), (0, 1)])
def test_inspected_components_are_renewed_at_once_only_with_no_repair(repair, availability):
    model = Inspection(markov.system([Component(name, 0.1, repair) for name in "ab"]), 3, [])
    assert (model.availability(), model.failure_frequency()) == pytest.approx((availability, 0.2 * availability))


def test_erlang_stays_match_their_stages_written_out():
    rates = [*((i, i + 1, 0.01) for i in range(4)), (4, 5, 0.03), (5, 6, 0.03), (6, 0, 0.03)]
    shares = long_run(7, rates, [(i, 0, 0.7) for i in (4, 5, 6)], 26)[0]
    figures = markov.solve(ROOT / "configs/markov/inspection-phase-type.toml")
    assert figures["steady_state"] == pytest.approx({"new": shares[:4].sum(), "worn": shares[4:].sum(), "failed": 0})
    assert figures["effective_failure_rate"] == pytest.approx(0.03 * shares[6])


def test_four_stages_as_one_erlang_stay_give_vatns_figures():
    chain = Chain.from_transitions([("new", "worn", PhaseType.erlang(400, 4)), ("worn", "failed", 0.01)], down="failed")
    rates = [Inspection(chain, 26, [Outcome("worn", "new", 0.7, delay)]).effective_failure_rate() for delay in (0, 4)]
    assert rates == pytest.approx([4.719052732e-4, 5.413941567e-4], rel=1e-9)
    policies = markov.cheapest_inspection(chain, ["worn"], inspection=1, repair=20, failure=200)
    assert (policies[0].limit, policies[1].cost_rate) == ("worn", pytest.approx(200 / 500))


def test_a_phase_type_time_runs_on_through_a_delay():
    moves = [WEAR[0], ("worn", "failed", PhaseType.erlang(50, 2)), ("failed", "new", PhaseType.erlang(10, 2))]
    model = Inspection(Chain.from_transitions(moves, down="failed"), 26, [Outcome("worn", "new", 0.7, delay=8)])
    # 1 and 2 are worn, 3 and 4 failed, 5 and 6 waiting.
    rates = [(0, 1, 0.01), (1, 2, 0.04), (2, 3, 0.04), (3, 4, 0.2), (4, 0, 0.2)]
    rates += [(5, 6, 0.04), (6, 3, 0.04), (5, 0, 1 / 8), (6, 0, 1 / 8)]
    shares = long_run(7, rates, [(1, 5, 0.7), (2, 6, 0.7)], 26)[0]
    assert model.steady_state().array == pytest.approx(np.add.reduceat(shares, [0, 1, 3, 5]))


def test_an_outcome_to_the_same_state_is_block_replacement():
    chain = Chain.from_transitions([("up", "failed", PhaseType.erlang(2, 2))], down="failed")
    model = Inspection(chain, 1.5, [Outcome("up", "up")])
    renewals = 1.5 / 2 + np.expm1(-2 * 1.5) / 4  # the renewal function of two stages at rate 1
    assert (model.effective_failure_rate(), model.repair_rate()) == pytest.approx((renewals / 1.5, 1 / 1.5))


def test_a_named_clock_runs_on_through_a_repair():
    life = PhaseType.erlang(10, 3)
    moves = [("clean", "dirty", 1), ("clean", "failed", life, "age"), ("dirty", "failed", life, "age")]
    model = Inspection(Chain.from_transitions(moves, down="failed"), 1, [Outcome("dirty", "clean")])
    assert (model.mttf(), model.effective_failure_rate()) == pytest.approx((10, 0.1))


def test_what_would_be_ignored_is_refused():
    with pytest.raises(InputError, match="would count as a failure"):
        Inspection(REPAIRED, 1, [Outcome("worn", "failed")])
    with pytest.raises(InputError, match="names a clock"):
        Chain.from_transitions([("a", "b", 1.0, "age")])


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("inspection-with-repair", ", down_time = 5", "", "no price on that"),
        ("inspection-with-repair", 'to = "new", rate', 'to = "nwe", rate', 'no way out of "nwe"'),
        ("inspection-with-repair", "repair = 0.1", "repair = 0.1\ncrews = 2", 'Nothing uses "crews"'),
        ("inspection-phase-type", "time = 520", "rewards = { failed = -9 }", 'reward on "failed" is never paid'),
    ],
)
def test_what_a_file_says_to_no_effect_is_pointed_out(tmp_path, name, old, new, words):
    text = (ROOT / f"configs/markov/{name}.toml").read_text().replace("search =", "# search =")
    for content, warned in ((text, False), (text.replace(old, new), True)):
        (tmp_path / "m.toml").write_text(content)
        assert (words in " ".join(markov.solve(tmp_path / "m.toml").get("warnings", ()))) == warned
