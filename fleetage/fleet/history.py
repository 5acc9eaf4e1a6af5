"""What is known of a fleet: its assets, how long each was watched, and its failures."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import pyarrow as pa

from fleetage.arrays import Floats, Ints, Mask
from fleetage.fleet.calendar import calendar_years, to_date, to_day

Kind = Literal["register", "aggregates", "lifetimes"]
WHOLE_FLEET = "all"


@dataclass(frozen=True)
class Covariate:
    """A column that may bear on the failure rate: numbers (NaN if blank), or codes into `levels`."""

    name: str
    values: Floats
    levels: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Assets:
    """One entry a row of the user's table. `count` is 1 except in aggregates; `size` is per unit."""

    ids: pa.Array
    group: Ints
    group_names: tuple[str, ...]
    size: Floats
    count: Floats
    covariates: tuple[Covariate, ...] = ()
    sized: bool = False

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
        )

    def take(self, rows: Mask) -> "Assets":
        """These rows alone. Groups that are left without a row are forgotten."""
        present = np.bincount(self.group[rows], minlength=len(self.group_names)) > 0
        kept = self.repeated(np.flatnonzero(rows))
        names = tuple(name for name, used in zip(self.group_names, present, strict=True) if used)
        return replace(kept, group=(np.cumsum(present) - 1)[kept.group], group_names=names)


@dataclass(frozen=True)
class Dates:
    """A register's dates, in days since 1970. `failed` has an entry for each row of the log."""

    installed: Ints
    retired: Ints
    failed: Ints
    observed_from: int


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
    """Validated input of any kind. Each asset was watched from age `entry` to age `exit`, in years.

    For an asset in service, `exit` is its age at `as_of`. Aggregates have `rates` in place of failures,
    and `group_rates` too where they give failures and exposure for each group.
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
    dates: Dates | None = None
    rates: AgeTable | None = None
    group_rates: tuple[AgeTable, ...] = ()

    @property
    def fatal(self) -> bool:
        """Whether a failure ends the life."""
        return self.kind == "lifetimes"

    @property
    def units_in_service(self) -> float:
        return float(self.assets.count[self.in_service].sum())

    @property
    def oldest(self) -> float:
        """The age of the oldest unit in service."""
        return float(self.exit.max(where=self.in_service, initial=0))

    def before(self, origin: date) -> "History":
        """The register and log as they stood on the eve of `origin`."""
        assert self.dates is not None
        dates, day = self.dates, to_day(origin)
        known = dates.installed < day
        logged = dates.failed < day
        return register_history(
            self.assets.take(known),
            Dates(dates.installed[known], dates.retired[known], dates.failed[logged], dates.observed_from),
            (np.cumsum(known) - 1)[self.failed_asset[logged]],
            self.failed_count[logged],
            day,
            in_service=dates.retired[known] >= day,
        )


def register_history(
    assets: Assets, dates: Dates, failed_asset: Ints, failed_count: Floats, as_of: int, in_service: Mask
) -> History:
    """Turn a register's dates into ages. Nothing before `observed_from` counts as exposure."""
    installed = calendar_years(dates.installed)
    exit_age = calendar_years(np.minimum(dates.retired, as_of)) - installed
    return History(
        kind="register",
        as_of=to_date(as_of),
        assets=assets,
        entry=np.clip(calendar_years(dates.observed_from) - installed, 0, exit_age),
        exit=exit_age,
        in_service=in_service,
        failed_asset=failed_asset,
        failed_age=calendar_years(dates.failed) - installed[failed_asset],
        failed_count=failed_count,
        dates=dates,
    )
