"""The run file: NetCDF 4 in ArviZ's layout, with plain arrays and JSON. docs/run-file.md describes the format."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fgp_explorer.arrays import Array
from fgp_explorer.atomic import full_path, replacing
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.further import Further
from fgp_explorer.data.netcdf_lock import NETCDF_LOCK
from fgp_explorer.data.observations import Observations, Truth
from fgp_explorer.data.rasters import Raster
from fgp_explorer.data.regression import Regression
from fgp_explorer.errors import UNCONVERGED, InputError, RunWarning
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.trend import Trend
from fgp_explorer.registry import KERNELS, LIKELIHOODS, PLUGINS, SAMPLERS
from fgp_explorer.results.contents import SETTLED, RunContents
from fgp_explorer.results.joint_file import joint_contents, read_joint
from fgp_explorer.results.surfaces.dense_surface import DenseSurface
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.results.surfaces.joint_surface import JointSurface
from fgp_explorer.results.surfaces.kriged_blend import KrigedBlend
from fgp_explorer.results.surfaces.kronecker_surface import KroneckerSurface
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface
from fgp_explorer.results.surfaces.posterior import PosteriorField
from fgp_explorer.results.surfaces.surface import Surface
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.waves import Lattice

FORMAT_VERSION = 2
MOST_BYTES = 8 * 2**30  # unpacked


class NewerFormat(InputError):
    """A later release wrote the file."""


def save_run(run: RunContents, path: str | os.PathLike[str], **other_groups: xr.Dataset) -> None:
    field, observations = run.field, run.observations
    regression, trend = field.regression, field.regression.trend
    draws = {"parameters": run.parameters, "coefficients": run.coefficients, "components": run.components or {}}
    stored_as = _variable_names(draws)
    posterior = {stored_as[kind][name]: values for kind in draws for name, values in draws[kind].items()}
    constants = {
        "sites": (("observation", "axis"), observations.sites),
        "held_out": ("observation", regression.held_out.astype(np.int8)),
        **{f"covariate_{i}": ("observation", column) for i, column in enumerate(observations.covariates.values())},
        **{name: ("observation", column) for name, column in observations.side_columns.items()},
        "wild": ("outlier", regression.wild),
        **({} if regression.stand_ins is None else {"stand_ins": (("moment", "censored"), regression.stand_ins)}),
    }
    details = {
        "stored_as": stored_as,
        "components_asked": run.asked.components,
        "warnings": run.warnings,
        "warning_codes": [warning.code for warning in run.warnings],
        "report": run.report,
        "mode": run.mode,
        "frame": observations.frame.to_dict(),
        "value_name": observations.value_name,
        "covariates": list(observations.covariates),
        "notes": observations.notes,
        "attributes": observations.attributes,
        "categories": observations.categories,
        "rasters": {name: raster.crs for name, raster in observations.rasters.items()},
        "trend_covariates": trend.covariates,
        "axes": regression.axes,
        "on_sphere": regression.on_sphere,
        "trend": {"terms": trend.terms, "centres": trend.centres, "scales": trend.scales, "offset": regression.offset},
        "covariance": {own.name: getattr(field.surface.covariance, own.name) for own in fields(Covariance)},
    }
    header = {
        "format_version": FORMAT_VERSION,
        "inference_library": "fgp-explorer",
        "inference_library_version": version("fgp-explorer"),
        "seed": np.int64(run.settings.seed),
        "settings": _to_json(run.settings.to_dict()),
        "details": _to_json(details),
    }
    diverging = {} if run.divergent is None else {"diverging": run.divergent}
    groups = {
        "/": xr.Dataset(attrs=header),
        "posterior": _draws_group(posterior),
        "sample_stats": _draws_group({"acceptance_rate": run.acceptance} | diverging),
        "observed_data": xr.Dataset({"value": ("observation", observations.values)}),
        "constant_data": xr.Dataset(constants),
        "surface": _surface_group(field.surface),
        **other_groups,
    }
    if observations.further is not None:
        arrays = vars(observations.further).copy()
        groups["further"] = _array_group(arrays, names=arrays.pop("names"))
    if field.likeliest is not None:
        groups["likeliest_surface"] = _surface_group(field.likeliest)
    for number, raster in enumerate(observations.rasters.values()):
        groups[f"raster_{number}"] = _array_group({"east": raster.east, "north": raster.north, "cells": raster.cells})
    if observations.truth is not None:
        groups["truth"] = _truth_group(observations.truth)
    # Checksums make a damaged file fail to open, where it would otherwise give a wrong map.
    encoding = {
        f"/{name}": {key: {"fletcher32": True} for key, array in group.data_vars.items() if array.ndim and array.size}
        for name, group in groups.items()
        if name != "/"
    }
    with replacing(path) as temporary, NETCDF_LOCK:
        try:
            xr.DataTree.from_dict(groups).to_netcdf(temporary, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise OSError(str(error)) from error


def read_run_file(path: str | os.PathLike[str], name: str | None = None) -> RunContents:
    """Messages call it `name`, if that is given."""
    name, source = str(path if name is None else name), full_path(path)
    if not source.is_file():
        raise InputError(f"There is no file {name}. Check the name, or make a run file with `fgp-explorer fit`.")
    try:
        with (
            NETCDF_LOCK,
            xr.open_datatree(source, engine="netcdf4", decode_cf=False, create_default_indexes=False) as tree,
        ):
            _check_header(tree, name)
            return _read(tree.load())
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in three libraries
        if is_checkpoint_format1(source):
            raise InputError(
                f"{name} is not a run file. If it is a checkpoint of version 0.1.0, it holds no data: "
                "repeat the fit that left it, which takes up its draws."
            ) from error
        raise InputError(
            f"{name} is not a run file, or it is damaged or cut short. Copy it again, or fit the data again."
        ) from error


def is_run_file(path: Path) -> bool:
    """Whether it says that it is one."""
    import netCDF4

    try:
        with NETCDF_LOCK, netCDF4.Dataset(path) as file:
            return getattr(file, "inference_library", "") == "fgp-explorer"
    except OSError:
        return False


def is_checkpoint_format1(path: Path) -> bool:
    """Whether it begins as a zip archive does."""
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def _check_header(tree: xr.DataTree, name: str) -> None:
    if tree.attrs.get("inference_library") != "fgp-explorer":
        raise InputError(f"{name} is a NetCDF file but not a run. If it holds data, fit it first.")
    if int(tree.attrs["format_version"]) > FORMAT_VERSION:
        raise NewerFormat(
            f"{name} has run format {tree.attrs['format_version']}, and this version of FGP Explorer reads up to "
            f"{FORMAT_VERSION}. Upgrade FGP Explorer to open it."
        )
    settings, covariance = json.loads(tree.attrs["settings"]), json.loads(tree.attrs["details"])["covariance"]
    kernels = [*covariance["kernel"].split("+"), *filter(None, [covariance["time_kernel"]])]
    for registry, used in (
        (KERNELS, kernels),
        (LIKELIHOODS, [settings["transform"]]),
        (SAMPLERS, [settings["method"]]),
    ):
        for lacking in set(used) - set(registry):
            raise InputError(
                f"{name} was fitted with the {registry.kind} {lacking!r}, which is not built in. "
                f"Import the file that registers it, or name that file in {PLUGINS}."
            )
    if tree.nbytes > MOST_BYTES:
        raise InputError(f"{name} unpacks to more than {MOST_BYTES // 2**30} GB, the limit. Fit a smaller region.")


def _read(tree: xr.DataTree) -> RunContents:
    details, settings = json.loads(tree.attrs["details"]), FitSettings.from_dict(json.loads(tree.attrs["settings"]))
    if "chosen" not in details["report"]:  # every value counted then
        settings = settings.replace(tails="normal")
    statistics = _arrays(tree["sample_stats"])
    if "warning_codes" not in details:
        _upgrade_format_1(details, settings, statistics["acceptance_rate"], tree["observed_data"]["value"].size)
    details["report"].setdefault("stage", settings.last_stage)
    constants, stored = _arrays(tree["constant_data"]), details["trend"]
    observations = Observations(
        constants["sites"],
        _arrays(tree["observed_data"])["value"],
        Frame.from_dict(details["frame"]),
        details["value_name"],
        {name: constants[f"covariate_{i}"] for i, name in enumerate(details["covariates"])},
        constants.get("errors"),
        tuple(details["notes"]),
        _read_truth(tree["truth"]) if "truth" in tree else None,
        exposure=constants.get("exposure"),
        trials=constants.get("trials"),
        further=_read_further(tree["further"]) if "further" in tree else None,
        attributes=details.get("attributes", {}),
        categories=details.get("categories", {}),
        rasters={
            name: Raster(**_arrays(tree[f"raster_{number}"]), crs=crs)
            for number, (name, crs) in enumerate(details.get("rasters", {}).items())
        },
    )
    terms = tuple(map(tuple, stored["terms"]))
    in_trend = tuple(details.get("trend_covariates", details["covariates"]))
    trend = Trend(terms, in_trend, np.array(stored["centres"]), np.array(stored["scales"]))
    link = settings.family.link if settings.family else settings.warp
    regression = Regression(
        *(observations, constants["held_out"].astype(bool), tuple(details["axes"]), link, trend),
        np.array(stored["offset"]),
        details.get("on_sphere", False),
        constants.get("wild", np.empty(0, int)),
        constants.get("stand_ins"),
        settings.family,
    )
    covariance = Covariance(**details["covariance"])
    surfaces = [
        _read_surface(tree[key], regression, covariance) for key in ("surface", "likeliest_surface") if key in tree
    ]
    posterior = _arrays(tree["posterior"])
    draws = {kind: {name: posterior[key] for name, key in keys.items()} for kind, keys in details["stored_as"].items()}
    left_open = {name: "auto" for name in details["report"].get("chosen", {}) if name in SETTLED}
    return RunContents(
        settings.replace(components=details.get("components_asked", settings.components), **left_open),
        PosteriorField(regression, *surfaces),
        draws["parameters"],
        draws["coefficients"],
        statistics["acceptance_rate"],
        tuple(map(RunWarning, details["warnings"], details["warning_codes"])),
        details["report"],
        details["mode"],
        draws["components"] or None,
        statistics["diverging"].astype(bool) if "diverging" in statistics else None,
    )


def _upgrade_format_1(details: dict[str, Any], settings: FitSettings, acceptance: Array, rows: int) -> None:
    """It has no codes and no divergences, and tells only by its warnings and its draws that a run was stopped."""
    texts, draws = details["warnings"], acceptance.shape[1]
    details["warning_codes"] = [UNCONVERGED if text.endswith("run longer.") else "other" for text in texts]
    cut_short = any(text.endswith("run longer.") and not text.startswith("Stopped at the cap") for text in texts)
    if settings.holds_mode:  # it gave no warning, but always took this many draws
        fitted = rows - round(settings.holdout * rows)
        usual = 48 if fitted > 200_000 else 120 if fitted > 10_000 else 400 if settings.model == "stationary" else 160
        cut_short = acceptance.size < usual
    stopped = cut_short if settings.draws is None else draws < settings.draws or any("warm-up" in t for t in texts)
    details["report"] |= {"stopped": stopped, "divergences": None}


def _variable_names(draws: Mapping[str, Mapping[str, Array]]) -> dict[str, dict[str, str]]:
    """Names hold users' column names, which NetCDF may not allow."""
    taken: set[str] = set()
    stored_as: dict[str, dict[str, str]] = {kind: {} for kind in draws}
    for kind, named in draws.items():
        for name in named:
            key = ("component_" if kind == "components" else "") + re.sub(r"[^A-Za-z0-9_.]", "_", name)[:100]
            while key in taken:
                key += "_"
            taken.add(key)
            stored_as[kind][name] = key
    return stored_as


def _draws_group(named: Mapping[str, Array]) -> xr.Dataset:
    group = xr.Dataset(
        {name: (("chain", "draw", "component")[: values.ndim], values) for name, values in named.items()}
    )
    return group.assign_coords({dimension: np.arange(size) for dimension, size in group.sizes.items()})


def _array_group(arrays: Mapping[str, Array], **details: Any) -> xr.Dataset:
    variables = {name: ([f"{name}_{i}" for i in range(array.ndim)], array) for name, array in arrays.items()}
    return xr.Dataset(variables, attrs={"details": _to_json(details)})


def _arrays(group: Any) -> dict[str, Array]:
    return {str(name): variable.values for name, variable in group.data_vars.items()}


def _surface_group(surface: Surface) -> xr.Dataset:
    if isinstance(surface, JointSurface):
        arrays, details = joint_contents(surface)
        return _array_group(arrays, kind="joint", **details)
    if isinstance(surface, DenseSurface):
        algebra = "kronecker" if isinstance(surface, KroneckerSurface) else "dense"
        return _array_group({"thetas": surface.thetas, "shares": surface.shares}, kind=algebra, noise=surface.noise)
    if isinstance(surface, NeighbourSurface):
        return _array_group(
            {name: getattr(surface, name) for name in ("theta", "scales", "trend_mean", "trend_root")},
            kind="neighbours",
        )
    assert isinstance(surface, GridSurface)
    kind = {"kind": "kriged blend", "scales": surface.scales} if isinstance(surface, KrigedBlend) else {"kind": "grid"}
    return _array_group(surface.maps, **kind, grid=asdict(surface.grid), box=surface.box)


def _read_surface(group: Any, regression: Regression, covariance: Covariance) -> Surface:
    details, arrays = json.loads(group.attrs["details"]), _arrays(group)
    if details["kind"] == "joint":
        return read_joint(arrays, details, regression)
    if "grid" in details:
        grid = Lattice(**{name: tuple(values) for name, values in details["grid"].items()})
        on_grid = grid, covariance, np.array(details["box"]), arrays
        if details["kind"] == "grid":
            return GridSurface(*on_grid)
    sites, values, design, noise = regression.arrays()
    problem = Problem.of(sites, values, design, covariance, noise)
    if details["kind"] == "kriged blend":
        return KrigedBlend(*on_grid, problem, np.array(details["scales"]))
    if details["kind"] == "neighbours":
        return NeighbourSurface(problem, arrays["theta"], arrays["scales"], arrays["trend_mean"], arrays["trend_root"])
    exact = KroneckerSurface if details["kind"] == "kronecker" else DenseSurface
    return exact(problem, arrays["thetas"], arrays["shares"], details["noise"])


def _read_further(group: Any) -> Further:
    return Further(tuple(json.loads(group.attrs["details"])["names"]), **_arrays(group))


def _truth_group(truth: Truth) -> xr.Dataset:
    arrays = {"surface": truth.surface} | ({} if truth.local_range is None else {"local_range": truth.local_range})
    return _array_group(arrays, kernel=truth.kernel, parameters=truth.parameters, axes=truth.axes)


def _read_truth(group: Any) -> Truth:
    details, arrays = json.loads(group.attrs["details"]), _arrays(group)
    axes = tuple(np.array(axis) for axis in details["axes"])
    return Truth(details["kernel"], details["parameters"], axes, arrays["surface"], arrays.get("local_range"))


def _to_json(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())
