"""Each command's answer in words and tables: what the terminal prints and the report leads with."""

from fleetage.errors import counted
from fleetage.fitting.curves.life import Life
from fleetage.forecasting.backtest import Backtest
from fleetage.forecasting.effects import AgeEffect
from fleetage.reporting.document import Block, Grid, KeyFigures, Paragraph
from fleetage.reporting.words import number, percent, short, span, units
from fleetage.workflows.fit import Fitted
from fleetage.workflows.results.result import Result

_LISTED_GROUPS = 15


def key_figures(result: Result) -> KeyFigures:
    headline, level = result.summary["headline"], percent(result.summary["settings"]["level"], 0)
    labels = {
        "next_year": f"Failures next year ({headline['next_year']['year']})",
        "ten_years": f"Failures over {counted(headline['ten_years']['years'], 'year')}",
        "peak": f"Failures at the peak ({headline['peak']['year']})",
    }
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


def forecast_answer(result: Result) -> list[Block]:
    summary = result.summary
    decade = summary["headline"]["ten_years"]
    retiring = f" About {units(decade['retirements'])} retire over {counted(decade['years'], 'year')}."
    return [
        key_figures(result),
        Paragraph(summary["trust"]["verdict"]),
        *([Paragraph(why_it_moves(summary["change"]))] if summary["change"] else []),
        Paragraph(summary["lives"]["evidence"]),
        Paragraph(summary["retirement"] + retiring * (decade["retirements"] >= 0.5)),
        Paragraph(summary["best"]["reason"]),
    ]


def why_it_moves(change: dict[str, float]) -> str:
    def signed(value: float) -> str:
        return "0" if abs(value) < 0.005 * change["forecast"] else f"{'+' if value > 0 else '−'}{units(abs(value))}"

    held, recently = "", counted(max(change["recent_years"], 1), "year")
    if abs(change["held"] - change["forecast"]) > 0.005 * change["forecast"]:
        held = f" With the level held where it is today (--trend none), it would be {units(change['held'])}."
    parts = f"{signed(change['ageing'])} from ageing, {signed(change['renewal'])} from renewal and changes in the fleet"
    if min(change["ageing"], -change["renewal"]) > change["forecast"]:
        parts = f"{signed(change['ageing'] + change['renewal'])} from ageing and renewal together"
    return (
        f"Failures averaged {units(change['recent'])} a year over the last {recently}, "
        f"and are forecast at {units(change['forecast'])} a year over the next {counted(change['years'], 'year')}: "
        f"{parts}, and {signed(change['level'])} from the trend in the level and those years' luck.{held}"
    )


def retirements_answer(result: Result) -> list[Block]:
    summary, level = result.summary, percent(result.summary["settings"]["level"], 0)
    figures = {
        "Retirements next year" if over["years"] == 1 else f"Retirements over {over['years']} years": over
        for over in summary["headline"].values()
    }
    return [
        KeyFigures(
            [
                (label, units(f["retirements"]), f"{level} range: {span(f['retirements_low'], f['retirements_high'])}")
                for label, f in figures.items()
            ]
        ),
        Paragraph(
            f"{summary['lives']['evidence']} If some of them were failures, name their reason with --failed-if; if "
            "all were, add --on-failure replace."
        ),
        Paragraph(summary["retirement"]),
    ]


def ageing_verdict(result: Result) -> Paragraph:
    like_for_like = result.summary["best"].get("like_for_like_shape")
    within = f" {AgeEffect(**like_for_like).verdict}" if like_for_like else ""
    return Paragraph(result.summary["ageing"]["verdict"] + within, leads=True)


def curve_table(fitted: Fitted) -> list[Block]:
    curves = fitted.curves
    aic = {name: value for name in curves.fits if (value := curves.aic(name)) is not None}
    rows = []
    for name, fit in curves.fits.items():
        parts = [
            f"{key.replace('_', ' ')} {value:.4g}" + (f" ± {fit.errors[key]:.2g}" if key in fit.errors else "")
            for key, value in fit.parameters.items()
        ]
        behind = number(round(aic[name] - min(aic.values()), 1)) if aic else "–"
        rows.append([name, ", ".join(parts) or f"about {fit.freedom:.1f} free parameters", behind])
    rows += [[name, reason, "–"] for name, reason in curves.refused.items()]
    note = (
        "Curves for the whole fleet, with ages in years; ± is one standard error. AIC weighs fit against "
        "complexity: 0 marks the leader, and a curve more than 10 behind has little support."
    )
    blocks: list[Block] = [Grid(["Curve", "Parameters", "AIC behind"], rows, labels=2, note=note)]
    if len(fitted.kinds) > 1:
        by_kind = [
            [
                kind,
                number(own.table.failures.sum()),
                *map(number, vars(own.weibull.curve).values() if own.weibull else (None, None)),
            ]
            for kind, own in fitted.kinds.items()
        ]
        blocks.append(Grid(["Kind of failure", "Seen", "Weibull shape", "Scale, years"], by_kind))
    if isinstance(life := fitted.attrition.life, Life):
        blocks.append(
            Paragraph(
                f"The register's retirements give a mean life of {life.mean:.3g} years, give or take {life.sd:.3g}."
            )
        )
    return blocks


def group_table(result: Result) -> list[Block]:
    groups = sorted(result.summary["best"].get("groups", []), key=lambda group: -group["units"])
    if len(groups) < 2:
        return []
    header = ["Group", "Units", "Mean age", "Failures seen", "Rate next year"]
    rows = [
        [
            short(g["group"]),
            number(g["units"]),
            number(round(g["mean_age"], 1)),
            number(g["failures_seen"]),
            f"{g['rate']:.3g}",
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
    note = "The rate is failures a year per unit, or per unit of size. Groups with few failures lean on the others."
    return [Grid(header, rows, note=note + rest)]


def covariate_table(result: Result) -> list[Block]:
    rows = [
        [
            short(e["covariate"]),
            short(e["level"]) if e["level"] else f"for each {e['per']:.3g} more",
            f"× {e['factor']:.2f}",
        ]
        for e in result.summary["best"].get("covariates", [])
    ]
    return [Grid(["Covariate", "Value", "Effect on the rate"], rows, labels=2)] if rows else []


def backtest_answer(backtest: Backtest, level: float) -> list[Block]:
    scores, years = backtest.scores, counted(backtest.years, "year")
    best, naive = scores["best"], scores["naive"]
    verdict = "so on this fleet the naive rule did better" if backtest.naive_wins else "so the forecast did better"
    rows = [
        [
            model,
            percent(s.error),
            f"{s.bias:+.1%}",
            "–" if s.covered is None else f"{s.covered} of {s.origins}",
            percent(s.capture, 0),
        ]
        for model, s in scores.items()
    ]
    return [
        Paragraph(
            f"The whole forecast was made again from {counted(best.origins, 'past origin')}, each time from earlier "
            f"data only, and compared with the next {years}. It missed the total by {percent(best.error)} on average. "
            f"Repeating the last {years} (naive) missed by {percent(naive.error)}, {verdict}.",
            leads=True,
        ),
        Grid(
            ["Model", "Mean miss", "Bias", f"Inside {percent(level, 0)} range", "Capture"],
            rows,
            note=f"Capture is the share of {backtest.counted} on the worst-ranked tenth of the fleet. Chance is 10%.",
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
