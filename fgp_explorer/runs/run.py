"""A finished, or stopped, fit."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.runs.checks.scores import score
from fgp_explorer.runs.driving.diagnostics import diagnose
from fgp_explorer.runs.surfaces.posterior import PosteriorField
from fgp_explorer.runs.surfaces.predictive import Predictive
from fgp_explorer.settings import FitSettings


@dataclass(frozen=True, eq=False)
class Run:
    """Draws are (chains, draws), in the data's units."""

    settings: FitSettings
    field: PosteriorField
    parameters: dict[str, Array]
    coefficients: dict[str, Array]
    """Of the trend and the covariates."""
    acceptance: Array
    warnings: tuple[str, ...]
    report: dict[str, Any]
    """How it was fitted: the kernel, the algebra, the lattice, what was kept, the time, and whether it converged."""
    mode: dict[str, float] | None = None
    """The point estimate, when that was the method. The draws then come from the Gaussian with its curvature."""
    components: dict[str, Array] | None = None
    """Of a non-stationary model, (chains, draws, K), ordered at the start from the shortest range to the longest."""

    def __repr__(self) -> str:
        estimates = self.mode or {name: draws.mean() for name, draws in self.parameters.items()}
        figures = ", ".join(f"{name} {value:.4g}" for name, value in estimates.items())
        warnings = f"; {len(self.warnings)} warning{'s' * (len(self.warnings) > 1)}" * bool(self.warnings)
        return f"<Run: {self.settings.model}, {self.report['kernel']}; {figures}{warnings}>"

    @property
    def observations(self) -> Observations:
        return self.field.regression.observations

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        regression = self.field.regression
        summary = {
            "observations": int((~regression.held_out).sum()),
            "parameters": {name: self._describe(draws, name) for name, draws in self.parameters.items()},
            "coefficients": {name: self._describe(draws) for name, draws in self.coefficients.items()},
            "value": self.observations.value_name,
            "coordinates": list(self.observations.frame.labels),
            **self.report,
            "chains": self.acceptance.shape[0],
            "draws": self.acceptance.shape[1],
            "warnings": list(self.warnings),
            "notes": list(self.observations.notes),
            "settings": self.settings.to_dict(),
        }
        if self.components:
            summary["components"] = [
                {name: _mean_and_sd(draws[..., k]) for name, draws in self.components.items()}
                for k in range(self.components["share"].shape[-1])
            ]
        if regression.held_out.any():
            summary["holdout"] = score(self.held_out_prediction, self.observations.values[regression.held_out])
        return summary

    @cached_property
    def held_out_prediction(self) -> Predictive:
        return self.prediction_of(self.observations.subset(self.field.regression.held_out))

    def prediction_of(self, observations: Observations, rule: str = "weighted") -> Predictive:
        """For observations in this run's frame, with their known errors."""
        errors = observations.errors
        if errors is not None and self.field.regression.logarithmic:
            errors = errors / observations.values
        return self.field.predictive(
            self.field.moments(observations.sites, observations.covariates, rule), True, errors
        )

    def predict(self, at: Any = None, **options: Any) -> Any:
        """A DataFrame of the points `at` with mean, sd, lower and upper added; or else the surface, as a Dataset.

        `at` is anything that `read` takes. `options` are `PredictSettings`, and `ReadSettings` for the points.
        """
        from fgp_explorer.runs.mapping.prediction import predict  # it takes runs, so it imports this module

        return predict(self, at, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run file. An existing file is replaced only once the new one is whole."""
        from fgp_explorer.runs.run_file import save_run  # it reads runs too, so it imports this module

        save_run(self, path)

    def _describe(self, draws: Array, name: str = "") -> dict[str, float | None]:
        if self.settings.method == "mode":
            at_mode = {"mean": self.mode[name]} if self.mode and name else {}
            return {**_mean_and_sd(draws), **at_mode, "ess_bulk": None, "r_hat": None}
        diagnosis = {key: value if math.isfinite(value) else None for key, value in vars(diagnose(draws)).items()}
        return {**_mean_and_sd(draws), **diagnosis}


def _mean_and_sd(draws: Array) -> dict[str, float]:
    return {"mean": float(np.mean(draws)), "sd": float(np.std(draws, ddof=min(1, draws.size - 1)))}
