"""Failure modes, minimal cuts and no return from down, against closed forms and states listed one by one."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm, null_space

from fleetage import InputError, markov
from fleetage.markov import Chain, Component, Mode, Phases, system
from tests.support.results import ROOT

RATES = {
    "a": {"a.x": (0.1, 2), "a.y": (0.3, 1)},
    "b": {"b": (0.2, 3)},
    "c": {"c.x": (0.4, 5), "c.y": (0.1, 1), "c.z": (0.2, 4)},
}
PARTS = [
    Component("a", modes=[Mode("x", 0.1, 2), Mode("y", 0.3, 1)]),
    Component("b", 0.2, 3),
    Component("c", modes=[Mode("x", 0.4, 5), Mode("y", 0.1, 1), Mode("z", 0.2, 4)]),
]
CUTS = ["a.x", "b+c.x", "b+c.y", "b+c.z"]


def down(failed):
    return failed["a.x"] | (failed["b"] & failed["c"])


def listed(crews, most):
    """The states' names, and the generator."""
    states = [s for s in product(*([None, *modes] for modes in RATES.values())) if 3 - s.count(None) <= most]
    generator = np.zeros((len(states),) * 2)
    for i, state in enumerate(states):
        for turn, place in enumerate(place for place, fault in enumerate(state) if fault):
            j = states.index((*state[:place], None, *state[place + 1 :]))
            failure, repair = RATES["abc"[place]][state[place]]
            generator[j, i], generator[i, j] = failure, repair * (turn < crews)
    return ["+".join(filter(None, s)) or "all_up" for s in states], generator - np.diag(generator.sum(axis=1))


def steady(crews, most):
    names, generator = listed(crews, most)
    vector = null_space(generator.T)[:, 0]
    return dict(zip(names, vector / vector.sum(), strict=True))


@pytest.mark.parametrize(("crews", "most"), [(3, 3), (1, 3), (2, 2), (3, 1)])
def test_modes_match_the_states_listed_one_by_one(crews, most):
    model = system(PARTS, down=down, crews=crews, max_failed=most)
    assert dict(model.steady_state()) == pytest.approx(steady(crews, most))


@pytest.mark.parametrize(("crews", "most"), [(3, 3), (1, 3), (3, 2)])
def test_minimal_cuts_have_the_whole_systems_probabilities(crews, most):
    model, whole = system(PARTS, down=down, crews=crews, max_failed=most), steady(crews, 3)
    assert model.minimal_cuts() == pytest.approx({cut: whole[cut] for cut in CUTS})
    assert 0 < model.minimal_cut_bound() < model.unavailability()
    names, generator = listed(crews, 3)
    assert model.minimal_cut_bound(0.7) == pytest.approx(expm(0.7 * generator)[0, [*map(names.index, CUTS)]].sum())


def test_a_component_that_is_never_repaired_is_in_every_lasting_cut():
    model = system([Component("a", 1, 0), Component("b", 1, 3), Component("c", 1, 1)], needed=2)
    assert model.minimal_cuts() == pytest.approx({"a+c": 3 / 8, "a+b": 1 / 8, "b+c": 0})


def test_what_truncation_omits_with_modes():
    for crews in (3, 1):
        beyond = sum(chance for name, chance in steady(crews, 3).items() if "+" in name)
        omitted = markov.omitted_probability(PARTS, 1, crews=crews)
        assert omitted == pytest.approx(beyond) if crews == 3 else beyond < omitted < 1


def test_no_return_keeps_each_down_state_apart():
    moves = [("up", "a", 0.1), ("up", "b", 0.3), ("a", "up", 0.5), ("a", "b", 0.2), ("b", "up", 0.9)]
    for kind, working in (("continuous", np.exp(-1.2)), ("discrete", 0.6**3)):
        chain = Chain.from_transitions(moves, kind=kind, down=["a", "b"], initial={"up": 0.8, "a": 0.2})
        expected = [0.8 * working, 0.2 + 0.2 * (1 - working), 0.6 * (1 - working)]
        for model in (chain, Phases([(chain, 2)])):
            assert model.point_no_return(3).array == pytest.approx(expected)


FILE = """kind = "continuous"
merge = true
down = ["lost"]
components = [{ name = "r", count = 3, modes = [
  { name = "x", failure_rate = 1, repair_rate = 8 }, { name = "y", failure_rate = 1, repair_rate = 8 }] }]
[conditions]
two = { at_least = 2, of = ["r.x"] }
lost = { any = ["two"] }
"""


def test_a_merged_file_has_the_binomial_bound_and_prints_it(cli, write):
    figures = markov.solve(write("m.toml", FILE))
    assert (figures["unavailability"], figures["minimal_cut_bound"]) == pytest.approx((0.028, 3 * 0.1**2 * 0.8))
    printed = cli("markov", "solve", "m.toml", "--time", "1").out
    assert all(words in printed for words in ("Minimal-cut lower bound", "0.024", "r_1.x+r_2.x", "no return from down"))


def test_a_sweep_appends_the_bound_to_its_released_columns(write):
    path = write("m.toml", FILE.replace("= 8", '= "repair"') + "[parameters]\nrepair = 1")
    (row,) = markov.sweep(path, "repair", [8])
    assert list(row.items())[-2:] == [("minimal_cut_bound", pytest.approx(0.024)), ("minimal_cut_count", 3)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('["r.x"]', '["r.z"]', 'conditions.two names an unknown component, mode or condition, "r.z"'),
        ('["r.x"]', '["lost"]', "not defined above it"),
        ("at_least = 2", "at_least = 4", "4 of 3"),
        ("at_least = 2, ", "", "at_least together with of"),
        ("count = 3", "count = 3, failure_rate = 1", "give either failure_rate and repair_rate, or"),
        ('"y"', '"x"', "listed twice"),
        ('down = ["lost"]', "", "none of them is used"),
        ("merge = true", "needed = 2", "not both"),
        ("two = ", "r = ", "a component has that name"),
    ],
)
def test_a_faulty_system_file_is_refused_by_name(write, old, new, words):
    with pytest.raises(InputError, match=words):
        markov.load(write("m.toml", FILE.replace(old, new)))


def test_generation_rejection_has_the_class_sizes_of_the_appendix(write):
    text = (ROOT / "configs/markov/generation-rejection.toml").read_text().replace("merge = true", "")
    # With every state equally likely, a class's probability counts its states.
    figures = markov.solve(
        write("m.toml", text.replace("repair_rate = 0", "repair_rate = 1")), parameters={"one": 1, "zero": 1}
    )
    assert [81 * measures["probability"] for measures in figures["classes"].values()] == pytest.approx([34, 13, 0, 34])


@pytest.mark.parametrize("order", [1, -1])
def test_a_fault_with_no_repair_takes_no_crew(order):
    components = [Component("lamp", 0.1, 0), Component("pump", 0.1, 10)][::order]
    assert system(components, crews=1, down=lambda failed: failed["pump"]).availability() == pytest.approx(10 / 10.1)


HIDDEN = """kind = "continuous"
components = [{ name = "relay", failure_rate = 0.1, repair_rate = 0 }]
[inspection]
interval = 2
outcomes = [%s]
"""


def test_a_down_state_that_an_inspection_looks_for_lasts_until_then(write):
    found = markov.solve(write("m.toml", HIDDEN % '{ from = "relay", to = "all_up" }'))
    assert (found["availability"], found.get("warnings")) == (pytest.approx(-np.expm1(-0.2) / 0.2), None)
    (warning,) = markov.solve(write("m.toml", HIDDEN % ""))["warnings"]
    assert '"relay"' in warning and "renewed at once" in warning
