from math import factorial

import numpy as np
import pytest

from fleetage import InputError
from fleetage.markov import Chain, Level, PhaseType, Queue


@pytest.mark.parametrize(("crews", "load"), [(1, 0.5), (3, 0.8), (12, 0.9999)])
@pytest.mark.parametrize("repair", [2.0, PhaseType.hyperexponential([0.4, 0.6], [2, 2])])
def test_m_m_c_matches_erlangs_formula(crews, load, repair):
    offered = crews * load
    queue, full = Queue.with_crews(2 * offered, repair, crews), offered**crews / factorial(crews) / (1 - load)
    empty = 1 / (sum(offered**k / factorial(k) for k in range(crews)) + full)
    assert (queue.load, queue.level(0).sum(), queue.at_least(crews)) == pytest.approx((load, empty, full * empty))
    assert queue.mean_level(above=crews) == pytest.approx(full * empty * load / (1 - load))
    assert queue.level(crews + 5).sum() == pytest.approx(full * empty * (1 - load) * load**5)


@pytest.mark.parametrize("sd", [0.5, 2, 9])
def test_m_g_1_matches_pollaczek_khinchine(sd):
    queue = Queue.with_crews(0.3, PhaseType.from_moments(3, sd))
    assert queue.mean_level() == pytest.approx(0.9 + 0.3**2 * (9 + sd**2) / (2 * (1 - 0.9)))


def test_blocks_match_the_same_queue_cut_off_high_up():
    # Failures come faster in a storm, when the crew is also slower.
    arrivals, repairs, weather = np.diag([0.4, 2.0]), np.diag([1.5, 1.0]), np.array([[0, 0.1], [0.6, 0]])
    queue = Queue(arrivals, weather, repairs, [Level(weather, arrivals, repairs)])
    whole = np.kron(np.eye(300, k=1), arrivals) + np.kron(np.eye(300), weather) + np.kron(np.eye(300, k=-1), repairs)
    levels = Chain.from_matrix(whole).steady_state().array.reshape(300, 2)
    assert queue.level(7) == pytest.approx(levels[7])
    assert queue.reward(per_level=2, by_phase=[0, 5], boundary=[[1, 0]]) == pytest.approx(
        2 * np.arange(300) @ levels.sum(axis=1) + 5 * levels[1:, 1].sum() + levels[0, 0]
    )
    local, rate = weather - np.diag((arrivals + weather + repairs).sum(axis=1)), queue.rate_matrix
    assert arrivals + rate @ local + rate @ rate @ repairs == pytest.approx(np.zeros((2, 2)), abs=1e-13)


@pytest.mark.parametrize("arrivals", [2.0, 2.5])
def test_an_unstable_queue_gets_its_load(arrivals):
    queue = Queue.with_crews(arrivals, 1.0, crews=2)
    assert not queue.stable
    with pytest.raises(InputError, match=f"unstable: its load is {arrivals / 2:g},"):
        queue.mean_level()
