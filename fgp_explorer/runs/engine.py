"""What a fit needs from any model and method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fgp_explorer.arrays import Array
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.runs.planning import Plan
from fgp_explorer.samplers.interface import Sampler
from fgp_explorer.spectral.lattice import Lattice
from fgp_explorer.spectral.waves import Waves


@dataclass(frozen=True, eq=False)
class Canvas:
    """How draws become maps on the cells of `grid`."""

    waves: Waves
    grid: Lattice
    render: Callable[[Any], FieldSample]


@dataclass(frozen=True, eq=False)
class Engine:
    plan: Plan
    """As refined while the engine was built."""
    sampler: Sampler
    describe: Callable[[Array], dict[str, Array]]
    """From draws of `Draw.parameters`, (..., p), to the named values on which convergence is judged."""
    canvas: Canvas | None
    """None for dense algebra, which predicts from the parameters alone."""
    caution: Callable[[Array], list[str]]
    """Warnings about the model, from the same draws."""
    mode: Array | None = None
    """The point estimate, when that is the method."""
    describe_components: Callable[[Array], dict[str, Array]] | None = None
    """Named values, (..., components), of a non-stationary model."""
