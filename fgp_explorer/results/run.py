"""A finished, or stopped, fit."""

import math
import os
from functools import cached_property
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.results.contents import RunContents
from fgp_explorer.results.maps.prediction import predict
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run_file import read_run_file, save_run
from fgp_explorer.results.scores import score
from fgp_explorer.samplers.diagnostics import diagnose


class Run(RunContents):
    """Draws are (chains, draws), in the data's units."""

    def __repr__(self) -> str:
        estimates = self.mode or {name: draws.mean() for name, draws in self.parameters.items()}
        figures = ", ".join(f"{name} {value:.4g}" for name, value in estimates.items())
        warnings = f"; {len(self.warnings)} warning{'s' * (len(self.warnings) > 1)}" * bool(self.warnings)
        return f"<Run: {self.settings.model}, {self.report['kernel']}; {figures}{warnings}>"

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
            "warning_codes": [warning.code for warning in self.warnings],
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
        errors = self.field.regression.errors_of(observations)
        return self.field.predictive(
            self.field.moments(observations.sites, observations.covariates, rule), True, errors
        )

    def predict(self, at: Any = None, **options: Any) -> Any:
        """A DataFrame of the points `at` with mean, sd, lower and upper added; or else the surface, as a Dataset.

        `at` is anything that `read` takes. `options` are `PredictSettings`, and `ReadSettings` for the points.
        """
        return predict(self, at, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run file. An existing file is replaced only once the new one is whole."""
        save_run(self, path)

    def _describe(self, draws: Array, name: str = "") -> dict[str, float | None]:
        if self.settings.holds_mode:
            at_mode = {"mean": self.mode[name]} if self.mode and name else {}
            return {**_mean_and_sd(draws), **at_mode, "ess_bulk": None, "r_hat": None}
        diagnosis = {key: value if math.isfinite(value) else None for key, value in vars(diagnose(draws)).items()}
        return {**_mean_and_sd(draws), **diagnosis}


def load_run(path: str | os.PathLike[str], *, name: str | None = None) -> Run:
    """Open a run file. Messages call it `name`, if that is given."""
    return Run(**vars(read_run_file(path, name)))


def _mean_and_sd(draws: Array) -> dict[str, float]:
    return {"mean": float(np.mean(draws)), "sd": float(np.std(draws, ddof=min(1, draws.size - 1)))}
