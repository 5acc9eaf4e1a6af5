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
    names, kinds = history.assets.group_names, history.failure_kinds
    planned, failure, repair = (
        _by_group(settings, names, key) for key in ("cost_planned", "cost_failure", "cost_repair")
    )
    _require(planned, names, "--cost-planned", "a planned replacement")
    has_failure, has_repair = np.isfinite(failure), np.isfinite(repair)
    either = np.where(has_repair, repair, failure)
    if "repaired" in kinds:
        _require(either, names, "--cost-repair", "a repair")
    _require(either, names, "--cost-failure", "a replacement after failure")
    costs = Costs(
        planned=planned,
        repair=either,
        fatal=np.where(has_failure, failure, planned),
        outage=np.where(has_failure, 0, repair),
        # Where no failure is known to end a life, the units that wear out stand for those that did.
        worn_out=planned if "fatal" in kinds else np.where(has_failure & has_repair, failure, planned),
        per_size=history.assets.sized and settings.cost_per_size,
        discount=settings.discount,
    )
    rate = f"at a continuous {settings.discount * 100:.3g}% a year"
    notes = {
        "Replacement costs are per unit of size; a repair costs the same on any asset.": costs.per_size,
        "A failure ends the life here, so the cost of a repair is not used.": history.all_fatal
        and (has_failure & has_repair).any(),
        "With no --cost-failure, a failure that ends a life costs a repair and a planned replacement.": "fatal" in kinds
        and not has_failure.all(),
        "With no --cost-repair, each failure that is repaired costs what --cost-failure gives.": "repaired" in kinds
        and not has_repair.all(),
        "Failures are repaired here and no unit wears out, so the cost of replacing after failure is not used.": (
            "fatal" not in kinds and not wears_out and (has_failure & has_repair).any()
        ),
        f"Costs are discounted {rate}.": settings.discount,
        "Costs are not discounted. Give a rate with --discount.": not settings.discount,
    }
    return costs, [note for note, applies in notes.items() if applies]


def _by_group(settings: Settings, names: tuple[str, ...], key: str) -> Floats:
    """One cost for each group, NaN where none is given."""
    for name in settings.groups:
        if label_key(name) not in map(label_key, names):
            raise InputError(
                f"groups.{name}: the assets have no group {quoted(name)}. Use one of {first_few(names, 12)}."
                f"{did_you_mean(name, names)}"
            )
    own = {label_key(name): costs for name, costs in settings.groups.items()}
    chosen = (getattr(own.get(label_key(name)), key, None) for name in names)
    return np.array([getattr(settings, key) if cost is None else cost for cost in chosen], float)


def _require(costs: Floats, names: tuple[str, ...], flag: str, meaning: str) -> None:
    if lacking := [name for name, cost in zip(names, costs, strict=True) if np.isnan(cost)]:
        where = f" for {first_few(lacking)}" if len(lacking) < len(names) else ""
        raise InputError(f"A plan needs the cost of {meaning}{where}. Give it with {flag}.")
