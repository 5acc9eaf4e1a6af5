"""All that one run found, from which its files, its report and its terminal output are made."""

from dataclasses import dataclass

from fleetage.chains.study import StudyPoint
from fleetage.fitting.curves.cycle import Decomposition
from fleetage.fitting.curves.nonparametric import NelsonAalen
from fleetage.forecasting.backtest import Backtest
from fleetage.ingestion.reading import Reading
from fleetage.workflows.condition import Condition
from fleetage.workflows.fit import Attrition, Fitted
from fleetage.workflows.forecast import Forecast
from fleetage.workflows.plan import Plan
from fleetage.workflows.retirements import Retirements
from fleetage.workflows.settings import Settings


@dataclass(frozen=True)
class Analysis:
    """A part is None where the command does not make it."""

    command: str
    settings: Settings
    reading: Reading
    fitted: Fitted | None = None
    forecast: Forecast | None = None
    retirements: Retirements | None = None
    plan: Plan | None = None
    study: tuple[StudyPoint, ...] | None = None
    backtest: Backtest | None = None
    decomposition: Decomposition | None = None
    nelson_aalen: NelsonAalen | None = None
    condition: Condition | None = None

    @property
    def years(self) -> list[int]:
        """The calendar year in which each step of the forecast starts."""
        first = self.reading.history.as_of.year
        return list(range(first, first + self.settings.horizon))

    @property
    def attrition(self) -> Attrition | None:
        source = self.fitted or self.retirements
        return source.attrition if source else None

    @property
    def rank_years(self) -> int:
        return min(self.settings.rank_years, self.settings.horizon)
