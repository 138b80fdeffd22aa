"""Refusing a fit that memory cannot hold, before it starts, with settings that would fit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fgp_explorer.errors import InputError
from fgp_explorer.runs.driving.free_memory import free_bytes
from fgp_explorer.runs.driving.memory_estimate import LIBRARY_BYTES, peak_bytes
from fgp_explorer.runs.driving.planning import Plan
from fgp_explorer.runs.workers.errand import current_errand

GB = 1e9


def check_memory(plan: Plan) -> None:
    needed, limit = peak_bytes(plan), (plan.settings.memory or math.inf) * GB
    free = free_bytes() + LIBRARY_BYTES  # the libraries are loaded already
    caps = current_errand().caps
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
        yield from (least | {"components": count} for count in (8, 4, 3, 2) if count < settings.components)
    if settings.spacing is not None and not settings.misaligned:
        yield from (least | {"spacing": float(f"{factor * settings.spacing:.2g}")} for factor in (2, 4, 8))
    yield from (least | {"threshold": value} for value in (0.01, 0.1, 1, 10, 100) if value > settings.threshold)
