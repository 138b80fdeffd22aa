"""Compiling inner loops. Loading Numba takes longer than a small fit, so only large problems import this."""

from collections.abc import Callable
from typing import TypeVar

import numba

Result = TypeVar("Result")


def compiled(loop: Callable[..., Result]) -> Callable[..., Result]:
    """Numba keeps the machine code beside the loop's file, or else in the user's cache, for the next process."""
    try:
        return numba.njit(loop, nogil=True, fastmath={"contract"}, cache=True)
    except RuntimeError:  # neither can be written
        return numba.njit(loop, nogil=True, fastmath={"contract"})
