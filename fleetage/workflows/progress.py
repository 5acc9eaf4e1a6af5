"""A run's progress, for whoever listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, float], None]
_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def progress(doing: str, done: float) -> None:
    """Say what is being done, and what share of the run is over."""
    if listener := _listener.get():
        listener(doing, done)


def tracked(items: Sequence[Item], doing: str, start: float, end: float) -> Iterator[Item]:
    for i, item in enumerate(items):
        progress(f"{doing} {item}", start + (end - start) * i / len(items))
        yield item
