"""From the cost settings to the cost of each event in each group."""

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import InputError, did_you_mean, first_few, quoted
from fleetage.fleet.history import History
from fleetage.ingestion.values.cells import label_key
from fleetage.planning.costs import Costs
from fleetage.workflows.settings import Settings


def costs_of(settings: Settings, history: History, wears_out: bool) -> tuple[Costs, list[str]]:
    """The costs, and sentences on how they are applied."""
    names = history.assets.group_names
    own = {label_key(name): costs for name, costs in settings.groups.items()}
    for name in settings.groups:
        if label_key(name) not in map(label_key, names):
            raise InputError(
                f"groups.{name}: the assets have no group {quoted(name)}. Use one of {first_few(names, 12)}."
                f"{did_you_mean(name, names)}"
            )

    def given(key: str) -> Floats:
        chosen = (getattr(own.get(label_key(name)), key, None) for name in names)
        return np.array([getattr(settings, key) if cost is None else cost for cost in chosen], float)

    def required(costs: Floats, flag: str, meaning: str) -> Floats:
        if np.isnan(costs).any():
            lacking = [name for name, cost in zip(names, costs, strict=True) if np.isnan(cost)]
            where = f" for {first_few(lacking)}" if len(lacking) < len(names) else ""
            raise InputError(f"A plan needs the cost of {meaning}{where}. Give it with {flag}.")
        return costs

    planned = required(given("cost_planned"), "--cost-planned", "a planned replacement")
    after_failure, repair = given("cost_failure"), given("cost_repair")
    per_size = history.assets.sized and settings.cost_per_size
    notes = ["Replacement costs are per unit of size; a repair costs the same on any asset."] * per_size
    if history.fatal:
        failure, worn_out = required(after_failure, "--cost-failure", "a replacement after failure"), planned
        notes += (
            ["A failure ends the life here, so the cost of a repair is not used."] if np.isfinite(repair).any() else []
        )
    else:
        stands_in = np.isnan(repair)
        failure = required(np.where(stands_in, after_failure, repair), "--cost-repair", "a repair")
        worn_out = np.where(stands_in | np.isnan(after_failure), planned, after_failure)
        if stands_in.any():
            notes.append("Failures are repaired here. With no --cost-repair, each costs what --cost-failure gives.")
        elif np.isfinite(after_failure).any() and not wears_out:
            notes.append(
                "Failures are repaired here and no unit wears out, so the cost of replacing after failure is not used."
            )
    rate = f"at a continuous {settings.discount * 100:.3g}% a year" if settings.discount else ""
    notes.append(f"Costs are discounted {rate}." if rate else "Costs are not discounted. Give a rate with --discount.")
    return Costs(planned, failure, worn_out, per_size, settings.discount), notes
