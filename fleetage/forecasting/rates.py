"""Failure curves by stratum, as the projection uses them: one column for each simulated future."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import FailureKind


class Rates(Protocol):
    def cumulative(self, stratum: Ints, age: Floats) -> Floats:
        """Expected failures from new to `age`, with a row for each entry and a column for each future."""

    def successor(self, stratum: Ints) -> Ints:
        """The stratum of a replacement."""

    def levels(self, years: int) -> Floats:
        """The factor on the rates in each year of the forecast, with a column for each future."""


@dataclass(frozen=True)
class SameCurve:
    curve: Curve

    def cumulative(self, stratum: Ints, age: Floats) -> Floats:
        return self.curve.cumulative(age[:, None])

    def successor(self, stratum: Ints) -> Ints:
        return stratum

    def levels(self, years: int) -> Floats:
        return np.ones((years, 1))


@dataclass(frozen=True)
class RateTable:
    """`rate` by stratum, age bin of 1 / `per_year` years, and future. The last bin holds for older ages.

    `level` multiplies it, by year of the forecast and future. The last year holds for later ones.
    """

    rate: Floats
    per_year: int
    successors: Ints
    level: Floats

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        within = self.rate / self.per_year
        before = np.zeros_like(within)
        np.cumsum(within[:, :-1], axis=1, out=before[:, 1:])
        return before.reshape(-1, within.shape[2]), within.reshape(-1, within.shape[2])

    def cumulative(self, stratum: Ints, age: Floats) -> Floats:
        position = age * self.per_year
        step = np.minimum(position.astype(int), self.rate.shape[1] - 1)
        before, within = self._totals
        cell = stratum * self.rate.shape[1] + step
        result: Floats = within.take(cell, axis=0)
        result *= (position - step)[:, None]
        result += before.take(cell, axis=0)
        return result

    def between(self, stratum: Ints, start: Floats, end: Floats) -> Floats:
        """The rise in `cumulative` from one age to another.

        It is the years spent in each bin times its rates: for many futures, one pass in the place of six.
        """
        _, bins, futures = self.rate.shape
        first, last = (np.minimum((age * self.per_year).astype(int), bins - 1) for age in (start, end))
        rows = np.append(0, np.cumsum(last - first + 1))
        entry = np.repeat(np.arange(len(stratum)), last - first + 1)
        step = first[entry] + np.arange(len(entry)) - rows[entry]
        entered = np.where(step == first[entry], start[entry], step / self.per_year)
        left = np.where(step == last[entry], end[entry], (step + 1) / self.per_year)
        rate = self.rate.reshape(-1, futures)
        years = sparse.csr_array((left - entered, stratum[entry] * bins + step, rows), shape=(len(stratum), len(rate)))
        return np.asarray(years @ rate)

    def successor(self, stratum: Ints) -> Ints:
        return self.successors[stratum]

    def levels(self, years: int) -> Floats:
        return np.asarray(self.level[np.minimum(np.arange(years), len(self.level) - 1)])


# The rates of each kind of failure that a fleet has. A fatal rate is a hazard.
Hazards: TypeAlias = Mapping[FailureKind, Rates]


def same_curves(curves: Mapping[FailureKind, Curve]) -> Hazards:
    return {kind: SameCurve(curve) for kind, curve in curves.items()}


def successors(hazards: Hazards, stratum: Ints) -> Ints:
    """The stratum of each replacement. Both kinds of failure have the same strata."""
    return next((rates.successor(stratum) for rates in hazards.values()), stratum)


def at_level(hazards: Hazards, level_of: Callable[[Floats], Floats]) -> Hazards:
    """The same curves with other levels by year, made from their own."""
    return {
        kind: replace(rates, level=level_of(rates.level)) if isinstance(rates, RateTable) else rates
        for kind, rates in hazards.items()
    }
