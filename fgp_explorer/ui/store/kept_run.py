"""One run on the server's shelf, as three files, none of which holds code.

`about.json` has the settings, the fit's state, and how to get the data. `data` is the visitor's own file, if there was
one. `run.nc` is the latest checkpoint, which is also a run file.
"""

import json
import secrets
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.execution.background import BackgroundFit, Snapshot, explain
from fgp_explorer.execution.job_context import Cancelled
from fgp_explorer.execution.shelf import Shelf
from fgp_explorer.execution.workers import Workers, current_workers
from fgp_explorer.inference.checkpoint import run_as_bytes, same_data
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset, Upload, run_from_bytes

FORMAT = 1
ABOUT, DATA, RUN = "about.json", "data", "run.nc"


class KeptRun:
    """It is its fit's `Keeper`. One page at a time is its `holder`."""

    at_hand: ClassVar[weakref.WeakValueDictionary[str, "KeptRun"]] = weakref.WeakValueDictionary()
    """By secret, those that a page holds now. A reload takes the fit over as it runs."""

    def __init__(
        self, shelf: Shelf, dataset: Dataset, settings: FitSettings, secret: str = "", resuming: bool = False
    ) -> None:
        self.shelf, self.dataset, self.settings = shelf, dataset, settings
        self.secret = secret or secrets.token_urlsafe(32)
        self.holder: object = None
        self.fit: BackgroundFit | None = None
        self.opened_from: Run | None = None
        """The run in which the data came, if they came in one."""
        self.ran_longer, self.trouble = False, ""
        self._lock, self._forgotten, self._resuming = threading.Lock(), False, resuming

    @classmethod
    def read(cls, shelf: Shelf, secret: str, workers: Workers) -> tuple["KeptRun", Snapshot] | None:
        """With how its fit stood. It is slow."""
        if (text := shelf.read(secret, ABOUT)) is None:
            return None
        try:
            about = json.loads(text)
            if about["format"] != FORMAT:
                raise ValueError(about["format"])
            dataset = _dataset(about["data"], shelf.read(secret, DATA), workers)
            settings, state = FitSettings.from_dict(about["settings"]), about["state"]
        except (ValueError, KeyError, TypeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError("Its record is damaged, or is of another version.") from error
        run = None
        if saved := shelf.read(secret, RUN):
            with suppress(InputError):
                run = workers.call(run_from_bytes, RUN, saved)
        if state == "done" and (run is None or run.report["stopped"]):  # the seed gives the lost draws again
            state = "running"
        if run and not same_data(run.observations, dataset.observations):  # another version read them otherwise
            dataset = Dataset(run.observations, dataset.title)
        kept = cls(shelf, dataset, settings, secret, resuming=state == "running")
        kept.ran_longer = bool(about.get("ran_longer"))
        return kept, Snapshot(state if state in ("running", "done") else "stopped", None, run)

    def checkpoint(self) -> bytes | None:
        return self.shelf.read(self.secret, RUN)

    def keep(self, state: str, checkpoint: Callable[[], bytes] | None = None) -> None:
        """A failure costs only the copy, never the run."""
        # A fit that ends the server again before its next checkpoint may be the cause, so it then waits to be asked.
        self._resuming &= state == "running" and checkpoint is None
        try:
            if self._forgotten:
                return
            if not self.shelf.has(self.secret, DATA) and (data := self._data()):
                self._write(DATA, data)
            if checkpoint:
                self._write(RUN, checkpoint())
            self.trouble = ""
        except Cancelled:
            raise
        except Exception as error:
            self.trouble = explain(error)
        try:
            self._write(ABOUT, self._about("resuming" if self._resuming else state))
        except InputError as error:
            self.trouble = str(error)

    def release(self) -> None:
        """Its page has gone, and the fit ends. It goes on if the visitor comes back."""
        if KeptRun.at_hand.get(self.secret) is self:
            del KeptRun.at_hand[self.secret]
        if self._resuming:  # the server has outlived it
            self._resuming = False
            with suppress(InputError):
                self._write(ABOUT, self._about("running"))
        self.fit = None

    def forget(self) -> None:
        KeptRun.at_hand.pop(self.secret, None)
        self._forgotten = True
        threading.Thread(target=self._remove, name="forget").start()  # the shelf may be busy with a large file

    def _remove(self) -> None:
        with self._lock:
            self.shelf.remove(self.secret)

    def _write(self, name: str, content: bytes) -> None:
        with self._lock:
            if not self._forgotten:
                self.shelf.write(self.secret, name, content)

    def _data(self) -> bytes | None:
        if self.opened_from:
            return current_workers().call(run_as_bytes, self.opened_from)
        return self.dataset.upload.content if self.dataset.upload and not self.dataset.example else None

    def _about(self, state: str) -> bytes:
        dataset, upload = self.dataset, self.dataset.upload
        data: dict[str, Any] = {"name": upload.name if upload else dataset.title, "example": dataset.example}
        data |= {"simulation": dataset.simulation and dataset.simulation.to_dict()}
        data |= {"read": upload and upload.settings.to_dict()}
        about = {"format": FORMAT, "state": state, "ran_longer": self.ran_longer, "settings": self.settings.to_dict()}
        return json.dumps(about | {"data": data}, default=lambda array: array.tolist()).encode()


def _dataset(data: dict[str, Any], content: bytes | None, workers: Workers) -> Dataset:
    if data["simulation"]:
        return workers.call(Dataset.simulated, SimulationSettings.from_dict(data["simulation"]))
    if data["example"]:
        content = Upload.of_example(data["example"]).content
    if content is None:
        raise InputError("Its data were not kept.")
    if data["read"] is None:
        return Dataset(workers.call(run_from_bytes, data["name"], content).observations, data["name"])
    upload = Upload(data["name"], content, ReadSettings.from_dict(data["read"]), data["example"])
    return workers.call(Dataset.read, upload)
