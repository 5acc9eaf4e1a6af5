"""Run ageing chains on a fleet, and measure each against the exact forecast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.chains.chain import AgeGrid, AgeingChain
from fleetage.chains.portable import PortableChain
from fleetage.chains.search import ChainTarget
from fleetage.errors import InputError
from fleetage.fitting.curves.base import Curve, yearly_rates
from fleetage.fleet.history import FailureKind
from fleetage.fleet.profile import Profile
from fleetage.forecasting.cohorts import share_in_service
from fleetage.forecasting.policy import Policy
from fleetage.forecasting.projection import project, year_of_life
from fleetage.forecasting.rates import Hazards

AnyChain = AgeingChain | PortableChain
_NEGLIGIBLE_SURVIVAL = 1e-3


@dataclass(frozen=True)
class ChainForecast:
    """Totals by group and year. `occupancy` is the fleet's units by year and state.

    `start` has the fleet's units, size and lead (see ChainTarget) in each Markov state.
    """

    chain: AnyChain
    failures: Floats
    fatal: Floats
    retirements: Floats
    in_service: Floats
    occupancy: Floats
    start: Floats
    error: float

    @property
    def spanned(self) -> AgeingChain:
        """The chain, where it is known to be one whose states span ages."""
        assert isinstance(self.chain, AgeingChain)
        return self.chain


def chain_error(chain: Floats, exact: Floats) -> float:
    """The sum over the years of |chain - exact|, as a share of the sum of exact."""
    gap = float(np.abs(chain - exact).sum())
    return gap / float(exact.sum()) if exact.any() else float(gap > 0)


def age_grid(
    curves: Mapping[FailureKind, Curve], policy: Policy, oldest: float, years: int, size: float = 1
) -> AgeGrid:
    """Ages up to retirement; with no retirement age, up to the oldest that the forecast can reach.

    `size` is that of the mean unit.
    """
    closed = bool(np.isfinite(policy.retire_at))
    ages = int(np.ceil(policy.retire_at)) if closed else int(oldest) + years
    if not closed and (policy.life or "fatal" in curves):
        age = np.arange(ages + 0.0)
        ending = policy.life.curve.cumulative(age) if policy.life else curves["fatal"].cumulative(age) * size
        ages = max(int((ending < -np.log(_NEGLIGIBLE_SURVIVAL)).sum()), int(oldest) + 1)
    retirement = np.zeros(ages)
    if policy.life:
        retirement = -np.expm1(-year_of_life(policy.life.curve, np.arange(1.0, ages + 1)))
    rates = {kind: yearly_rates(curve, ages + 1) for kind, curve in curves.items()}
    if "fatal" not in rates:
        return AgeGrid(rates["repaired"], retirement, False, closed)
    scrapping = -np.expm1(-rates["fatal"] * size)
    if len(rates) == 1 and size == 1:
        return AgeGrid(scrapping, retirement, True, closed)
    return AgeGrid(
        sum(rates.values()) * share_in_service(rates["fatal"] * size), retirement, False, closed, scrapping[:-1]
    )


class ChainBenchmark:
    """A fleet, its rates and their exact forecast: what every chain is run on and compared with."""

    def __init__(self, profile: Profile, hazards: Hazards, policy: Policy, years: int, grid: AgeGrid) -> None:
        self.profile, self.hazards, self.policy, self.years, self.grid = profile, hazards, policy, years, grid
        self.exact = project(profile, hazards, policy, years)
        fraction = np.maximum(profile.age - profile.whole_ages(), 0)
        measures = (profile.count, profile.load, profile.load * fraction)
        self._by_age = np.stack([profile.by_age(values, grid.ages) for values in measures])
        self._count_lead = profile.by_age(profile.count * fraction, grid.ages)
        overdue = profile.whole_ages() >= grid.ages
        backlog = [np.bincount(profile.group, values * overdue, profile.groups) for values in measures[:2]]
        self._backlog = backlog[0]
        if policy.replace:
            self._by_age[:2, :, 0] += backlog

    def on(self, profile: Profile) -> "ChainBenchmark":
        return ChainBenchmark(profile, self.hazards, self.policy, self.years, self.grid)

    @property
    def ages_in_use(self) -> int:
        """The whole ages that a fleet may start with: up to retirement, or else up to this fleet's oldest."""
        return self.grid.ages if self.grid.closed else int(self.profile.whole_ages().max(initial=0)) + 1

    @property
    def target(self) -> ChainTarget:
        _, load, lead = self._by_age.sum(axis=1)
        return ChainTarget(self.grid, load, lead, self.policy.replace, self.exact.failures.sum(axis=(0, 2)))

    def check_states(self, states: int) -> None:
        if states > self.grid.ages:
            raise InputError(
                f"--states {states} is more states than ages: the chain covers {self.grid.ages} whole years of "
                f"age, and a state needs at least one. Give --states {self.grid.ages} or fewer."
            )

    def _starting_ages(self, chain: AnyChain) -> Floats:
        """Count, size and lead by group and whole age."""
        if not (isinstance(chain, PortableChain) and chain.between_ages):
            return self._by_age
        by_age, older = self._by_age.copy(), np.stack([self._count_lead, self._by_age[2]])[:, :, :-1]
        by_age[:2, :, :-1] -= older
        by_age[:2, :, 1:] += older
        by_age[2, :, :-1] = 0
        return by_age

    def run(self, chain: AnyChain) -> ChainForecast:
        """Each year: failures = units x the state's rate, then the units make one step of the chain.

        A unit whose age has a fraction f spends f of its year at the next age's rate. That part, the
        lead, moves with the units, so that one state for each age equals the exact forecast.
        """
        step = chain.markov().matrix().T.tocsr()
        working, groups = len(chain.state_of), self.profile.groups
        rate, rise = chain.rate[chain.state_of], chain.phase_rise
        units = np.zeros((step.shape[0], 3, groups))
        units[:working] = (self._starting_ages(chain) @ chain.placement()).transpose(2, 0, 1)
        start = units.sum(axis=2)
        failures, fatal, retirements, in_service = np.zeros((4, groups, self.years))
        occupancy = np.zeros((self.years, chain.states))
        retirements[:, 0] = self._backlog
        for year in range(self.years):
            count, load, lead = units[:working].transpose(1, 0, 2)
            failures[:, year], in_service[:, year] = (np.maximum(rate @ load + rise @ lead, 0), count.sum(axis=0))
            occupancy[year] = np.bincount(chain.state_of, count.sum(axis=1), chain.states)
            units = (step @ units.reshape(len(units), -1)).reshape(units.shape)
            retirements[:, year] += units[working, 0]
            fatal[:, year] = units[working + 1 :, 0].sum(axis=0)
            if self.policy.replace:
                units[0, :2] += units[working:, :2].sum(axis=0)
            units[working:] = 0
        if set(self.hazards) == {"fatal"}:
            # The lead adds failures but takes no unit away, so without replacement it could count a unit twice.
            most = np.inf if self.policy.replace else in_service[:, :1]
            fatal = failures = np.diff(np.minimum(np.cumsum(failures, axis=1), most), prepend=0)
        error = chain_error(failures.sum(axis=0), self.exact.failures.sum(axis=(0, 2)))
        return ChainForecast(
            chain, failures, np.minimum(fatal, failures), retirements, in_service, occupancy, start, error
        )

    def smallest(self, build: Callable[[int], AnyChain], tolerance: float, most: int) -> ChainForecast:
        """The chain with the fewest states, up to `most`, whose error is within `tolerance`; or the closest."""
        tried = []
        for states in range(1, most + 1):
            tried.append(self.run(build(states)))
            if tried[-1].error <= tolerance:
                break
        return min(tried, key=lambda forecast: forecast.error)
