"""Under pandas 3's string type, text reaches Arrow as large_string."""

import csv

import pandas as pd
import pytest

import fleetage
from tests.support.fleets import weibull_fleet
from tests.support.panels import inspected_fleet

NAMES = ["Iron, cast", '=HYPERLINK("x")']


@pytest.fixture(autouse=True)
def _pandas_3():
    with pd.option_context("future.infer_string", True):
        yield


def groups_in(path):
    with path.open(newline="", encoding="utf-8") as file:
        return {row["group"] for row in csv.DictReader(file)} - {"all"}


@pytest.mark.parametrize(
    ("command", "files"),
    [
        ("forecast", ["forecast", "ranking"]),
        ("plan", ["spending", "spares"]),
        ("condition", ["condition", "transitions"]),
    ],
)
def test_a_comma_is_quoted_and_a_formula_stays_text(command, files, tmp_path):
    groups = dict.fromkeys(NAMES, 1.0)
    if command == "condition":
        fleet = inspected_fleet(0, 150, groups=groups, years=5)
        tables, settings = [fleet.assets], fleet.settings
    else:
        fleet = weibull_fleet(0, 300, groups=groups)
        tables, settings = fleet.tables, fleet.window | {"cost_planned": 1e6, "cost_repair": 1, "report": False}
    tables = [table.astype("str") for table in tables]
    fleetage.write(getattr(fleetage, command)(*tables, **settings, years=2), tmp_path)
    for name in files:
        assert groups_in(tmp_path / f"{name}.csv") == {NAMES[0], "'" + NAMES[1]}
