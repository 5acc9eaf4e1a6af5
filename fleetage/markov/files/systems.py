"""The components of a model file, and the conditions on them that say what is down and what is in each class."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from fleetage.arrays import Mask
from fleetage.errors import InputError, did_you_mean, quoted
from fleetage.markov.components import MAX_COMPONENTS, System, system
from fleetage.markov.failure_modes import Component, Mode
from fleetage.markov.files import schema


def _members(part: schema.Part) -> list[str]:
    return [f"{part.name}_{i + 1}" for i in range(part.count)] if part.count > 1 else [part.name]


def components_of(file: schema.ChainFile) -> list[Component]:
    return [
        Component(name, part.failure_rate, part.repair_rate, [Mode(**mode.model_dump()) for mode in part.modes])
        for part in (file.components or ())[: MAX_COMPONENTS + 1]
        for name in _members(part)
    ]


def system_of(file: schema.ChainFile) -> System:
    if file.conditions and not (file.down or file.classes or file.cut_sets):
        raise InputError("conditions: none of them is used. Name them in down, classes or cut_sets.")
    events = _Events(file)
    return system(
        components_of(file),
        needed=file.needed,
        down=events.down if file.down or file.cut_sets is not None else None,
        crews=file.crews,
        max_failed=file.max_failed,
        idle_when_down=file.idle_when_down,
        classes={name: partial(events.in_class, name) for name in file.classes},
    )


class _Events:
    """Finds the states in which a name holds: a component, a mode, a group of either, or a condition."""

    def __init__(self, file: schema.ChainFile) -> None:
        self._file = file
        self._conditions: dict[str, Mask] = {}
        self._groups = {
            part.name + mode: [member + mode for member in _members(part)]
            for part in file.components or ()
            for mode in ("", *(f".{mode.name}" for mode in part.modes))
        }

    def down(self, failed: Mapping[str, Mask]) -> Mask:
        self._read_conditions(failed)
        down = self._nowhere(failed)
        for name in self._file.down:
            down |= self._any(self._file.classes.get(name, [name]), failed, "down")
        for cut in self._file.cut_sets or ():
            down |= np.all(self._each(cut, failed, "cut_sets"), axis=0)
        return down

    def in_class(self, name: str, failed: Mapping[str, Mask]) -> Mask:
        self._read_conditions(failed)
        return self._any(self._file.classes[name], failed, f"class {quoted(name)}")

    def _read_conditions(self, failed: Mapping[str, Mask]) -> None:
        """In the file's order, so that none can depend on itself."""
        for name, gate in list(self._file.conditions.items())[len(self._conditions) :]:
            if name in failed or name in self._groups:
                raise InputError(f"conditions.{name}: a component has that name. Give the condition another.")
            self._conditions[name] = self._gate(gate, failed, f"conditions.{name}")

    def _gate(self, gate: schema.Gate, failed: Mapping[str, Mask], what: str) -> Mask:
        if not gate.model_fields_set or (gate.at_least is None) != (gate.of is None):
            raise InputError(f"{what}: give all, any, none, or at_least together with of.")
        tests = self._each(gate.all or [], failed, what)
        if gate.any:
            tests.append(self._any(gate.any, failed, what))
        if gate.none:
            tests.append(~self._any(gate.none, failed, what))
        if gate.at_least is not None:
            votes = self._each(gate.of or [], failed, what)
            if not 1 <= gate.at_least <= len(votes):
                raise InputError(
                    f"{what}: at_least is {gate.at_least} of {len(votes)}. Give from 1 to as many as there are."
                )
            tests.append(np.sum(votes, axis=0) >= gate.at_least)
        return np.asarray(np.all(tests, axis=0))

    def _any(self, names: Sequence[str], failed: Mapping[str, Mask], what: str) -> Mask:
        return np.asarray(np.any(self._each(names, failed, what), axis=0)) if names else self._nowhere(failed)

    def _each(self, names: Sequence[str], failed: Mapping[str, Mask], what: str) -> list[Mask]:
        """A mask for each name, with a group standing for all its members and none counted twice."""
        members = [one for name in names for one in ([name] if name in failed else self._groups.get(name, [name]))]
        for name in members:
            if name in self._file.conditions and name not in self._conditions and name not in failed:
                raise InputError(f"{what}: {quoted(name)} is not defined above it. Put each condition before its use.")
            if name not in failed and name not in self._conditions:
                hint = did_you_mean(name, [*failed, *self._groups, *self._conditions])
                raise InputError(f"{what} names an unknown component, mode or condition, {quoted(name)}.{hint}")
        return [failed[name] if name in failed else self._conditions[name] for name in dict.fromkeys(members)]

    @staticmethod
    def _nowhere(failed: Mapping[str, Mask]) -> Mask:
        return np.zeros_like(failed[next(iter(failed))])
