"""A finished, or stopped, fit."""

import math
import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeAlias, overload

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fgp_explorer.arrays import Array
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.results.choice import choice_in_words, limits_note
from fgp_explorer.results.contents import RunContents
from fgp_explorer.results.maps.aggregate_settings import AggregateSettings
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.prediction import predict
from fgp_explorer.results.notebook.card import card
from fgp_explorer.results.notebook.live_page import LivePage, live_page
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run_file import read_run_file, save_run
from fgp_explorer.results.scores import score
from fgp_explorer.samplers.diagnostics import diagnose
from fgp_explorer.settings import sort_keywords, takes_settings

Data: TypeAlias = os.PathLike[str] | pd.DataFrame | xr.Dataset | Mapping[str, ArrayLike] | ArrayLike
"""What `read` takes. `ArrayLike` covers a path as text, a Series and a DataArray."""


class Run(RunContents):
    """A finished or stopped fit, from `fit` or `load_run`.

    Attributes
    ----------
    parameters
        The draws of `variance`, `range`, `noise` and any others, each (chains, draws), in the data's units.
    coefficients
        The draws of the trend's and the covariates' coefficients, likewise.
    components
        For a non-stationary model, the draws for each component, (chains, draws, K). Otherwise None.
    mode
        The point estimate, if that was the method. Otherwise None.
    observations
        The data, held-out rows included.
    warnings
        Texts that say what to change, each with a `code`.
    """

    def __repr__(self) -> str:
        estimates = self.mode or {name: draws.mean() for name, draws in self.parameters.items()}
        figures = ", ".join(f"{name} {value:.4g}" for name, value in estimates.items())
        warnings = f"; {len(self.warnings)} warning{'s' * (len(self.warnings) > 1)}" * bool(self.warnings)
        return f"<Run: {self.report['model']}, {self.report['kernel']}; {figures}{warnings}>"

    def _repr_html_(self) -> str:
        from fgp_explorer.results.notebook.picture import picture

        return card(self.summary(), picture(self))

    def show(self, view: str = "surface") -> LivePage:
        """Open the page on this run, in a notebook's cell. The first call takes some seconds to start a server.

        Parameters
        ----------
        view
            A tab: `data`, `spectrum`, `fit`, `surface`, `weights`, `checks`, `export`, `compare` or `lessons`.

        Returns
        -------
        LivePage
            A notebook shows it as the page. Its `link` works on this machine until Python ends.

        Examples
        --------
        >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60), kernel="se", method="mode")
        >>> run.show("checks")  # doctest: +SKIP
        """
        return live_page(self, view)

    def summary(self) -> dict[str, Any]:
        """The estimates, their diagnostics, and how the run was fitted.

        Returns
        -------
        dict
            Plain values, ready for JSON.

        Examples
        --------
        >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60), kernel="se", method="mode")
        >>> list(run.summary()["parameters"]["range"])
        ['mean', 'sd', 'ess_bulk', 'r_hat']
        """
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
            "notes": [*self.observations.notes, *limits_note(self.report)],
            "choice": choice_in_words(self.report),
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

    @overload
    def predict(self, at: None = None, **options: Any) -> xr.Dataset: ...

    @overload
    def predict(self, at: Data, **options: Any) -> pd.DataFrame: ...

    @takes_settings(PredictSettings, ReadSettings)
    def predict(self, at: Data | None = None, **options: Any) -> pd.DataFrame | xr.Dataset:
        """Predict a new observation: its `mean`, its `sd`, and the `lower` and `upper` ends of its 95 % interval.

        Parameters
        ----------
        at
            The points, as anything that `read` takes, with any covariates. By default, a grid over the data.

        Returns
        -------
        DataFrame or Dataset
            The points with those columns added; or, without `at`, an xarray surface.

        Examples
        --------
        >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60), kernel="se", method="mode")
        >>> list(run.predict({"x": [10, 20]}, quantiles=0.9))
        ['x', 'mean', 'sd', 'lower', 'upper', 'quantile_0.9']
        >>> run.predict(cell_size=2)["mean"].dims
        ('x',)
        """
        return predict(self, at, **options)

    @takes_settings(AggregateSettings)
    def aggregate(self, polygons: Any = None, **options: Any) -> pd.DataFrame:
        """The mean and the total over each polygon or block, with 95 % intervals from joint draws of the field.

        Parameters
        ----------
        polygons
            The path of GeoJSON, a shapefile, a GeoPackage or GeoParquet; or a GeoJSON dictionary, or a shapely or
            GeoPandas object. Or else give `block_size`.

        Returns
        -------
        DataFrame
            Each one's attributes; its `area` and its number of `sites`; the `mean` with its `sd`, `lower` and `upper`;
            and the same times the area, as `total`, `total_sd`, `total_lower` and `total_upper`.

        Examples
        --------
        >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper", points=60), kernel="se", method="mode")
        >>> run.aggregate(block_size=50, draws=40)[["x", "y", "area"]].round().values.tolist()[:2]
        [[25.0, 25.0, 2500.0], [25.0, 75.0, 2500.0]]
        """
        from fgp_explorer.results.maps.aggregation import aggregate  # shapely loads only when it is needed

        (chosen,) = sort_keywords(options, AggregateSettings)
        table, cautions = aggregate(self.field, polygons, AggregateSettings.from_dict(chosen))
        for caution in cautions:
            warnings.warn(caution, stacklevel=2)
        return table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run, with its data, to a NetCDF file.

        Parameters
        ----------
        path
            An existing file is replaced only once the new one is whole.

        Examples
        --------
        >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60), kernel="se", method="mode")
        >>> run.save("run.nc")
        >>> fgp_explorer.load_run("run.nc").mode == run.mode
        True
        """
        save_run(self, path)

    def _describe(self, draws: Array, name: str = "") -> dict[str, float | None]:
        if self.settings.holds_mode or self.is_preview:
            at_mode = {"mean": self.mode[name]} if self.mode and name else {}
            return {**_mean_and_sd(draws), **at_mode, "ess_bulk": None, "r_hat": None}
        diagnosis = {key: value if math.isfinite(value) else None for key, value in vars(diagnose(draws)).items()}
        return {**_mean_and_sd(draws), **diagnosis}


def load_run(path: str | os.PathLike[str], *, name: str | None = None) -> Run:
    """Open a run file. It holds names and numbers, so opening it runs none of its author's code.

    Parameters
    ----------
    path
        A file from `Run.save`, the command line or the page.
    name
        What messages call the file. By default, its own name.

    Returns
    -------
    Run
        It predicts as the saved run did.

    Examples
    --------
    >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60), kernel="se", method="mode")
    >>> run.save("run.nc")
    >>> fgp_explorer.load_run("run.nc").summary()["kernel"]
    'se'
    """
    return Run(**vars(read_run_file(path, name)))


def _mean_and_sd(draws: Array) -> dict[str, float]:
    return {"mean": float(np.mean(draws)), "sd": float(np.std(draws, ddof=min(1, draws.size - 1)))}
