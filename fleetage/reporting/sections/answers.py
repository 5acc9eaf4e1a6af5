"""Each command's answer in words and tables: what the terminal prints and the report leads with."""

from datetime import date

from fleetage.errors import counted
from fleetage.fleet.strata import SIZE_TRAIT
from fleetage.forecasting.backtest import Backtest
from fleetage.reporting.document import Block, Grid, KeyFigures, Paragraph, labelled
from fleetage.reporting.names import model_name
from fleetage.reporting.rates import rate_unit, size_unit
from fleetage.reporting.words import figures, number, percent, short, span, twelve_months, units, year_name
from fleetage.workflows.results.result import Result, analysis_of

_LISTED_GROUPS = 15
_UNDATED = "The input has no dates, so all change comes from units growing older, and from their renewal."


def first_year(what: str, start: date) -> str:
    months = twelve_months(start)
    return f"{what} in {months}" if months.isdecimal() else f"{what}, {months}"


def key_figures(result: Result) -> KeyFigures:
    headline, level = result.summary["headline"], percent(result.summary["settings"]["level"], 0)
    start = analysis_of(result).reading.history.as_of
    labels = {
        "next_year": first_year("Failures", start),
        "ten_years": f"Failures over {counted(headline['ten_years']['years'], 'year')}",
        "peak": f"Failures at the peak ({year_name(headline['peak']['year'], start)})",
    }
    if headline["horizon"]["years"] == 1:
        labels = {"next_year": labels["next_year"]}
    return KeyFigures(
        [
            (
                label,
                units(headline[key]["failures"]),
                f"{level} range: {span(headline[key]['low'], headline[key]['high'])}",
            )
            for key, label in labels.items()
        ]
    )


def trust(result: Result) -> Paragraph:
    own = result.summary["trust"]
    return labelled(f"Trust: {own['grade']}.", own["verdict"])


def movement(result: Result) -> Paragraph:
    change = result.summary["change"]
    return labelled("Why it moves.", why_it_moves(change) if change else _UNDATED)


def assumptions(result: Result) -> list[str]:
    summary = result.summary
    decade = summary["headline"]["ten_years"]
    retiring = f" About {units(decade['retirements'])} retire over {counted(decade['years'], 'year')}."
    retirement = summary["retirement"] + retiring * (decade["retirements"] >= 0.5)
    return [text for text in (summary["lives"]["evidence"], retirement, summary["best"]["reason"]) if text]


def why_it_moves(change: dict[str, float]) -> str:
    def signed(value: float) -> str:
        return "0" if abs(value) < 0.005 * change["forecast"] else f"{'+' if value > 0 else '−'}{units(abs(value))}"

    held, recently = "", counted(max(change["recent_years"], 1), "year")
    if abs(change["held"] - change["forecast"]) > 0.005 * change["forecast"]:
        held = f" Without the trend it would be {units(change['held'])}."
    parts = f"{signed(change['ageing'])} from ageing, {signed(change['renewal'])} from renewal and changes in the fleet"
    if min(change["ageing"], -change["renewal"]) > change["forecast"]:
        parts = f"{signed(change['ageing'] + change['renewal'])} from ageing and renewal together"
    return (
        f"Failures averaged {units(change['recent'])} a year over the last {recently}, "
        f"and are forecast at {units(change['forecast'])} a year over the next {counted(change['years'], 'year')}: "
        f"{parts}, and {signed(change['level'])} from the general trend and those years' luck.{held}"
    )


def retirements_answer(result: Result) -> list[Block]:
    summary, level = result.summary, percent(result.summary["settings"]["level"], 0)
    start = analysis_of(result).reading.history.as_of
    totals = {
        first_year("Retirements", start) if over["years"] == 1 else f"Retirements over {over['years']} years": over
        for over in summary["headline"].values()
    }
    return [
        KeyFigures(
            [
                (label, units(f["retirements"]), f"{level} range: {span(f['retirements_low'], f['retirements_high'])}")
                for label, f in totals.items()
            ]
        ),
        Paragraph(
            f"{summary['lives']['evidence']} If some of them were failures, name their reason with --failed-if; if "
            "all were, add --on-failure replace."
        ),
        Paragraph(summary["retirement"]),
    ]


def group_table(result: Result) -> list[Block]:
    groups = sorted(result.summary["best"].get("groups", []), key=lambda group: -group["units"])
    if len(groups) < 2:
        return []
    header = ["Group", "Units", "Mean age", "Failures seen", "Rate now"]
    unit = rate_unit(analysis_of(result))
    rows = [
        [
            short(g["group"]),
            number(g["units"]),
            f"{g['mean_age']:.1f}",
            number(g["failures_seen"]),
            figures(g["rate"] * unit.scale),
        ]
        for g in groups[:_LISTED_GROUPS]
    ]
    if "forecast" in result.tables:
        table, years = result.tables["forecast"], result.summary["headline"]["ten_years"]["years"]
        ends = table[(table.model == "best") & (table.year == table.year.min() + years - 1)].set_index("group")
        header += [f"Failures in {counted(years, 'year')}", "Range"]
        for row, group in zip(rows, groups, strict=False):
            end = ends.loc[group["group"]]
            row += [units(end.cumulative), span(end.cumulative_low, end.cumulative_high)]
    rest = f" The {len(rows)} largest of {len(groups)} groups are shown." if len(groups) > len(rows) else ""
    note = f"The rate is failures a year {unit.label}. Groups with few failures lean on the others."
    if analysis_of(result).reading.history.assets.sized and not size_unit(analysis_of(result)):
        note += " For rates per 100 km, say what the sizes are in with --size-unit."
    return [Grid(header, rows, note=note + rest)]


def covariate_table(result: Result) -> list[Block]:
    rows = [
        [
            short(e["covariate"]),
            short(e["level"]) if e["level"] else f"for each {figures(e['per'])} more",
            f"× {e['factor']:.2f}",
        ]
        if e["covariate"] != SIZE_TRAIT
        else ["Size", "twice as large", f"× {e['factor']:.2f}"]
        for e in result.summary["best"].get("covariates", [])
    ]
    return [Grid(["Trait", "Where it is", "Effect on the rate"], rows, labels=2)] if rows else []


def backtest_answer(backtest: Backtest, level: float) -> list[Block]:
    scores, years = backtest.scores, counted(backtest.years, "year")
    best, naive = scores["best"], scores["naive"]
    verdict = "so on this fleet that simple rule did better" if backtest.naive_wins else "so the forecast did better"
    rows = [
        [
            model_name(model),
            percent(s.error),
            f"{s.bias:+.1%}",
            "–" if s.covered is None else f"{s.covered} of {s.origins}",
            percent(s.capture, 0),
        ]
        for model, s in scores.items()
    ]
    return [
        Paragraph(
            f"The whole forecast was made again from {counted(best.origins, 'past date')}, each time from earlier "
            f"data only, and compared with the next {years}. It missed the total by {percent(best.error)} on average. "
            f"Repeating the last {years} missed by {percent(naive.error)}, {verdict}.",
            leads=True,
        ),
        Grid(
            ["Method", "Mean miss", "High or low", f"Inside {percent(level, 0)} range", "On its worst tenth"],
            rows,
            note=f"The last column is the share of {backtest.counted} on the tenth ranked worst. Chance is 10%.",
        ),
    ]


def study_answer(result: Result) -> list[Block]:
    errors = result.tables["study"].pivot(index="states", columns="uniformity", values="error")
    rows = [[str(states), *(percent(row[u]) for u in (0, 0.5, 1))] for states, row in errors.iterrows()]
    return [
        Paragraph(
            "The error of the plain chain against the exact forecast, as its states grow in number and as the fleet "
            "is blended towards one with the same number of units at every age."
        ),
        Grid(["States", "Your fleet", "Half-way to uniform", "Uniform fleet"], rows),
    ]
