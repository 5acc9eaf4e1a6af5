"""Phase-type distributions: the time that a small Markov chain takes to be absorbed."""

from collections.abc import Sequence
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fleetage.arrays import Floats
from fleetage.errors import InputError
from fleetage.markov import erlang_mixtures
from fleetage.markov.limits import MAX_PHASES
from fleetage.markov.solvers.long_run import between_states, reachable, time_inside
from fleetage.markov.solvers.transient import evolve
from fleetage.markov.states import TOLERANCE, checked_amount, checked_probability


def _checked_phases(phases: int) -> int:
    if not (1 <= phases <= MAX_PHASES and phases == int(phases)):
        raise InputError(f"phases: {phases:g} will not do. Give a whole number from 1 to {MAX_PHASES}.")
    return int(phases)


def _checked_rates(rates: Sequence[float]) -> Floats:
    _checked_phases(len(rates))
    return np.array([checked_amount(rate, "A phase's rate", positive=True) for rate in rates])


class PhaseType:
    """The time starts in phase i with chance `initial[i]`, and moves among phases by `generator[from, to]`.

    What a row of the generator lacks to add up to zero is the rate at which the time ends. The time outlasts t with
    chance initial exp(generator t) 1.
    """

    def __init__(self, initial: ArrayLike, generator: ArrayLike) -> None:
        try:
            self.initial, self.generator = np.array(initial, float), np.array(generator, float)
        except ValueError:
            self.initial = self.generator = np.zeros(0)
        self.phases = self.initial.size
        if self.generator.shape != (*self.initial.shape, self.phases):
            raise InputError("A phase-type generator must be square, with a row for each initial probability.")
        _checked_phases(self.phases)
        if abs(sum(checked_probability(p, "A phase's initial probability") for p in self.initial) - 1) > TOLERANCE:
            raise InputError(
                f"The phases' initial probabilities add up to {self.initial.sum():.10g}. They must add up to 1."
            )
        between = between_states(self.generator)
        for rate in between.data[~(between.data >= 0)][:1]:
            checked_amount(rate, "A rate between phases")
        exits, scale = -self.generator.sum(axis=1), np.abs(self.generator.diagonal())
        self.exit_rates: Floats = np.where(exits > 1e-14 * scale, exits, 0)
        faulty = ~(exits >= -TOLERANCE * scale) | ~reachable(between.T.tocsr(), self.exit_rates > 0)
        if faulty.any():
            raise InputError(
                f"From phase {np.argmax(faulty) + 1} the time never ends, or its row adds up to more than 0. "
                "Make each diagonal entry minus the total rate out of its phase."
            )
        self._moves = sparse.csr_array(np.pad(np.column_stack([between.toarray(), self.exit_rates]), ((0, 1), (0, 0))))

    def __eq__(self, other: object) -> bool:
        pairs = ("initial", "generator")
        return isinstance(other, PhaseType) and all(np.array_equal(getattr(self, p), getattr(other, p)) for p in pairs)

    def __hash__(self) -> int:
        return hash(self.generator.tobytes())

    def __repr__(self) -> str:
        return f"PhaseType({self.phases} phases, mean {self.mean:.6g}, sd {self.variance**0.5:.6g})"

    @classmethod
    def coxian(cls, rates: Sequence[float], onward: Sequence[float]) -> "PhaseType":
        """Phases in a row; after phase i the time goes on with chance `onward[i]`, and otherwise ends."""
        checked = _checked_rates(rates)
        if len(onward) != len(rates) - 1:
            raise InputError(f"A Coxian time with {len(rates)} rates needs {len(rates) - 1} chances of going on.")
        chances = np.array([checked_probability(chance, "The chance of going on") for chance in onward])
        return cls(np.eye(len(rates))[0], np.diag(-checked) + np.diag(checked[:-1] * chances, 1))

    @classmethod
    def hypoexponential(cls, rates: Sequence[float]) -> "PhaseType":
        """A sum of exponential times."""
        return cls.coxian(rates, [1.0] * (len(rates) - 1))

    @classmethod
    def hyperexponential(cls, probabilities: Sequence[float], rates: Sequence[float]) -> "PhaseType":
        """One of several exponential times, chosen at random."""
        return cls(probabilities, np.diag(-_checked_rates(rates)))

    @classmethod
    def erlang(cls, mean: float, phases: int) -> "PhaseType":
        """Equal phases in a row. The standard deviation is mean / sqrt(phases)."""
        return cls.hypoexponential([phases / checked_amount(mean, "mean", positive=True)] * _checked_phases(phases))

    @classmethod
    def nearly_fixed(cls, time: float, phases: int = 50) -> "PhaseType":
        """The least variable time that so many phases allow: an Erlang time."""
        return cls.erlang(time, phases)

    @classmethod
    def from_moments(cls, mean: float, sd: float) -> "PhaseType":
        """The fewest phases that have exactly this mean and standard deviation.

        Above an sd of one mean, it is two exponential branches that each carry half of the mean. Otherwise it mixes
        Erlang times of k - 1 and k phases, with k = ceil((mean / sd)^2).
        """
        spread = (checked_amount(sd, "sd", positive=True) / checked_amount(mean, "mean", positive=True)) ** 2
        if spread > 1:
            first = (1 + np.sqrt((spread - 1) / (spread + 1))) / 2
            return cls.hyperexponential([first, 1 - first], [2 * first / mean, 2 * (1 - first) / mean])
        if spread < 1 / MAX_PHASES:
            raise InputError(
                f"sd: {sd:g} would need more than {MAX_PHASES} phases. Give {mean / MAX_PHASES**0.5:.3g} or more."
            )
        # A mixture of two Erlang times with one rate, the second a phase shorter.
        phases = int(np.ceil(1 / spread - 1e-9))
        shorter = np.clip(
            (phases * spread - np.sqrt(phases * max(1 + spread - phases * spread, 0))) / (1 + spread), 0, 1
        )
        return cls.coxian([(phases - shorter) / mean] * phases, ([1.0] * (phases - 2) + [1 - shorter])[: phases - 1])

    @classmethod
    def fit(cls, times: ArrayLike, phases: int) -> "PhaseType":
        """Maximum likelihood by EM, over mixtures of Erlang times with at most so many phases."""
        observed = np.asarray(times, float).ravel()
        if len(observed) < 2 or not ((observed > 0) & np.isfinite(observed)).all():
            raise InputError("A phase-type fit needs two or more times, all finite and above zero.")
        return cls(*erlang_mixtures.fit(observed, _checked_phases(phases)))

    @classmethod
    def weibull(cls, shape: float, scale: float, phases: int | None = None) -> "PhaseType":
        """An approximation with the Weibull time's mean, fitted to its quantiles. Steep shapes take more phases."""
        from scipy.special import gamma

        if not 0.2 <= shape <= 15:
            raise InputError(f"shape: {shape:g} will not do. Give a Weibull shape from 0.2 to 15, or a fixed time.")
        # No time with n phases has a squared relative spread below 1 / n; the skew takes as many again.
        fewest = 1 / (gamma(1 + 2 / shape) / gamma(1 + 1 / shape) ** 2 - 1)
        if phases is None:
            phases = max(20, int(np.ceil(2.5 * fewest)))
        elif phases < fewest - 1e-9:
            raise InputError(
                f"phases: a Weibull shape of {shape:g} needs at least {np.ceil(fewest):g}. Give more, or none."
            )
        quantiles = (-np.log1p(-(np.arange(20_000) + 0.5) / 20_000)) ** (1 / shape)
        mean = checked_amount(scale, "scale", positive=True) * gamma(1 + 1 / shape)
        return cls.fit(quantiles * mean / quantiles.mean(), phases)

    def moment(self, order: int) -> float:
        """The mean of the time to this power: order! initial (-generator)^-order 1."""
        weights, inside = np.append(self.initial, 0), np.arange(self.phases + 1) < self.phases
        for _ in range(order):
            weights = time_inside(self._moves, weights, inside)
        return float(factorial(order) * weights.sum())

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def variance(self) -> float:
        return self.moment(2) - self.mean**2

    def cdf(self, time: ArrayLike) -> Any:
        return self._phase_probabilities(time)[..., -1][()]

    def pdf(self, time: ArrayLike) -> Any:
        return (self._phase_probabilities(time)[..., :-1] @ self.exit_rates * (np.asarray(time) >= 0))[()]

    def _phase_probabilities(self, time: ArrayLike) -> Floats:
        """Probabilities[..., phase], with the axes of `time` first. One extra, last phase is the time having ended."""
        times, place = np.unique(np.maximum(np.asarray(time, float), 0), return_inverse=True)
        points = [np.append(self.initial, 0)]
        for step in np.diff(times, prepend=0):
            points.append(evolve(self._moves, points[-1], checked_amount(step, "time"), discrete=False)[0])
        return np.array(points[1:])[place.reshape(np.shape(time))]

    def sample(self, size: int, seed: int | np.random.Generator | None = None) -> Floats:
        rng, out = np.random.default_rng(seed), -self.generator.diagonal()
        # Row i's cumulative chances are offset by i, so that one search serves all phases.
        chances = np.cumsum(self._moves.toarray()[:-1] / out[:, None], axis=1)
        ladder = (chances / chances[:, -1:] + np.arange(self.phases)[:, None]).ravel()
        phase = rng.choice(self.phases, size, p=self.initial / self.initial.sum())
        times, running = np.zeros(size), np.arange(size)
        while len(running):
            times[running] += rng.exponential(1 / out[phase])
            phase = np.searchsorted(ladder, phase + rng.random(len(phase)), side="right") - phase * (self.phases + 1)
            running, phase = running[phase < self.phases], phase[phase < self.phases]
        return times
