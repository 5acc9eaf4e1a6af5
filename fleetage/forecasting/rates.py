"""Failure curves by stratum, as the projection uses them: one column for each simulated future."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.history import FailureKind


class Rates(Protocol):
    def cumulative(self, stratum: Ints, age: Floats) -> Floats:
        """Expected failures from new to `age`, with a row for each entry and a column for each future."""

    def successor(self, stratum: Ints) -> Ints:
        """The stratum of a replacement."""


@dataclass(frozen=True)
class SameCurve:
    curve: Curve

    def cumulative(self, stratum: Ints, age: Floats) -> Floats:
        return self.curve.cumulative(age[:, None])

    def successor(self, stratum: Ints) -> Ints:
        return stratum


@dataclass(frozen=True)
class RateTable:
    """`rate` by stratum, age bin of 1 / `per_year` years, and future. The last bin holds for older ages."""

    rate: Floats
    per_year: int
    successors: Ints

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

    def successor(self, stratum: Ints) -> Ints:
        return self.successors[stratum]


# The rates of each kind of failure that a fleet has. A fatal rate is a hazard.
Hazards: TypeAlias = Mapping[FailureKind, Rates]


def same_curves(curves: Mapping[FailureKind, Curve]) -> Hazards:
    return {kind: SameCurve(curve) for kind, curve in curves.items()}


def successors(hazards: Hazards, stratum: Ints) -> Ints:
    """The stratum of each replacement. Both kinds of failure have the same strata."""
    return next((rates.successor(stratum) for rates in hazards.values()), stratum)
