"""The sections on the exact baseline and the ageing chains."""

from fleetage.chains.bench import ChainForecast
from fleetage.chains.comparison import ChainSet
from fleetage.reporting.document import Block, Grid, Heading, Paragraph
from fleetage.reporting.figures import chains as chain_figures
from fleetage.reporting.figures import forecast as forecast_figures
from fleetage.reporting.rates import rate_unit
from fleetage.reporting.sections.chain_answers import export_advice
from fleetage.reporting.words import number, percent, units
from fleetage.workflows.fit import Fitted
from fleetage.workflows.forecast import Forecast
from fleetage.workflows.results.analysis import Analysis

_CHAINS = {
    "chain-equal": "Equal spans, as in the paper",
    "chain-cycle": "Spans aligned to the cycle",
    "chain-corrected": "One factor on stays, one on rates",
    "chain-tuned": "Fitted cuts and factors for each state",
    "weibull-markov": "Weibull stays in place of geometric",
    "chain-portable": "Rate levels, with a phase for each age",
}


def baseline_section(analysis: Analysis, forecast: Forecast) -> list[Block]:
    plain, unit = forecast.chains.forecasts["chain-equal"], rate_unit(analysis)
    return [
        Heading("The baseline and the ageing chain", level=2),
        Paragraph(
            "The baseline ages every unit year by year at the fleet's rate for its age. It takes no account "
            f"of group, era or a unit's own record. {percent(forecast.models['exact'].unobserved)} of it rests on "
            f"ages never observed ({percent(forecast.models['best'].unobserved)} of the recommended forecast).",
            leads=True,
        ),
        forecast_figures.against_baseline(analysis, forecast),
        Paragraph(
            "An ageing chain sums the baseline up in a few states, so that another asset-management tool can run it. "
            "The folder chains holds each chain as files.",
            leads=True,
        ),
        chain_figures.diagram(plain.spanned, unit.scale, unit.label),
        _state_table(plain, unit.scale),
        chain_figures.occupancy(analysis.years, plain),
    ]


def comparison_section(analysis: Analysis, fitted: Fitted, forecast: Forecast) -> list[Block]:
    return [
        Heading("The chains compared", level=2),
        Paragraph(export_advice(forecast.chains), leads=True),
        chain_figures.comparison(analysis.years, forecast),
        _error_table(forecast.chains, fitted.cycle.period),
        chain_figures.corrections(analysis.years, forecast),
    ]


def _state_table(plain: ChainForecast, scale: float) -> Grid:
    rate = plain.chain.rate * scale
    rows = [
        [
            f"{k + 1}",
            chain_figures.state_ages(plain.spanned, k),
            units(plain.occupancy[0, k]),
            *map(number, (rate[k], rate.min(), rate[k] - rate.min())),
        ]
        for k in range(plain.chain.states)
    ]
    return Grid(["State", "Ages", "Units now", "Rate", "Age-independent part", "Ageing part"], rows, labels=2)


def _error_table(chains: ChainSet, period: float | None) -> Grid:
    rows = [
        [
            _CHAINS[name],
            name,
            str(forecast.chain.states),
            str(len(forecast.chain.state_of)),
            *map(percent, (forecast.error, chains.elsewhere[name], max(chains.held_out[name].values()))),
        ]
        for name, forecast in chains.forecasts.items()
    ]
    cycle = _cycle_verdict(chains, period)
    note = (
        "The last three columns are errors: the sum of the yearly gaps to the baseline, as a share of its total. "
        "It flatters the chains that are fitted to this fleet's baseline, as all but the first and last can be. "
        f"Another is the same chain, unchanged, on {chains.other_profile}. Worst is over "
        f"{len(chains.held_out['chain-equal'])} more profiles: booms, young, old, uniform and single vintages. "
        f"Rows are those of the matrix, for units in service. {cycle}"
    )
    return Grid(["Chain", "Its files", "States", "Rows", "This fleet", "Another", "Worst"], rows, 2, note)


def _cycle_verdict(chains: ChainSet, period: float | None) -> str:
    if not period:
        return "No cycle was found in the rate by age, so the second chain's spans stay equal."
    aligned, equal = chains.forecasts["chain-cycle"], chains.forecasts["chain-equal"]
    cycle = f"the cycle of {period:.1f} years"
    if aligned.spanned.cuts == equal.spanned.cuts:
        return f"Cutting on {cycle} does not help this fleet, so the second chain's spans stay equal."
    if aligned.chain.states < equal.chain.states:
        return f"Cut on {cycle}, the chain needs {aligned.chain.states} states, not {equal.chain.states}."
    if percent(aligned.error) == percent(equal.error) or aligned.error > equal.error:
        return f"Cut on {cycle}, the chain is no better than with equal spans on this fleet."
    return (
        f"With cuts chosen for this fleet on {cycle}, the chain misses by {percent(aligned.error)}, against "
        f"{percent(equal.error)} with equal spans."
    )
