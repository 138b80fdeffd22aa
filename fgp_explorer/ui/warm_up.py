"""Doing once, when the server starts, what would otherwise delay the first visitor's first run."""

from functools import cache

import numpy as np

from fgp_explorer.runs.driving.diagnostics import diagnose
from fgp_explorer.ui.plots import shading


@cache
def warm_up() -> None:
    diagnose(np.random.default_rng(0).standard_normal((2, 20)))
    shading.warm_up()
