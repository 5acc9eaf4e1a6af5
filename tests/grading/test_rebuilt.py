"""Registers in which `installed` is the date of the last replacement, while the id and its records go on."""

import numpy as np
import pytest
from scipy import integrate, linalg

import fleetage
from fleetage.errors import InputError
from tests.support.panels import END, generator, inspected_fleet

RATES = np.array([[0, 0.1, 0, 0], [0, 0, 0.12, 0], [0.04, 0, 0, 0.12], [0.15, 0, 0, 0]])


@pytest.fixture(scope="module")
def rebuilt():
    """The fleet, its register, and its replacements as a failure log."""
    fleet = inspected_fleet(0, 3000, RATES)
    last = fleet.assets.asset_id.map(fleet.renewals.groupby("asset_id").date.max())
    register = fleet.assets.assign(installed=last.fillna(fleet.assets.installed))
    return fleet, register, fleet.renewals.query(f"date >= '{END - 16}'")


def true_counts(fleet, years):
    return fleet.today_counts @ linalg.expm(generator(RATES) * years)


def test_replacements_go_on_as_before_and_the_back_test_cannot_foresee_them(rebuilt):
    fleet, register, _ = rebuilt
    summary = fleetage.condition(register, **fleet.settings, years=10, poor_from=3, origins=[2016]).summary["condition"]
    headline, methods = summary["headline"]["as-before"], summary["backtest"]["methods"]
    assert headline["poor_now"]["units"] == pytest.approx(fleet.today_counts[2:].sum(), rel=0.04)
    assert headline["poor_later"]["units"] == pytest.approx(true_counts(fleet, 10)[2:].sum(), rel=0.08)
    # The truth is a plain chain, which count ratios nearly match, so only a leak could beat them by much.
    scores = [methods[name]["ranked_probability_score"] for name in ("chain", "count-ratio")]
    assert scores[0] == pytest.approx(scores[1], rel=0.04)


@pytest.mark.parametrize("on_failure", ["auto", "replace"])
def test_a_failure_on_the_day_of_installation_ended_the_unit_before(rebuilt, on_failure):
    fleet, register, log = rebuilt
    result = fleetage.condition(register, log, **fleet.settings, years=10, origins=[2019], on_failure=on_failure)
    truth = integrate.quad(lambda years: true_counts(fleet, years) @ RATES[:, 0], 0, 10)[0]
    later = result.summary["condition"]["headline"]["as-before"]["failures_later"]
    assert later["failures"] == pytest.approx(truth, rel=0.1)
    assert result.tables["backtest"].observed.min() > 0.8 * (log.date >= "2019").sum()


@pytest.mark.parametrize("on_failure", ["auto", "replace"])
def test_with_no_inspections_such_a_register_is_refused_by_its_cause(rebuilt, on_failure):
    _, register, log = rebuilt
    with pytest.raises(InputError, match="first installed"):
        fleetage.forecast(register, log, on_failure=on_failure, report=False)
