"""Age a fleet year by year: the exact forecast for any curve, or many random futures at once."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.curves.base import Curve
from fleetage.fleet.profile import Profile
from fleetage.forecasting.cohorts import Cohorts, Futures, Tally, life_hazard
from fleetage.forecasting.policy import Policy, Schedule
from fleetage.forecasting.rates import Hazards, successors

EXACT_STEP = 0.005  # the share of new units that may fail within one step of an exact projection
_MOST_STEPS = 1500
_ONE_FUTURE = Futures()
CAPITAL = ("planned", "committed", "added")  # the events that are paid at the planned price
EVENTS = ("repaired", "fatal", "worn_out", *CAPITAL)
TOTALS = (*EVENTS, "in_service", "age_total")


@dataclass(frozen=True)
class Flows:
    """Totals by group, year and future. Each event is in one of them.

    A failure is `repaired` or `fatal`. A retirement is `planned` (by age or schedule), `committed` (by the unit's
    own date) or `worn_out`. `age_total` is at the start of the year. With one future, `failures_by_age` is by year
    and whole age, `oldest` is the greatest age reached in each year, and `left` is the fleet at the end. Where the
    fleet has prices, `spending` has the cost of each kind of event, and `size_renewed` the size of the planned
    and committed replacements.
    """

    repaired: Floats
    fatal: Floats
    in_service: Floats
    age_total: Floats
    planned: Floats
    committed: Floats
    worn_out: Floats
    added: Floats
    failures_by_age: Floats
    oldest: Floats
    spending: dict[str, Floats]
    size_renewed: Floats
    left: Profile | None

    @property
    def failures(self) -> Floats:
        return np.asarray(self.repaired + self.fatal)

    @property
    def retirements(self) -> Floats:
        return np.asarray(self.planned + self.committed + self.worn_out)


def year_of_life(life: Curve, age: Floats) -> Floats:
    """The hazard of retirement over the year that ends at `age`."""
    return life_hazard(life.cumulative(np.maximum(age - 1, 0)), life.cumulative(age))


def steps_per_year(profile: Profile, hazards: Hazards, policy: Policy, years: int, per_step: float, least: int) -> int:
    """Where a replacement can fail in its first year, enough steps that about `per_step` do so in one."""
    if not ("fatal" in hazards and policy.replace and len(profile.age)):
        return 1
    stratum = successors(hazards, profile.stratum)
    early = (
        hazards["fatal"].cumulative(stratum, np.full(len(stratum), 2.0))[:, 0] * profile.fatal_load / profile.count / 2
    )
    return int(np.clip(np.ceil(early.max() / per_step), least, max(min(48, _MOST_STEPS // years), least)))


def project(
    profile: Profile,
    hazards: Hazards,
    policy: Policy,
    years: int,
    futures: Futures = _ONE_FUTURE,
    steps: int | None = None,
    schedule: Schedule | None = None,
) -> Flows:
    """Each year: overdue and scheduled units go, the fleet fails and ages, then those that are due retire."""
    steps = steps or steps_per_year(profile, hazards, policy, years, EXACT_STEP, least=4)
    fleet = Cohorts(profile, hazards, policy, futures, years, births=years * (steps * ("fatal" in hazards) + 1) + 1)
    life = futures.life or (policy.life.curve if policy.life else None)
    ledger = _Ledger(fleet, (profile.groups, years, futures.count), int(profile.age.max(initial=0)) + years + 2)
    ledger.retire("planned", 0, fleet.due())
    for year in range(years):
        if schedule is not None:
            ledger.retire("planned", year, fleet.scheduled(schedule, year)[:, None])
        if policy.growth and year:
            ledger.record("added", year, newcomers := fleet.count * policy.growth)
            fleet.add(newcomers, 0.0)
        ledger.count_fleet(year)
        for _ in range(steps):
            for kind, failures in fleet.fail(year, 1 / steps).items():
                ledger.record_failures(kind, year, failures, 1 / steps)
        ledger.retire("committed", year, fleet.dated(year))
        if life is not None:
            ledger.record("worn_out", year, leaving := fleet.wear_out(life))
            fleet.remove(leaving, age_of_replacement=0.0)
        ledger.retire("planned", year, fleet.due())
    left = fleet.profile(profile.groups, years) if futures.count == 1 else None
    return Flows(
        **ledger.totals, failures_by_age=ledger.by_age, oldest=ledger.oldest, spending=ledger.spending, left=left
    )


class _Ledger:
    """Adds a fleet's events up by group, year and future. Ages are kept only where there is one future."""

    def __init__(self, fleet: Cohorts, shape: tuple[int, int, int], ages: int) -> None:
        self._fleet, self._by_group, self._with_ages = fleet, Tally(fleet.group, shape[0]), shape[2] == 1
        self.totals, self.by_age = (
            {name: np.zeros(shape) for name in (*TOTALS, "size_renewed")},
            np.zeros((shape[1], ages)),
        )
        self.oldest = np.zeros(shape[1])
        self.spending = {} if fleet.price("planned") is None else {name: np.zeros(shape) for name in EVENTS}

    def record(self, name: str, year: int, units: Floats) -> None:
        self.totals[name][:, year] += self._by_group(units)
        if name in EVENTS and (price := self._fleet.price("planned" if name in CAPITAL else name)) is not None:
            self.spending[name][:, year] += self._by_group(units * price[: len(units)])
            if name in ("planned", "committed"):
                self.record("size_renewed", year, units * self._fleet.size[: len(units)])

    def retire(self, name: str, year: int, shares: Floats) -> None:
        if shares.any():
            self.record(name, year, units := self._fleet.count * shares)
            self._fleet.remove(units, age_of_replacement=0.0)

    def count_fleet(self, year: int) -> None:
        self.record("in_service", year, self._fleet.count)
        if self._with_ages:
            self.record("age_total", year, self._fleet.count * self._fleet.age[:, None])
            self.oldest[year] = self._fleet.age.max(where=self._fleet.count[:, 0] > 1e-6, initial=0) + 1

    def record_failures(self, kind: str, year: int, failures: Floats, step: float) -> None:
        self.record(kind, year, failures)
        if self._with_ages:
            middle = np.maximum(self._fleet.age[: len(failures)] - step / 2, 0).astype(int)
            self.by_age[year] += np.bincount(middle, failures[:, 0], self.by_age.shape[1])
