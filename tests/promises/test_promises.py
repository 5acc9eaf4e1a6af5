"""Programs written against a release keep working, and what it stored still opens. See docs/compatibility.md."""

import json
import tomllib

import pytest

import fleetage
from fleetage import markov
from tests.promises import interface
from tests.promises.interface import STORED

RELEASED = json.loads((STORED / "interface.json").read_text())
SOLUTIONS = json.loads((STORED / "solutions.json").read_text())


@pytest.mark.parametrize("part", ["flags", "config keys", "model keys", "python"])
def test_nothing_that_was_released_has_gone(part):
    assert sorted(set(RELEASED[part]) - set(interface.declared()[part])) == []


@pytest.mark.parametrize("run", interface.RUNS)
def test_every_released_file_column_and_key_is_still_written(run, tmp_path):
    assert sorted(set(RELEASED[run]) - set(interface.results(run, tmp_path))) == []


@pytest.mark.parametrize("name", ["fleet.toml", "every-key.toml"])
def test_a_released_config_opens_whole(name):
    path = STORED / "fleet" / name
    summary, stored = fleetage.check(config=path).summary, tomllib.loads(path.read_text(encoding="utf-8"))
    # assets.csv has 400 rows, of which 40 are in the south.
    assert (summary["records"]["assets_read"], summary["records"]["assets_used"]) == (400, 360)
    stored.pop("out", None)
    for side in ("assets", "failures"):
        del stored[side]["file"]
    assert_holds(summary["settings"], json.loads(json.dumps(stored, default=str)))


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_released_model_file_gives_the_figures_that_it_gave(name):
    assert_holds(json.loads(json.dumps(markov.solve(STORED / "models" / name, time=10))), SOLUTIONS[name])


def assert_holds(now, then, path=""):
    """`now` has all that `then` has, with the same values. It may have more."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{path}.{key} has gone"
            assert_holds(now[key], value, f"{path}.{key}")
    elif isinstance(then, list):
        for place, (one, other) in enumerate(zip(now, then, strict=True)):
            assert_holds(one, other, f"{path}[{place}]")
    else:
        assert now == (pytest.approx(then, rel=1e-4, abs=1e-12) if isinstance(then, float) else then), path
