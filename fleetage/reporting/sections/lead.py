"""What a result leads with, in the terminal and in a notebook."""

from fleetage.reporting.document import Block, Bullets, Heading, Paragraph
from fleetage.reporting.sections import answers, curve_answers, plan_answers
from fleetage.reporting.sections.chain_answers import export_advice
from fleetage.reporting.sections.condition_answers import condition_answer
from fleetage.workflows.results.result import Result, analysis_of


def headline_blocks(result: Result) -> list[Block]:
    """The answer, the verdict on trust, and the recommended action."""
    analysis = analysis_of(result)
    if analysis.forecast:
        action = [plan_answers.action(result, analysis.plan)] if analysis.plan else []
        return [answers.key_figures(result), answers.trust(result), answers.movement(result), *action]
    if analysis.plan:
        advice, figures, notes = plan_answers.plan_answer(result, analysis.plan)
        return [advice, figures, *([answers.trust(result)] if "trust" in result.summary else []), notes]
    if analysis.condition:
        return condition_answer(result, analysis.condition)
    if analysis.retirements:
        return answers.retirements_answer(result)
    if analysis.study:
        return answers.study_answer(result)
    if analysis.backtest:
        return answers.backtest_answer(analysis.backtest, analysis.settings.level)
    if analysis.fitted:
        return [curve_answers.ageing_verdict(result), Paragraph(result.summary["best"]["reason"])]
    return [Paragraph("The input can be read.")]


def detail_blocks(result: Result) -> list[Block]:
    analysis = analysis_of(result)
    if analysis.forecast:
        notes = [*answers.assumptions(result), *(analysis.plan.basis if analysis.plan else ())]
        export: list[Block] = [
            Heading("If you export a chain to another tool"),
            Bullets([export_advice(analysis.forecast.chains)]),
        ]
        return [Heading("What it assumes"), Bullets(notes), *export]
    if analysis.plan:
        return [plan_answers.strategy_table(result), Bullets(analysis.plan.basis)]
    if analysis.command == "fit" and analysis.fitted:
        tables = curve_answers.curve_table(result, analysis.fitted)
        return [*tables, *answers.group_table(result), *answers.covariate_table(result)]
    return []
