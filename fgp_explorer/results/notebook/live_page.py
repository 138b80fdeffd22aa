"""The page itself, opened on a run.

It is served on loopback by a process of its own, so it answers while the kernel is busy, and the kernel imports none of
the page's libraries. Runs reach it as files in a private folder, under names that cannot be guessed.
"""

import re
import secrets
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from html import escape
from pathlib import Path
from urllib.parse import urlencode
from weakref import WeakKeyDictionary

from fgp_explorer.errors import InputError
from fgp_explorer.results.contents import RunContents
from fgp_explorer.results.run_file import save_run

VIEWS = ("data", "spectrum", "fit", "surface", "weights", "checks", "export", "compare", "lessons")
WIDTH, HEIGHT = 1366, 768
PATIENCE_SECONDS = 180


@dataclass(frozen=True, repr=False)
class LivePage:
    link: str

    def __repr__(self) -> str:
        return self.link

    def _repr_html_(self) -> str:
        """The page is laid out at its usual size, and shrunk to the cell: tan(atan2(a, b)) is CSS for a / b."""
        cell = f"container-type:inline-size;max-width:{WIDTH}px;aspect-ratio:{WIDTH}/{HEIGHT};overflow:hidden"
        shrunk = f"max-width:none;border:0;transform-origin:0 0;transform:scale(tan(atan2(100cqw,{WIDTH}px)))"
        link = escape(self.link)
        return (
            f'<div style="{cell};position:relative;border:1px solid #8886"><iframe title="FGP Explorer" src="{link}" '
            f'width="{WIDTH}" height="{HEIGHT}" style="position:absolute;{shrunk}"></iframe></div>'
            f'<p><a href="{link}" target="_blank">Open it in a tab of its own</a>. It lasts as long as this kernel.</p>'
        )


class _Server:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="fgp-explorer-"))
        self.names: WeakKeyDictionary[RunContents, str] = WeakKeyDictionary()
        command, log = [sys.executable, "-m", "fgp_explorer.ui.notebook_server", str(self.folder)], self.folder / ".log"
        with log.open("w") as output:  # in a session of its own, or interrupting a cell would end it
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True
            )
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (found := re.search(r"is at (http://\S+) ", said := log.read_text(errors="replace"))):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.process.communicate()
                raise RuntimeError(f"The page's server did not start. Try `fgp-explorer serve`. It said: {said[-600:]}")
            time.sleep(0.1)
        self.address = found[1]


_servers: list[_Server] = []


def live_page(run: RunContents, view: str) -> LivePage:
    if not (isinstance(view, str) and view.lower() in VIEWS):
        raise InputError(f"There is no view called {view!r:.60}. Choose from: {', '.join(VIEWS)}.")
    if not _servers or _servers[0].process.poll() is not None:
        _servers[:] = [_Server()]
    server = _servers[0]
    if run not in server.names:
        save_run(run, server.folder / (name := f"run-{secrets.token_hex(12)}.nc"))
        server.names[run] = name
    return LivePage(f"{server.address}?{urlencode({'v': 1, 'tab': view.lower(), 'handout': server.names[run]})}")
