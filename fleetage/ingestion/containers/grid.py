"""What every container is read through: its first rows, then chosen columns as text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

import numpy as np
import pyarrow as pa

from fleetage.arrays import Ints
from fleetage.errors import InputError
from fleetage.fleet.limits import MAX_ROWS
from fleetage.ingestion.headers import Header


@dataclass(frozen=True)
class Body:
    """The non-blank rows under a header: the chosen columns, and the line on which each row starts.

    `overfull` lists the rows that have cells beyond the header's last.
    """

    columns: list[pa.Array]
    lines: Ints
    overfull: Ints = field(default_factory=lambda: np.zeros(0, int))


class Grid(Protocol):
    """One way of seeing a file as rows of cells: a sheet, or text split at one delimiter."""

    @property
    def name(self) -> str: ...

    @property
    def delimiter(self) -> str | None: ...

    @property
    def height(self) -> int: ...

    def top(self) -> Iterable[Sequence[str]]: ...

    def body(self, header: Header, wanted: Sequence[int]) -> Body: ...


def check_row_count(rows: int, name: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name}: more than the limit of {MAX_ROWS:,} rows. Split the fleet into parts.")


def collect(rows: Iterator[tuple[int, Sequence[str]]], wanted: Sequence[int], width: int) -> Body:
    """Gather numbered rows into columns, a block at a time so that few Python strings are alive."""
    filled = ((line, cells) for line, cells in rows if "".join(cells).strip())
    chunks: list[list[pa.Array]] = [[] for _ in wanted]
    lines, overfull = [np.zeros(0, int)], [np.zeros(0, bool)]
    while block := list(islice(filled, 20_000)):
        lines.append(np.array([line for line, _ in block]))
        overfull.append(np.array([bool("".join(cells[width:]).strip()) for _, cells in block]))
        for chunk, i in zip(chunks, wanted, strict=True):
            chunk.append(pa.array([cells[i] if i < len(cells) else "" for _, cells in block], pa.string()))
    columns = [pa.chunked_array(chunk, pa.string()).combine_chunks() for chunk in chunks]
    return Body(columns, np.concatenate(lines), np.flatnonzero(np.concatenate(overfull)))


def number_text(value: float) -> str:
    """A stored number as text. Three decimals get a fourth, so that they never pass for thousands."""
    if value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if abs(value) >= 1e15:
        return f"{value:.15e}"
    text = repr(value)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
