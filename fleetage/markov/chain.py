"""A finite Markov chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from fleetage.errors import InputError, quoted


@dataclass(frozen=True)
class Chain:
    """`moves` holds the probabilities of going to another state; what is not listed stays put."""

    states: Sequence[str]
    moves: Any

    @classmethod
    def from_matrix(cls, matrix: Any, kind: Literal["discrete"], states: Sequence[str]) -> "Chain":
        moves = sparse.csr_array(matrix)
        moves = moves - sparse.diags_array(moves.diagonal())
        for state, total in zip(states, moves.sum(axis=1), strict=True):
            if total > 1 + 1e-9:
                raise InputError(f"The probabilities out of {quoted(state)} add up to {total:g}, more than 1.")
        return cls(states, moves)

    def matrix(self) -> Any:
        """The transition matrix."""
        return self.moves + sparse.diags_array(np.maximum(1 - self.moves.sum(axis=1), 0))
