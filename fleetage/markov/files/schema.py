"""The keys of each kind of model file. Any number may be written as an expression in the parameters."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from fleetage.errors import InputError
from fleetage.toml_file import Table


def _number(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    try:
        return info.context.evaluate(value, "") if isinstance(value, str) and info.context else value
    except InputError as error:
        raise ValueError(str(error).removeprefix(": ")) from None


def _name(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Name = Annotated[str, BeforeValidator(_name), Field(min_length=1, max_length=200)]
Names = Annotated[list[Name], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
Matrix = list[list[Number]]


class Time(Table):
    """Which keys go with which kind is in loading.py."""

    kind: Literal[
        "erlang", "fixed", "moments", "weibull", "hypoexponential", "hyperexponential", "coxian", "general", "fitted"
    ]
    mean: Number | None = None
    sd: Number | None = None
    shape: Number | None = None
    scale: Number | None = None
    phases: Whole | None = None
    rates: list[Number] | None = None
    probabilities: list[Number] | None = None
    onward: list[Number] | None = None
    initial: list[Number] | None = None
    generator: Matrix | None = None
    times: list[Number] | None = None


class Move(Table):
    source: Name = Field(alias="from")
    to: Name
    rate: Number | None = None
    probability: Number | None = None
    time: Time | None = None
    clock: Name | None = None
    reward: Number | None = None


class Phase(Table):
    name: Name | None = None
    duration: Number
    transitions: list[Move]


class FailureMode(Table):
    name: Name
    failure_rate: Number
    repair_rate: Number


class Part(Table):
    name: Name
    failure_rate: Number | None = None
    repair_rate: Number | None = None
    modes: list[FailureMode] = Field(default_factory=list)
    count: Annotated[Whole, Field(ge=1, le=2000)] = 1


class Gate(Table):
    """A condition on failed components. It holds where each of the keys that are given does."""

    all: Annotated[Names, Field(min_length=1)] | None = None
    any: Annotated[Names, Field(min_length=1)] | None = None
    none: Annotated[Names, Field(min_length=1)] | None = None
    at_least: Whole | None = None
    of: Names | None = None


class Found(Table):
    source: Name = Field(alias="from")
    to: Name
    probability: Number = 1.0
    delay: Number = 0.0


class Costs(Table):
    inspection: Number
    repair: Number
    failure: Number
    down_time: Number = 0.0


class Search(Table):
    limits: Names
    detection: Number = 1.0
    delay: Number = 0.0


class Inspected(Table):
    interval: Number
    outcomes: list[Found]
    costs: Costs | None = None
    search: Search | None = None


class Common(Table):
    title: Annotated[str, Field(max_length=120)] | None = None
    time_unit: Annotated[str, Field(max_length=20)] | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    _unused_parameters: tuple[str, ...] = ()


class ChainFile(Common):
    kind: Literal["continuous", "discrete"]
    time: Number | None = None
    states: Names | None = None
    initial: dict[str, Number] | Name | None = None
    down: Names = Field(default_factory=list)
    classes: dict[str, Names] = Field(default_factory=dict)
    rewards: dict[str, Number] = Field(default_factory=dict)
    merge: bool = False

    transitions: list[Move] | None = None
    matrix: Matrix | None = None
    phases: list[Phase] | None = None
    inspection: Inspected | None = None

    components: list[Part] | None = None
    needed: Whole | None = None
    cut_sets: list[Annotated[Names, Field(min_length=1)]] | None = None
    conditions: dict[str, Gate] = Field(default_factory=dict)
    crews: Whole | None = None
    max_failed: Whole | None = None
    idle_when_down: bool = False


class TimeFile(Common):
    kind: Literal["phase-type"]
    time: Number | None = None
    distribution: Time


class Blocks(Table):
    local: Matrix
    up: Matrix
    back: Matrix
    rewards: list[Number] | Number = 0.0


class QueueFile(Common):
    kind: Literal["queue"]
    arrival_rate: Number | None = None
    repair_rate: Number | None = None
    repair_time: Time | None = None
    crews: Whole = 1

    up: Matrix | None = None
    local: Matrix | None = None
    down: Matrix | None = None
    boundary: list[Blocks] = Field(default_factory=list)

    reward_per_level: Number = 0.0
    rewards: list[Number] | Number = 0.0


class Choice(Table):
    state: Name
    action: Name
    cost: Number = 0.0
    transition_cost: Number = 0.0
    to: dict[str, Number]


class DecisionFile(Common):
    kind: Literal["decision"]
    continuous: bool = False
    criterion: Literal["discounted", "average", "total"] | None = None
    discount_factor: Number | None = None
    discount_rate: Number | None = None
    horizon: Number | None = None
    terminal_costs: dict[str, Number] = Field(default_factory=dict)
    actions: list[Choice]


ModelFile = ChainFile | TimeFile | QueueFile | DecisionFile
KINDS: dict[str, type[ModelFile]] = {
    "continuous": ChainFile,
    "discrete": ChainFile,
    "phase-type": TimeFile,
    "queue": QueueFile,
    "decision": DecisionFile,
}
