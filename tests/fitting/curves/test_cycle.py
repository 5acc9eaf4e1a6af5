import numpy as np
import pytest

import fleetage
from fleetage.fitting.curves.cycle import decompose, find_cycle
from fleetage.fleet.history import AgeTable
from tests.support.fleets import aggregates

AGE = np.arange(40)
TREND = 0.02 * (1 + AGE / 40)


def bare(rates):
    return AgeTable(rates, np.ones(len(rates)), counted=False)


def noisy(rng, period=None):
    wave = 0.45 * np.sin(2 * np.pi * AGE / period + rng.uniform(0, 7)) if period else 0
    return TREND * (1 + wave) * np.maximum(1 + 0.2 * rng.standard_normal(40), 0)


def test_finds_a_planted_cycle_nine_times_in_ten():
    rng = np.random.default_rng(0)
    found = [
        abs((find_cycle(bare(noisy(rng, period))).period or 0) - period) <= 1 for period in rng.uniform(5, 10, 100)
    ]
    assert sum(found) >= 90


@pytest.mark.parametrize("trend", [TREND, 0.06 * np.exp(-AGE / 2) + 0.01 + 0.1 * (AGE / 40) ** 5])
def test_invents_a_cycle_at_most_one_time_in_ten(trend):
    rng = np.random.default_rng(1)
    assert sum(find_cycle(bare(noisy(rng) * trend / TREND)).period is not None for _ in range(100)) <= 10


def test_zeros_and_gaps_spoil_nothing_and_the_parts_multiply_back():
    rates, exposure = noisy(np.random.default_rng(2), 8), np.full(40, 3000.0)
    exposure[[11, 12, 30]] = 0
    table = AgeTable(np.round(rates * exposure) * (AGE != 0), exposure)
    cycle = find_cycle(table)
    assert cycle.period == pytest.approx(8, abs=0.5)
    parts = decompose(table, cycle)
    assert np.isfinite(parts.trend).all()
    assert np.flatnonzero(np.isnan(parts.observed)).tolist() == [11, 12, 30]
    assert (parts.trend * parts.cycle * parts.noise)[1:11] == pytest.approx(table.rate[1:11])


def test_a_short_series_has_no_cycle():
    table = bare(noisy(np.random.default_rng(3), 5)[:9])
    assert find_cycle(table).period is None
    assert decompose(table, find_cycle(table)) is None


@pytest.mark.parametrize(("amplitude", "first_ages"), [(0.4, [0, 11, 19, 27]), (0, [0, 10, 20, 30])])
def test_states_start_at_the_troughs_or_stay_equal(amplitude, first_ages):
    rates = TREND * (1 - amplitude * np.cos(2 * np.pi * (AGE + 0.5 - 3) / 8))  # troughs at 3, 11, 19, 27, 35
    result = fleetage.forecast(*aggregates([10] * 40, rates), retire_at=40, report=False)
    assert result.tables["chains/chain-cycle-states"].first_age.tolist() == first_ages
    assert (result.summary["cycle"]["period"] is None) == (amplitude == 0)


@pytest.mark.parametrize("failures_an_age", [0.2, 2, 10])
def test_swings_in_exposure_are_not_taken_for_a_cycle(failures_an_age):
    rng, exposure = np.random.default_rng(4), 100 * (1 + 0.6 * np.sin(AGE))
    tables = (AgeTable(rng.poisson(exposure * failures_an_age / 100).astype(float), exposure) for _ in range(50))
    assert sum(find_cycle(table).period is not None for table in tables) <= 5
