"""The curve of age in the regression: a line in x = log(age + oldest / 20), with changes of slope at knots."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.rates.regression import Block
from fleetage.fleet.history import AgeTable

# As shares of the oldest age. Past 1 only the prior speaks, so ranges widen there by themselves.
_KNOTS = np.array([0.015, 0.04, 0.09, 0.16, 0.25, 0.36, 0.48, 0.6, 0.72, 0.85, 1.0, 1.4, 2.0, 3.0])
OLD_KNOTS = _KNOTS > 0.4
_OFFSET = 0.05
_CYCLE_SPREAD = 0.5


@dataclass(frozen=True)
class AgeTerm:
    """`centre` is the typical age at failure, where the curve is 0. `period` is that of a cycle, if there is one.

    Below `youngest` there are no data, and the curve stays level: nothing there would restrain it.
    """

    youngest: float
    oldest: float
    centre: float
    period: float | None = None

    @classmethod
    def for_table(cls, table: AgeTable, period: float | None) -> "AgeTerm":
        middle = (table.edges[1:] + table.edges[:-1]) / 2
        centre = middle[np.searchsorted(np.cumsum(table.failures), table.failures.sum() / 2)]
        return cls(float(table.edges[np.argmax(table.exposure > 0)]), float(table.edges[-1]), float(centre), period)

    def position(self, age: Floats) -> Floats:
        """x, from the centre."""
        age = np.maximum(age, self.youngest)
        return np.asarray(np.log((age + _OFFSET * self.oldest) / (self.centre + _OFFSET * self.oldest)))

    def trend(self, age: Floats) -> list[Block]:
        """The slope at the centre, and its changes. Each change acts away from the centre, on its own side."""
        x, knots = self.position(age)[:, None], self.position(_KNOTS * self.oldest)
        bends = np.maximum(np.where(knots > 0, x - knots, knots - x), 0)
        return [Block("slope", "age", x, 2.0), Block("bends", "age", bends, 0.3, estimated=True)]

    def blocks(self, age: Floats) -> list[Block]:
        """The trend and any cycle, so that the cycle's last swing is not taken for the trend."""
        if self.period is None:
            return self.trend(age)
        angle = 2 * np.pi * age / self.period
        return [*self.trend(age), Block("cycle", "age", np.column_stack([np.cos(angle), np.sin(angle)]), _CYCLE_SPREAD)]
