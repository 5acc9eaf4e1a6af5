"""100 units at each of the ages 0, 5, ..., 45. The expected values are from a separate linear programme."""

import numpy as np
import pandas as pd
import pytest

import fleetage

FLEET = (
    pd.DataFrame({"age": range(0, 50, 5), "count": 100}),
    pd.DataFrame({"age": range(150), "rate": 0.002 * (1 + np.arange(150) / 10) ** 3}),
)


def plan(**settings):
    return fleetage.plan(*FLEET, cost_planned=100, cost_repair=30, discount=0.04, report=False, **settings)


@pytest.mark.parametrize("years", [5, 12, 40])
def test_the_horizon_does_not_change_the_first_years(years):
    table = plan(budget=8000, years=years).tables["plan"].query("strategy == 'budget'")
    assert table.planned_replacements[:5].to_numpy() == pytest.approx([53, 56, 59, 62, 66], abs=1.5)


def test_a_new_type_keeps_its_reliability_after_the_horizon():
    new_type = {"name": "new", "retire_at": "optimal", "rate_factor": 0.3, "cost_factor": 1.15}
    summary = plan(years=10, strategies=[new_type]).summary["plan"]
    assert (summary["recommended"], summary["saving"]) == ("new", pytest.approx(15_882, rel=0.1))
