"""Which columns with no role are read, so that their values can be checked."""

import re
from collections.abc import Sequence
from itertools import islice

from fleetage.fleet.limits import MAX_CHECKED_CELLS
from fleetage.ingestion.containers.grid import Grid
from fleetage.ingestion.headers import Header

_FEWEST = 4
_FEW_VALUES = 12


def worth_checking(grid: Grid, header: Header, others: Sequence[int]) -> list[int]:
    """All of them or, in a very large table, those whose first rows look most like a status, a count or a date."""
    if len(others) <= _FEWEST or len(others) <= (most := max(MAX_CHECKED_CELLS // max(grid.height, 1), _FEWEST)):
        return list(others)
    sample = list(islice(grid.top(), header.row + 1, None))

    def dullness(column: int) -> int:
        values = {row[column].strip() for row in sample if column < len(row)}
        if 1 < len(values) <= _FEW_VALUES:
            return 0
        if any(re.match(r"\d{1,4}[-./]\w+[-./]\d|(19|20)\d\d$", value) for value in values):
            return 1
        return 2 if len(values) <= 1 else 3

    return sorted(sorted(others, key=dullness)[:most])
