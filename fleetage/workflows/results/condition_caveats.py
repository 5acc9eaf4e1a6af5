"""The warnings of a condition run."""

from collections.abc import Iterator

import numpy as np

from fleetage.arrays import Mask
from fleetage.errors import counted
from fleetage.grading.backtest import scores
from fleetage.grading.checks import excess_reversals
from fleetage.workflows.condition import Condition

_RECENT = 3  # years
_RIVALS = {"last-grade": "keeping the last grade", "count-ratio": "a simple table of past changes"}
MISREAD = "Misread grades inflate the rates: 5% misread each way makes them 27 to 60% too high."


def condition_warnings(run: Condition, rates_given: bool) -> Iterator[str]:
    records, plain = run.fit.records, run.fit.plain
    if records.from_new:
        yield (
            "Nearly every unit has one visit only, so the rates come from its grade against its age. Repairs that were "
            "never recorded then make ageing look slow, perhaps several times too slow, and the two scenarios differ "
            "little. Any failure rates by grade are rough, and tend to be low. Add earlier inspections if you can."
        )
    if names := named_rates(run, plain.unidentified):
        listed = ", ".join(names[:2]) + f" and {len(names) - 2} more (see transitions.csv)" * (len(names) > 2)
        yield (
            f"The data do not identify the rate from grade {listed}: that grade is never seen, or is left too fast to "
            "see. The forecast guesses it. Merge the grade with a neighbour."
        )
    if names := named_rates(run, np.triu(plain.zero)):
        yield (
            f"No unit was seen to worsen from grade {', '.join(names)}, so that rate is fitted as zero. The forecast "
            "counts half a move instead. Go by its range."
        )
    if run.withheld:
        yield (
            f"There is no advice on inspecting or replacing: with no failure rates, reaching grade {run.grades[-1]} "
            "would count as the failure, and no unit was found there. Add a failure log or the table failure_rates, "
            f"or end --grades at {run.grades[records.grade.max()]}."
        )
    yield from _misreading(run)
    yield from _leap_in_failures(run)
    yield from _lost_backtests(run) if run.trials else ()
    if (unseen := int((~run.prospects.seen.visited).sum())) > 0.2 * len(run.prospects.life):
        yield f"{counted(unseen, 'unit')} in service have never been inspected. Their grades follow from age and group."
    if run.fit.failures and records.ages_foretell_failures:
        yield (
            "There is no back-test on failures: the units that were replaced have no age, which would tell the "
            "age-based forecast which ones fail. Give each earlier unit a row in the register."
        )
    elif run.failure_backtest and np.isnan(records.born).mean() > 0.1:
        yield "Many units have no age, which handicaps the age-based forecast in the back-test on failures."
    if rates_given and any(own.seen is not None for own in run.fit.failures.values()):
        yield "The failure rates were fitted to the log, so the table failure_rates is not used."
    if not run.fit.failures and records.events.keys() - {"withdrawn"}:
        yield "No logged failure follows an inspection of its unit, so no failure rates by grade were fitted."
    leaving = run.fit.leaving
    for_good = 0 if leaving is None else leaving.mean(axis=1).max() * (1 - records.rebuilt_share)
    if for_good * np.median(records.pairs.gap) > 0.1:
        yield (
            "Many units leave service from the worst grades before a visit finds them there. The forecast allows for "
            "that, but the plain chain (group all, the mean stays and the model file) does not, and worsens too slowly."
        )


def _misreading(run: Condition) -> Iterator[str]:
    pairs = run.fit.records.revisits
    if reversals := excess_reversals(run.fit.records):
        yield (
            f"Grades seem to be misread: {reversals[0]:,} changes of one grade were undone at the next visit, where "
            f"{reversals[1]:,.0f} would be expected. {MISREAD} Lean on the back-test, or use fewer, wider grades."
        )
        return
    better = (pairs.first - pairs.second)[(pairs.second < pairs.first) & (pairs.first > 1)]
    seldom_thrice = np.sum(pairs.life[1:] == pairs.life[:-1]) < 0.2 * len(pairs.life)
    if seldom_thrice and len(better) > max(0.02 * len(pairs.life), 10) and np.mean(better == 1) > 0.8:
        yield f"Most improvements are by one grade only, and may be misread grades, not repairs. {MISREAD}"


def _lost_backtests(run: Condition) -> Iterator[str]:
    rivals = scores(run.trials)
    chain = rivals.pop("chain")
    rival = min(rivals, key=lambda name: rivals[name].ranked_probability_score)
    if rivals[rival].ranked_probability_score < 0.95 * chain.ranked_probability_score:
        yield f"On your own history, {_RIVALS[rival]} foretold the grades better than the chain. Use it with care."
    rival = min(rivals, key=lambda name: rivals[name].poor_miss)
    if chain.poor_miss > max(0.25, 1.5 * rivals[rival].poor_miss):
        excess = sum(trial.poor_predicted - trial.poor_observed for trial in run.trials if trial.method == "chain")
        yield (
            f"On your own history, the chain put the count of poor units too {'high' if excess > 0 else 'low'}: it "
            f"missed by {chain.poor_miss:.0%}, and {_RIVALS[rival]} by {rivals[rival].poor_miss:.0%}. Go by the range."
        )
    if (chain.covered or 0) < chain.trials / 2:
        yield (
            f"On your own history, the range held the count of poor units only {chain.covered} times in "
            f"{chain.trials}. Take the ranges as too narrow."
        )


def _leap_in_failures(run: Condition) -> Iterator[str]:
    records = run.fit.records
    years = min(_RECENT, records.now - records.watched_from)
    logged = [own for kind, own in records.events.items() if kind != "withdrawn"]
    seen = sum(float(own.count[own.time >= records.now - years].sum()) for own in logged)
    expected = years * float(run.outlooks["as-before"].failures[0, 0, :-1].sum())
    if logged and abs(expected - seen) > max(0.4 * min(expected, seen), 4 * np.sqrt(seen + 1)):
        yield (
            f"The grades foretell {expected / years:,.3g} failures in a year, but the log has {seen / years:,.3g} a "
            "year of late. Check that the file has every inspection, not only the last few."
        )


def named_rates(run: Condition, rates: Mask) -> list[str]:
    return [f"{run.grades[source]} to {run.grades[target]}" for source, target in np.argwhere(rates)]
