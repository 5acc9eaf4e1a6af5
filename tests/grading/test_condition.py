"""The condition run against R's msm, closed forms, and the truth behind synthetic panels."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

import fleetage
from fleetage.grading.motion import Motion, advance
from fleetage.grading.plain import fit_plain
from fleetage.grading.records import Pairs
from tests.support.panels import END, RATES, generator, inspected_fleet
from tests.support.results import SHARED, needs_shared, warned

FAILING = [0.01, 0.03, 0.1, 0.4]


def condition(fleet, *log, **settings):
    return fleetage.condition(fleet.assets, *log, **(fleet.settings | {"years": 6} | settings))


def matrix(result, column="rate", group="all"):
    table = result.tables["transitions"].query("group == @group")
    values = np.zeros((len(result.summary["condition"]["grades"]),) * 2)
    values[table["from"].astype(int) - 1, table.to.astype(int) - 1] = table[column]
    return values


def by_year(result, scenario, column="units"):
    table = result.tables["condition"].query("group == 'all' and scenario == @scenario")
    return table.pivot(index="year", columns="grade", values=column).to_numpy()


def pairs_of(first, second, gap):
    gap = np.broadcast_to(gap, len(first)) * 1.0
    return Pairs(np.arange(len(first)), 0 * gap, gap, np.array(first), np.array(second))


@needs_shared
def test_ontario_agrees_with_msm_and_beats_the_last_grade():
    folder = SHARED / "ontario-bridges"
    result = fleetage.condition(
        folder / "assets.csv", inspections=folder / "inspections.csv", grades="1,2,3,4,5", years=1, report=False
    )
    summary = result.summary["condition"]
    # R msm 1.7, on all successive pairs.
    assert -2 * summary["log_likelihood"] == pytest.approx(21064.1179, abs=0.01)
    assert np.diag(matrix(result), 1) == pytest.approx([0.311417, 0.508415, 0.058766, 0.056832], rel=1e-3)
    assert np.diag(matrix(result, "standard_error"), 1) == pytest.approx(
        [0.012711, 0.018924, 0.002198, 0.00382], rel=0.01
    )
    assert (summary["rates_at_zero"], round(summary["years_to_worst"])) == (["5 to 2"], 40)
    assert summary["backtest"]["ranked_probability_score"] <= 0.106
    assert summary["backtest"]["methods"]["count-ratio"]["ranked_probability_score"] == pytest.approx(0.103, abs=0.001)
    assert warned(result, "count of poor units too high")


def test_two_grades_have_a_closed_form():
    fit = fit_plain(pairs_of([0] * 100, [1] * 30 + [0] * 70, 2), 2)
    assert (fit.rates[0, 1], fit.errors[0, 1]) == pytest.approx((-np.log(0.7) / 2, np.sqrt(0.3 / 70) / 2), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(30 * np.log(0.3) + 70 * np.log(0.7))


def test_the_fit_is_the_maximum_that_a_matrix_exponential_finds():
    rng, truth = np.random.default_rng(0), np.array([[0, 0.3, 0], [0.1, 0, 0.3], [0.2, 0.1, 0]])
    first, gap = rng.integers(3, size=900), rng.choice([0.5, 2, 9], 900)
    second = [rng.choice(3, p=linalg.expm(generator(truth) * t)[i]) for i, t in zip(first, gap, strict=True)]

    def minus_log_likelihood(logs):
        rates = np.zeros((3, 3))
        rates[truth > 0] = np.exp(logs)
        chances = {t: linalg.expm(generator(rates) * t)[first, second] for t in (0.5, 2, 9)}
        return -sum(np.log(chance[gap == t]).sum() for t, chance in chances.items())

    best, fit = (
        optimize.minimize(minus_log_likelihood, np.log(truth[truth > 0])),
        fit_plain(pairs_of(first, second, gap), 3),
    )
    assert fit.rates[truth > 0] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)


def test_a_grade_that_is_never_seen_or_never_left_is_named():
    skipped = fit_plain(pairs_of([0] * 60 + [2] * 20, [0] * 40 + [2] * 40, 2), 4)
    assert skipped.unidentified[1, 2] and not skipped.unidentified[0, 1]
    assert skipped.zero[2, 3] and skipped.usable_rates[2, 3] == pytest.approx(0.5 / 40)


@pytest.mark.parametrize("years", [0.01, 3, 400])
def test_motion_matches_the_matrix_exponential(years):
    repair, leaving = np.tril(RATES).sum(axis=1), np.array([0, 0, 0.05, 0.3])
    motion = Motion(
        np.append(np.diag(RATES, 1), 0)[:, None],
        repair[:, None],
        np.tril(RATES) / repair.clip(1e-9)[:, None],
        leaving[:, None],
        True,
    )
    renewed = generator(RATES + np.outer(leaving, [1, 0, 0, 0]))
    exact = linalg.expm(np.block([[renewed, np.eye(4)], [np.zeros((4, 8))]]) * years)[:4]
    assert pytest.approx(exact, abs=1e-7) == np.vstack(advance(np.eye(4), motion, years)).T


@pytest.fixture(scope="module")
def large():
    fleet = inspected_fleet(0, 12_000, failing=FAILING)
    return fleet, condition(fleet, fleet.failures, observed_from=f"{END - 16}-01-01", origins=[2019], poor_from=3)


def test_known_rates_are_recovered(large):
    _, result = large
    assert np.diag(matrix(result), 1) == pytest.approx(np.diag(RATES, 1), rel=0.05)
    assert (np.abs(matrix(result) - RATES) <= 3 * matrix(result, "standard_error")).all()
    failing = result.tables["grade-rates"]
    assert (
        np.abs(failing.rate - FAILING) <= 3.5 * failing.standard_error
    ).all() and failing.standard_error.max() < 0.01
    assert all("Same-day repeats" in warning for warning in result.warnings)


@pytest.mark.parametrize(("scenario", "rates"), [("as-before", RATES), ("no-repairs", np.triu(RATES))])
def test_the_forecast_follows_the_true_chain_from_the_true_grades(large, scenario, rates):
    fleet, result = large
    truth = np.array([fleet.today_counts @ linalg.expm(generator(rates) * t) for t in np.arange(0, 6, 0.5)])
    assert by_year(result, scenario) == pytest.approx(truth[::2], rel=0.06)
    assert by_year(result, scenario).sum(axis=1) == pytest.approx(12_000)
    assert by_year(result, scenario, "failures").sum(axis=1) == pytest.approx(truth[1::2] @ FAILING, rel=0.04)
    assert (by_year(result, scenario, "units_low") < truth[::2]).mean() > 0.8
    assert (by_year(result, scenario, "units_high") > truth[::2]).mean() > 0.8


def test_grades_rank_the_units_better_than_age_does(large):
    _, result = large
    ranking, scores = result.tables["ranking"], result.summary["condition"]["backtest"]["failures"]
    assert ranking.expected_failures.is_monotonic_decreasing and set(ranking.last_grade[:100]) == {"4"}
    assert scores["winner_on_capture"] == "condition" and scores["models"]["condition"]["error"] < 0.06


def test_the_back_test_uses_no_grade_from_after_its_origin():
    fleet = inspected_fleet(1, 400)
    later = fleet.inspections.assign(grade=fleet.inspections.grade.where(fleet.inspections.date < "2021", 4))
    trials = [
        condition(fleet, inspections=t, origins=[2018]).tables["condition-backtest"] for t in (fleet.inspections, later)
    ]
    assert trials[0].poor_predicted.tolist() == trials[1].poor_predicted.tolist()
    assert (trials[1].poor_observed == trials[1].visits).all()


def test_groups_shift_the_rates_and_a_tiny_one_leans_on_the_others():
    fleet = inspected_fleet(2, 3000, groups={"slow": 0.5, "fast": 2.0})
    fleet.assets.loc[:1, "group"] = "tiny"
    result = condition(fleet, origins=[2023])
    for group, factor in (("slow", 0.5), ("fast", 2)):
        assert np.diag(matrix(result, group=group), 1) == pytest.approx(factor * np.diag(RATES, 1), rel=0.15)
    assert 0.05 < matrix(result, group="tiny")[0, 1] < 0.8


def test_units_that_fail_for_good_unseen_do_not_slow_the_forecast():
    failing = [0, 0.01, 0.03, 0.5]
    fleet = inspected_fleet(3, 5000, failing=failing, fatal=True, gaps=(2, 5))
    result = condition(fleet, fleet.failures, observed_from=f"{END - 16}-01-01", origins=[2023])
    renewed = generator(RATES + np.outer(failing, [1, 0, 0, 0]))
    truth = np.array([fleet.today_counts @ linalg.expm(renewed * t) for t in range(6)])
    assert by_year(result, "as-before") == pytest.approx(truth, rel=0.15)
    assert matrix(result)[2, 3] < 0.85 * RATES[2, 3] and warned(result, "worsens too slowly")


def test_a_table_of_rates_and_a_unit_never_inspected_by_hand():
    # Of 4,000 units a quarter worsen in two years, and all are seen on the eve of the forecast.
    ids = [f"U{n}" for n in range(4000)]
    visits = pd.DataFrame(
        {"asset_id": ids * 2, "date": ["2021-12-31"] * 4000 + ["2023-12-31"] * 4000}
        | {"grade": ["good"] * 7000 + ["bad"] * 1000}
    )
    assets = pd.DataFrame({"asset_id": [*ids, "unseen"], "installed": [None] * 4000 + ["2022-01-01"]})
    result = fleetage.condition(
        assets, inspections=visits, grades="good,bad", failure_rates={"good": 0, "bad": 2}, years=3, report=False
    )
    ranking, rate = result.tables["ranking"].set_index("asset_id"), -np.log(0.75) / 2
    assert ranking.chance_poor["unseen"] == pytest.approx(0.25, abs=0.005)
    assert ranking.expected_failures.iloc[0] == pytest.approx(6)
    assert ranking.expected_failures["U0"] == pytest.approx(2 * (3 + np.expm1(-3 * rate) / rate), rel=0.06)
    bad = result.tables["condition"].query("grade == 'bad' and scenario == 'as-before'").iloc[2]
    assert bad.units == pytest.approx(1750, rel=0.03)
    # Two visits cannot show that the rates are steady, so the range is wider than chance alone.
    assert bad.units_high - bad.units_low > 3 * np.diff(stats.binom.interval(0.9, 3000, 0.25))


def test_one_visit_a_unit_and_misread_grades_get_their_warnings():
    fleet = inspected_fleet(4, 1500, rates=np.triu(RATES) / 3)
    once = condition(fleet, inspections=fleet.inspections.drop_duplicates("asset_id", keep="last"))
    assert warned(once, "make ageing look slow")
    assert np.diag(matrix(once), 1) == pytest.approx(np.diag(RATES, 1) / 3, rel=0.15)
    assert warned(condition(inspected_fleet(4, 1000, misread=0.05), origins=[2023]), "Misread grades inflate")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"poor_from": "7"}, "poor.from"),
        ({"failure_rates": {"1": 0.1}}, "failure_rates"),
        ({"origins": [1990]}, "Give origins from"),
    ],
)
def test_settings_that_do_not_fit_the_panel_are_refused(settings, message):
    with pytest.raises(fleetage.InputError, match=message):
        condition(inspected_fleet(5, 60), **settings)


def test_a_file_of_each_units_latest_visit_does_not_inflate_the_failures():
    failing = [0, 0.01, 0.03, 0.2]
    fleet = inspected_fleet(6, 3000, rates=np.triu(RATES) / 3, failing=failing, fatal=True)
    latest = fleet.inspections.drop_duplicates("asset_id", keep="last")
    result = condition(fleet, fleet.failures, inspections=latest, observed_from=f"{END - 16}-01-01", years=1)
    # It comes out about a third low, which the warning says.
    assert 0.6 < by_year(result, "as-before", "failures").sum() / (fleet.today_counts @ failing) < 1.25
    assert warned(result, "rough, and tend to be low")


def test_a_grade_that_no_visit_finds_changes_no_other_rate():
    fleet = inspected_fleet(1, 2000)
    plain = matrix(condition(fleet, origins=[2020]))
    gapped = fleet.inspections.assign(grade=fleet.inspections.grade + (fleet.inspections.grade > 2))
    rates = matrix(condition(fleet, inspections=gapped, grades=[1, 2, 3, 4, 5], origins=[2020]))
    assert rates[[0, 1, 3], [1, 2, 4]] == pytest.approx(np.diag(plain, 1), rel=0.1)


def test_no_advice_prices_a_worst_grade_that_no_unit_has_reached():
    costs = {"cost_planned": 1, "cost_failure": 9, "cost_inspection": 0.01}
    result = condition(inspected_fleet(1, 300), grades=[1, 2, 3, 4, 5], origins=[2020], **costs)
    assert result.summary["condition"]["decision"] is None
    assert warned(result, "no advice")
