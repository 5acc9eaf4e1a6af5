"""A general Markov reliability engine. It knows nothing of fleets.

chain = Chain.from_transitions([("up", "failed", 0.001), ("failed", "up", 0.1)], down="failed")
chain.availability(), chain.mttf(), chain.point(100)
"""

from fleetage.errors import NotConverged
from fleetage.markov.chain import Chain
from fleetage.markov.components import system
from fleetage.markov.decisions import Action, Decisions
from fleetage.markov.failure_modes import Component, Mode
from fleetage.markov.files.loading import load
from fleetage.markov.files.solution import solve, sweep
from fleetage.markov.inspection import Inspection, Outcome, cheapest_inspection
from fleetage.markov.phase_type import PhaseType
from fleetage.markov.phases import Phases
from fleetage.markov.queues import Level, Queue
from fleetage.markov.truncation import omitted_probability, truncation_level

__all__ = [
    "Action",
    "Chain",
    "Component",
    "Decisions",
    "Inspection",
    "Level",
    "Mode",
    "NotConverged",
    "Outcome",
    "PhaseType",
    "Phases",
    "Queue",
    "cheapest_inspection",
    "load",
    "omitted_probability",
    "solve",
    "sweep",
    "system",
    "truncation_level",
]
