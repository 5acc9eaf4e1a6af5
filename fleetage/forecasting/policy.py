"""When units leave the fleet, and what takes their place."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.curves.life import Life


@dataclass(frozen=True)
class Policy:
    """A unit retires at the end of the year in which it reaches `retire_at`, or the end of its `life`.

    `retire_at` is one age, or one for each group. `growth` adds that share of the fleet each year as new units,
    and new units fail at `new_rate_factor` times the rate of the old type.
    """

    replace: bool = True
    retire_at: float | Floats = np.inf
    life: Life | None = None
    growth: float = 0.0
    new_rate_factor: float = 1.0

    @property
    def has_age(self) -> bool:
        return bool(np.isfinite(self.retire_at).any())

    def retirement_ages(self, groups: int) -> Floats:
        return np.broadcast_to(np.asarray(self.retire_at, float), groups)


@dataclass(frozen=True)
class Schedule:
    """The share of what is left of a cohort that is replaced at the start of each year (the last axis).

    `existing` has a row for each of today's cohorts. `later` is for their replacements: by line, by whether
    they started at a new year or within one, and by the first year that they saw start.
    """

    existing: Floats
    later: Floats
