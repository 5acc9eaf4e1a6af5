import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fleetage
from benchmarks.calibration import trial
from fleetage.workflows.example import AS_OF, OBSERVED_FROM, Truth, example_fleet
from tests.support.fleets import aggregates, weibull_fleet
from tests.support.results import series, warned


def forecast(fleet, assets=None, **settings):
    assets = fleet.assets if assets is None else assets
    return fleetage.forecast(
        assets, fleet.failures, **{**fleet.window, "years": 10, "states": 1, "report": False, **settings}
    )


def test_best_follows_the_truth_and_its_intervals_cover():
    trials = pd.DataFrame(map(trial, range(1000, 1036)))
    assert trials.error.mean() < 0.06
    assert 0.87 < trials["yearly coverage"].mean() < 0.94
    assert 0.85 < trials["ten-year coverage"].mean() < 0.96


def test_groups_get_their_own_rate_and_add_up():
    fleet = weibull_fleet(0, 4000, groups={"good": 0.4, "bad": 2.5})
    result = forecast(fleet, retire_at=60)
    assert series(result, "best", group="bad").sum() / series(result, "best", group="good").sum() == pytest.approx(
        6.25, rel=0.15
    )
    table = result.tables["forecast"].set_index(["group", "model", "year"])[["failures", "retirements", "in_service"]]
    pd.testing.assert_frame_equal(table.loc["good"] + table.loc["bad"], table.loc["all"])


def test_a_group_with_no_failures_borrows_from_the_fleet():
    fleet = weibull_fleet(0, 2000)
    rare = pd.DataFrame({"asset_id": ["r1", "r2", "r3"], "installed": "2019-01-01", "group": "rare"})
    result = forecast(fleet, pd.concat([fleet.assets.assign(group="usual"), rare]))
    assert series(result, "best", group="rare").sum() == pytest.approx(3 * (15**2 - 5**2) / 900, rel=0.3)


def test_a_bad_vintage_is_not_mistaken_for_ageing():
    fleet = weibull_fleet(0, 6000, shape=1, scale=40, effect=lambda age, _: np.where(age > 32, 5.0, 1.0))
    result, truth = forecast(fleet), fleet.expected(10).sum()
    assert series(result, "weibull").sum() > 1.3 * truth
    assert series(result, "best").sum() == pytest.approx(truth, rel=0.06)
    assert "installation eras" in result.summary["best"]["reason"]


def test_best_follows_a_lasting_change_in_the_level():
    fleet = weibull_fleet(0, 8000, shape=1, scale=10)
    halved = fleet.failures[(fleet.failures.date < "2013") | (np.arange(len(fleet.failures)) % 2 == 0)]
    result = fleetage.forecast(fleet.assets, halved, **fleet.window, years=5, states=1, report=False)
    assert series(result, "best").sum() == pytest.approx(fleet.expected(5).sum() / 2, rel=0.12)


def test_covariates_recover_their_effects():
    rng = np.random.default_rng(9)
    load, coast = rng.normal(50, 10, 6000), rng.random(6000) < 0.3
    fleet = weibull_fleet(0, 6000, effect=lambda *_: np.exp(0.04 * (load - 50)) * np.where(coast, 2, 1))
    assets = fleet.assets.assign(load=load, site=np.where(coast, "coast", "inland"))
    by_load, at_coast, inland = forecast(fleet, assets, covariates=["load", "site"]).summary["best"]["covariates"]
    assert np.log(by_load["factor"]) / by_load["per"] == pytest.approx(0.04, abs=0.005)
    assert at_coast["factor"] / inland["factor"] == pytest.approx(2, rel=0.1)


def test_frailty_is_recovered_and_ranks_the_repeat_offenders():
    fleet = weibull_fleet(0, 4000, shape=1, scale=10, frailty=0.8)
    result = forecast(fleet)
    assert result.summary["best"]["frailty_variance"] == pytest.approx(0.8, abs=0.1)
    ranking = result.tables["ranking"]
    assert ranking.expected_failures.is_monotonic_decreasing
    assert ranking.expected_failures.sum() == pytest.approx(series(result, "best")[:5].sum())
    # The gamma posterior: (1 + v n) / (1 + v m) times the 0.5 failures that five years bring.
    bayes = 0.5 * (1 + 0.8 * ranking.past_failures) / (1 + 0.8 * np.minimum(ranking.age, 20) / 10)
    assert ranking.expected_failures.to_numpy() == pytest.approx(bayes.to_numpy(), rel=0.12)
    assert forecast(weibull_fleet(0, 4000, shape=1, scale=10)).summary["best"]["frailty_variance"] == 0


def test_a_short_history_falls_back_on_an_information_criterion():
    summary = forecast(weibull_fleet(0, 3000, log_years=3)).summary
    assert summary["best"]["trial_origins"] == []
    assert "AIC" in summary["best"]["reason"]


def test_a_bare_rate_table_has_poisson_intervals_and_says_so():
    result = fleetage.forecast(*aggregates([1000] * 5, [0.04] * 5), retire_at=5, years=10, level=80, report=False)
    assert warned(result, "no parameter uncertainty")
    for column, mean in (("failures", 200), ("cumulative", 2000)):
        ours = [series(result, "best", f"{column}_{side}")[-1] for side in ("low", "high")]
        assert ours == pytest.approx(stats.poisson.ppf([0.1, 0.9], mean), abs=0.1 * mean**0.5)


def test_intervals_are_seeded_and_shocks_widen_them():
    calm, stormy = (weibull_fleet(0, 5000, shape=1, scale=10, shock=shock) for shock in (0, 0.25))
    high = [series(forecast(calm, seed=seed), "best", "cumulative_high").tolist() for seed in (1, 1, 2)]
    assert high[0] == high[1] != high[2]
    widths = [
        (series(r, "best", "failures_high") / series(r, "best", "failures_low")).mean()
        for r in map(forecast, (calm, stormy))
    ]
    by_chance_alone = np.divide(*stats.poisson.ppf([0.95, 0.05], 500))
    assert by_chance_alone < widths[0] < 1.1 * by_chance_alone
    assert widths[1] == pytest.approx(np.exp(2 * 1.645 * 0.25), rel=0.25)


def test_a_range_holds_its_forecast_however_small():
    result = fleetage.forecast(*aggregates([2], [0.005]), retire_at=2, years=3, report=False)
    assert series(result, "best", "failures_high").tolist() == [1, 1, 1]


def test_a_cycle_in_the_rate_is_not_carried_past_the_data_as_a_trend():
    truth = Truth()
    assets, log = example_fleet(truth)
    result = fleetage.forecast(assets, log, as_of=AS_OF, observed_from=OBSERVED_FROM, states=1, report=False)
    age = (pd.Timestamp(AS_OF) - assets.installed).dt.days / 365.25
    total = (((age + 30) / truth.scale) ** truth.shape - (age / truth.scale) ** truth.shape).sum()
    assert series(result, "best", "cumulative_low")[-1] < total < series(result, "best", "cumulative_high")[-1]


def test_a_forecast_that_runs_far_past_anything_seen_says_so():
    young = weibull_fleet(0, 2000, shape=4, scale=6, oldest=6)
    assert warned(forecast(young, years=30), "Do not use the later years")
    assert not warned(forecast(young, years=2), "Do not use the later years")


def test_ages_younger_than_any_data_get_no_wild_rate():
    table = pd.DataFrame({"age": range(10, 15), "failures": [154, 54, 8, 151, 42], "exposure": [20, 69, 41, 96, 53]})
    result = fleetage.forecast(aggregates([1], [1])[0], table, years=1, report=False)
    assert series(result, "best")[0] < 10 * 154 / 20


def test_failures_that_come_in_batches_widen_the_range_without_breaking_it():
    fleet = weibull_fleet(0, 300, scale=15)
    result = fleetage.forecast(fleet.assets, fleet.failures.assign(count=50), **fleet.window, years=1, report=False)
    low, high = (
        series(result, "best", f"failures_{side}")[0] / (50 * fleet.expected(1)[0]) for side in ("low", "high")
    )
    assert 0.6 < low < 1 < high < 1.6


def test_many_groups_give_the_same_fit_with_sparse_columns(monkeypatch):
    fleet = weibull_fleet(0, 800, groups={f"g{i}": 1 + i % 3 for i in range(6)})
    dense = series(forecast(fleet), "best")
    monkeypatch.setattr("fleetage.fitting.rates.regression._DENSE_ENTRIES", 0)
    assert series(forecast(fleet), "best") == pytest.approx(dense)
