"""Doing once, when the server starts, what would otherwise delay the first visitor's first run."""

import sys
from functools import cache

import numpy as np

from fgp_explorer.samplers.diagnostics import diagnose
from fgp_explorer.ui.plots import shading


@cache
def warm_up() -> None:
    # The page's thread waits this long for the interpreter each time that it meets a sampler: 5 ms by default.
    sys.setswitchinterval(0.001)
    diagnose(np.random.default_rng(0).standard_normal((2, 20)))
    shading.warm_up()
