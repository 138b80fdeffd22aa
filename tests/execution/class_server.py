"""`fgp-explorer serve` on a free loopback port, as a teacher starts it. The class benchmark uses it too."""

import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass
class ClassServer:
    link: str
    process: psutil.Popen
    log: Path

    def family(self):
        return [self.process, *self.process.children(recursive=True)]


@contextmanager
def class_server(*flags, port=0):
    """It has a process group of its own, as in a terminal, and a folder of its own for runs unless one is named."""
    command = [sys.executable, "-m", "fgp_explorer", "serve", "--port", str(port), "--no-show"]
    with tempfile.TemporaryDirectory() as folder, (path := Path(folder) / "server.log").open("a") as log:
        command += ["--keep-in", str(Path(folder) / "runs"), *flags]
        process = psutil.Popen(command, stdout=log, stderr=log, start_new_session=True)
        try:
            while not (found := re.search(r"is at (http://\S+) ", path.read_text())):
                with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                    process.wait(0.1)
                    raise RuntimeError(f"The server did not start:\n{path.read_text()}")
            yield ClassServer(found[1], process, path)
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
            try:
                process.wait(30)
            except psutil.TimeoutExpired:
                process.kill()
