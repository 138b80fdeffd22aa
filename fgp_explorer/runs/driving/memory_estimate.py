"""A fit's peak memory, from its plan. The factors count arrays of doubles, and err on the high side."""

import math
import os

import numpy as np

from fgp_explorer.runs.driving.engine import MOST_HALF_CELLS
from fgp_explorer.runs.driving.planning import Plan
from fgp_explorer.runs.surfaces.field_sums import KEPT_VALUES
from fgp_explorer.spectral.grid_transform import canvas_shape
from fgp_explorer.spectral.lattice_choice import check_size
from fgp_explorer.spectral.truncation import cycles_needed

LIBRARY_BYTES = 200_000_000
LISTED_UP_TO = 4_000_000  # frequencies: listing more to count the kept ones could itself fill the memory
MOST_BLOCK_ROWS = 2400  # of the preconditioner's dense block, and of the sticks' mass


def peak_bytes(plan: Plan) -> int:
    """Of the whole process, with Python and its libraries. It does not grow with the number of draws."""
    problem = plan.problem
    sites, terms = problem.design.shape
    data = sites * (5 * problem.sites.shape[1] + 4 * terms + 6)
    return LIBRARY_BYTES + round(8 * (data + (_dense(plan) if plan.dense else _spectral(plan))))


def _dense(plan: Plan) -> float:
    """The lags and the kernel's temporaries, and each chain's factor, with its next one for a part of the time."""
    sites, dimensions = plan.problem.sites.shape
    return sites**2 * (dimensions + 2 + 1.5 * plan.settings.chains)


def _spectral(plan: Plan) -> float:
    settings, (sites, terms), slopes = plan.settings, plan.problem.design.shape, len(plan.estimate.theta) + 1
    kept, box, cells = _sizes(plan)
    components = 1 if settings.model == "stationary" else settings.components
    running = min(settings.chains, os.cpu_count() or 1, 8)

    preconditioner = max(sites * 2 * (30 if sites <= 200_000 else 15), 2 * min(kept, MOST_BLOCK_ROWS) ** 2)
    state = components * kept * (slopes / 2 + 4) + 2 * sites
    step = components * (kept * (slopes + 6) + 2 * cells) + box * slopes + 6 * sites
    halved = any(plan.lattice.aligned) and cells * 2**plan.lattice.dimensions <= MOST_HALF_CELLS
    maps = cells * 2 ** (plan.lattice.dimensions * halved) * 2 * (terms + 2) + max(7 * cells, KEPT_VALUES)
    total = preconditioner + terms * kept + maps + 2 * settings.chains * state + running * step
    if settings.model != "stationary":
        weights = components * sites * (4 * settings.chains + 8 * running)
        sticks = min((components - 1) * np.clip(sites // 8, 24, 1200 if sites > 50_000 else 500), MOST_BLOCK_ROWS)
        total += weights + 4 * (components + 2) * cells + 8 * sticks**2
    return float(total)


def _sizes(plan: Plan) -> tuple[int, int, int]:
    """The kept frequencies, those in their bounding box, and the cells of a map."""
    lattice = plan.lattice
    limits = cycles_needed(lattice, plan.problem.covariance, plan.estimate.theta, plan.settings.threshold * plan.noise)
    check_size(lattice, limits)
    widths = np.minimum(2 * np.array(limits) + 1, lattice.shape)
    if (box := math.prod(widths.tolist())) <= LISTED_UP_TO:
        return plan.waves.size, box, math.prod(canvas_shape(plan.waves))
    cells = np.where(lattice.aligned, np.minimum(1.5 * widths, lattice.shape), 1.5 * widths)
    return box, box, int(cells.prod())
