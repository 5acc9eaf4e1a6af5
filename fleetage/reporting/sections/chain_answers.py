"""Which chain to export, in words for the report and the terminal."""

from fleetage.chains.comparison import ChainSet
from fleetage.chains.elsewhere import HELD_OUT_LIMIT, OWN_LIMIT, ExportChoice
from fleetage.reporting.names import model_name
from fleetage.reporting.words import percent


def export_advice(chains: ChainSet) -> str:
    choice, plain = chains.export, chains.export_without_phases
    advice = f"The chain to export is {_named(choice)}: {_measured(choice)}."
    if not choice.within_limits:
        advice += (
            f" It comes closest, but no chain is within {OWN_LIMIT:.0%} on this fleet and {HELD_OUT_LIMIT:.0%} on "
            "the others."
        )
    if choice.rows > choice.states:
        advice += (
            f" Its states have phases, so its matrix has {choice.rows} rows for units in service. If your tool takes "
            f"only one row for each state, the closest is {_named(plain)}: {_measured(plain)}."
        )
    return advice


def _named(choice: ExportChoice) -> str:
    name = model_name(choice.chain)
    return f"the {name[0].lower()}{name[1:]} (chains/{choice.chain}-*.csv)"


def _measured(choice: ExportChoice) -> str:
    return (
        f"it misses the baseline by {percent(choice.error)} on this fleet, and by up to "
        f"{percent(choice.held_out_error)} on the other age profiles tried"
    )
