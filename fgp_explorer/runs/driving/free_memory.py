"""How much more memory this process can have, and giving back what it has done with."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

# For each version of Linux's control groups: the folder, the limit, the use, and the cache that can be given back.
_VERSIONS = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def free_bytes(root: Path = Path("/")) -> int:
    """psutil sees the whole machine, even from inside a container."""
    return min([psutil.virtual_memory().available, *_container_room(root)])


def give_back_memory() -> None:
    """glibc keeps freed memory for later, and the system counts it as still in use."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _container_room(root: Path) -> Iterator[int]:
    """The room under the limit of the process's own group, and of each group above it."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controller, group in memberships:
        if controller not in _VERSIONS:
            continue
        mount, limit, use, cache = _VERSIONS[controller]
        own = Path(group.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / mount / path for path in (own, *own.parents)):
            try:
                counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                room = int((folder / limit).read_text()) - int((folder / use).read_text()) + int(counts.get(cache, 0))
            except (OSError, ValueError):  # not mounted here, or the limit is "max"
                continue
            yield max(room, 0)
