"""The conditions under which the numerics run."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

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


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS, which must be loaded to be found)

    # Once a large block has been freed, glibc stops mapping and unmapping every FFT's temporaries.
    np.empty(30_000_000, np.uint8)
    return ThreadpoolController()
