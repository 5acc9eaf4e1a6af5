"""A mission in phases, each with its own chain, as ReliaWiki defines them."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from fleetage.errors import InputError
from fleetage.markov.chain import Chain, parts_of
from fleetage.markov.periodic import Periodic, Stage
from fleetage.markov.solvers.transient import checked_time
from fleetage.markov.states import Selection, Start, StateSpace, checked_amount


class Phases(Periodic):
    """`phases` are pairs of a chain and its duration; after the last, the first comes again.

    States are matched by name. One that a phase lacks keeps its probability through that phase. A state is
    down if `down` or any phase says so. The start is `initial`, or else that of the first chain.
    """

    def __init__(
        self,
        phases: Sequence[tuple[Chain, float]],
        *,
        initial: Start | None = None,
        down: Selection = (),
        classes: Mapping[str, Selection] | None = None,
    ) -> None:
        parts = [parts_of(chain) for chain, _ in phases]
        if len({part.discrete for part in parts}) != 1 or any(part.space.owner is not None for part in parts):
            raise InputError("Give one or more phases, all discrete or all continuous, with no phase-type times.")
        space = StateSpace.named(
            list(dict.fromkeys(name for part in parts for name in part.space.names)), down, classes
        )
        stages, discrete, start = [], parts[0].discrete, np.zeros(space.size)
        for number, (part, (_, duration)) in enumerate(zip(parts, phases, strict=True), start=1):
            what = f"Phase {number}, duration"
            place, entries = np.array([space.index[name] for name in part.space.names]), part.moves.tocoo()
            moves = sparse.csr_array((entries.data, (place[entries.row], place[entries.col])), shape=(space.size,) * 2)
            stages.append(Stage(moves, checked_time(checked_amount(duration, what, positive=True), discrete, what)))
            for name, members in part.space.classes.items():
                space.classes.setdefault(name, np.zeros(space.size, bool))[place] |= members
        start[: len(parts[0].start)] = parts[0].start
        super().__init__(space, start if initial is None else space.start(initial), discrete, stages, stages)
