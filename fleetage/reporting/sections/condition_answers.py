"""The answer of a condition run in words: what the terminal prints and the report leads with."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import pandas as pd

from fleetage.errors import counted
from fleetage.grading.decisions import LONGEST_INTERVAL, SHORTEST_INTERVAL, Decision
from fleetage.reporting.document import Block, KeyFigures, Paragraph, labelled
from fleetage.reporting.sections.answers import first_year
from fleetage.reporting.words import money, percent, short_grade, span, units
from fleetage.workflows.condition import Condition
from fleetage.workflows.results.result import Result, analysis_of

_METHODS = {
    "chain": "this forecast",
    "last-grade": "assuming that the last grade persists",
    "count-ratio": "a simple table of past changes of grade",
    "condition": "this forecast",
    "best": "the forecast without grades",
}


def condition_answer(result: Result, run: Condition) -> list[Block]:
    return [*key_figures(result, run), *verdicts(result, run)]


def key_figures(result: Result, run: Condition) -> list[Block]:
    analysis, headline = analysis_of(result), result.summary["condition"]["headline"]
    history, level = analysis.reading.history, percent(analysis.settings.level, 0)
    before, without = headline["as-before"], headline["no-repairs"]
    now, later = before["poor_now"], before["poor_later"]

    def figures(key: str, labelled: Mapping[str, Mapping[str, float]]) -> KeyFigures:
        return KeyFigures(
            [(name, units(f[key]), f"{level} range: {span(f['low'], f['high'])}") for name, f in labelled.items()]
        )

    lead = (
        f"Of the {counted(history.units_in_service, 'unit')} in service on {history.as_of.day} {history.as_of:%B %Y}, "
        f"the poor ones number about {units(now['units'])}. In {counted(later['year'] - now['year'], 'year')}, expect "
        f"{units(later['units'])} if repairs go on as before, and {units(without['poor_later']['units'])} with none. "
        f"Poor means {_from_grade(run.grades, run.poor_from)}."
    )
    lead += " No unit's grade was ever seen to improve." * (result.summary["condition"]["improving_share"] == 0)
    lead += " In both cases a unit lost to a failure is replaced by a new one." * ("fatal" in run.fit.events)
    poor = {
        "Poor now": now,
        f"Poor in {later['year']}, repairs as before": later,
        f"Poor in {later['year']}, no repairs": without["poor_later"],
    }
    blocks: list[Block] = [Paragraph(lead), figures("units", poor)]
    if failures := before["failures_later"]:
        years = counted(failures["years"], "year")
        failing = {
            first_year("Failures", history.as_of): before["failures_next_year"],
            f"Failures in {years}, as before": failures,
            f"Failures in {years}, no repairs": without["failures_later"],
        }
        blocks.append(figures("failures", failing))
    return blocks


def verdicts(result: Result, run: Condition) -> list[Paragraph]:
    """Why the forecast moves, how far to trust it, and what to do."""
    backtest = result.summary["condition"]["backtest"]
    texts = ["Trust: untested. Too few units were inspected again and again to try the forecast on your own history."]
    if backtest:
        texts = [_on_grades(backtest, result.tables["condition-backtest"])]
        texts += [_on_failures(backtest["failures"])] if backtest["failures"] else []
    if run.decision:
        texts.append(_recommendation(run.grades, run.decision, analysis_of(result).settings.currency))
    labels = ("Trust: untested.", "How far to trust it:", "What to do:")
    return [_why(result), *(labelled(next(filter(text.startswith, labels), ""), text) for text in texts)]


def _why(result: Result) -> Paragraph:
    summary = result.summary["condition"]
    years, improving = summary["years_to_worst"], summary["improving_share"]
    text = "Units worsen one grade at a time."
    if years:
        text = f"Left unrepaired, a unit takes about {units(years)} years from the best grade to the worst."
    if improving:
        text += f" Repairs work against that: {percent(improving, 0)} of return visits found a better grade."
    return labelled("Why it moves.", text)


def _on_grades(backtest: Mapping[str, Any], trials: pd.DataFrame) -> str:
    methods, winner, on_count = backtest["methods"], backtest["winner"], backtest["winner_on_poor_count"]
    score = {name: own["ranked_probability_score"] for name, own in methods.items()}
    rival = min((name for name in score if name != "chain"), key=lambda name: score[name])
    loser = rival if winner == "chain" else "chain"
    on_grades = (
        f"{_METHODS[winner]} {'narrowly ' * (score[winner] > 0.95 * score[loser])}wins, with an error of "
        f"{score[winner]:.3f} against {score[loser]:.3f} for {_METHODS[loser]}"
    )
    if f"{score[winner]:.3f}" == f"{score[loser]:.3f}":
        on_grades = f"this forecast ties with {_METHODS[rival]}, at an error of {score[winner]:.3f}"
    missed = f"On the number of poor units, {_METHODS[on_count]} wins: it missed by "
    missed += f"{percent(methods[on_count]['poor_miss'], 0)} on average"
    if on_count != "chain":
        missed += f", and this forecast by {percent(backtest['poor_miss'], 0)}"
    return (
        f"How far to trust it: the forecast was made again from {counted(len(backtest['origins']), 'past date')} and "
        f"checked against later inspections, beside two simpler methods. On each unit's grade, {on_grades}. {missed}."
        f"{_leaning(trials[trials.method == 'chain'])} The range held the real number in {backtest['covered']} of "
        f"{counted(backtest['trials'], 'check')}."
    )


def _leaning(trials: pd.DataFrame) -> str:
    """A mean miss does not say which way to allow for it."""
    excess = trials.poor_predicted - trials.poor_observed
    if len(excess) < 3 or not ((excess > 0).all() or (excess < 0).all()):
        return ""
    return f" This forecast was too {'high' if excess.iloc[0] > 0 else 'low'} every time."


def _on_failures(backtest: Mapping[str, Any]) -> str:
    own, best, naive = (backtest["models"][name] for name in ("condition", "best", "naive"))
    text = (
        f"On total failures over {counted(backtest['years'], 'year')}, {_METHODS[backtest['winner']]} wins: the miss "
        f"was {percent(own['error'])} with grades and {percent(best['error'])} without."
    )
    if naive["error"] < min(own["error"], best["error"]):
        text += f" Repeating the last years' count beat both, at {percent(naive['error'])}."
    if own["capture"] is None or best["capture"] is None:
        return text
    verb = "win" if own["capture"] > best["capture"] else "do not win"
    return (
        f"{text} For picking the units that fail, grades {verb}: "
        f"the worst-ranked tenth had {percent(own['capture'], 0)} of the failures with them and "
        f"{percent(best['capture'], 0)} without."
    )


def _recommendation(grades: tuple[str, ...], decision: Decision, currency: str) -> str:
    """The two answers rest on different terms, and may name different grades, so each states its own."""
    advice = f"if each unit's grade is known every year, {_actions(grades, decision)}."
    if decision.inspections:
        advice = f"{_inspecting(grades, decision, currency)} If instead{advice.removeprefix('if')}"
    proxy = " No failure rates are known, so reaching the worst grade counts as the failure."
    return f"What to do: {advice}{proxy * decision.worst_is_failure}"


def _inspecting(grades: tuple[str, ...], decision: Decision, currency: str) -> str:
    best, never = decision.inspections[0], next(rule for rule in decision.inspections if rule.act_at is None)
    uninspected = money(never.yearly_cost, currency)
    if best.act_at is None or best.interval is None:
        return f"inspecting to replace worn units does not pay. Without it, a unit costs {uninspected} a year."
    return (
        f"inspect every {interval_in_words(best.interval)}, and replace units found at "
        f"{_from_grade(grades, grades.index(best.act_at))}. In the long run a unit then costs "
        f"{money(best.yearly_cost, currency)} a year, against {uninspected} if the fleet were left to decay "
        "for good, which is not today's cost."
    )


def _actions(grades: tuple[str, ...], decision: Decision) -> str:
    """Neighbouring grades that share an action are named as one stretch."""
    stretches = [
        (action, [_name(own.grade, grades) for own in stretch])
        for action, stretch in groupby(decision.actions, lambda own: own.action)
    ]
    if len(stretches) == 1:
        return "keep it in every grade"
    return "; ".join(
        f"{action} it at " + (f"grade {names[0]}" if len(names) == 1 else f"grades {names[0]} to {names[-1]}")
        for action, names in stretches
    )


def interval_in_words(years: float) -> str:
    """The search has limits, and an interval at one of them is only a bound."""
    if years <= SHORTEST_INTERVAL * 1.001:
        return "week or oftener"
    if years >= LONGEST_INTERVAL * 0.999:
        return f"{LONGEST_INTERVAL:.0f} years or more"
    if years < 1:
        return f"{years * 12:.1f} months" if years >= 1 / 6 else f"{years * 365.25:.0f} days"
    return f"{years:.1f} years"


def _from_grade(grades: tuple[str, ...], place: int) -> str:
    return f"grade {_name(grades[place], grades, longest=80)}" + " or worse" * (place + 1 < len(grades))


def _name(grade: str, grades: tuple[str, ...], longest: int = 30) -> str:
    return grade if grade.isdecimal() else f'"{short_grade(grade, grades, longest)}"'
