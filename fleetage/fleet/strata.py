"""Sort assets into strata: sets that share a group, an installation era and classes of other traits."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.errors import InputError
from fleetage.fleet.calendar import calendar_years
from fleetage.fleet.history import Covariate, History

ERA_YEARS = 5
SIZE_TRAIT = "doublings of size"
MAX_STRATA = 20_000
_NUMERIC_CLASSES = 8
_SIZE_CLASSES_EACH_SIDE = 3


@dataclass(frozen=True)
class Trait:
    """A trait's value in each stratum: a standardised number, or a code into `levels`."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None
    unit: float = 1.0  # the trait's own units in one standardised unit


@dataclass(frozen=True)
class Strata:
    """`of_asset` gives each asset's stratum; the other arrays have one entry a stratum.

    `successor` is the stratum of a replacement: the same group and traits in the newest era.
    """

    of_asset: Ints
    group: Ints
    era: Ints
    successor: Ints
    traits: tuple[Trait, ...] = ()

    def __len__(self) -> int:
        return len(self.group)


def dense_codes(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct non-negative keys in order, and each entry's place among them."""
    if len(keys) and keys.max() < max(4 * len(keys), 100_000):
        present = np.bincount(keys) > 0
        return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
    distinct, codes = np.unique(keys, return_inverse=True)
    return distinct, codes


def stratify(history: History) -> Strata:
    assets = history.assets
    if history.group_rates:
        each = np.arange(len(history.group_rates))
        return Strata(assets.group, each, 0 * each, each)
    if history.kind == "aggregates":
        one = np.zeros(1, int)
        return Strata(np.zeros(len(assets.group), int), one, one, one)
    classed = [_classes(column) for column in assets.covariates]
    if assets.sized:
        classed.append(_size_classes(assets.size))
    kind = assets.group
    for codes, trait in classed:
        kind = dense_codes(kind * len(trait.values) + codes)[1]
    kinds = int(kind.max()) + 1
    example = np.zeros(kinds, int)
    example[kind] = np.arange(len(kind))

    era = np.zeros(len(kind), int)
    if history.dates is not None:
        era = calendar_years(history.dates.installed).astype(int) // ERA_YEARS
        era -= era.min()
    eras = int(era.max()) + 1
    newest = np.arange(kinds) * eras + eras - 1
    keys, codes = dense_codes(np.concatenate([newest, kind * eras + era]))
    if len(keys) > MAX_STRATA:
        raise InputError(
            f"The groups and covariates split the fleet into {len(keys):,} classes; the limit is "
            f"{MAX_STRATA:,}. Name fewer covariates, or a coarser group column."
        )
    rows = example[keys // eras]
    traits = tuple(Trait(t.name, t.values[classes[rows]], t.levels, t.unit) for classes, t in classed)
    return Strata(codes[kinds:], assets.group[rows], keys % eras, codes[keys // eras], traits)


def _classes(column: Covariate) -> tuple[Ints, Trait]:
    """Each asset's class of a covariate, and the classes' values. A blank number takes the mean."""
    if column.levels is not None:
        present, codes = dense_codes(column.values.astype(int))
        return codes, Trait(column.name, np.arange(len(present)), tuple(column.levels[i] for i in present))
    known = column.values[~np.isnan(column.values)]
    mean, spread = (float(known.mean()), float(known.std()) or 1.0) if len(known) else (0.0, 1.0)
    values = np.nan_to_num(column.values, nan=mean)
    edges = np.unique(values)
    if len(edges) > 2 * _NUMERIC_CLASSES:
        edges = np.quantile(values, np.arange(_NUMERIC_CLASSES) / _NUMERIC_CLASSES, method="inverted_cdf")
    codes = dense_codes(np.searchsorted(edges, values, side="right"))[1]
    means = np.bincount(codes, values) / np.bincount(codes)
    return codes, Trait(column.name, (means - mean) / spread, unit=spread)


def _size_classes(size: Floats) -> tuple[Ints, Trait]:
    """Classes a factor of e apart. Short mains often break more per metre than long ones."""
    log_size = np.log(size)
    log_size -= log_size @ size / size.sum()
    side = _SIZE_CLASSES_EACH_SIDE
    codes = dense_codes(np.clip(np.round(log_size), -side, side).astype(int) + side)[1]
    return codes, Trait(SIZE_TRAIT, np.bincount(codes, log_size * size) / np.bincount(codes, size) / np.log(2))
