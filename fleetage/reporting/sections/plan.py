"""The sections of the plan report."""

from itertools import pairwise

import numpy as np

from fleetage.errors import counted
from fleetage.planning.budget.problem import CAP_FLAGS
from fleetage.reporting.document import Block, Bullets, Grid, Heading, Paragraph, labelled
from fleetage.reporting.figures import plan as plan_figures
from fleetage.reporting.sections import answers, plan_answers
from fleetage.reporting.sections.data import leading_warnings
from fleetage.reporting.words import number, percent, short, span, units, year_name
from fleetage.workflows.plan import Plan
from fleetage.workflows.results.result import Result, analysis_of

_LISTED, _GROUPS = 10, 12
_FIRST_PAGE_WARNINGS = 500  # characters
_PLANNED = (
    "Planned is what to expect: the listed units less those that leave first, and later their replacements too. "
    "Capital includes committed work. plan.csv has every strategy."
)


def first_page(result: Result, plan: Plan) -> list[Block]:
    """Of a report that has no forecast of its own."""
    curve = analysis_of(result).settings.curve
    model = f"The plan follows the {curve} curve, as you asked." if curve else result.summary["best"]["reason"]
    model = " ".join(plan.ageing_left_out) or model
    why = labelled("Why it moves.", f"{plan_answers.failures_under_plan(result, plan)} {model}")
    return [
        Heading("Replacement plan"),
        *plan_answers.plan_answer(result, plan),
        plan_figures.strategies(result, plan),
        why,
        *([answers.trust(result)] if "trust" in result.summary else []),
        *_sensitivity(result),
        Heading("Keep in mind", level=3),
        Bullets(
            [
                *[note for note in plan.basis if note not in plan.ageing_left_out][:3],
                *leading_warnings(result, _FIRST_PAGE_WARNINGS),
            ],
            small=True,
        ),
    ]


def plan_sections(result: Result, plan: Plan, after_first_page: bool) -> list[Block]:
    limits, aim = plan_answers.limits(result, plan), "cost" if plan.problem.aim == "cost" else "fail"
    blocks: list[Block] = [
        Heading("The plan in detail" if after_first_page else "The replacement plan", page=not after_first_page)
    ]
    if not after_first_page:
        blocks += [*plan_answers.plan_answer(result, plan), plan_figures.strategies(result, plan)]
    lead = (
        f"Running to failure plans no replacement. The fixed age is {plan.fixed_age:g}, and the best age is the one at "
        f"which each group costs least in the long run. The list picks the units and years that {aim} least"
        f"{f', and keeps to {limits}' * bool(limits)}."
    )
    return [
        *blocks,
        *_first_units(result),
        *_spending(result, plan),
        Heading("The strategies side by side", level=2),
        Paragraph(lead, leads=True),
        plan_answers.strategy_table(result),
        *_group_ages(result, plan),
        *([] if after_first_page else _sensitivity(result)),
        *_budgets(result, plan),
        *_maintenance(result, plan),
        *_spares(result, plan),
        Heading("What the plan assumes", level=2),
        Bullets(plan.basis, small=True),
    ]


def _sensitivity(result: Result) -> list[Block]:
    return [Heading("If the cost of a failure is wrong", level=3), plan_answers.sensitivity_table(result)]


def _group_ages(result: Result, plan: Plan) -> list[Block]:
    money = plan_answers.in_currency(result)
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
        if len(rows) > 1 and any(best and np.isfinite(best.age) for best in plan.comparison.ages)
        else []
    )


def _budgets(result: Result, plan: Plan) -> list[Block]:
    if result.tables["budgets"].empty:
        return []
    note = (
        f"Each point is close to the plan that {CAP_FLAGS[plan.trade_off.cap]} SUM --aim failures gives, under your "
        "other limits. Without that aim the plan is the cheapest, and leaves unspent what does not pay."
    )
    return [Heading("What a budget buys", level=2), plan_figures.budgets(result, plan), Paragraph(note, small=True)]


def _first_units(result: Result) -> list[Block]:
    table, money = result.tables["replacements"], plan_answers.in_currency(result)
    if table.empty:
        return []
    rows = [
        [
            str(row.year),
            short(row.asset_id or "–", 22),
            short(row.group, 18),
            f"{row.age:.1f}" + " *" * bool(row.at_max_age),
            number(row.count),
            money(row.cost),
            money(row.risk_removed),
            number(100 * row.risk_removed_per_cost),
        ]
        for row in table.head(_LISTED).itertuples()
    ]
    note = (
        "Risk removed is the yearly cost of failures that the new unit spares. replacements.csv has the whole list. "
        "A unit that has left by its year drops out of it."
        + " * At the maximum age."
        * bool(table.at_max_age[:_LISTED].any())
    )
    header = ["Year", "Asset", "Group", "Age then", "Units", "Cost", "Risk removed", "Per 100 spent"]
    return [Heading("The first units to replace", level=2), Grid(header, rows, 3, note)]


def _spending(result: Result, plan: Plan) -> list[Block]:
    table, money = result.tables["spending"], plan_answers.in_currency(result)
    table = table[(table.strategy == plan.comparison.recommended) & (table.year < table.year.min() + 5)]
    if not table.capital.any():
        return []
    parts = sorted(table.groupby("group", sort=False), key=lambda part: -part[1].capital.sum())
    rows = [
        [
            short(group, 20),
            *(f"{money(r.capital)} ({units(r.planned_replacements + r.committed)})" for r in part.itertuples()),
        ]
        for group, part in parts[: _GROUPS + 1]
        if part.capital.any()
    ]
    note = "In brackets: the units expected, planned and committed. spending.csv has every group, year and cost."
    return [Heading("Capital by group", level=2), Grid(["Group", *map(str, table.year.unique())], rows, note=note)]


def _maintenance(result: Result, plan: Plan) -> list[Block]:
    policy, money = plan.maintenance, plan_answers.in_currency(result)
    starts = [band.first_age for band in policy.bands]
    ages = [f"{first} to {end - 1}" if end > first + 1 else str(first) for first, end in pairwise(starts)]
    rows = [
        [label, band.action, number(100 * band.rate), money(band.value)]
        for band, label in zip(policy.bands, [*ages, f"{starts[-1]} and over"], strict=True)
    ]
    basis = "Refurbishing is not considered: give its price with --cost-refurbish."
    if option := policy.refurbishment:
        years = counted(option.years, "year")
        basis = f"Refurbishing costs {money(option.cost)} and takes off {years} of age (--refurbish-years)."
    cost = "Present cost from here on" if plan.problem.costs.discount else "Cost a year"
    note = f"For the mean unit, with no caps. {basis}{_against_best_age(plan)}"
    return [
        Heading("Keep, refurbish or replace", level=2),
        Grid(["Ages", "Action", "Failures a year per 100 units", cost], rows[:16], 2, note),
    ]


def _against_best_age(plan: Plan) -> str:
    best, first = plan.comparison.fleet_age.age, plan.maintenance.replace_from
    actions = [band.action for band in plan.maintenance.bands]
    if "replace" in actions and "keep" in actions[actions.index("replace") :]:
        return " The rate rises and falls with age, so a unit that is past one peak may be kept until the next."
    if not np.isfinite(best) or (first is not None and abs(first - best) <= 1):
        return "" if np.isfinite(best) or first is None else " A unit that does grow that old is worth replacing."
    if any(band.action == "refurbish" for band in plan.maintenance.bands):
        return f" It departs from the best age, {best:.1f}, and from the plan, because those do not refurbish."
    return (
        f" It departs from the best age, {best:.1f}, because it acts once a year, and the cost is flat near that age."
    )


def _takes_a_spare(plan: Plan) -> str:
    if "repaired" not in plan.problem.hazards:
        return "Every failure takes a spare."
    repairs = {0.0: "no repair", 1.0: "every repair"}.get(
        plan.spare_share, f"{percent(plan.spare_share, 0)} of repairs"
    )
    if "fatal" in plan.problem.hazards:
        return f"It is for the failures that end a life, and {repairs} (--spare-share)."
    return f"No failure ends a life here, so the spares are parts for {repairs} (--spare-share)."


def _spares(result: Result, plan: Plan) -> list[Block]:
    table, settings = result.tables["spares"], result.summary["settings"]
    years = sorted(set(table.year))
    shown = [years[i] for i in (0, 4, 9, 19) if i < len(years)]
    rows = [
        [short(group), *map(number, part[part.year.isin(shown)].stock)]
        for group, part in table.groupby("group", sort=False)
    ]
    pooled = " The row for all is one stock that serves every group." if len(rows) > 1 else ""
    note = (
        f"The stock that covers a lead time of {settings['lead_time'] * 12:.3g} months, "
        f"{settings['service_level'] * 100:.4g} times in 100, under the recommended strategy and before each year's "
        f"listed work is done. {_takes_a_spare(plan)}{pooled}"
    )
    return [Heading("Spares", level=2), Grid(["Group", *map(str, shown)], rows[:13], note=note)]


def yearly_section(result: Result, plan: Plan) -> list[Block]:
    table, money = result.tables["plan"], plan_answers.in_currency(result)
    listed = result.tables["replacements"].groupby("year")["count"].sum()
    rows = [
        [
            year_name(r.year, analysis_of(result).reading.history.as_of),
            number(listed.get(r.year, 0)),
            units(r.planned_replacements),
            money(r.capital),
            units(r.failures),
            span(r.failures_low, r.failures_high),
            money(r.cost),
            f"{money(r.cost_low)} to {money(r.cost_high)}",
            f"{r.mean_age:.1f}",
        ]
        for r in table[table.strategy == plan.comparison.recommended].itertuples()
    ]
    header = ["Year", "Listed", "Planned", "Capital", "Failures", "Range", "All costs", "Range", "Mean age"]
    return [Heading("The plan, year by year", level=2), Grid(header, rows, note=_PLANNED)]
