"""A fleet, its rates and a policy: all that a projection needs."""

from dataclasses import dataclass

from fleetage.fleet.profile import Profile
from fleetage.forecasting.policy import Policy, Schedule
from fleetage.forecasting.projection import EXACT_STEP, Flows, project, steps_per_year
from fleetage.forecasting.rates import Hazards


@dataclass(frozen=True)
class Scenario:
    """Where failures end lives, a year is cut into `least_steps` or more."""

    profile: Profile
    hazards: Hazards
    policy: Policy
    years: int
    schedule: Schedule | None = None
    least_steps: int = 4

    def expected(self) -> Flows:
        steps = steps_per_year(self.profile, self.hazards, self.policy, self.years, EXACT_STEP, self.least_steps)
        return project(self.profile, self.hazards, self.policy, self.years, steps=steps, schedule=self.schedule)
