"""Refusing a fit that memory cannot hold, before it starts, with settings that would fit. It is not in the paper.

The peak is estimated from the plan, by factors that count arrays of doubles and err on the high side. It is compared
with what this process can still have.
"""

import ctypes
import gc
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from fgp_explorer.caps import current_caps
from fgp_explorer.errors import InputError
from fgp_explorer.inference.engine import MOST_HALF_CELLS
from fgp_explorer.inference.planning import MOST_LISTED, PREVIEWED_ABOVE, Plan
from fgp_explorer.models.collapsed import can_collapse
from fgp_explorer.models.problem import TABULATED_FROM
from fgp_explorer.results.surfaces.field_sums import KEPT_VALUES
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.grid_transform import prediction_shape
from fgp_explorer.spectral.lattice_choice import check_size
from fgp_explorer.spectral.truncation import cycles_needed

GB = 1e9
LIBRARY_BYTES, COMPILER_BYTES = 200_000_000, 120_000_000
MOST_BLOCK_ROWS = 2400  # of the preconditioner's dense block, and of the sticks' mass
# For each version of Linux's control groups: the folder, the limit, the use, and the cache that can be given back.
_VERSIONS = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def check_memory(plan: Plan) -> None:
    needed, limit = peak_bytes(plan), (plan.settings.memory or math.inf) * GB
    free = free_bytes() + LIBRARY_BYTES  # the libraries are loaded already
    caps = current_caps.get()
    room = min(limit, free, caps.memory_bytes)
    if needed <= room:
        return
    economy = _economy_within(plan, room)
    caps.check_memory(needed, economy or "Fit fewer observations")
    bound = f"the memory limit is {limit / GB:.3g} GB" if limit < free else f"only {free / GB:.3g} GB is free"
    more = f"Set memory to {math.ceil(needed / GB * 10) / 10:g}" if needed <= free else "Free some memory"
    remedy = economy or f"{more}, or fit fewer observations"
    raise InputError(f"This fit needs about {needed / GB:.3g} GB of memory, but {bound}. {remedy}.")


def _economy_within(plan: Plan, room: float) -> str | None:
    for changes in _economies(plan):
        if (smaller := peak_bytes(replace(plan, settings=plan.settings.replace(**changes)))) <= room:
            words = " and ".join(f"{name} to {value}" for name, value in changes.items())
            return f"Set {words}, which needs about {smaller / GB:.3g} GB"
    return None


def _economies(plan: Plan) -> Iterator[dict[str, Any]]:
    """Changes of the settings, with those that cost the least accuracy first."""
    settings = plan.settings
    fewer = [{"chains": chains} for chains in (4, 2, 1) if chains < settings.chains]
    yield from fewer
    least: dict[str, Any] = {"chains": 2} if settings.chains > 2 else {}
    if plan.dense:
        least["algebra"] = "spectral"
        yield {"algebra": "spectral"}
        yield least
    if settings.model != "stationary":
        yield from (least | {"components": count} for count in (8, 4, 3, 2) if count < _components(settings))
    if settings.spacing is not None and not settings.misaligned:
        yield from (least | {"spacing": float(f"{factor * settings.spacing:.2g}")} for factor in (2, 4, 8))
    yield from (least | {"threshold": value} for value in (0.01, 0.1, 1, 10, 100) if value > settings.threshold)


def peak_bytes(plan: Plan) -> int:
    """Of the whole process, with Python and its libraries. It does not grow with the number of draws."""
    problem = plan.problem
    sites, terms = problem.design.shape
    data = sites * (5 * problem.sites.shape[1] + 4 * terms + 6)
    algebra = {"dense": _dense, "kronecker": _kronecker, "neighbours": _neighbours}.get(plan.algebra[0], _spectral)
    return LIBRARY_BYTES + round(8 * (data + algebra(plan)))


def _dense(plan: Plan) -> float:
    """The lags and the kernel's temporaries, and each chain's factor, with its next one for a part of the time."""
    sites, dimensions = plan.problem.sites.shape
    return sites**2 * (dimensions + 2 + 1.5 * plan.settings.chains)


def _kronecker(plan: Plan) -> float:
    """A factor on each core: its eigenvectors, its gaps, and the trend's tables. A preview is from neighbours."""
    (places, times), gaps = plan.table.shape, plan.table.gap_count
    factor = 8 * (places**2 + times**2) + 3 * gaps * (gaps + places)
    factor += 5 * places * times * (plan.problem.design.shape[1] + 1)
    return _neighbours(plan) * (len(plan.problem.values) > PREVIEWED_ABOVE) + min(os.cpu_count() or 1, 8) * factor


def _neighbours(plan: Plan) -> float:
    """The trees and the tiles' rows, the tables of lags, and the matrices of a few blocks on each core."""
    sites = len(plan.problem.values)
    compiler = COMPILER_BYTES / 8 * (sites >= TABULATED_FROM)
    return compiler + 30 * sites + 2000 * min(sites, 3000) + 1e6 * len(plan.estimate.theta)


def _spectral(plan: Plan) -> float:
    settings, (sites, terms), derivatives = plan.settings, plan.problem.design.shape, len(plan.estimate.theta) + 1
    kept, box, cells = _sizes(plan)
    components = _components(settings)
    running = min(settings.chains, os.cpu_count() or 1, 8)

    preconditioner = max(sites * 2 * (30 if sites <= 200_000 else 15), 2 * min(kept, MOST_BLOCK_ROWS) ** 2)
    state = components * kept * (derivatives / 2 + 4) + 2 * sites
    step = components * (kept * (derivatives + 6) + 2 * cells) + box * derivatives + 6 * sites
    halved = any(plan.lattice.aligned) and cells * 2**plan.lattice.dimensions <= MOST_HALF_CELLS
    maps = cells * 2 ** (plan.lattice.dimensions * halved) * 2 * (terms + 2) + max(7 * cells, KEPT_VALUES)
    total = preconditioner + terms * kept + maps + 2 * settings.chains * state + running * step
    if settings.model != "stationary":
        weights = components * sites * (4 * settings.chains + 8 * running)
        sticks = min((components - 1) * np.clip(sites // 8, 24, 1200 if sites > 50_000 else 500), MOST_BLOCK_ROWS)
        total += weights + 4 * (components + 2) * cells + 8 * sticks**2
    elif can_collapse(plan.problem, kept, True, settings.few_evaluations):  # each chain's factor, and its next one
        basis = 0 if kept < sites and plan.problem.noise.uniform else 3 * sites * kept
        total += basis + min(kept, sites) ** 2 * (2 + 2 * settings.chains)
    return float(total)


def _sizes(plan: Plan) -> tuple[int, int, int]:
    """The kept frequencies, those in their bounding box, and the cells of a map."""
    lattice = plan.lattice
    limits = cycles_needed(lattice, plan.problem.covariance, plan.estimate.theta, plan.settings.threshold * plan.noise)
    check_size(lattice, limits)
    widths = np.minimum(2 * np.array(limits) + 1, lattice.shape)
    if (box := math.prod(widths.tolist())) <= MOST_LISTED:
        return plan.waves.size, box, math.prod(prediction_shape(plan.waves))
    cells = np.where(lattice.aligned, np.minimum(1.5 * widths, lattice.shape), 1.5 * widths)
    return box, box, int(cells.prod())


def free_bytes(root: Path = Path("/")) -> int:
    """psutil sees the whole machine, even from inside a container."""
    return min([psutil.virtual_memory().available, *_container_room(root)])


def give_back_memory() -> None:
    """glibc keeps freed memory for later, and the system counts it as still in use."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _container_room(root: Path) -> Iterator[int]:
    """The room under the limit of the process's own group, and of each group above it."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controller, group in memberships:
        if controller not in _VERSIONS:
            continue
        mount, limit, use, cache = _VERSIONS[controller]
        own = Path(group.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / mount / path for path in (own, *own.parents)):
            try:
                counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                room = int((folder / limit).read_text()) - int((folder / use).read_text()) + int(counts.get(cache, 0))
            except (OSError, ValueError):  # not mounted here, or the limit is "max"
                continue
            yield max(room, 0)


def _components(settings: FitSettings) -> int:
    """Where the data decide, as many as a blend seldom exceeds."""
    return 1 if settings.model == "stationary" else settings.components or (8 if settings.model == "blend" else 3)
