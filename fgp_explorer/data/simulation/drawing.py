"""A drawn spectrum as a setting: its bars' heights, at 0, 1, 2 … cycles in 100 units, with commas between."""

import math
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError

BARS, SIDE = 31, 100.0
RANGE = SIDE / (2 * math.pi)  # the length in which bar k has the frequency k
TWO_PEAKS = "0.1,0.1,0.2,0.6,1,0.6,0.2,0.03,0.02,0.02,0.03,0.1,0.25,0.1,0.02"


def heights_of(drawing: Any, name: str = "spectrum") -> Array:
    """From text or a list, (BARS,). An empty drawing is the example."""
    try:
        given = np.array((drawing or TWO_PEAKS).split(",") if isinstance(drawing, str) else drawing)
        heights = given.astype(float) if given.dtype.kind in "Uiuf" else np.empty(())
    except (ValueError, TypeError):
        heights = np.empty(())
    if not (heights.ndim == 1 and 0 < len(heights) <= BARS and ((heights >= 0) & (heights <= 1e9)).all()):
        raise InputError(f"{name} cannot be {drawing!r:.60}. Give up to {BARS} heights from 0 up, such as 0,0.5,1,0.5.")
    return np.pad(heights, (0, BARS - len(heights)))


def as_text(heights: Array) -> str:
    return ",".join(f"{height:.6g}" for height in np.trim_zeros(heights, "b")) or "0"
