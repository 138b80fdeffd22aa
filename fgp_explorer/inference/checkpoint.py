"""Saving a fit in progress, so that a killed run goes on to the very draws of an unbroken one.

Building an engine is deterministic, so only what changes is saved: the chains, the record and the goal.
The file is a NumPy archive of plain arrays, whose checksums show any damage.
"""

import hashlib
import itertools
import json
import os
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from fgp_explorer.atomic import check_writable, replacing
from fgp_explorer.errors import InputError
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.state import restore, state_of

SECONDS_APART = 60.0
WORK_PER_SAVE = 30  # a slow disk makes saves rarer, so that they take at most a thirtieth of the time


class Checkpoint:
    """`tell` hears of a resumed run, and `warn` of a file that cannot be used or written."""

    def __init__(self, path: str | os.PathLike[str], tell: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self._path, self._name, self._tell, self._warn = check_writable(path), os.fspath(path), tell, warn
        self._due = time.monotonic() + SECONDS_APART

    def resume(self, fit: Fit) -> None:
        """Bring a new fit to the saved step, if the file holds that fit."""
        if not self._path.exists():
            return
        building = fit.seconds
        try:
            is_this_fit = self._restore(fit)
        except Exception:  # zipfile, NumPy and json each have their own errors for a broken file
            self._set_aside("is damaged, or is no checkpoint")
            return
        if not is_this_fit:
            self._set_aside("is of other data, other settings or another version")
            return
        fit.seconds += building
        place = f"{fit.record.draws:,} draws a chain" if fit.record.draws else f"step {fit.record.steps} of the warm-up"
        self._tell(f"Resuming from {self._name}, at {place}.")

    def save_if_due(self, fit: Fit) -> None:
        if not fit.done and time.monotonic() >= self._due:
            self.save(fit)

    def save(self, fit: Fit) -> None:
        """A failure costs only the checkpoint, never the run."""
        started = time.monotonic()
        outline, arrays = state_of(fit)
        header = json.dumps({"fingerprint": _fingerprint(fit), "outline": outline}).encode()
        contents: dict[str, Any] = {"header": np.frombuffer(header, np.uint8), **arrays}
        try:
            with replacing(self._path) as temporary, temporary.open("wb") as file:
                np.savez(file, **contents)
        except InputError as error:
            self._warn(f"The run goes on without a new checkpoint. {error}")
        ended = time.monotonic()
        self._due = ended + max(SECONDS_APART, WORK_PER_SAVE * (ended - started))

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _restore(self, fit: Fit) -> bool:
        with self._path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["fingerprint"] != _fingerprint(fit):
                return False
            restore(fit, header["outline"], archive)
        return True

    def _set_aside(self, fault: str) -> None:
        """It may hold hours of another run, so it is never overwritten."""
        names = (self._path.with_name(f"{self._path.name}.{number}") for number in itertools.count(1))
        kept = self._path.rename(next(name for name in names if not name.exists()))
        self._warn(f"{self._name} {fault}, so the run starts afresh. The file is kept as {kept.name}.")


def _fingerprint(fit: Fit) -> str:
    """Of the data, the settings and the version; and of the estimate, which tells other numerics apart."""
    plan = fit.engine.plan
    data, settings = plan.regression.observations, fit.settings.replace(memory=None).to_dict()
    digest = hashlib.sha256(json.dumps([version("fgp-explorer"), settings, list(data.covariates)]).encode())
    for array in (data.sites, data.values, data.errors, *data.covariates.values(), plan.estimate.theta):
        digest.update(b"none" if array is None else np.ascontiguousarray(array, float).data)
    return digest.hexdigest()
