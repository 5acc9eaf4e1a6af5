"""The sections of the condition report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fleetage.errors import counted
from fleetage.fleet.history import WHOLE_FLEET
from fleetage.grading.decisions import Decision
from fleetage.reporting import words
from fleetage.reporting.document import Block, Bullets, Contents, Grid, Heading, Paragraph
from fleetage.reporting.figures import condition as figures
from fleetage.reporting.names import MODELS
from fleetage.reporting.rates import rate_unit
from fleetage.reporting.sections import condition_answers as answers
from fleetage.reporting.sections.data import leading_warnings
from fleetage.reporting.words import chance, money, number, percent, short, short_grade, span, units
from fleetage.workflows.condition import Condition
from fleetage.workflows.results.result import Result, analysis_of

_FIRST_PAGE_TEXT = 2400  # characters, of verdicts and warnings together
_WORST_UNITS, _LISTED_RATES = 10, 36
_METHODS = MODELS | {"best": "The forecast from age, with no grades"}
_EVENTS = {"repaired": "Failure, repaired", "fatal": "Failure, fatal", "withdrawn": "Withdrawal"}


def condition_sections(result: Result, run: Condition) -> list[Block]:
    analysis = analysis_of(result)
    return [
        *_first_page(result, run),
        Contents(),
        Heading("The outlook and the worst units"),
        figures.poor_units(run, analysis.years[0], analysis.settings.level),
        *_worst_units(result, run),
        *(_decisions(run, run.decision, analysis.settings.currency) if run.decision else []),
        Heading("The evidence"),
        *_backtest(result),
        Heading("How well does the chain fit?", level=2),
        Paragraph("Each visit is set against what the chain expects from the unit's previous grade.", leads=True),
        figures.observed_and_fitted(run, result.tables["condition-fit"]),
    ]


def condition_annex(result: Result, run: Condition) -> list[Block]:
    return [
        Heading("How units move between grades", level=2),
        figures.chain_diagram(run, result.summary["condition"]),
        *_rates(result),
        *_event_rates(result, run),
        Heading("What the forecast assumes", level=2),
        Bullets(result.summary["condition"]["basis"][len(run.basis) :], small=True),
    ]


def _first_page(result: Result, run: Condition) -> list[Block]:
    verdicts = answers.verdicts(result, run)
    room = _FIRST_PAGE_TEXT - sum(len(verdict.text) for verdict in verdicts) - 40 * len(run.grades)
    standing = (
        "The forecast assumes that duty and the way of grading go on as they have. A repair here is anything that left "
        "a better grade at the next visit. Misread grades make units seem to change faster than they do."
    )
    return [
        Heading("Condition forecast"),
        *answers.key_figures(result, run),
        figures.grades_over_time(run, analysis_of(result).years[0]),
        *verdicts,
        Heading("Keep in mind", level=3),
        Bullets([*leading_warnings(result, room), standing], small=True),
    ]


def _worst_units(result: Result, run: Condition) -> list[Block]:
    years, failing = counted(analysis_of(result).rank_years, "year"), bool(run.fit.failures)
    rows = [
        [
            short(unit["asset_id"], 22),
            short(unit["group"], 16),
            "never seen" if pd.isna(unit["last_grade"]) else short_grade(unit["last_grade"], run.grades, 22),
            *("–" if pd.isna(unit[key]) else f"{unit[key]:.1f}" for key in ("years_since_inspection", "age")),
            chance(unit["chance_poor"]),
            chance(unit["chance_poor_later"]),
            *[number(unit["expected_failures"])] * failing,
        ]
        for unit in result.tables["ranking"].head(_WORST_UNITS).to_dict("records")
    ]
    header = ["Unit", "Group", "Last grade", "Years since", "Age", "Poor now", f"Poor in {years}"]
    lost = ", and a unit lost to a failure counts as poor" * ("fatal" in run.fit.events)
    note = (
        f"Ranked by {'expected failures' if failing else 'the chance of a poor grade now'}. The years ahead assume no "
        f"repairs{lost}. ranking.csv has every unit."
    )
    return [Heading("The worst units", level=2), Grid(header + [f"Failures in {years}"] * failing, rows, 3, note)]


def _rates(result: Result) -> list[Block]:
    table, summary = result.tables["transitions"], result.summary["condition"]
    place = {grade: place for place, grade in enumerate(summary["grades"])}
    table = table[table.group == WHOLE_FLEET]
    table = table.assign(repair=table["to"].map(place) < table["from"].map(place)).sort_values("repair", kind="stable")
    # A fine scale has scores of possible repairs, most of which never happen.
    unlisted = table.repair & (table.status == "zero") & (len(table) > _LISTED_RATES)
    rows = [
        [
            "Repair" if move["repair"] else "Worsening",
            short_grade(move["from"], summary["grades"], 28),
            short_grade(move["to"], summary["grades"], 28),
            {"zero": "at zero", "not identified": "not identified"}.get(move["status"], _rate(move["rate"])),
            _rate(move["standard_error"], 2),
        ]
        for move in table[~unlisted].to_dict("records")
    ]
    notes = [
        f"One chain for the whole fleet, fitted to {counted(summary['pairs'], 'pair')} of successive grades. The "
        "forecast also lets group, age and year shift the rates. transitions.csv has each group's, and "
        "condition-model.toml has this chain for fleetage markov solve.",
        f"Repairs at zero and not listed: {unlisted.sum()}." * bool(unlisted.any()),
        "A rate at zero is a move that the visits give no sign of." * bool(summary["rates_at_zero"]),
        "The visits cannot settle a rate that is not identified, so the forecast and the model file guess it."
        * bool(summary["rates_not_identified"]),
    ]
    header = ["Move", "From", "To", "Rate a year", "Standard error"]
    return [Heading("The rates", level=2), Grid(header, rows, 3, " ".join(filter(None, notes)))]


def _rate(rate: float, count: int = 3) -> str:
    return "–" if pd.isna(rate) else words.figures(rate, count)


def _event_rates(result: Result, run: Condition) -> list[Block]:
    if "grade-rates" not in result.tables:
        return []
    unit = rate_unit(analysis_of(result))
    rows = [
        [
            _EVENTS[own["event"]],
            short_grade(own["grade"], run.grades),
            _rate(own["rate"] * (100 if own["event"] == "withdrawn" else unit.scale)),
            _rate(own["standard_error"] * (100 if own["event"] == "withdrawn" else unit.scale), 2),
            "given" if pd.isna(own["events"]) else units(own["events"]),
            number(own["exposure"]),
        ]
        for own in result.tables["grade-rates"].to_dict("records")
    ]
    note = f"Failure rates are {unit.label}. " * bool(run.fit.failures)
    note += "Withdrawals are per 100 units. " * ("withdrawn" in run.fit.events)
    if any(own.seen is not None for own in run.fit.events.values()):
        note += (
            "The grade is unseen between visits, so each event is shared among the grades that its unit may have been "
            "in. A grade with few events leans on its neighbours."
        )
    return [
        Heading("Failure rate by grade" if run.fit.failures else "Withdrawals by grade", level=2),
        Grid(["Event", "Grade", "Rate a year", "Standard error", "Events", "Years watched"], rows, 2, note),
    ]


def _backtest(result: Result) -> list[Block]:
    if not (backtest := result.summary["condition"]["backtest"]):
        return []
    level = percent(analysis_of(result).settings.level, 0)
    rows = [
        [
            _METHODS[name],
            f"{own['ranked_probability_score']:.4f}",
            percent(own["poor_miss"], 0),
            "–" if own["covered"] is None else f"{own['covered']} of {own['trials']}",
        ]
        for name, own in backtest["methods"].items()
    ]
    lead = (
        f"The chain was fitted again at the start of {', '.join(map(str, backtest['origins']))}, each time to earlier "
        "data only, and scored on the visits of later years."
    )
    note = "The error on grades is the ranked probability score: 0 is perfect, and lower is better."
    return [
        Heading("How well would this have done?", level=2),
        Paragraph(lead, leads=True),
        Grid(["Method", "Error on grades", "Mean miss on poor units", f"Inside {level} range"], rows, note=note),
        _poor_counts(result.tables["condition-backtest"]),
        *_failure_backtest(backtest["failures"]),
    ]


def _poor_counts(trials: pd.DataFrame) -> Grid:
    predicted = trials.pivot(index=["origin", "year"], columns="method", values="poor_predicted")
    rows = [
        [
            str(own["origin"]),
            str(own["year"]),
            number(own["visits"]),
            number(own["poor_observed"]),
            units(own["poor_predicted"]),
            span(own["low"], own["high"]),
            *(units(predicted[rival][own["origin"], own["year"]]) for rival in ("last-grade", "count-ratio")),
        ]
        for own in trials[trials.method == "chain"].to_dict("records")
    ]
    header = ["From", "Year", "Visits", "Found poor", "This forecast", "Its range", "Last grade", "Past changes"]
    return Grid(header, rows, 2, "Poor units among those visited in each year: as found, and as each method foretold.")


def _failure_backtest(backtest: Mapping[str, Any] | None) -> list[Block]:
    if not backtest:
        return []
    rows = [
        [_METHODS.get(name, name), percent(own["error"]), f"{own['bias']:+.1%}", percent(own["capture"], 0)]
        for name, own in backtest["models"].items()
    ]
    note = (
        f"Total failures over {counted(backtest['years'], 'year')}, from the grades known at each date. "
        "The last column is the share of failures on the worst-ranked tenth of the fleet. Chance is 10%."
    )
    return [Grid(["Method, on failures", "Mean miss", "High or low", "On its worst tenth"], rows, note=note)]


def _decisions(run: Condition, decision: Decision, currency: str) -> list[Block]:
    blocks: list[Block] = [Heading("What to do")]
    if decision.inspections:
        rules = [
            [
                "Never inspect" if rule.act_at is None else short_grade(rule.act_at, run.grades, 40),
                "–" if rule.interval is None else answers.interval_in_words(rule.interval),
                money(rule.yearly_cost, currency),
                _rate(100 * rule.failure_rate),
            ]
            for rule in decision.inspections
        ]
        note = (
            "For a mean unit in the long run, with no discount, cheapest first (Vatn's model). An inspection is taken "
            "to read the grade rightly, and the unit to be replaced at once; refurbishing is not an option here."
        )
        blocks.append(
            Grid(
                ["Replace from grade", "Inspect every", "Cost a year", "Failures a year per 100 units"],
                rules,
                note=note,
            )
        )
    actions = [
        [short_grade(own.grade, run.grades, 40), own.action, money(own.value, currency)] for own in decision.actions
    ]
    value = "Present value of all future costs" if decision.discounted else "Cost a year in the long run"
    note = "For a mean unit whose grade is known once a year, without the cost of inspecting it."
    note += " To refurbish makes it one grade better." * any(own.action == "refurbish" for own in decision.actions)
    note += " With no discount, the grade that it starts in makes no lasting difference." * (not decision.discounted)
    note += " Reaching the worst grade counts as the failure." * decision.worst_is_failure
    basis = [*run.basis, "These rules take the place of the repairs that were seen in the past."]
    return [*blocks, Grid(["Grade", "Action", value], actions, 2, note), Bullets(basis, small=True)]
