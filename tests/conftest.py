from dataclasses import dataclass, replace

import pytest
from hypothesis import HealthCheck, settings

from fleetage.cli.main import main
from fleetage.planning.budget.tradeoff import TradeOff, curve_cap
from fleetage.workflows import commands
from fleetage.workflows import plan as planning
from fleetage.workflows.threads import one_thread

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=12, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    with one_thread():
        yield


@pytest.fixture
def plan_alone(monkeypatch):
    """For a test that reads only the plan: it is made in full, but with no curve of budgets and no what-ifs.

    What is left out is empty or absent from the summary, so a test cannot rest on it unawares.
    """
    monkeypatch.setattr(planning, "_with_failure_cost", lambda *_: None)
    monkeypatch.setattr(commands, "make_plan", lambda *given: replace(planning.make_plan(*given), sensitivity={}))
    monkeypatch.setattr(
        planning, "trade_off", lambda problem, today, typical: TradeOff(curve_cap(problem), (), today, {"money": None})
    )


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in a scratch folder. Any exception but an exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write
