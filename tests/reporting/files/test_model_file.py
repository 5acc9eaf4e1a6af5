import tomllib

import numpy as np
import pytest

from fleetage import markov
from fleetage.reporting.files.model_file import model_file

RATES = np.array([[-1 / 3, 1 / 3, 0], [1e-7, -1e-7 - 1 / 7, 1 / 7], [0.02, 0.05, -0.07]])


@pytest.mark.parametrize(
    "grades", [("1", "2", "3"), ("down", "up", "worn"), ("up", "worn", "down"), ('a "b"', "c\\n'\x7f\n", "dårlig 🔧 #")]
)
def test_the_chain_is_read_back_exactly(tmp_path, grades):
    path = tmp_path / "model.toml"
    path.write_bytes(model_file('The "north"\nfleet', grades, RATES, 2))
    chain = markov.load(path)
    assert tuple(chain.states) == grades
    between = ~np.eye(3, dtype=bool)
    assert (chain.matrix().toarray()[between] == RATES[between]).all()
    assert chain.mttf() == pytest.approx(3 + 7 + 3 * 7e-7, rel=1e-10)  # two stays, and the rare returns to the first
    assert tomllib.loads(path.read_text(encoding="utf-8"))["title"] == 'The "north"\nfleet'
    markov.solve(path)


def test_a_grade_that_nothing_reaches_is_still_a_state(tmp_path):
    path = tmp_path / "model.toml"
    path.write_bytes(model_file("Still", ("good", "poor"), np.zeros((2, 2)), 1))
    assert tuple(markov.load(path).states) == ("good", "poor")
