"""The server behind `Run.show`. It hands out a folder of runs, and ends and removes it when its standard input closes.

That happens however the notebook's kernel ends, so no server is left behind.
"""

import shutil
import signal
import sys
import threading

from fgp_explorer.execution.shelf import Keeping
from fgp_explorer.registry import load_plugins
from fgp_explorer.ui.server import serve


def _wait_for_the_kernel(folder: str) -> None:
    sys.stdin.read()
    shutil.rmtree(folder, ignore_errors=True)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_wait_for_the_kernel, args=sys.argv[1:], daemon=True).start()
    load_plugins()
    serve(port=0, show=False, handouts=sys.argv[1:], keeping=Keeping(keep_hours=0))
