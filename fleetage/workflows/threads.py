"""The threads that a run may use."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Main = TypeVar("Main")
Other = TypeVar("Other")


@contextmanager
def one_thread() -> Iterator[None]:
    """Our matrices are small. On them, the thread pools of numpy and scipy fight and run ten times slower."""
    import scipy.linalg  # noqa: F401 (a pool must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(limits=1, user_api="blas"):
        yield


def side_by_side(main: Callable[[], Main], other: Callable[[], Other], at_once: bool) -> tuple[Main, Other]:
    """Both results, `at_once` or in turn. Work on large arrays is done outside Python's lock, on a second core.

    The two must share no random generator. Only `main` reports progress, and an interrupt waits for `other` to end.
    """
    if not at_once:
        return main(), other()
    with ThreadPoolExecutor(1) as pool:
        beside = pool.submit(other)
        return main(), beside.result()
