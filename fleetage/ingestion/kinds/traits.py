"""The columns that describe an asset in every kind of input: group, size and covariates."""

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import InputError, counted, quoted
from fleetage.fleet.history import WHOLE_FLEET, Assets, Covariate
from fleetage.fleet.limits import MAX_GROUPS
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.kinds import scales
from fleetage.ingestion.kinds.costs import read_costs
from fleetage.ingestion.kinds.giveaways import doubt_covariate, group_gives_away
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import label_key, labels
from fleetage.ingestion.values.measures import metres_in

_MAX_LEVELS = 50


def read_size(rows: Rows) -> Floats:
    """Each row's size, or 1 without such a column. Rows with no positive size are left out."""
    if not rows.has("size"):
        return np.ones(len(rows.used))
    (size,) = rows.numbers({"size": "any"})
    rows.drop(size.blank, "no size", "size")
    rows.drop(size.value == 0, "size is zero", "size")
    rows.drop(~(size.value > 0), "size is not a positive number", "size", unreadable=True)
    # Stacked tables may measure length differently; all take the first one's unit.
    metres = [metres_in(part.headers.get("size", "")) for part in rows.parts]
    first = size_unit(rows)
    return np.asarray(
        scales.amounts(rows, "size", size) * rows.per_row([unit / first if unit and first else 1.0 for unit in metres])
    )


def size_unit(rows: Rows) -> float | None:
    """The unit of the sizes in metres, where a header states one."""
    return next(filter(None, (metres_in(part.headers.get("size", "")) for part in rows.parts)), None)


def used_assets(
    rows: Rows, ids: pa.Array, size: Floats, standing: Floats, count: Floats | None = None, failed: Mask | None = None
) -> Assets:
    """The rows that are still used, as assets.

    `standing` is each row's units in service. `failed` marks the rows that are known to have failed.
    """
    rows.refuse_if_unreadable()
    used = rows.used
    if not used.any():
        raise InputError(f"{rows.name}: no row can be used ({rows.reasons()}). Check the columns and --as-of.")
    group, names = _groups(rows, failed)
    covariates = tuple(_covariate(rows, name) for name in rows.options.covariates)
    for name in rows.options.covariates:
        doubt_covariate(rows, name, failed)
    return Assets(
        ids=ids if used.all() else ids.filter(used),
        group=group,
        group_names=names,
        size=size[used],
        count=np.ones(len(group)) if count is None else count[used],
        covariates=covariates,
        sized=rows.has("size"),
        costs=read_costs(rows, standing),
    )


def _groups(rows: Rows, failed: Mask | None) -> tuple[Ints, tuple[str, ...]]:
    if not rows.has("group"):
        return np.zeros(int(rows.used.sum()), int), (WHOLE_FLEET,)
    group, names = labels(rows.text("group").filter(rows.used))
    if group_gives_away(rows, group, names, failed):
        return np.zeros(len(group), int), (WHOLE_FLEET,)
    if len(names) > MAX_GROUPS:
        raise InputError(
            f"{rows.name}: the group column has {len(names):,} different values; the limit is {MAX_GROUPS}. "
            "Name a coarser column with --column assets.group=HEADER, or none with --column assets.group=."
        )
    return group, tuple(f"{name} (group)" if label_key(name) == WHOLE_FLEET else name for name in names)


def _covariate(rows: Rows, name: str) -> Covariate:
    key = f"covariate:{name}"
    (column,) = rows.numbers({key: "any"})
    values, blank = column.value[rows.used], column.blank[rows.used]
    unknown = np.isnan(values)
    if (unknown & ~blank).sum() <= 0.05 * len(values) and not unknown.all():
        if unknown.any():
            rows.warnings.append(
                f"{rows.name}: covariate {quoted(name)} has no number for {counted(unknown.sum(), 'asset')}; "
                "they take the fleet's mean."
            )
        return Covariate(name, values)
    codes, levels = labels(rows.text(key).filter(rows.used))
    if len(levels) > _MAX_LEVELS:
        raise InputError(
            f"{rows.name}: covariate {quoted(name)} has {len(levels):,} different labels; the limit is "
            f"{_MAX_LEVELS}. Use a column of numbers or of a few classes."
        )
    return Covariate(name, codes, levels)


def note_left_out(rows: Rows, units: float, used: float, size_share: float | None = None) -> None:
    """Say how much of the fleet in service is missing from the forecast; refuse where it is most."""
    if units <= 0:
        return
    share = units / (units + used)
    if share > max(0.5, rows.options.max_unreadable):
        raise InputError(
            f"{rows.name}: {share:.0%} of the fleet cannot be used ({rows.reasons()}). Fill in those rows, "
            "choose another column with --column, or raise --max-unreadable to go on without them."
        )
    by_size = "" if size_share is None else f", {size_share:.1%} by size"
    rows.doubts.append(
        Doubt(
            f"The forecast leaves out {counted(units, 'unit')} in service ({share:.1%} of the fleet{by_size}) "
            "with no usable date or age, or another fault. Their failures come on top.",
            "Mend the rows in excluded.csv, or choose another column with --column.",
            factor=1 / max(1 - max(share, size_share or 0), 1e-6),
        )
    )
