"""The files that whoever started the server has offered to its visitors. A link may name one of them.

A link's text is only ever looked up among their names. It never becomes part of a path.
"""

import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from fgp_explorer.atomic import full_path
from fgp_explorer.errors import InputError
from fgp_explorer.results.run_file import is_run_file

_offered: list[tuple[str, Path]] = []


@dataclass(frozen=True, eq=False)
class Handout:
    name: str
    content: bytes = field(repr=False)
    is_run: bool


def hand_out(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Offer these files, and those that are or will be in these folders. Returns their names."""
    _offered[:] = [(Path(path).name, full_path(path)) for path in paths]
    for _, path in _offered:
        if not ((path.is_file() or path.is_dir()) and os.access(path, os.R_OK)):
            raise InputError(f"There is no file or folder {path} that can be read. Check the name after --handout.")
    names = Counter(name for name, _ in _files())
    for name in (name for name, count in names.items() if count > 1):
        raise InputError(f"Two handouts are called {name!r}, and a link could not tell them apart. Rename one.")
    return list(names)


def handout_called(name: str) -> Handout | None:
    with suppress(OSError):  # it has gone
        for path in (path for own, path in _files() if own == name):
            status = path.stat()
            return _read(name, path, status.st_mtime_ns, status.st_size)
    return None


def is_handout(name: str, content: bytes) -> bool:
    """Also if a visitor has dropped a copy of one."""
    return (handout := handout_called(name)) is not None and handout.content == content


def _files() -> list[tuple[str, Path]]:
    """In a folder, hidden files, folders and symbolic links are not offered."""
    found = [(name, path) for name, path in _offered if path.is_file()]
    inside = [own for _, path in _offered if path.is_dir() for own in sorted(path.iterdir())]
    return found + [(own.name, own) for own in inside if own.is_file() and not own.is_symlink() and own.name[0] != "."]


@lru_cache(maxsize=4)
def _read(name: str, path: Path, changed_at: int, size: int) -> Handout:
    """Once for the whole class."""
    return Handout(name, path.read_bytes(), is_run_file(path))
