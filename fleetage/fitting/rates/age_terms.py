"""How each family of curves enters a log-linear regression: its columns at any grid of ages."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from fleetage.arrays import Floats
from fleetage.fitting.curves.bathtub import Bathtub
from fleetage.fitting.rates.regression import Block
from fleetage.fleet.history import AgeTable

FAMILIES = ("constant", "weibull", "gompertz", "bathtub", "smooth")
_SLOPE_SPREAD = 3.0  # wide enough for any real Weibull shape, and keeps a fit to two failures finite
_WAVES = 12


@dataclass(frozen=True)
class AgeColumns:
    """For each age bin: the blocks, a fixed part of the log rate, and the column that groups may tilt."""

    blocks: list[Block]
    offset: Floats
    tilt: Floats


@dataclass(frozen=True)
class Hints:
    """What the whole fleet's rate by age has shown: its bathtub curve, and the period of any cycle."""

    bathtub: Bathtub | None = None
    period: float | None = None


@dataclass(frozen=True)
class AgeTerm:
    """`centre` is the typical age at failure. Below `bottom` and past `top` there is hardly any data."""

    family: str
    centre: float
    bottom: float
    top: float
    hints: Hints

    @classmethod
    def for_table(cls, family: str, table: AgeTable, hints: Hints) -> "AgeTerm":
        centre = np.exp(np.average(_mean_log(table.edges), weights=table.failures))
        top = table.edges[1 + np.searchsorted(np.cumsum(table.failures), 0.995 * table.failures.sum())]
        first = int(np.argmax(table.exposure > 0))
        bottom = table.edges[first : first + 2].mean() if first else 0.0
        return cls(family, float(centre), float(bottom), float(top), hints)

    def columns(self, edges: Floats) -> AgeColumns:
        """A cycle joins every family, so that its last swing is not taken for the trend."""
        trend = self._trend(edges)
        if self.hints.period is None:
            return trend
        angle = np.pi * (edges[1:] + edges[:-1]) / self.hints.period
        cycle = Block("cycle", "age", np.column_stack([np.cos(angle), np.sin(angle)]), 0.5)
        return AgeColumns([*trend.blocks, cycle], trend.offset, trend.tilt)

    def _trend(self, edges: Floats) -> AgeColumns:
        log_age = _mean_log(edges) - np.log(self.centre)
        age, zero = (edges[1:] + edges[:-1]) / 2, np.zeros(len(edges) - 1)
        if self.family == "constant":
            return AgeColumns([], zero, zero)
        if self.family == "early":
            # A bathtub with no wear-out: teething that fades over a few years, then a constant rate.
            fading = np.exp(-age[:, None] / (self.top * np.array([0.01, 0.04])))
            return AgeColumns([Block("teething", "age", fading, 1.5)], zero, zero)
        if self.family == "bathtub":
            return self._bathtub(edges, log_age)
        if self.family == "smooth":
            # Younger than any data, it stays level: nothing there restrains its terms.
            log_age = np.maximum(log_age, np.log(self.bottom / self.centre)) if self.bottom else log_age
            return AgeColumns(self._smooth(np.maximum(age, self.bottom), log_age), zero, log_age)
        # Well past the data, Gompertz goes on as a power of age: an exponential there would swamp any blend.
        limit = 1.25 * self.top
        tempered = np.minimum(age, limit) + limit * np.log(np.maximum(age / limit, 1))
        slope = log_age if self.family == "weibull" else tempered / self.centre - 1
        return AgeColumns([Block("slope", "age", slope[:, None], _SLOPE_SPREAD)], zero, slope)

    def _bathtub(self, edges: Floats, log_age: Floats) -> AgeColumns:
        """The fleet's bathtub, with columns for first-order changes in its parts and its wear-out shape."""
        bathtub = self.hints.bathtub
        assert bathtub is not None
        parts = np.diff(bathtub.parts(edges), axis=0) / np.diff(edges)[:, None]
        rate = parts.sum(axis=1)
        shares = parts / rate[:, None]
        changes = np.column_stack([shares[:, 0], shares[:, 2], shares[:, 2] * log_age, log_age / 4])
        at_centre = np.diff(bathtub.cumulative(np.array([0.9, 1.1]) * self.centre)) / (0.2 * self.centre)
        return AgeColumns([Block("bathtub", "age", changes, 1.5)], np.log(rate / at_centre), log_age)

    def _smooth(self, age: Floats, log_age: Floats) -> list[Block]:
        """A Weibull line plus waves that are penalised by their curvature.

        Past the data it settles on the power of age that best follows all but its youngest ages: the slope
        at the very end would carry one swing of noise, or of a cycle, over the whole horizon. That power is
        a guess, so a further column lets it be wrong.
        """
        order = np.arange(1, _WAVES + 1)

        def bends(at: Floats) -> Floats:
            place = at[:, None] / self.top
            return np.hstack([place - self.centre / self.top, np.cos(np.pi * order * np.sqrt(place)) / order**2])

        older = np.linspace(0.15, 1, 60)
        slope, level = np.polyfit(np.log(older), bends(older * self.top), 1)
        past = np.maximum(age / self.top, 1)[:, None]
        fading = np.exp(-10 * (past - 1))
        columns = fading * bends(np.minimum(age, self.top)) + (1 - fading) * level + slope * np.log(past)
        return [
            Block("slope", "age", np.column_stack([log_age, columns[:, 0]]), _SLOPE_SPREAD),
            Block("waves", "age", columns[:, 1:], 0.5, estimated=True),
            Block("beyond", "age", np.log(past), 0.7),
        ]


def _mean_log(edges: Floats) -> Floats:
    """The mean of log(age) over each bin."""
    result: Floats = np.diff(xlogy(edges, edges)) / np.diff(edges) - 1
    return result
