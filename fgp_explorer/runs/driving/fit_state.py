"""All that changes in a fit, as JSON and plain arrays. Building an engine is deterministic, so it is left out."""

from collections.abc import Mapping
from typing import Any

from fgp_explorer.arrays import Array
from fgp_explorer.runs.driving.fitting import Fit
from fgp_explorer.runs.driving.state_tree import flatten, rebuild
from fgp_explorer.runs.surfaces.field_sums import FieldSums

CHANGING = ("chains", "record", "goal", "diagnoses", "done", "seconds", "step_seconds")


def state_of(fit: Fit) -> tuple[Any, dict[str, Array]]:
    return flatten({name: getattr(fit, name) for name in CHANGING}, _fixed(fit))


def restore(fit: Fit, outline: Any, arrays: Mapping[str, Array]) -> None:
    """Bring a fit of the same plan to that state. If the state is damaged, the fit is left as it was."""
    saved = rebuild(outline, arrays, _fixed(fit))
    vars(fit).update({name: saved[name] for name in CHANGING})


def _fixed(fit: Fit) -> tuple[Any, ...]:
    return fit.engine, FieldSums().refine
