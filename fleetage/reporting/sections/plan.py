"""The sections of the plan report."""

import numpy as np

from fleetage.reporting.document import Block, Bullets, Grid, Heading, Paragraph
from fleetage.reporting.figures import plan as plan_figures
from fleetage.reporting.figures.chains import state_ages
from fleetage.reporting.sections import plan_answers
from fleetage.reporting.words import money, number, percent, short, span, units
from fleetage.workflows.plan import REFURBISHMENT_SHARE, Plan
from fleetage.workflows.results.result import Result, analysis_of

_LISTED = 10


def plan_sections(result: Result, plan: Plan, new_page: bool) -> list[Block]:
    analysis = analysis_of(result)
    return [
        Heading("Replacement plan", page=new_page),
        *plan_answers.plan_answer(result, plan),
        plan_figures.strategies(result, plan),
        Heading("If the cost of a failure is wrong", level=2),
        plan_answers.sensitivity_table(result),
        Heading("Keep in mind", level=2),
        Bullets([*plan.basis, *_leading_warnings(result, new_page)], small=True),
        Heading("The strategies side by side", page=True),
        Paragraph(
            f"run-to-failure plans no replacement. fixed-age replaces every unit at {plan.fixed_age:g}, and "
            "optimal-age each group at the age that costs least in the long run. budget picks the units and years "
            f"that cost least, with the fleet that is left at the end{_caps(plan)}."
        ),
        plan_answers.strategy_table(result),
        *_group_ages(result),
        *_budgets(result, plan),
        *_first_units(result),
        *_maintenance(plan, assumed=analysis.settings.cost_refurbish is None),
        *_spares(result),
        *_yearly(result, plan),
    ]


def _leading_warnings(result: Result, shown_earlier: bool) -> list[str]:
    shown = [] if shown_earlier else [warning for warning in result.warnings[:3] if len(warning) < 330]
    return shown + (["See also the warnings under Data quality."] if len(result.warnings) > len(shown) else [])


def _caps(plan: Plan) -> str:
    caps = (
        (plan.problem.money, f"{money(plan.problem.money)}"),
        (plan.problem.replacements, f"{plan.problem.replacements:g} planned replacements"),
        (plan.problem.capital[0], f"{', then '.join(map(money, plan.problem.capital))} of capital"),
        (plan.problem.failures, f"{plan.problem.failures:g} failures"),
    )
    limits = [words for limit, words in caps if np.isfinite(limit)]
    return f", under a yearly cap of {' and '.join(limits)}" if limits else " (no cap was given)"


def _group_ages(result: Result) -> list[Block]:
    rows = [
        [
            short(name),
            "never pays" if g["optimal_age"] is None else f"{g['optimal_age']:.1f}",
            money(g["annual_cost"]),
            money(g["run_to_failure_cost"]),
        ]
        for name, g in result.summary["plan"]["groups"].items()
    ]
    header = ["Group", "Best age", "Cost per unit and year", "With no planned replacement"]
    return (
        [Grid(header, rows[:15], note=("summary.json has the other groups." if len(rows) > 15 else ""))]
        if len(rows) > 1
        else []
    )


def _budgets(result: Result, plan: Plan) -> list[Block]:
    if result.tables["budgets"].empty:
        return []
    note = (
        "The curve starts at the least budget that can pay for the failures. It levels off where a further replacement "
        "would cost more than it saves; holding failures down beyond that is a choice, not a saving."
    )
    return [Heading("What a budget buys", level=2), plan_figures.budgets(result, plan), Paragraph(note, small=True)]


def _first_units(result: Result) -> list[Block]:
    table = result.tables["replacements"]
    if table.empty:
        return []
    rows = [
        [
            str(row.year),
            short(row.asset_id or "–", 26),
            short(row.group, 20),
            f"{row.age:.1f}",
            number(row.count),
            money(row.cost),
        ]
        for row in table.head(_LISTED).itertuples()
    ]
    note = "replacements.csv has the whole list. A unit that has failed for good by then drops out of it."
    return [
        Heading("The first units of the budget plan", level=2),
        Grid(["Year", "Asset", "Group", "Age then", "Units", "Cost"], rows, 3, note),
    ]


def _maintenance(plan: Plan, assumed: bool) -> list[Block]:
    policy = plan.maintenance
    rows = [
        [state_ages(policy.chain, k), action, f"{policy.chain.rate[k]:.3g}", money(policy.values[k])]
        for k, action in enumerate(policy.actions)
    ]
    basis = f" ({percent(REFURBISHMENT_SHARE, 0)} of a replacement, assumed: give --cost-refurbish)" if assumed else ""
    note = (
        "For the mean unit on the ageing chain. Refurbishing takes it back one state and costs "
        f"{money(policy.refurbishment)}{basis}."
    )
    cost = "Present cost from here on" if plan.problem.costs.discount else "Cost a year"
    return [
        Heading("Keep, refurbish or replace", level=2),
        Grid(["Ages of the state", "Action", "Failures a year", cost], rows, 2, note),
    ]


def _spares(result: Result) -> list[Block]:
    table, settings = result.tables["spares"], result.summary["settings"]
    years = sorted(set(table.year))
    shown = [years[i] for i in (0, 4, 9, 19) if i < len(years)]
    rows = [
        [short(group), *map(number, part[part.year.isin(shown)].stock)]
        for group, part in table.groupby("group", sort=False)
    ]
    pooled = " The row for all is one stock that serves every group." if len(rows) > 1 else ""
    note = (
        f"The stock that covers the failures in a lead time of {settings['lead_time'] * 12:.3g} months, "
        f"{settings['service_level'] * 100:.4g} times in 100, under the recommended strategy.{pooled}"
    )
    return [Heading("Spares", level=2), Grid(["Group", *map(str, shown)], rows[:13], note=note)]


def _yearly(result: Result, plan: Plan) -> list[Block]:
    table = result.tables["plan"]
    rows = [
        [
            str(r.year),
            units(r.planned_replacements),
            units(r.failures),
            span(r.failures_low, r.failures_high),
            money(r.cost),
            f"{money(r.cost_low)} to {money(r.cost_high)}",
            f"{r.mean_age:.1f}",
        ]
        for r in table[table.strategy == plan.comparison.recommended].itertuples()
    ]
    header = ["Year", "Planned", "Failures", "Range", "Cost", "Range", "Mean age"]
    return [
        Heading(f"Year by year: the {short(plan.comparison.recommended)} strategy"),
        Grid(header, rows, note="plan.csv has every strategy."),
    ]
