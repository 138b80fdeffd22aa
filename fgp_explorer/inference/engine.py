"""What a fit needs from any model and method: a sampler, and the means to turn its draws into names and maps.

It has no formula of its own. `stationary.py` builds one for the paper's section 2. Draws of θ are (..., p).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import RunWarning
from fgp_explorer.inference.planning import Plan
from fgp_explorer.models.collapsed import Collapsed
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.nonstationary.ladder_maps import LadderMaps
from fgp_explorer.models.nonstationary.maps import ComponentMaps
from fgp_explorer.models.nonstationary.probes import Probes
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.results.surfaces.interpolation import HalfCells
from fgp_explorer.results.surfaces.surface import Surface
from fgp_explorer.samplers.sampler import Draw, Sampler, Target
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.waves import Lattice, Waves

MOST_HALF_CELLS = 1_500_000


@dataclass(frozen=True, eq=False)
class PredictionGrid:
    """How draws become maps on the cells of `grid`."""

    waves: Waves
    grid: Lattice
    render: Callable[[Any], FieldSample]
    refine: Callable[[Array], Array]
    kriged_in: Array | None = None
    """If the maps hold no field, the scales of nearness by which it is kriged."""

    @classmethod
    def of(
        cls, plan: Plan, waves: Waves, shape: tuple[int, ...], render: Callable[[Any], FieldSample]
    ) -> "PredictionGrid":
        grid = waves.lattice.resampled(shape)
        if any(grid.aligned) and grid.cells * 2**grid.dimensions <= MOST_HALF_CELLS:
            return cls(waves, grid, render, HalfCells(grid, plan.problem.covariance, plan.estimate.theta))
        return cls(waves, grid, render, np.asarray)


@dataclass(frozen=True, eq=False)
class Engine:
    plan: Plan
    """As refined while the engine was built."""
    sampler: Sampler
    describe: Callable[[Array], dict[str, Array]]
    """From draws of `Draw.parameters`, (..., p), to the named values on which convergence is judged."""
    prediction_grid: PredictionGrid | None
    """None for an algebra that has no lattice, and predicts by a `surface`."""
    warnings: Callable[[Array], list[RunWarning]]
    """Warnings about the model, from the same draws."""
    mode: Array | None = None
    """The point estimate, when that is the method."""
    describe_components: Callable[[Array], dict[str, Array]] | None = None
    """Named values, (..., components), of a non-stationary model."""
    surface: Callable[[Array], Surface] | None = None
    """From draws of θ, (draws, p)."""
    report: dict[str, Any] = field(default_factory=dict)
    """What it adds to the summary."""
    summarise: Callable[[Array], dict[str, Any]] | None = None
    """What it adds from draws of θ, (draws, p)."""

    @classmethod
    def of(
        cls,
        plan: Plan,
        posterior: Collapsed | MarginalPosterior,
        mode: Estimate,
        prediction_grid: PredictionGrid | None,
        warnings: Callable[[Array], list[RunWarning]],
    ) -> "Engine":
        """For a stationary model."""
        settings = plan.settings
        factor, solves = (None, posterior) if isinstance(posterior, MarginalPosterior) else (posterior, None)
        sampler = choose_sampler(settings, Target(mode, factor, solves, settings.seed))
        describe = partial(plan.problem.describe, axis_names=plan.regression.axis_names)
        return cls(plan, sampler, describe, prediction_grid, warnings, mode.theta if settings.holds_mode else None)


def choose_sampler(settings: FitSettings, target: Target) -> Sampler:
    """The method's first class that can work with the target's algebra."""
    algebra = "solves" if target.factor is None else "factor"
    return next(kind for kind in settings.samplers() if kind.algebra in (algebra, None))(target)


class Reporting(Sampler):
    """A sampler whose draws report a few numbers that the data identify, in place of every coefficient."""

    def __init__(self, sampler: Sampler, model: ComponentMaps | LadderMaps, probes: Probes) -> None:
        self.sampler, self._model, self._probes = sampler, model, probes
        self.warmup, self.default_cap = sampler.warmup, sampler.default_cap
        self.name = sampler.name  # type: ignore[misc]

    @property
    def report(self) -> dict[str, object]:
        return {} if self.sampler.holds_mode else {"probes": self._probes.places.tolist()}

    def start(self, rng: np.random.Generator) -> Any:
        return self.sampler.start(rng)

    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, Draw]:
        state, draw = self.sampler.step(state, rng)
        report = self._model.report(draw.parameters)
        if not self.sampler.holds_mode:
            report = np.append(report, self._model.predict(self._probes, draw.parameters, draw.field, rng))
        return state, replace(draw, parameters=report)

    def save(self, state: Any) -> Any:
        return self.sampler.save(state)

    def restore(self, saved: Any) -> Any:
        return self.sampler.restore(saved)
