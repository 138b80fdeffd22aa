"""Compiling inner loops. Loading Numba takes longer than a small fit, so only large problems import this."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba

from fgp_explorer.progress import aside, wait_for

Result = TypeVar("Result")
_COMPILER = "compiler"


def compiled(loop: Callable[..., Result]) -> Callable[..., Result]:
    """Numba keeps the machine code beside the loop's file, or else in the user's cache, for the next process."""
    try:
        lazy = numba.njit(loop, nogil=True, fastmath={"contract"}, cache=True)
    except RuntimeError:  # neither can be written
        lazy = numba.njit(loop, nogil=True, fastmath={"contract"})
    if lazy is not loop:  # as it is under NUMBA_DISABLE_JIT
        lazy.compile = partial(_compile_aside, lazy.compile)  # type: ignore[method-assign]
    return lazy


def _compile_aside(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """A first call compiles for seconds. In another thread, that holds up no Stop, and is not lost to one."""
    if threading.current_thread().name.startswith(_COMPILER):  # for a loop that another one calls
        return compile_for(signature)
    return wait_for(aside(partial(compile_for, signature), _COMPILER))
