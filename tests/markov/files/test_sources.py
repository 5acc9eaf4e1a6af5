"""The worked examples of the source texts, solved from the files in configs/markov.

Each expected value is the text's own, or a separate numpy calculation where the text prints none.
"""

import numpy as np
import pytest

from fleetage import markov
from tests.support.results import ROOT


def solve(name, time=None, **parameters):
    return markov.solve(ROOT / f"configs/markov/{name}.toml", time=time, parameters=parameters)


def near(expected, digits):
    return pytest.approx(expected, abs=0.6 * 10**-digits)


def test_reliawiki_discrete():
    assert list(solve("three-states")["point"].values()) == near([0.5956932748, 0.3530548236, 0.0512519016], 10)


def test_reliawiki_generators():
    figures = solve("two-generators")
    assert list(figures["mean"].values()) == near([0.8279864763, 0.1638617581, 0.0081517656], 10)
    assert figures["mttf"] == pytest.approx(13_000)
    assert (figures["reliability"], figures["unreliability"]) == near((0.1801120864 + 0.0332178698, 0.7866700437), 9)
    assert list(figures["point_no_return"].values()) == near([0.1801120864, 0.0332178698, 0.7866700437], 10)


def test_silva_five_in_parallel():
    figures = solve("five-parallel")
    assert (figures["availability"], figures["reward_rate"]) == near((0.9993232574, 4.3604782314), 10)


def test_silva_workstations():
    assert solve("workstations")["availability"] == near(0.99989999, 8)
    assert solve("workstations")["mttf"] == near(19_992.006, 3)
    assert solve("workstations-unrepaired")["mttf"] == near(9_333.33, 2)


def test_vatn_five_stages():
    figures = solve("five-stages")
    assert (figures["mttf"], figures["mttf_variance"]) == pytest.approx((500, 50_000))


def test_vatn_inspections():
    figures = solve("inspection")
    assert (figures["effective_failure_rate"], figures["mean_failure_rate"]) == near(
        (4.719052732e-4, 4.567341683e-4), 13
    )
    assert solve("inspection", detection=1)["effective_failure_rate"] == near(2.899166987e-4, 13)
    assert solve("inspection-with-delay")["effective_failure_rate"] == near(5.413941567e-4, 13)


def test_a_proof_tested_hidden_failure_matches_its_closed_form():
    assert solve("proof-test")["steady_state"]["hidden_failure"] == pytest.approx(1 + np.expm1(-0.04) / 0.04, rel=1e-11)


@pytest.mark.parametrize(
    ("failures", "repair", "install", "printed"),
    [
        (0.1, 1000, 50, [0.9641, 0.0017, 0.0330, 0.0011]),
        (1, 1000, 50, [0.6744, 0.0155, 0.2310, 0.0791]),
        (1, 1000, 10, [0.6829, 0.0031, 0.2339, 0.0801]),
        (1, 200, 50, [0.9162, 0.0168, 0.0628, 0.0043]),
        (1, 200, 10, [0.9286, 0.0034, 0.0636, 0.0044]),
    ],
)
def test_table_u16_1(failures, repair, install, printed):
    figures = solve("transformer-bank", failures_a_year=failures, repair_hours=repair, install_hours=install)
    assert list(figures["steady_state"].values()) == near(printed, 4)


def test_transformer_bank_frequency_and_duration():
    figures = solve("transformer-bank")
    assert list(figures["steady_state"].values()) == near([0.964143156, 0.0017074688, 0.0330186012, 0.001130774], 9)
    assert figures["failure_frequency"] * 8760 == near(0.2991485272, 10)
    assert figures["mean_down_time"] == near(83.11258, 5)


TABLE_U16_2 = {
    (0.1, 1): "4 4 6 7 7 14 14 15 - -",
    (0.1, 2): "4 4 7 7 7 14 14 15 - -",
    (0.1, 3): "5 - 7 8 8 14 14 15 112 113",
    (0.1, 30): "- - - - - - - - 112 113",
    (0.01, 1): "2 2 3 3 3 4 4 4 - -",
    (0.01, 2): "3 3 4 4 4 5 5 5 - -",
    (0.01, 3): "4 - 5 5 5 5 5 5 15 15",
    (0.01, 30): "- - - - - - - - 33 33",
    (0.001, 1): "2 2 2 2 2 2 2 2 - -",
    (0.001, 2): "3 3 3 3 3 3 3 3 - -",
    (0.001, 3): "4 - 4 4 4 4 4 4 5 5",
    (0.001, 30): "- - - - - - - - 31 31",
}
SIZES_AND_SPREADS = [
    (10, 4),
    (10, 8),
    (35, 4),
    (35, 8),
    (35, 16),
    (100, 4),
    (100, 8),
    (100, 16),
    (1000, 16),
    (1000, 160),
]


@pytest.mark.parametrize(("unavailability", "safe"), TABLE_U16_2)
def test_table_u16_2(unavailability, safe):
    for (size, spread), cell in zip(SIZES_AND_SPREADS, TABLE_U16_2[unavailability, safe].split(), strict=True):
        if cell != "-":
            level = markov.truncation_level(size, unavailability, lambda r, m=spread: min(max((r - safe) / m, 0), 1))
            assert level == int(cell)


def test_generation_rejection_scheme():
    figures = solve("generation-rejection")
    assert figures["states"] == 14
    assert figures["minimal_cut_count"] == 8  # the OR gate either way, or any two AND gates stuck alike
    assert figures["point_minimal_cuts"]["or.zero"] == pytest.approx(
        0.02 / 0.0203 * -np.expm1(-0.0203) * np.exp(-0.0609)
    )
    chances = [figures["classes"][name]["point"] for name in ("C1", "C2", "C3", "C4")]
    assert chances == near([2.968953409e-4, 0.9787673123, 0, 0.0209357924], 10)
    assert chances[0] == near(2.968953409e-4, 13)


@pytest.mark.parametrize(("hidden", "maintenance"), [(0, 0), (0.01, 0), (0.01, 1), (0.002, 12)])
def test_the_standby_transformer_matches_its_balance_equations_solved_by_hand(hidden, maintenance):
    main, standby, main_repair, standby_repair, done = 0.05, 0.08, 12, 10, 365
    # Each state's probability over that of the normal state.
    unseen, maintained = hidden / (main + maintenance), maintenance / (done + main)
    caught_out = maintained * main / done
    into_standby, into_repair = main * (1 + maintained), maintenance * unseen
    fails_on_standby, fails_in_repair = standby / (main_repair + standby), main / (standby_repair + main)
    both = (main * unseen + fails_on_standby * into_standby + fails_in_repair * into_repair) / (
        main_repair * (1 - fails_in_repair) + standby_repair * (1 - fails_on_standby)
    )
    on_standby = (into_standby + standby_repair * both) / (main_repair + standby)
    in_repair = (into_repair + main_repair * both) / (standby_repair + main)
    total = 1 + unseen + maintained + caught_out + both + on_standby + in_repair
    figures = solve("standby-transformer", hidden=hidden, maintenance=maintenance)
    assert figures["unavailability"] == pytest.approx((both + caught_out) / total, rel=1e-12)
    frequency = (both * (main_repair + standby_repair) + caught_out * done) / total
    assert figures["failure_frequency"] == pytest.approx(frequency, rel=1e-12)


def test_seventeen_components():
    assert markov.load(ROOT / "configs/markov/seventeen-components.toml").unavailability() == near(0.0533974, 7)
