"""Saving a fit in progress, so that a killed run goes on to the very draws of an unbroken one.

A checkpoint is the run file of the run so far, with one more group that holds the fit's state. So a release that can
no longer resume it still opens it. docs/run-file.md describes the format.
"""

import copy
import itertools
import logging
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fgp_explorer.atomic import check_writable
from fgp_explorer.data.netcdf_lock import NETCDF_LOCK
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.inference.archive import from_archive, to_archive
from fgp_explorer.inference.chains import advance_chain
from fgp_explorer.inference.checkpoint_format1 import Format1
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.state import State, restore, state_of
from fgp_explorer.results.run import Run, load_run
from fgp_explorer.results.run_file import NewerFormat, is_checkpoint_format1, save_run
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.threads import steady_numerics

FORMAT_VERSION = 2
SECONDS_APART = 60.0
WORK_PER_SAVE = 30  # a slow disk makes saves rarer, so that they take at most a thirtieth of the time
SAME_GRID_WITHIN = 1e-4  # of the period: the grid follows an estimate, which other processors round differently
OTHER_FIT = "is of other data or other settings"
AS_A_RUN = "which opens as a stopped run with its draws: use `fgp-explorer summary`, `predict` or `load_run`"

_log = logging.getLogger(__name__)


class Checkpoint:
    """`tell` hears of a resumed run, and `warn` of a file that cannot be used or written."""

    def __init__(self, path: str | os.PathLike[str], tell: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self._path, self._name, self._tell, self._warn = check_writable(path), os.fspath(path), tell, warn
        self._due = time.monotonic() + SECONDS_APART

    @property
    def exists(self) -> bool:
        return self._path.exists()

    @steady_numerics()
    def resume(self, fit: Fit) -> Run | None:
        """Bring a new fit to the saved step, if the file holds that fit.

        One of format 1 is no run file. It cannot go on, so its draws are returned as a stopped run.
        """
        if not self.exists:
            return None
        try:
            saved = Format1(self._path) if is_checkpoint_format1(self._path) else _Format2(self._path, self._name)
            is_this_fit = saved.is_of(fit)
        except NewerFormat:
            raise
        except Exception:  # NetCDF, zipfile, NumPy and json each have their own errors for a broken file
            self._start_afresh("is damaged, or is no checkpoint")
            return None
        if is_this_fit and isinstance(saved, _Format2) and self._go_on(fit, saved):
            return None
        if is_this_fit and isinstance(saved, Format1) and (stopped := saved.run):
            stopped.save(converted := self._free_name(".nc"))
            kept = self._path.rename(self._free_name())
            self._warn(
                f"{self._name} is of an earlier version, whose chains cannot go on, so it is opened as a stopped run "
                f"with its draws. That run is also saved as {converted.name}, and the file is kept as {kept.name}. "
                "Fit again to start afresh."
            )
            return stopped
        fault = "is of this fit, but this version cannot resume it" if is_this_fit else OTHER_FIT
        self._start_afresh(fault, f", {AS_A_RUN}" if isinstance(saved, _Format2) else "")
        return None

    def save_if_due(self, fit: Fit) -> None:
        if not fit.done and time.monotonic() >= self._due:
            self.save(fit)

    def save(self, fit: Fit) -> None:
        """A failure costs only the checkpoint, never the run."""
        started, state = time.monotonic(), state_of(fit)
        del state["latest"]
        try:
            archive = to_archive(state | {"chains": [fit.engine.sampler.save(chain) for chain in state["chains"]]})
        except TypeError as error:
            archive = to_archive(None)
            self._warn(f"{self._name} keeps the draws, but cannot be resumed: {error}. Give the sampler a `save`.")
        group = xr.Dataset(
            {"state": ("byte", np.frombuffer(archive, np.uint8))}, attrs={"format_version": FORMAT_VERSION}
        )
        try:
            save_run(fit.result(), self._path, checkpoint=group)
        except InputError as error:
            self._warn(f"The run goes on without a new checkpoint. {error}")
        ended = time.monotonic()
        self._due = ended + max(SECONDS_APART, WORK_PER_SAVE * (ended - started))

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _go_on(self, fit: Fit, saved: "_Format2") -> bool:
        """Whether the state suits this version's sampler and grid. If not, the fit is left as it was."""
        try:
            if not saved.agrees_with(resumed := _tried(fit, saved.state)):
                return False
        except Exception:  # a sampler that has changed can fail anywhere
            return False
        vars(fit).update(vars(resumed), seconds=fit.seconds + resumed.seconds)
        place = f"{fit.record.draws:,} draws a chain" if fit.record.draws else f"step {fit.record.steps} of the warm-up"
        self._tell(f"Resuming from {self._name}, at {place}.")
        return True

    def _start_afresh(self, fault: str, advice: str = "") -> None:
        """It may hold hours of another run, so it is never overwritten."""
        kept = self._path.rename(self._free_name())
        self._warn(f"{self._name} {fault}, so the run starts afresh. The file is kept as {kept.name}{advice}.")

    def _free_name(self, suffix: str = "") -> Path:
        names = (self._path.with_name(f"{self._path.name}.{number}{suffix}") for number in itertools.count(1))
        return next(name for name in names if not name.exists())


class _Format2:
    def __init__(self, path: Path, name: str) -> None:
        with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", group="checkpoint", decode_cf=False) as group:
            if (found := group.attrs["format_version"]) > FORMAT_VERSION:
                raise NewerFormat(
                    f"{name} has checkpoint format {found}, and this version of FGP Explorer reads up to "
                    f"{FORMAT_VERSION}. Upgrade FGP Explorer to resume it, or move the file to start afresh."
                )
            self.state: State = from_archive(group["state"].values.tobytes())
        self._run = load_run(path, name=name)

    def is_of(self, fit: Fit) -> bool:
        """A setting that the file lacks has its default, so a release may add settings."""
        same_settings = _in_effect(self._run.asked) == _in_effect(fit.settings)
        return same_settings and same_data(self._run.observations, fit.engine.plan.regression.observations)

    def agrees_with(self, resumed: Fit) -> bool:
        """Whether this version reads the state as the same parameters, and as maps on the same grid."""
        run, surface, engine = self._run, self._run.field.surface, resumed.engine
        old, new = getattr(surface, "grid", None), engine.prediction_grid and engine.prediction_grid.grid
        if old and new:
            apart = np.abs([np.subtract(old.origin, new.origin), old.period - new.period])
            if (apart > SAME_GRID_WITHIN * old.period).any():
                return False
        described = engine.describe(resumed.record.parameters())
        own = Covariance(*astuple(surface.covariance)[: len(fields(Covariance))])  # of several variables, the value's
        same_form = own == engine.plan.problem.covariance and (old is None) == (new is None)
        return same_form and all(
            name in run.parameters and np.allclose(run.parameters[name], draws) for name, draws in described.items()
        )


def same_data(*sides: Observations) -> bool:
    names = [(list(data.covariates), data.further_names) for data in sides]
    return names[0] == names[1] and all(map(np.array_equal, *map(_arrays, sides)))


def _arrays(data: Observations) -> list[Any]:
    arrays = [data.sites, data.values, data.errors, data.sizes, *data.covariates.values()]
    for own, rows in map(data.variable, data.further_names):
        arrays += [own.sites, own.values, rows]
    return arrays


def checkpoint_as_bytes(fit: Fit) -> bytes:
    """For a fit whose checkpoint is kept by another process."""
    faults: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        Checkpoint(path := Path(folder) / "run.nc", faults.append, faults.append).save(fit)
        if not path.exists():
            raise InputError("There is no room to write its checkpoint.")
        return path.read_bytes()


def run_as_bytes(run: Run) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        run.save(path := Path(folder) / "run.nc")
        return path.read_bytes()


def resume_from_bytes(fit: Fit, content: bytes) -> None:
    """If they cannot be used, the fit starts afresh, and its seed leads to the same draws."""
    with tempfile.TemporaryDirectory() as folder, suppress(NewerFormat, OSError):
        (path := Path(folder) / "run.nc").write_bytes(content)
        Checkpoint(path, _log.info, _log.warning).resume(fit)


def _in_effect(settings: FitSettings) -> dict[str, Any]:
    """Only a blend tells an unstated number of components from 3."""
    components = settings.components or (None if settings.model == "blend" else 3)
    return settings.to_dict() | {"memory": None, "components": components}


def _tried(fit: Fit, state: State) -> Fit:
    """A copy of the fit in that state, once a trial step has shown that it can go on from there."""
    sampler, grid, resumed = fit.engine.sampler, fit.engine.prediction_grid, copy.copy(fit)
    restore(resumed, state | {"chains": [sampler.restore(chain) for chain in state["chains"]], "latest": ()})
    draws, record = advance_chain(sampler, resumed.chains[0], 1)[1], resumed.record
    shapes = [(draws[0].parameters.shape, record.rows["parameters"][-1][0].shape)]
    if not record.draws:
        record.latest = draws
    elif grid:
        shapes.append((grid.grid.shape, record.sums.sums["mean"].shape))
    if any(new != old for new, old in shapes):
        raise ValueError("the draws have other shapes")
    return resumed
