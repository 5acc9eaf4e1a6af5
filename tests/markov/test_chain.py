from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, stats

from fleetage import InputError, markov
from fleetage.markov import Chain, Component, Inspection, Outcome, Phases, system


def two_states(failure=0.1, repair=2.0, **options):
    return Chain.from_transitions([("up", "down", failure), ("down", "up", repair)], down="down", **options)


def test_two_states_match_the_closed_forms():
    chain, share = two_states(), 0.1 / 2.1
    assert chain.unavailability(0.7) == pytest.approx(share * -np.expm1(-2.1 * 0.7))
    assert chain.mean_availability(0.7) == pytest.approx(1 - share * (1 + np.expm1(-2.1 * 0.7) / (2.1 * 0.7)))
    assert (chain.mttf(), chain.mttr(), chain.mtbf(), chain.duration("up")) == pytest.approx((10, 0.5, 10.5, 10))
    assert chain.reliability(3) == pytest.approx(np.exp(-0.3))
    assert chain.reward({"down": 40}, {("up", "down"): 7}) == pytest.approx(40 * share + 7 / 10.5)
    assert chain.reward({"up": 1}, time=0.7) == pytest.approx(0.7 * chain.mean_availability(0.7))


def test_a_discrete_wait_is_geometric():
    passage = two_states(0.2, 0.5, kind="discrete").first_passage("down")
    assert (passage.mean, passage.variance) == pytest.approx((5, 20))


def gambler(stake):
    return {stake + 1: 0.4, stake - 1: 0.6} if 0 < stake < 5 else {}


def test_a_reducible_chain_from_rules_matches_the_gamblers_ruin():
    chain, win = (
        Chain.from_rules(2, gambler, kind="discrete", down=lambda stake: stake == 0),
        (1.5**2 - 1) / (1.5**5 - 1),
    )
    assert chain.absorption()["5"] == chain.steady_state()["5"] == pytest.approx(win)
    assert chain.first_passage(["0", "5"]).mean == pytest.approx((2 - 5 * win) / 0.2)
    assert (chain.first_passage("down").probability, chain.mttf()) == pytest.approx((1 - win, np.inf))
    classes = {group.states: group.absorbing for group in chain.classify()}
    assert classes == {("2", "3", "1", "4"): False, ("0",): True, ("5",): True}


def test_a_periodic_class_beside_an_absorbing_state():
    moves = [("start", "a", 0.25), ("start", "end", 0.75), ("a", "b", 1), ("b", "c", 1), ("c", "a", 1)]
    chain = Chain.from_transitions(moves, kind="discrete")
    assert dict(chain.steady_state()) == pytest.approx({"start": 0, "end": 0.75, **dict.fromkeys("abc", 1 / 12)})
    assert [group.period for group in chain.classify()] == [None, 3, 1]


PARTS = [Component(name, 0.1 * (i + 1), 1 + i / 2) for i, name in enumerate("abcde")]


@pytest.mark.parametrize(("crews", "idle", "most"), [(1, False, 5), (2, True, 5), (5, False, 3)])
def test_components_match_the_same_system_written_as_rules(crews, idle, most):
    def is_down(failed):
        return 0 in failed or {1, 2} <= set(failed)

    def moves(failed):
        for i in range(5):
            if i in failed[:crews]:
                yield tuple(j for j in failed if j != i), PARTS[i].repair_rate
            elif i not in failed and len(failed) < most and not (idle and is_down(failed)):
                yield tuple(sorted((*failed, i))), PARTS[i].failure_rate

    built = system(PARTS, down=lambda f: f["a"] | (f["b"] & f["c"]), crews=crews, idle_when_down=idle, max_failed=most)
    by_rules = Chain.from_rules((), moves, down=is_down)
    for measure in ("availability", "mttf", "failure_frequency"):
        assert getattr(built, measure)() == pytest.approx(getattr(by_rules, measure)())
    assert built.point(2)["b+d"] == pytest.approx(by_rules.point(2)["1,3"])


def test_merging_like_units_gives_the_binomial_law_and_respects_classes():
    alike = [Component(f"c{i}", 0.3, 0.7) for i in range(8)]
    merged = system(alike, needed=6).lumped()
    assert merged.steady_state().array == pytest.approx(stats.binom.pmf(range(9), 8, 0.3))
    assert len(system(alike, down=lambda failed: failed["c3"] & failed["c5"]).lumped().states) == 3
    assert len(system(PARTS, needed=3).lumped().states) > 20


@pytest.mark.parametrize("crews", [None, 1])
def test_the_error_of_truncation_is_exact_or_bounded(crews):
    whole = system(PARTS, crews=crews).steady_state()
    beyond = whole.total(["+".join(names) for size in (3, 4, 5) for names in combinations("abcde", size)])
    omitted = markov.omitted_probability(PARTS, 2, crews=crews)
    assert omitted == pytest.approx(beyond) if crews is None else beyond < omitted < 1
    assert abs(system(PARTS, crews=crews, max_failed=2).availability() - whole["all_up"]) <= omitted


def test_phases_match_by_name_freeze_absent_states_and_repeat():
    first = Chain.from_transitions([("a", "b", 0.3), ("b", "c", 0.2)], down="c")
    second = Chain.from_transitions([("b", "a", 0.9)])
    phases = Phases([(first, 2), (second, 1)])
    one, two = np.array([[-0.3, 0.3, 0], [0, -0.2, 0.2], [0, 0, 0]]), np.array([[0, 0, 0], [0.9, -0.9, 0], [0, 0, 0]])
    cycle = linalg.expm(2 * one) @ linalg.expm(two)
    expected = (np.linalg.matrix_power(cycle, 3) @ linalg.expm(2 * one) @ linalg.expm(0.5 * two))[0]
    assert phases.point(11.5).array == pytest.approx(expected)
    assert phases.reliability(11.5) == pytest.approx(1 - expected[2])
    assert phases.point(2)["c"] == phases.point(2.9)["c"] > 0
    moments = np.arange(0.025, 11.5, 0.05)
    assert phases.mean(11.5).array == pytest.approx(np.mean([phases.point(t).array for t in moments], axis=0), rel=1e-4)
    assert phases.mttf() == pytest.approx(3000 * phases.mean_availability(3000))


def test_phases_that_do_not_differ_are_the_chain():
    chain = two_states(0.2, 0.5, kind="discrete")
    phases = Phases([(chain, 2), (chain, 3)])
    for measure in ("availability", "mttf", "mttr"):
        assert getattr(phases, measure)() == pytest.approx(getattr(chain, measure)())


WEAR = Chain.from_transitions([("new", "used", 0.1), ("used", "worn", 0.1), ("worn", "failed", 0.2)], down="failed")


def test_imperfect_repair_matches_a_simulation():
    model = Inspection(WEAR, 4, [Outcome("worn", "new", 0.5), Outcome("worn", "used", 0.3)])
    rng, units = np.random.default_rng(0), 20_000
    state, failures = np.zeros(units, int), 0
    for _ in range(10):
        left = np.full(units, 4.0)
        while (moving := (left := left - rng.exponential(np.array([10, 10, 5])[state])) > 0).any():
            failures += (moving & (state == 2)).sum()
            state = (state + moving) % 3
        state = np.where(state == 2, rng.choice(3, units, p=[0.5, 0.3, 0.2]), state)
    assert model.effective_failure_rate(40) == pytest.approx(failures / units / 40, rel=0.025)


def test_inspections_that_find_nothing_change_nothing():
    model = Inspection(WEAR, 3, [Outcome("worn", "new", 0)])
    assert (model.effective_failure_rate(), model.mttf(), model.steady_state()["worn"]) == pytest.approx(
        (1 / 25, 25, 0.2)
    )


def test_the_cheapest_interval_matches_the_closed_form_for_two_stages():
    # Each inspection leaves the unit new, so one interval is a renewal cycle.
    interval = np.linspace(0.05, 20, 20_000)
    worn_at_end = 0.2 * -np.expm1(-0.25 * interval)
    failures = 0.2 * (0.2 * interval - worn_at_end / 0.25)
    cost = (1 + 5 * worn_at_end + 100 * failures) / interval
    chain = Chain.from_transitions([("new", "worn", 0.05), ("worn", "failed", 0.2)], down="failed")
    best, never = markov.cheapest_inspection(chain, ["worn"], inspection=1, repair=5, failure=100)
    assert (best.interval, best.cost_rate) == pytest.approx((interval[cost.argmin()], cost.min()), rel=1e-3)
    assert (never.limit, never.cost_rate) == (None, pytest.approx(4))
    assert markov.cheapest_inspection(chain, ["worn"], inspection=50, repair=5, failure=100)[0].limit is None


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: two_states(-1), 'from "up" to "down", rate: -1 is negative'),
        (lambda: two_states(np.nan), "finite"),
        (lambda: two_states(initial="upp"), 'unknown state "upp". Did you mean "up"'),
        (lambda: two_states(initial={"up": 0.5}), "add up to 0.5"),
        (lambda: Chain.from_matrix([[0.5, 0.4], [0, 1]], kind="discrete"), 'state "0" add up to 0.9'),
        (lambda: Chain.from_matrix([[-1, 2], [0, 0]]), 'state "0" add up to 1'),
        (lambda: Chain.from_matrix([[0, 1, 2], [0, 1]]), "square"),
        (lambda: two_states(0.1, 0.1, kind="discrete").point(1.5), "whole number of steps"),
        (lambda: system([Component(f"c{i}", 1, 1) for i in range(200)]), r"about 10\^60 states.*max_failed"),
        (lambda: system(PARTS, needed=6), "needed: 6"),
        (lambda: system(PARTS, down=lambda failed: failed["z"]), 'unknown component, "z"'),
        (lambda: Inspection(WEAR, 0, []), "interval"),
        (lambda: Inspection(WEAR, 1, [Outcome("failed", "new")]), "renewed at once"),
        (lambda: Inspection(WEAR, 1, [Outcome("worn", "new", 0.7), Outcome("worn", "used", 0.7)]), "add up to 1.4"),
    ],
)
def test_a_faulty_model_is_refused_by_name(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_endless_rules_stop_at_the_limit(monkeypatch):
    monkeypatch.setattr(markov.building, "MAX_RULE_STATES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 states"):
        Chain.from_rules(0, lambda n: {n + 1: 1.0})
