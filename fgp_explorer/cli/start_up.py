"""Less fixed cost for a command that has its process to itself.

The engine does its part by naming SciPy's rarer packages in full, as in `scipy.optimize.minimize`: SciPy then loads
each at its first use.
"""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from fgp_explorer.registry import PLUGINS

BRIEF_COMMANDS = ("fit", "predict", "summary", "aggregate")
YOUNG_OBJECTS = 20_000  # between collections: at Python's own 700, imports keep searching for garbage


@contextmanager
def lean_process(arguments: list[str]) -> Iterator[None]:
    if not arguments or arguments[0] not in BRIEF_COMMANDS:
        yield
        return
    gc.set_threshold(YOUNG_OBJECTS)
    may_need_dask = os.environ.get(PLUGINS) or any(word.startswith("--scheduler") for word in arguments)
    if not may_need_dask and "xarray" not in sys.modules:  # once loaded, it remembers that Dask was there
        # xarray loads all of Dask if it can, only to learn that no array is Dask's. None marks a module as absent.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    yield
    gc.freeze()  # or Python's exit would search every library's objects for garbage
