"""What is known of a fleet: its lives, how long each was watched, its failures, and how it ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.calendar import NEVER, calendar_years, to_day

Kind = Literal["register", "aggregates", "lifetimes"]
FailureKind = Literal["repaired", "fatal"]
FAILURE_KINDS: tuple[FailureKind, ...] = ("repaired", "fatal")
WHOLE_FLEET = "all"


@dataclass(frozen=True)
class Covariate:
    """A column that may bear on the failure rate: numbers (NaN if blank), or codes into `levels`."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Assets:
    """One entry a row of the user's table. `count` is 1 except in aggregates; `size` is per unit.

    `costs` has those of cost_planned, cost_failure, cost_repair and consequence that the user named: the value
    for one unit of the row, as it was written, and NaN for a blank.
    """

    ids: pa.Array
    group: Ints
    group_names: tuple[str, ...]
    size: Floats
    count: Floats
    covariates: tuple[Covariate, ...] = ()
    sized: bool = False
    costs: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def reported_groups(self) -> list[str]:
        """The whole fleet, then each group if the input has any."""
        return [WHOLE_FLEET, *(name for name in self.group_names if name != WHOLE_FLEET)]

    def repeated(self, rows: Ints) -> "Assets":
        """These rows, in this order; one may come many times."""
        return replace(
            self,
            ids=self.ids.take(rows),
            group=self.group[rows],
            size=self.size[rows],
            count=self.count[rows],
            covariates=tuple(replace(column, values=column.values[rows]) for column in self.covariates),
            costs={role: values[rows] for role, values in self.costs.items()},
        )

    def take(self, rows: Mask) -> "Assets":
        """These rows alone. Groups that are left without a row are forgotten."""
        present = np.bincount(self.group[rows], minlength=len(self.group_names)) > 0
        kept = self.repeated(np.flatnonzero(rows))
        names = tuple(name for name, used in zip(self.group_names, present, strict=True) if used)
        return replace(kept, group=(np.cumsum(present) - 1)[kept.group], group_names=names)


@dataclass(frozen=True)
class Dates:
    """A register's dates, in days since 1970. `failed` has an entry for each failure, the others for each life.

    `removed` is the retirement date as recorded, which may lie ahead. `retired` is the end of the life: the same,
    or the day of the failure that ended it. With `inferred`, the dates alone said which failures did.
    `vagueness` is the days that a date typically stands for.
    """

    installed: Ints
    retired: Ints
    removed: Ints
    failed: Ints
    observed_from: int
    vagueness: int = 1
    inferred: bool = False


@dataclass(frozen=True)
class AgeTable:
    """Failures and exposure (unit-years times size) in age bins of 1 / `per_year` years, from age 0.

    A bare rate table has `counted` false: each given rate stands as failures on an exposure of one.
    With `open_ended` the last bin's rate was given for all older ages too.
    """

    failures: Floats
    exposure: Floats
    per_year: int = 1
    counted: bool = True
    open_ended: bool = False

    @property
    def edges(self) -> Floats:
        return np.arange(len(self.exposure) + 1) / self.per_year

    @property
    def rate(self) -> Floats:
        """Failures per unit of exposure; NaN where there is no exposure."""
        unknown = np.full(len(self.exposure), np.nan)
        rate: Floats = np.divide(self.failures, self.exposure, out=unknown, where=self.exposure > 0)
        return rate

    def yearly(self) -> "AgeTable":
        age = np.arange(len(self.exposure)) // self.per_year
        return replace(
            self, failures=np.bincount(age, self.failures), exposure=np.bincount(age, self.exposure), per_year=1
        )


@dataclass(frozen=True)
class History:
    """Validated input of any kind, with an entry for each life. It was watched from age `entry` to age `exit`.

    For a life in service, `exit` is its age at `as_of`. Any other was ended by a failure or by withdrawal.
    The `failed_` arrays have an entry for each failure, as has `last_ok`: the age at which the unit was last seen
    working, where the failure was only found later. Aggregates have `rates` in place of failures, and
    `group_rates` too where they give failures and exposure for each group. They keep no `dates`, but a register's
    retirement years stay in `retires_in`.

    `evidence` says in a sentence what a failure was taken to do, and why.
    """

    kind: Kind
    as_of: date
    assets: Assets
    entry: Floats
    exit: Floats
    in_service: Mask
    failed_asset: Ints
    failed_age: Floats
    failed_count: Floats
    failed_fatal: Mask
    evidence: str = ""
    dates: Dates | None = None
    last_ok: Floats | None = None
    rates: AgeTable | None = None
    group_rates: tuple[AgeTable, ...] = ()
    rates_kind: FailureKind = "repaired"
    retires_in: Ints | None = None

    @property
    def failure_kinds(self) -> tuple[FailureKind, ...]:
        """The kinds of failure that the fleet has had; none for a history of retirements alone."""
        if self.rates is not None:
            return (self.rates_kind,)
        seen: dict[FailureKind, bool] = {
            "repaired": not self.failed_fatal.all(),
            "fatal": bool(self.failed_fatal.any()),
        }
        return tuple(kind for kind in seen if seen[kind])

    @property
    def all_fatal(self) -> bool:
        """Whether every failure ends a life."""
        return self.failure_kinds == ("fatal",)

    @property
    def ended_by_failure(self) -> Mask:
        ended = np.zeros(len(self.exit), bool)
        ended[self.failed_asset[self.failed_fatal]] = True
        return ended

    @property
    def withdrawn(self) -> Mask:
        """The lives that ended, while they were watched, for a reason other than failure."""
        gone = ~self.in_service & ~self.ended_by_failure & (self.rates is None)
        return gone if self.dates is None else gone & (self.dates.retired > self.dates.observed_from)

    @property
    def units_in_service(self) -> float:
        return float(self.assets.count[self.in_service].sum())

    @property
    def oldest(self) -> float:
        """The age of the oldest unit in service."""
        return float(self.exit.max(where=self.in_service, initial=0))

    def retirement_years(self) -> Ints:
        """For each life in service, the year of the forecast (from 1) that holds its retirement date; 0 if none."""
        if self.dates is None:
            return np.zeros(int(self.in_service.sum()), int) if self.retires_in is None else self.retires_in
        day = self.dates.retired[self.in_service]
        dated = np.flatnonzero(day < NEVER)
        years = np.zeros(len(day), int)
        years[dated] = np.ceil(calendar_years(day[dated]) - calendar_years(to_day(self.as_of))).clip(1)
        return years

    def only(self, kind: FailureKind) -> "History":
        """The same lives with their failures of one kind."""
        if self.failure_kinds == (kind,):
            return self
        return self.with_failures(self.failed_fatal == (kind == "fatal"))

    def watched_from(self, day: int) -> "History":
        """The same dated lives, as if the records began on this later day."""
        assert self.dates is not None
        entry = np.clip(calendar_years(day) - calendar_years(self.dates.installed), self.entry, self.exit)
        later = replace(self, entry=entry, dates=replace(self.dates, observed_from=day))
        return later.with_failures(self.dates.failed >= day)

    def with_failures(self, kept: Mask) -> "History":
        return replace(
            self,
            failed_asset=self.failed_asset[kept],
            failed_age=self.failed_age[kept],
            failed_count=self.failed_count[kept],
            failed_fatal=self.failed_fatal[kept],
            dates=self.dates and replace(self.dates, failed=self.dates.failed[kept]),
        )
