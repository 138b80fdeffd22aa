"""The folder in which a server keeps its visitors' runs: private, for a limited time, and within a limited size.

Each run has a slot, which only its secret finds. The slot is named by the secret's hash, so a listing gives none away.
"""

import hashlib
import os
import re
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path

import param

from fgp_explorer.atomic import full_path, replacing
from fgp_explorer.errors import InputError
from fgp_explorer.settings import Settings

TIDY_EVERY_SECONDS = 60.0
MOST_SHARE_OF_ONE_FILE = 0.2  # so that one run does not push out all the others
PRIVATE = 0o700
_SLOT = re.compile(r"run-[0-9a-f]{64}")


class Keeping(Settings):
    """How a server keeps runs, so that a visitor who reloads the page has theirs back."""

    keep_hours = param.Number(
        default=24.0,
        bounds=(0, 24 * 366),
        doc="A run and its data are deleted this many hours after their last use. 0 keeps nothing.",
    )
    keep_gb = param.Number(
        default=2.0,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        doc="The most GB that all runs may take on disk. Beyond it, those unused for longest are deleted.",
    )
    keep_in = param.String(default="", doc="The folder. By default, fgp-explorer/runs in the user's state folder.")

    @property
    def folder(self) -> Path:
        state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.local/state"
        return full_path(self.keep_in or Path(state) / "fgp-explorer" / "runs")


class Shelf:
    """Any thread may use it. It touches nothing in the folder but its own slots."""

    def __init__(self, keeping: Keeping) -> None:
        self.folder, self.hours, self._most_bytes = keeping.folder, keeping.keep_hours, keeping.keep_gb * 1e9
        self._lock, self._closed, self._bytes = threading.RLock(), threading.Event(), 0
        _make_private(self.folder)
        self.tidy()
        threading.Thread(target=self._keep_tidy, name="shelf", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def has(self, secret: str, name: str) -> bool:
        with suppress(OSError):
            slot = self._slot(secret)
            return not self._is_old(slot.stat().st_mtime) and (slot / name).is_file()
        return False

    def read(self, secret: str, name: str) -> bytes | None:
        """It counts as a use."""
        with self._lock, suppress(OSError):
            if self.has(secret, name):
                os.utime(slot := self._slot(secret))
                return (slot / name).read_bytes()
        return None

    def write(self, secret: str, name: str, content: bytes) -> None:
        if len(content) > (most := MOST_SHARE_OF_ONE_FILE * self._most_bytes):
            raise InputError(
                f"It needs a file of {len(content) / 1e6:,.1f} MB, and the server keeps up to {most / 1e6:,.1f} MB. "
                "Whoever runs the server can raise --keep-gb."
            )
        with self._lock:
            slot = self._slot(secret)
            if self._bytes + len(content) > self._most_bytes:
                self.tidy(room=len(content), spared=slot)
            self._bytes += len(content)  # too many if it replaces a file, until the next tidying counts them
            try:
                _make_private(self.folder)
                slot.mkdir(PRIVATE, exist_ok=True)
                with replacing(slot / name) as temporary:
                    temporary.write_bytes(content)
            except (OSError, InputError) as error:  # a visitor is not told the server's paths
                raise InputError("The server's disk is full, or cannot be written to.") from error

    def remove(self, secret: str) -> None:
        with self._lock:
            shutil.rmtree(self._slot(secret), ignore_errors=True)

    def tidy(self, room: int = 0, spared: Path | None = None) -> None:
        """Delete the slots that are too old, and then the oldest, until there is `room` for so many more bytes."""
        with self._lock:
            slots = []
            for slot in self.folder.glob("run-*"):
                with suppress(OSError):  # another server may be tidying too
                    if _SLOT.fullmatch(slot.name):
                        slots.append((slot.stat().st_mtime, sum(file.stat().st_size for file in slot.iterdir()), slot))
            self._bytes = sum(size for _, size, _ in slots)
            for used, size, slot in sorted(slots):
                if slot != spared and (self._is_old(used) or self._bytes + room > self._most_bytes):
                    shutil.rmtree(slot, ignore_errors=True)
                    self._bytes -= size

    def _slot(self, secret: str) -> Path:
        return self.folder / f"run-{hashlib.sha256(secret.encode(errors='replace')).hexdigest()}"

    def _is_old(self, used: float) -> bool:
        return time.time() - used > 3600 * self.hours

    def _keep_tidy(self) -> None:
        while not self._closed.wait(TIDY_EVERY_SECONDS):
            self.tidy()


def _make_private(folder: Path) -> None:
    """An existing folder keeps its permissions, since each slot has its own. Nobody else may write to it."""
    remedy = "Name another folder with --keep-in, or keep nothing with --keep-hours 0."
    try:
        folder.mkdir(PRIVATE, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        raise InputError(f"Runs cannot be kept in {folder}: {error.strerror}. {remedy}") from None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise InputError(f"Runs would not be private in {folder}, since others can write to it. {remedy}")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Runs cannot be kept in {folder}, which cannot be written to. {remedy}")
