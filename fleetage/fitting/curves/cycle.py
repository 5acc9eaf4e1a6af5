"""A cycle in the rate by age: rate = trend x cycle x noise, worked in logarithms.

The cycle is the sinusoid that, beside a smooth trend, explains the most. Some period always explains
something, so its gain is judged against the best gains in simulated series that have no cycle.
"""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.observed import well_observed
from fleetage.fleet.history import AgeTable

FEWEST_AGES = 14
SIGNIFICANCE = 0.03
_SHORTEST_PERIOD, _FEWEST_TURNS = 3.0, 2.5
_SMALLEST_AMPLITUDE = 0.08
_FEWEST_EXPECTED = 1.5
_SIMULATIONS = 1000


@dataclass(frozen=True)
class Cycle:
    """The log rate swings by amplitude * cos(2 pi (age - peak) / period). `period` is None without a cycle."""

    period: float | None = None
    amplitude: float = 0.0
    peak: float = 0.0
    p_value: float | None = None

    def log_factor(self, age: Floats) -> Floats:
        return self.amplitude * np.cos(2 * np.pi * (age - self.peak) / (self.period or np.inf))


@dataclass(frozen=True)
class Decomposition:
    """observed = trend * cycle * noise at each age; observed and noise are NaN at a gap."""

    age: Floats
    observed: Floats
    trend: Floats
    cycle: Floats
    noise: Floats


def _log_rates(table: AgeTable) -> tuple[Ints, Floats, Floats]:
    """The usable ages, their log rates and their weights. An age with no failure counts half of one."""
    age = np.flatnonzero(well_observed(table))
    failures, exposure = table.failures[age], table.exposure[age]
    if not table.counted:
        floor = failures.min(where=failures > 0, initial=failures.max() or 1.0) / 2
        return age, np.log(np.maximum(failures, floor) / exposure), np.ones(len(age))
    window = np.abs(age[:, None] - age) <= 5
    expected = exposure * (window @ failures + 0.5) / (window @ exposure)
    # Where most counts are zero, the log rate would only mirror the swings of the exposure.
    usable = expected >= _FEWEST_EXPECTED
    # Chance adds 1 / expected to the variance of a log rate; 0.03 allows for noise that is not chance.
    weight = 1 / (1 / expected + 0.03)
    return age[usable], np.log(np.maximum(failures, 0.5) / exposure)[usable], weight[usable]


def find_cycle(table: AgeTable) -> Cycle:
    """A weighted least-squares periodogram of the log rate, after a cubic and log(age) are taken out.

    `waves` is by frequency, age and (cosine, sine). `series` is by age and series: the data, then simulated noise.
    """
    whole_age, log_rate, weight = _log_rates(table)
    if len(whole_age) < FEWEST_AGES:
        return Cycle()
    age, root = whole_age + 0.5, np.sqrt(weight)[:, None]
    span = age[-1] - age[0] + 1
    place = (age - age[0]) / span
    trend = np.linalg.qr(root * np.column_stack([np.vander(place, 4), np.log(age)]))[0]
    frequency = np.linspace(_FEWEST_TURNS / span, 1 / _SHORTEST_PERIOD, 300)
    angle = 2 * np.pi * frequency[:, None] * age
    waves = root * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    waves -= trend @ (trend.T @ waves)
    bases = np.linalg.qr(waves)[0].transpose(0, 2, 1)

    noise = np.random.default_rng(0).standard_normal((len(age), _SIMULATIONS))
    series = np.hstack([root * log_rate[:, None], noise])
    series -= trend @ (trend.T @ series)
    explained = ((bases.reshape(-1, len(age)) @ series) ** 2).reshape(len(frequency), 2, -1).sum(axis=1)
    explained /= np.maximum((series**2).sum(axis=0), 1e-300)
    best = int(np.argmax(explained[:, 0]))
    p_value = float((explained.max(axis=0) >= explained[best, 0]).mean())
    cosine, sine = np.linalg.lstsq(waves[best], series[:, 0])[0]
    amplitude, period = float(np.hypot(cosine, sine)), float(1 / frequency[best])
    # A best period at the longest allowed is the trend's own bend, not a cycle.
    if p_value > SIGNIFICANCE or amplitude < _SMALLEST_AMPLITUDE or best == 0:
        return Cycle(p_value=p_value)
    if _is_heaping(whole_age, log_rate, weight, period):
        return Cycle()
    return Cycle(period, amplitude, float(np.arctan2(sine, cosine) / (2 * np.pi) % 1 * period), p_value)


def _is_heaping(age: Ints, log_rate: Floats, weight: Floats, period: float) -> bool:
    """Whether a spike every few years explains more than the swing: ages were rounded, or found at inspections."""
    trend = np.column_stack([np.vander((age - age[0]) / (age[-1] - age[0]), 4), np.log(age + 0.5)])

    def unexplained(*columns: Floats) -> float:
        design, values = np.sqrt(weight)[:, None] * np.column_stack([trend, *columns]), np.sqrt(weight) * log_rate
        coefficients = np.linalg.lstsq(design, values)[0]
        is_dip = len(columns) == 1 and coefficients[-1] < 0
        return np.inf if is_dip else float(np.sum((values - design @ coefficients) ** 2))

    # A failure at a round age is counted in the bin below it, or where there are dates in the bin above.
    spikes = [(age + shift) % every == 0 for every in {max(round(period), 4), 5, 10} for shift in (0, 1)]
    angle = 2 * np.pi * (age + 0.5) / period
    return min(map(unexplained, spikes)) < unexplained(np.cos(angle), np.sin(angle))


def decompose(table: AgeTable, cycle: Cycle) -> Decomposition | None:
    """Split the log rate, with the Hodrick-Prescott filter for the trend. None for a short series."""
    from statsmodels.tsa.filters.hp_filter import hpfilter

    known, log_rate, _ = _log_rates(table)
    if len(known) < FEWEST_AGES:
        return None
    age = np.arange(known[0], known[-1] + 1) + 0.5
    swing = cycle.log_factor(age)
    # One NaN would spoil the whole filter, so gaps are bridged for it and left blank afterwards.
    bridged = np.interp(age, known + 0.5, log_rate - cycle.log_factor(known + 0.5))
    trend = hpfilter(bridged, lamb=400)[1]
    observed = np.full(len(age), np.nan)
    observed[known - known[0]] = log_rate
    return Decomposition(age, *np.exp([observed, trend, swing, observed - trend - swing]))
