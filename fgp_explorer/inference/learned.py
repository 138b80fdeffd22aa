"""What a non-stationary fit has learned of its fields so far. A plan carries it, and `local_fit.py` adds to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import Blocks
from fgp_explorer.models.nonstationary.border import BorderBasis
from fgp_explorer.models.nonstationary.probes import Probes
from fgp_explorer.samplers.local_mode import LocalMode
from fgp_explorer.settings import FitSettings


@dataclass(frozen=True, eq=False)
class LocalFit:
    """What one stage hands to the next."""

    settings: FitSettings
    """The user's, which a preview's plan overrules."""
    scales: Array
    """For each axis, a distance over which the field changes by as much."""
    interaction: Array
    tested: list[Blocks]
    """The held-out sites of the later blocks, which have about as many neighbours as a new site would."""
    flat: LocalMode
    mode: LocalMode
    stage: str = "stationary"
    helped: dict[str, float] | None = None

    @property
    def report(self) -> dict[str, Any]:
        varies = list(dict.fromkeys(field.name.partition(":")[0] for field in self.mode.model.fields))
        border = bool(varies) and isinstance(self.mode.model.region.basis, BorderBasis)
        return {"varies": varies, "border": border, "helped": self.helped} if self.stage != "stationary" else {}

    def at_sites(self) -> tuple[Array, Array, Array]:
        """The log range, log variance and log noise, from which a mixture starts."""
        model = self.mode.model
        covariance, theta = model.problem.covariance, model.theta(self.mode.theta)[:, model.region.place_of].T
        return covariance.log_range(theta), np.log(covariance.variance(theta)), theta[:, -1]

    def probes(self, offset: Array) -> Probes:
        return Probes.of(self.mode.model, self.mode.theta, self.scales, offset)
