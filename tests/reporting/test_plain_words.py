"""The report's units, dates and names, as a planner reads them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import fleetage
from fleetage.errors import FontWarning
from fleetage.reporting import fonts
from fleetage.reporting.document import Paragraph, render
from fleetage.reporting.names import report_title
from fleetage.reporting.rates import rate_unit
from fleetage.reporting.words import figures, twelve_months
from fleetage.workflows.results.result import analysis_of
from tests.support.fleets import weibull_fleet


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (date(2026, 1, 1), "2026"),
        (date(2019, 7, 1), "Jul 2019 to Jun 2020"),
        (date(2023, 3, 15), "15 Mar 2023 to 14 Mar 2024"),
        (date(2024, 2, 29), "29 Feb 2024 to 28 Feb 2025"),
    ],
)
def test_the_first_year_is_named_by_its_real_months(start, words):
    assert twelve_months(start) == words


def test_figures_have_no_exponent():
    assert [figures(value) for value in (7.76e-06, 4.158e13, 3.0)] == ["0.00000776", "41,580,000,000,000", "3.00"]


@pytest.mark.parametrize(
    ("header", "given", "scale", "label"),
    [
        ("Length (m)", None, 100_000, "per 100 km"),
        ("size", "km", 100, "per 100 km"),
        ("size", "feet", 528_000, "per 100 miles"),
        ("size", "MVA", 1000, "per 1,000 MVA"),
        ("size", None, 2000, "per 100 units of average size"),
    ],
)
def test_rates_are_in_the_trades_units(header, given, scale, label):
    counts, rates = pd.DataFrame({"age": [1], "count": [5], header: [20]}), pd.DataFrame({"age": [0, 1], "rate": 0.001})
    unit = rate_unit(analysis_of(fleetage.check(counts, rates, size_unit=given, columns={"assets.size": header})))
    assert (unit.scale, unit.label) == (pytest.approx(scale), label)


@pytest.mark.parametrize(("name", "title"), [("Water_Mains.csv", "Water Mains"), ("assets-2024.csv", "Fleet report")])
def test_the_title_is_not_a_file_name(write, name, title):
    assert report_title(fleetage.check(write(name, "age,count\n1,5\n"))) == title


def test_the_curve_that_the_forecast_uses_follows_the_true_rate():
    fleet = weibull_fleet(0, 4000, shape=2, scale=20)
    table = fleetage.fit(*fleet.tables, **fleet.window, report=False).tables["rate-by-age"].query("5 <= age < 30")
    assert table.best.to_numpy() == pytest.approx(np.diff((np.arange(5, 31) / 20) ** 2), rel=0.1)


def test_a_script_with_no_font_is_named(monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    with pytest.warns(FontWarning, match=r"5 of the characters in your text \(CJK, Thai\)"):
        render("変圧器", "", [Paragraph("ไฟ, Żółć, Ελλάδα")])
