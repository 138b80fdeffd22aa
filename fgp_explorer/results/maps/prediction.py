"""A run's predictions as users want them: a table at their points, or a whole surface."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fgp_explorer.data.column_names import listed
from fgp_explorer.data.points import Points, points_like
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.errors import InputError
from fgp_explorer.results.contents import RunContents
from fgp_explorer.results.maps.layers import predict_layers
from fgp_explorer.results.maps.map_grid import MapGrid, to_dataset
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.settings import sort_keywords


def predict(run: RunContents, at: Any = None, **options: Any) -> pd.DataFrame | xr.Dataset:
    for_predicting, for_reading = sort_keywords(options, PredictSettings, ReadSettings)
    settings = PredictSettings.from_dict(for_predicting)
    points = points_for(run, at, settings, **for_reading)
    return predict_surface(run, settings) if points is None else predict_table(run, points, settings)


def points_for(run: RunContents, at: Any, settings: PredictSettings, **read_options: Any) -> Points | None:
    """`at` read in the run's frame, or None for the whole surface. Options meant for the other case are refused."""
    if at is None:
        for name in read_options:
            raise InputError(f"{name} says how to read the points, but there are none. Give points, or leave it out.")
        return None
    if settings.cell_size or settings.slices:
        raise InputError("A cell size or slices shape the whole surface, not given points. Leave out one or the other.")
    return points_like(run.observations, at, **read_options)


def predict_table(run: RunContents, points: Points, settings: PredictSettings) -> pd.DataFrame:
    """The points' rows and columns, then the layers. A column named like a layer gets the suffix `_input`."""
    layers = predict_layers(run.field, len(points.sites), points.sites.__getitem__, points.covariates, settings)
    renamed = {}
    for name in layers.keys() & set(points.table.columns):
        renamed[name] = f"{name}_input"
        while renamed[name] in points.table.columns:
            renamed[name] += "_input"
    table = points.table.rename(columns=renamed)
    return pd.concat([table, pd.DataFrame(layers, index=table.index)], axis=1)


def predict_surface(run: RunContents, settings: PredictSettings) -> xr.Dataset:
    observations = run.mapped
    if observations.covariate_columns:
        raise InputError(
            f"The fit uses the covariates {listed(observations.covariate_columns)}, which are known only at the data. "
            "Predict at points that have them (--at). Points that form a grid can be written as .tif or .nc. "
            "Or fit with rasters as the covariates."
        )
    extra = len(settings.probabilities()) + len(settings.levels()) + settings.draws
    count = 4 + extra + len(run.field.local_layers(observations.sites[:1]))
    count += run.components["share"].shape[-1] if run.components else 0
    grid = MapGrid.covering(observations.frame, observations.all_sites, settings, count)
    layers = predict_layers(run.field, grid.cells, grid.sites, {}, settings, weights=True)
    return to_dataset(grid, layers, observations, settings.field_only)


def predict_on_grid(run: RunContents, points: Points, settings: PredictSettings) -> xr.Dataset | None:
    """A surface that is blank where there is no point, or None if the points form no grid."""
    grid = MapGrid.through(run.observations.frame, points.sites)
    if grid is None or len(np.unique(cells := grid.cells_at(points.sites))) < len(cells):
        return None
    layers = predict_layers(run.field, len(cells), points.sites.__getitem__, points.covariates, settings, weights=True)
    for name, values in layers.items():
        layers[name] = np.full((*values.shape[:-1], grid.cells), np.nan)
        layers[name][..., cells] = values
    return to_dataset(grid, layers, run.mapped, settings.field_only)
