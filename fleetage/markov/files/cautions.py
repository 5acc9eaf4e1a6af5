"""What a model file says to no effect. These are warnings and not errors, since released files must still solve."""

import numpy as np

from fleetage.errors import first_few
from fleetage.markov.chain import Chain, moves_between_states, parts_of
from fleetage.markov.files import schema
from fleetage.markov.files.loading import Model, chain_of
from fleetage.markov.inspection import renewed_at_once
from fleetage.markov.states import DOWN


def cautions(file: schema.ModelFile, model: Model, time: float | None) -> list[str]:
    found = []
    if file._unused_parameters:
        names = first_few(list(file._unused_parameters))
        found.append(f"Nothing uses {names} of [parameters]. A key of the model itself goes above that table.")
    if not isinstance(file, schema.ChainFile):
        if time is not None and not isinstance(file, schema.TimeFile):
            found.append(f"A {file.kind} model is not solved at a time, so the time has no effect.")
    elif file.inspection:
        chain = chain_of(file)
        found += _dead_ends(file, chain) + _inspected(file, file.inspection, chain)
    elif isinstance(model, Chain):
        found += _dead_ends(file, model)
    return found


def _dead_ends(file: schema.ChainFile, chain: Chain) -> list[str]:
    down = parts_of(chain).space.classes[DOWN]
    if not file.transitions or file.states or file.merge or not down.any():
        return []
    seen = {outcome.source for outcome in file.inspection.outcomes} if file.inspection else set()
    stuck = [chain.states[int(i)] for i in np.flatnonzero((moves_between_states(chain).sum(axis=1) == 0) & ~down)]
    names = [name for name in stuck if name not in seen]
    return [f"There is no way out of {first_few(names)}, and it is not down. Check the spelling."] if names else []


def _inspected(file: schema.ChainFile, inspection: schema.Inspected, chain: Chain) -> list[str]:
    space, costs = parts_of(chain).space, inspection.costs
    instant = renewed_at_once(chain, [outcome.source for outcome in inspection.outcomes])
    lasting, found = (space.classes[DOWN] & ~instant).any(), []
    covered = {
        name: space.select(name, "rewards") for name in file.rewards if name in space.index or name in space.classes
    }
    if idle := [name for name, states in covered.items() if states.any() and instant[states].all()]:
        found.append(f"The reward on {first_few(idle)} is never paid: a down state with no way out is renewed at once.")
    if file.components and instant.any():
        names = first_few([chain.states[int(i)] for i in np.flatnonzero(instant)[:3]], total=int(instant.sum()))
        found.append(
            f"Nothing is under repair in {names}, so there the system is renewed at once and spends no time down. "
            "If the failure stays hidden until an inspection, give an outcome from each such state."
        )
    if costs and costs.failure and not space.down.any():
        found.append("The cost of failure is never paid, since no state is down.")
    if costs and costs.down_time and not lasting:
        found.append("The cost of down_time is never paid, since no down state has a way out.")
    if costs and lasting and "down_time" not in costs.model_fields_set:
        found.append("The unit spends time down, and the costs put no price on that. Add down_time to them.")
    if inspection.search and file.rewards:
        found.append("The search for the cheapest inspection weighs only the costs, and not the rewards.")
    if file.max_failed:
        found.append("The probability that max_failed leaves out is not known under inspection. Raise it, and compare.")
    return found
