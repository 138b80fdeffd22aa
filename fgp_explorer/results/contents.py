"""What a run holds. Its file and its predictions need no more than this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import PREVIEW, RunWarning
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.surfaces.posterior import PosteriorField
from fgp_explorer.settings import FitSettings

SETTLED = ("trend", "transform", "limits", "likelihood")  # they say what the parameters mean, so a run states them


@dataclass(frozen=True, eq=False)
class RunContents:
    """Draws are (chains, draws), in the data's units."""

    asked: FitSettings
    """The settings as they were given, which repeat the fit."""
    field: PosteriorField
    parameters: dict[str, Array]
    coefficients: dict[str, Array]
    """Of the trend and the covariates."""
    acceptance: Array
    warnings: tuple[RunWarning, ...]
    report: dict[str, Any]
    """How it was fitted: the kernel, the algebra, the lattice, what was kept, the time, and whether it converged."""
    mode: dict[str, float] | None = None
    """The point estimate, when that was the method. The draws then come from the Gaussian with its curvature."""
    components: dict[str, Array] | None = None
    """Of a non-stationary model, (chains, draws, K), ordered at the start from the shortest range to the longest."""
    divergent: Array | None = None
    """Whether each step diverged. None where that was not recorded."""

    @cached_property
    def settings(self) -> FitSettings:
        """With the number of components and whatever is `SETTLED`, where they were left to the fit."""
        rungs = self.components["share"].shape[-1] if self.components and self.asked.model == "blend" else None
        chosen = {name: value for name, value in self.report.get("chosen", {}).items() if name in SETTLED}
        if self.field.regression.family:  # its link takes the place of a transform
            chosen["transform"] = "none"
        return self.asked.replace(components=self.asked.components or rungs or 3, **chosen)

    @property
    def observations(self) -> Observations:
        return self.field.regression.observations

    @property
    def mapped(self) -> Observations:
        """The same, to be drawn beside a map: counts are rates or shares."""
        return self.field.regression.mapped

    @property
    def is_preview(self) -> bool:
        """Whether it ended before its last stage, so that its `report` may name another model than its `settings`."""
        return any(warning.code == PREVIEW for warning in self.warnings)

    def prediction_of(self, observations: Observations, rule: str = "weighted") -> Predictive:
        """For observations in this run's frame, with their known errors, exposure or trials."""
        moments = self.field.moments(observations.sites, observations.covariates, rule)
        return self.field.predictive_of(observations, moments)
