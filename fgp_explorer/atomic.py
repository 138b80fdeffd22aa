"""Writing a file so that it is either whole or not there, and an older one survives a failure."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fgp_explorer.errors import InputError


def full_path(path: str | os.PathLike[str]) -> Path:
    try:
        target = Path(path).expanduser().resolve()
        target.exists()  # it fails on a name that the system does not allow
    except (TypeError, ValueError, OSError, RuntimeError):
        raise InputError(f"{path!r:.80} cannot be used as a file's name. Give another path.") from None
    return target


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Call it before long work too, so that the work is not lost to a mistyped folder."""
    target = full_path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file inside it.")
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file. Name a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it, or write somewhere else.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"The folder {target.parent} cannot be written to. Write somewhere else.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path beside `path`, which takes its place if the block ends well."""
    target = check_writable(path)
    temporary = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"{path} could not be written ({error.strerror or error}). Write somewhere else.") from error
    finally:
        temporary.unlink(missing_ok=True)
