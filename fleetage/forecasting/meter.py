"""How far each cohort has come along one curve of cumulative failures, before its load and the year's level."""

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.forecasting.rates import Rates, RateTable


class Meter:
    """`stratum` has every cohort, with those yet to start, and `age` has today's. Readings are by cohort and future.

    A table of many futures is summed over each step. Any other curve is read at each step's end, and the reading kept.
    """

    def __init__(self, rates: Rates, stratum: Ints, age: Floats, futures: int) -> None:
        self._rates, self._stratum = rates, stratum
        self._table = rates if isinstance(rates, RateTable) and rates.rate.shape[2] > 1 else None
        self._when_new: dict[float, Floats] = {}
        if self._table is None:
            self._reached = np.zeros((len(stratum), futures))
            self._reached[: len(age)] = rates.cumulative(stratum[: len(age)], age)

    def rise(self, age: Floats, duration: float) -> Floats:
        """Over the step that has brought the first cohorts to `age`. Call it once in every step."""
        stratum = self._stratum[: len(age)]
        if self._table is not None:
            return self._table.between(stratum, np.maximum(age - duration, 0), age)
        reached = self._rates.cumulative(stratum, age)
        rise: Floats = reached - self._reached[: len(age)]
        self._reached[: len(age)] = reached
        return rise

    def start(self, lines: slice, age: float) -> None:
        """Put a new cohort of each line into service at this age."""
        if self._table is None:
            self._reached[lines] = self.when_new(lines, age)

    def when_new(self, lines: slice, age: float) -> Floats:
        """The reading of a new cohort of each line, which is the same whenever it starts."""
        if age not in self._when_new:
            stratum = self._stratum[lines]
            ages = np.full(len(stratum), age)
            self._when_new[age] = (
                self._table.between(stratum, 0 * ages, ages) if self._table else self._rates.cumulative(stratum, ages)
            )
        return self._when_new[age]
