"""A cycle in the rate by age: rate = trend x cycle x noise, worked in logarithms.

The period is that of the sinusoid that, beside a smooth trend, explains the most. Some period always explains
something, so its gain is judged against the best gains in simulated series that have no cycle. The shape of a
cycle that passes is free: it is the seasonal part of an STL decomposition at that period.
"""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.observed import well_observed
from fleetage.fitting.curves.seasonal import split_by_stl, yearly_means
from fleetage.fleet.history import AgeTable

FEWEST_AGES = 14
SIGNIFICANCE = 0.03
_SHORTEST_PERIOD, _FEWEST_TURNS = 3.0, 2.5
_SMALLEST_AMPLITUDE = 0.08
_FEWEST_EXPECTED = 1.5
_SIMULATIONS = 1000


@dataclass(frozen=True)
class Cycle:
    """`period` is None without a cycle. `turn` is the log rate's seasonal part, in equal steps of one period.

    The sinusoid nearest to the cycle is amplitude * cos(2 pi (age - peak) / period).
    """

    period: float | None = None
    amplitude: float = 0.0
    peak: float = 0.0
    p_value: float | None = None
    turn: tuple[float, ...] = ()

    def seasonal(self, ages: int) -> Floats:
        """The seasonal part in each year of age from 0, continued past the data."""
        return yearly_means(np.array(self.turn), self.period, ages) if self.period else np.zeros(ages)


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


def _trend_terms(whole_age: Ints) -> Floats:
    """A cubic and log(age), by age and term."""
    place = (whole_age - whole_age[0]) / (whole_age[-1] - whole_age[0] + 1)
    return np.column_stack([np.vander(place, 4), np.log(whole_age + 0.5)])


def _wave(whole_age: Ints, period: float) -> Floats:
    angle = 2 * np.pi * (whole_age + 0.5) / period
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _regress(whole_age: Ints, log_rate: Floats, weight: Floats, columns: Floats) -> tuple[Floats, float]:
    """The coefficients of the trend's terms and then of `columns`, and the weighted sum of squares that is left."""
    root = np.sqrt(weight)
    design = root[:, None] * np.column_stack([_trend_terms(whole_age), columns])
    coefficients = np.linalg.lstsq(design, root * log_rate)[0]
    return coefficients, float(np.sum((root * log_rate - design @ coefficients) ** 2))


def find_cycle(table: AgeTable) -> Cycle:
    """A weighted least-squares periodogram of the log rate, after a cubic and log(age) are taken out.

    `waves` is by frequency, age and (cosine, sine). `series` is by age and series: the data, then simulated noise.
    """
    whole_age, log_rate, weight = _log_rates(table)
    if len(whole_age) < FEWEST_AGES:
        return Cycle()
    age, root = whole_age + 0.5, np.sqrt(weight)[:, None]
    span = age[-1] - age[0] + 1
    trend = np.linalg.qr(root * _trend_terms(whole_age))[0]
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
    amplitude, period = np.hypot(*np.linalg.lstsq(waves[best], series[:, 0])[0]), float(1 / frequency[best])
    # A best period at the longest allowed is the trend's own bend, not a cycle.
    if p_value > SIGNIFICANCE or amplitude < _SMALLEST_AMPLITUDE or best == 0:
        return Cycle(p_value=p_value)
    if _is_heaping(whole_age, log_rate, weight, period):
        return Cycle()
    period = _fundamental(whole_age, log_rate, weight, period)
    if period > span / _FEWEST_TURNS:
        return Cycle()
    cosine, sine = _regress(whole_age, log_rate, weight, _wave(whole_age, period))[0][-2:]
    peak = float(np.arctan2(sine, cosine) / (2 * np.pi) % 1 * period)
    turn = _split(whole_age, log_rate, weight, period)[1]
    return Cycle(period, float(np.hypot(cosine, sine)), peak, p_value, tuple(turn.tolist()))


def _is_heaping(age: Ints, log_rate: Floats, weight: Floats, period: float) -> bool:
    """Whether a spike every few years explains more than the swing: ages were rounded, or found at inspections."""
    # A failure at a round age is counted in the bin below it, or where there are dates in the bin above.
    spikes = [(age + shift) % every == 0 for every in {max(round(period), 4), 5, 10} for shift in (0, 1)]
    fits = [_regress(age, log_rate, weight, spike) for spike in spikes]
    left_by_swing = _regress(age, log_rate, weight, _wave(age, period))[1]
    return any(coefficients[-1] >= 0 and left < left_by_swing for coefficients, left in fits)


def _fundamental(age: Ints, log_rate: Floats, weight: Floats, period: float) -> float:
    """The period of a saw-tooth near 1, 2 or 3 times the sinusoid's, if one explains more than the sinusoid does.

    The trend takes up part of a long tooth, so the best sinusoid can be a harmonic. Sudden drops also fix a
    period more closely than a sinusoid can. `teeth` is by period, phase and age.
    """
    periods = np.outer([1, 2, 3], period * np.linspace(0.88, 1.12, 49)).ravel()
    periods = periods[periods >= _SHORTEST_PERIOD]
    place = (age / periods[:, None, None] + np.linspace(0, 1, 48, endpoint=False)[:, None]) % 1
    year = 1 / periods[:, None, None]
    root = np.sqrt(weight)
    teeth = root * (place - np.maximum(place + year - 1, 0) / year)  # the mean over a year that may hold a drop
    trend = np.linalg.qr(root[:, None] * _trend_terms(age))[0]
    teeth -= teeth @ trend @ trend.T
    series = root * log_rate - trend @ (trend.T @ (root * log_rate))
    explained = ((teeth @ series) ** 2 / np.maximum((teeth**2).sum(axis=-1), 1e-12)).max(axis=1)
    if series @ series - explained.max() < _regress(age, log_rate, weight, _wave(age, period))[1]:
        return float(periods[np.argmax(explained)])
    return period


def _split(known: Ints, log_rate: Floats, weight: Floats, period: float) -> tuple[Floats, Floats]:
    """The log trend at each age from the first known to the last, and the seasonal part over one turn.

    STL's local lines cannot follow a bathtub's steep ends, so the smooth trend goes first and is added back.
    """
    age = np.arange(known[0], known[-1] + 1)
    # Without the harmonics beside it, the trend would bend to a saw-tooth's first and last teeth.
    waves = np.hstack([_wave(known, period / harmonic) for harmonic in (1, 2, 3) if period / harmonic > 2.2])
    smooth = _trend_terms(age) @ _regress(known, log_rate, weight, waves)[0][: -waves.shape[1]]
    rest, trust = np.zeros((2, len(age)))
    rest[known - known[0]] = log_rate - smooth[known - known[0]]
    trust[known - known[0]] = np.minimum(weight / np.median(weight), 1)
    trend, turn = split_by_stl(rest, trust, int(known[0]), period)
    return smooth + trend, turn


def decompose(table: AgeTable, cycle: Cycle) -> Decomposition | None:
    """The parts of the rate, with the seasonal part that the chain is cut on. None for a short series.

    With no cycle STL has no period to work at, and the Hodrick-Prescott filter gives the trend.
    """
    known, log_rate, weight = _log_rates(table)
    if len(known) < FEWEST_AGES:
        return None
    age = np.arange(known[0], known[-1] + 1)
    if cycle.period:
        trend = _split(known, log_rate, weight, cycle.period)[0]
    else:
        from statsmodels.tsa.filters.hp_filter import hpfilter

        # One NaN would spoil the whole filter, so gaps are bridged for it and left blank afterwards.
        trend = hpfilter(np.interp(age, known, log_rate), lamb=400)[1]
    swing = cycle.seasonal(age[-1] + 1)[age]
    observed = np.full(len(age), np.nan)
    observed[known - known[0]] = log_rate
    return Decomposition(age + 0.5, *np.exp([observed, trend, swing, observed - trend - swing]))
