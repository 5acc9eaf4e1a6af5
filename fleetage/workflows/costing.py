"""From the cost settings to the cost of each event on each unit."""

import numpy as np

from fleetage.arrays import Floats
from fleetage.errors import InputError, counted, did_you_mean, first_few, quoted
from fleetage.fleet.history import History
from fleetage.ingestion.values.cells import label_key
from fleetage.planning.costs import Costs
from fleetage.workflows.settings import Settings


def costs_of(settings: Settings, history: History, wears_out: bool) -> tuple[Costs, list[str]]:
    """The costs of each row in service, and sentences on how they are applied."""
    assets, rows, kinds = history.assets, history.in_service, history.failure_kinds
    own = {role: values[rows] for role, values in assets.costs.items()}
    per_size = assets.sized and settings.cost_per_size
    size, job = assets.size[rows] if per_size else 1.0, settings.cost_per_job
    planned, failure = (_by_unit(settings, history, key, size) for key in ("cost_planned", "cost_failure"))
    repair = _by_unit(settings, history, "cost_repair", 1.0)
    _require(planned, history, "cost_planned", "a planned replacement")
    has_failure, has_repair = np.isfinite(failure), np.isfinite(repair)
    either = np.where(has_repair, repair, _by_unit(settings, history, "cost_failure", 1.0))
    if "repaired" in kinds:
        _require(either, history, "cost_repair", "a repair")
    _require(either, history, "cost_failure", "a replacement after failure")
    consequence = np.nan_to_num(own.get("consequence", np.ones(len(planned))), nan=1.0)
    fatal = np.where(has_failure, failure * consequence, planned + repair * consequence) + job
    # Where no failure is known to end a life, the units that wear out stand for those that did.
    stand_in = has_failure & has_repair & ("fatal" not in kinds)
    planned = planned + job
    costs = Costs(
        planned, either * consequence, fatal, np.where(stand_in, fatal, planned), settings.discount, bool(own)
    )
    rate = f"at a continuous {settings.discount * 100:.3g}% a year"
    notes = {
        "Replacement costs are per unit of size; a repair costs the same on any asset.": per_size,
        "A cost in the register is for the whole unit, whatever its size.": per_size and own.keys() - {"consequence"},
        "With no --cost-per-job, the smallest assets look cheap to replace, though any job has a fixed cost.": per_size
        and not job
        and np.min(size) < 0.05 * np.mean(size),
        "A failure ends the life here, so the cost of a repair is not used.": history.all_fatal
        and (has_failure & has_repair).any(),
        "With no --cost-failure, a failure that ends a life costs a repair and a planned replacement.": "fatal" in kinds
        and not has_failure.all(),
        "With no --cost-repair, each failure that is repaired costs what --cost-failure gives.": "repaired" in kinds
        and not has_repair.all(),
        "Failures are repaired here and no unit wears out, so the cost of replacing after failure is not used.": (
            "fatal" not in kinds and not wears_out and (has_failure & has_repair).any()
        ),
        f"Each unit's cost of a failure is multiplied by its consequence, {consequence.mean():.3g} on average.": (
            "consequence" in own
        ),
        f"Costs are discounted {rate}.": settings.discount,
        "Costs are not discounted. Give a rate with --discount.": not settings.discount,
    }
    return costs, [note for note, applies in notes.items() if applies]


def refurbishment_cost(settings: Settings, mean_size: float) -> float | None:
    """Of the mean unit. It is priced as a replacement is: by size, and with the fixed cost of a job."""
    if settings.cost_refurbish is None:
        return None
    return float(settings.cost_refurbish * (mean_size if settings.cost_per_size else 1) + settings.cost_per_job)


def _by_unit(settings: Settings, history: History, key: str, size: Floats | float) -> Floats:
    """One cost for each row in service: its own, or `size` times its group's or the fleet's; else NaN."""
    assets, rows = history.assets, history.in_service
    shared = _by_group(settings, assets.group_names, key)[assets.group[rows]] * size
    own = assets.costs[key][rows] if key in assets.costs else shared
    return np.where(np.isnan(own), shared, own)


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


def _require(costs: Floats, history: History, key: str, meaning: str) -> None:
    assets, lacking = history.assets, np.flatnonzero(history.in_service)[np.isnan(costs)]
    if not len(lacking):
        return
    where = ""
    if key in assets.costs:
        ids = [str(name) for name in assets.ids.take(lacking[:100]).to_pylist() if name]
        where = f" for the {counted(len(lacking), 'row')} whose {key} is blank" + f" ({first_few(ids)})" * bool(ids)
    elif len(lacking) < len(costs):
        where = f" for {first_few([assets.group_names[group] for group in np.unique(assets.group[lacking])])}"
    raise InputError(f"A plan needs the cost of {meaning}{where}. Give it with --{key.replace('_', '-')}.")
