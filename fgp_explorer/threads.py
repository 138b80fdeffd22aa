"""The conditions under which the numerics run."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import numpy as np
from scipy import fft
from threadpoolctl import ThreadpoolController

from fgp_explorer.progress import report_progress

THREADED_FROM_SITES = 100_000
ITEMS_AT_ONCE = 24  # enough to keep the cores busy, and few enough to stop soon
THREADED_FROM_ITEMS = 4

Item = TypeVar("Item")
Value = TypeVar("Value")
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def steady_numerics() -> Iterator[None]:
    """BLAS on one thread: its sums then run in a fixed order, and it does not fight the chains for the cores.

    The limit is the whole process's, so it is lifted when the last thread leaves.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def transform_threads(sites: int, sharers: int = 1) -> AbstractContextManager[None]:
    """Large FFTs may use the cores that `sharers` chains leave idle. Small ones would only be slowed."""
    return fft.set_workers(max(1, (os.cpu_count() or 1) // sharers) if sites >= THREADED_FROM_SITES else 1)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS, which must be loaded to be found)

    # Once a large block has been freed, glibc stops mapping and unmapping every FFT's temporaries.
    np.empty(30_000_000, np.uint8)
    return ThreadpoolController()


_pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8), thread_name_prefix="block")


def side_by_side(work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
    """`map`, on all the cores if there are many items. Results keep their order, so sums of them are the same."""
    threaded = len(items) >= THREADED_FROM_ITEMS and not threading.current_thread().name.startswith("block")
    for start in range(0, len(items), ITEMS_AT_ONCE):
        report_progress()
        some = items[start : start + ITEMS_AT_ONCE]
        if threaded:  # each has the caller's listeners, so all end together if the work is cancelled
            yield from _pool.map(lambda context, item: context.run(work, item), [copy_context() for _ in some], some)
        else:
            yield from map(work, some)
