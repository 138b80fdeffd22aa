"""Starting the command again with an allocator that can give a class's memory back.

Python's own keeps each megabyte in which a single object survives, and so does glibc with a heap for each thread.
Only the environment of a new process can choose another.
"""

import os
import platform
import sys
from pathlib import Path

ONE_PLAIN_HEAP = {"PYTHONMALLOC": "malloc", "MALLOC_ARENA_MAX": "1"}


def restart_on_one_heap() -> None:
    """It returns only if the user has chosen an allocator, or the process is not this command's own."""
    is_own = Path(sys.argv[0]).name == "fgp-explorer" or sys.modules["__main__"].__package__ == "fgp_explorer"
    if is_own and platform.libc_ver()[0] == "glibc" and "PYTHONMALLOC" not in os.environ:
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], ONE_PLAIN_HEAP | dict(os.environ))
