"""All that changes in a fit, under names that stay the same from release to release.

Building an engine is deterministic, so it is left out. docs/run-file.md lists the names.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.inference.chains import Chain, Record
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.stopping import Goal
from fgp_explorer.results.surfaces.field_sums import FieldSums
from fgp_explorer.samplers.diagnostics import Diagnosis

State: TypeAlias = dict[str, Any]
"""Plain values, but for `chains`, each in its sampler's own form, and the `latest` draws of the warm-up."""


def state_of(fit: Fit) -> State:
    return {
        "chains": [chain.state for chain in fit.chains],
        "generators": [chain.rng.bit_generator.state for chain in fit.chains],
        "warmup": fit.record.warmup,
        "steps": {name: np.array(rows) for name, rows in fit.record.rows.items()},
        "maps": _saved_sums(fit.record.sums),
        "latest": fit.record.latest,
        "goal": asdict(fit.goal),
        "diagnoses": {name: asdict(diagnosis) for name, diagnosis in fit.diagnoses.items()},
        "done": fit.done,
        "seconds": fit.seconds,
        "step_seconds": fit.step_seconds,
    }


def restore(fit: Fit, state: State) -> None:
    """Bring a fit of the same plan to that state."""
    fit.chains = [Chain(np.random.default_rng(), own) for own in state["chains"]]
    for chain, generator in zip(fit.chains, state["generators"], strict=True):
        chain.rng.bit_generator.state = generator
    record = fit.record = Record(state["warmup"], fit.engine.prediction_grid)
    record.rows = {name: list(state["steps"][name]) for name in record.rows}
    record.sums, record.latest = restored_sums(state["maps"], record.sums.refine), state["latest"]
    fit.goal = Goal(**state["goal"])
    fit.diagnoses = {name: Diagnosis(**figures) for name, figures in state["diagnoses"].items()}
    fit.done, fit.seconds, fit.step_seconds = state["done"], state["seconds"], state["step_seconds"]


def restored_sums(saved: dict[str, Any], refine: Callable[[Array], Array]) -> FieldSums:
    likeliest = saved["likeliest"] and restored_sums(saved["likeliest"], refine)
    return FieldSums(refine, saved["count"], dict(saved["sums"]), list(saved["kept"]), saved["stride"], likeliest)


def _saved_sums(sums: FieldSums) -> dict[str, Any]:
    likeliest = sums.likeliest and _saved_sums(sums.likeliest)
    return {"count": sums.count, "sums": sums.sums, "kept": sums.kept, "stride": sums.stride, "likeliest": likeliest}
