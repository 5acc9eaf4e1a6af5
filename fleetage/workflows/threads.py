"""A limit on the threads that a run may use."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_thread() -> Iterator[None]:
    """Our matrices are small. On them, the thread pools of numpy and scipy fight and run ten times slower."""
    import scipy.linalg  # noqa: F401 (a pool must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(limits=1, user_api="blas"):
        yield
