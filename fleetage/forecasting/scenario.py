"""A fleet, its rates and a policy: all that a projection needs."""

from dataclasses import dataclass

from fleetage.fleet.profile import Profile
from fleetage.forecasting.policy import Policy, Schedule
from fleetage.forecasting.projection import Flows, project
from fleetage.forecasting.rates import Hazards


@dataclass(frozen=True)
class Scenario:
    profile: Profile
    hazards: Hazards
    policy: Policy
    years: int
    schedule: Schedule | None = None

    def expected(self) -> Flows:
        return project(self.profile, self.hazards, self.policy, self.years, schedule=self.schedule)
