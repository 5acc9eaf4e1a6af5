"""Simulated futures.

Each future draws the model's coefficients, a life distribution and a level for every year; the fleet then ages, is
renewed and fails at random. The futures are run on coarse cohorts and scaled to the exact forecast.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from fleetage.arrays import Floats, Ints
from fleetage.fitting.curves.weibull import WeibullFit
from fleetage.fleet.history import FailureKind
from fleetage.fleet.strata import dense_codes
from fleetage.forecasting.best import BestModel
from fleetage.forecasting.cohorts import Futures, lines_of, sum_by
from fleetage.forecasting.draws import draw_rates
from fleetage.forecasting.policy import Schedule
from fleetage.forecasting.projection import EVENTS, TOTALS, Flows, project, steps_per_year
from fleetage.forecasting.rates import Hazards, Rates, SameCurve, successors
from fleetage.forecasting.scenario import Scenario

FUTURES = 1000
_REPEATS = 8  # draws of chance in the repairs of each future, which cost little
_OUTCOMES = 300  # but no more than this for each future, over all groups and years
_MOST_STEPS = 90  # each step starts a cohort, so the work grows with their square
_CELLS_AT_ONCE = 2_000_000
_LARGEST_MEAN = 1e15

# What the rates are drawn from. With None they are taken as known.
Source: TypeAlias = BestModel | WeibullFit | None


@dataclass(frozen=True)
class _Batch:
    """Some futures' rates on the coarse cohorts."""

    hazards: Hazards
    futures: Futures


def simulate(
    scenario: Scenario,
    expected: Flows,
    source: Source,
    rng: np.random.Generator,
    *measures: Callable[[Flows], Floats],
    futures: int = FUTURES,
) -> list[Floats]:
    """Each of the `measures` of the futures' flows, by row, year and future."""
    simulation = _Simulation(scenario, source, rng)
    scale = simulation.scale_to(expected)
    outcomes: list[list[Floats]] = [[] for _ in measures]
    for batch in simulation.batches(futures, simulation.at_once):
        flows = _with_chance(simulation.run(batch, random=True), scale, batch, scenario, rng)
        for measure, kept in zip(measures, outcomes, strict=True):
            values = measure(flows)
            repeated = np.broadcast_to(values, (len(values), *flows.repaired.shape[1:]))
            kept.append(repeated.reshape(len(values), scenario.years, -1))
    return [np.concatenate(kept, axis=2) for kept in outcomes]


def paired_futures(
    cases: Sequence[tuple[Scenario, Flows]], source: Source, seed: int, futures: int
) -> list[dict[str, Floats]]:
    """For each scenario of one fleet, at the same drawn rates: the expected events by group, year and future."""
    simulations = [_Simulation(scenario, source, np.random.default_rng(seed)) for scenario, _ in cases]
    at_once, outcomes = min(simulation.at_once for simulation in simulations), []
    for simulation, (_, expected) in zip(simulations, cases, strict=True):
        scale = simulation.scale_to(expected)
        runs = [simulation.run(batch, random=True, chance=False) for batch in simulation.batches(futures, at_once)]
        outcomes.append({name: np.dstack([getattr(run, name) for run in runs]) * scale[name] for name in EVENTS})
    return outcomes


def _with_chance(
    flows: Flows, scale: dict[str, Floats], batch: _Batch, scenario: Scenario, rng: np.random.Generator
) -> Flows:
    """Flows by group, year, repeat and future. Repairs are Poisson, and a future's repeats share its other flows."""
    groups, years, futures = flows.repaired.shape
    totals: dict[str, Any] = {name: getattr(flows, name) for name in TOTALS}
    if "fatal" in batch.hazards:
        fatal = np.floor(flows.fatal * scale["fatal"] + rng.random(flows.fatal.shape))
        if not scenario.policy.replace:  # each unit ends once, whatever the scaling did
            units = np.bincount(scenario.profile.group, scenario.profile.count, groups)[:, None, None]
            fatal = np.diff(np.minimum(np.cumsum(fatal, axis=1), units), axis=1, prepend=0)
        totals["fatal"] = fatal
    if scenario.schedule:
        totals["planned"] = flows.planned * scale["planned"]
    totals = {name: values[:, :, None] for name, values in totals.items()}
    if "repaired" in batch.hazards:
        repeats = int(np.clip(_OUTCOMES // (groups * years), 1, _REPEATS))
        mean = np.minimum(flows.repaired * scale["repaired"], _LARGEST_MEAN)[:, :, None]
        totals["repaired"] = rng.poisson(mean, (groups, years, repeats, futures)).astype(float)
    return replace(flows, **totals)


class _Simulation:
    """A scenario on coarse cohorts, and the source from which its futures are drawn."""

    def __init__(self, scenario: Scenario, source: Source, rng: np.random.Generator) -> None:
        self._scenario, self._source, self._rng = scenario, source, rng
        policy, years, fine = scenario.policy, scenario.years, scenario.profile
        # A unit's stratum only scales its group's curve, so strata merge into groups with that in their load.
        collapse = isinstance(source, BestModel)
        profile = replace(fine, stratum=fine.group if collapse else fine.stratum, prices=None, tier=None)
        cohort = profile.cohort_codes(_bins_per_year(scenario), policy.retirement_ages(fine.groups)[fine.group])
        risk = _risk_classes(scenario)
        self._cohort = dense_codes(cohort * (risk.max() + 1) + risk)[1]
        self._coarse = profile.merged_by(self._cohort)
        self._schedule = scenario.schedule and _coarse_schedule(scenario, scenario.schedule, self._cohort, collapse)
        wanted = steps_per_year(fine, scenario.hazards, policy, years, per_step=0.05, least=1)
        self._steps = min(wanted, -(-_MOST_STEPS // years))

    def scale_to(self, expected: Flows) -> dict[str, Floats]:
        """For each kind of event, by group and year: the exact forecast over that on the coarse cohorts."""
        coarse, scale = self.run(self._draw(0), random=False), {}
        for kind in EVENTS:
            centre = getattr(coarse, kind)
            ratio = np.divide(getattr(expected, kind), centre, out=np.ones_like(centre), where=centre > 1e-12)
            scale[kind] = ratio.clip(1 / 3, 3) if kind == "fatal" else ratio
        return scale

    @property
    def at_once(self) -> int:
        """The most futures whose arrays stay small."""
        fine, coarse = self._scenario.profile, self._coarse
        lines = len(np.unique(coarse.stratum * fine.groups + coarse.group))
        cohorts = len(coarse.age) + lines * self._scenario.years * (self._steps + 1)
        return max(_CELLS_AT_ONCE // max(cohorts, len(fine.age) // 4), 20)

    def batches(self, futures: int, at_once: int) -> Iterator[_Batch]:
        for count in np.diff(np.linspace(0, futures, -(-futures // at_once) + 1).astype(int)):
            yield self._draw(int(count))

    def run(self, batch: _Batch, random: bool, chance: bool = True) -> Flows:
        """A `random` run draws the lives too. Without `chance`, events still come in their expected numbers."""
        policy, rng = self._scenario.policy, self._rng
        life = policy.life.fit.draws(rng, batch.futures.count) if random and policy.life and policy.life.fit else None
        futures = replace(batch.futures, life=life, rng=rng if random and chance else None)
        return project(self._coarse, batch.hazards, policy, self._scenario.years, futures, self._steps, self._schedule)

    def _draw(self, count: int) -> _Batch:
        """`count` futures, or the central one for a count of 0."""
        source, scenario, fine = self._source, self._scenario, self._scenario.profile
        if source is None:
            return _Batch(scenario.hazards, Futures(count or 1))
        if isinstance(source, WeibullFit):
            curve = SameCurve(source.draws(self._rng, count) if count else source.curve)
            return _Batch(dict.fromkeys(scenario.hazards, curve), Futures(count or 1))
        hazards: dict[FailureKind, Rates] = {}
        loads = {}
        for kind, model in source.kinds.items():
            hazards[kind], by_stratum = draw_rates(model, fine, count, self._rng)
            loads[kind] = (
                self._loads(by_stratum, fine.stratum, fine.load_for(kind)),
                self._loads(by_stratum, successors(scenario.hazards, fine.stratum), fine.load_for(kind, new=True)),
            )
        return _Batch(hazards, Futures(count or 1, loads))

    def _loads(self, levels: Floats, stratum: Ints, load: Floats) -> Floats:
        """By coarse cohort and future: the fine cohorts' loads, each times its stratum's level."""
        shape = len(self._coarse.age), len(levels)
        return np.asarray(sparse.csr_array((load, (self._cohort, stratum)), shape=shape) @ levels)


def _risk_classes(scenario: Scenario) -> Ints:
    """Where failures end lives the worst units go first, so cohorts far apart in their hazard must not merge."""
    profile = scenario.profile
    if "fatal" not in scenario.hazards:
        return np.zeros(len(profile.age), int)
    over_a_life = scenario.hazards["fatal"].cumulative(
        profile.stratum, np.full(len(profile.age), profile.age.max() + 1)
    )
    log_hazard = np.log(np.maximum(over_a_life[:, 0] * profile.fatal_load / profile.count, 0.05))
    return np.asarray(np.minimum(log_hazard - log_hazard.min(), 8).astype(int))


def _bins_per_year(scenario: Scenario) -> float:
    """Yearly cohorts; finer for short lives, and coarser where no fixed age needs the year to be sharp."""
    oldest = scenario.profile.age.max(initial=0)
    if oldest < 12:
        return 4
    sharp = scenario.policy.has_age or scenario.schedule is not None
    return 1 if sharp else 1 / np.ceil(oldest / 25)


def _coarse_schedule(scenario: Scenario, schedule: Schedule, cohort: Ints, collapse: bool) -> Schedule:
    """The schedule of merged cohorts and merged lines. With `collapse`, a line is a group.

    What is averaged, by size, is the share of each cohort that is left at each year.
    """

    def merged(shares: Floats, index: Ints, weight: Floats) -> Floats:
        left = np.cumprod(np.insert(1 - shares, 0, 1, axis=-1), axis=-1)
        total = sum_by(index, left.reshape(len(left), -1) * weight[:, None], index.max() + 1).reshape(
            -1, *left.shape[1:]
        )
        return np.asarray(1 - total[..., 1:] / np.maximum(total[..., :-1], 1e-300))

    profile = scenario.profile
    keys, line = lines_of(profile, scenario.hazards)
    coarse_line = dense_codes(keys % profile.groups if collapse else keys)[1]
    later = merged(schedule.later, coarse_line, np.bincount(line, profile.size))
    return Schedule(merged(schedule.existing, cohort, profile.size), later)
