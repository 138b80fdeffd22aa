"""Panel's own password login, with a page that needs no internet."""

import json
import secrets
from pathlib import Path
from typing import Any

from fgp_explorer.errors import InputError

TEMPLATE = Path(__file__).with_name("login.html")


def login_options(basic_auth: str | None) -> dict[str, Any]:
    """For `pn.serve`. The cookies' secret is new at each start, so nobody has to keep one."""
    if basic_auth is None:
        return {}
    if not basic_auth:
        raise InputError("The password is empty. Give one with --basic-auth, or leave the flag out.")
    if basic_auth.endswith(".json") or Path(basic_auth[:200]).is_file():
        _check_file(basic_auth)
    return {"basic_auth": basic_auth, "cookie_secret": secrets.token_urlsafe(32), "login_template": str(TEMPLATE)}


def _check_file(path: str) -> None:
    """Panel would take a misspelt file's name for the password, and read a broken one only at the first login."""
    try:
        passwords = json.loads(Path(path).read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a file of passwords, or give one.") from None
    except ValueError:
        passwords = None
    if not (isinstance(passwords, dict) and passwords and all(isinstance(p, str) and p for p in passwords.values())):
        raise InputError(f'{path} must hold names and passwords as JSON, such as {{"student1": "a password"}}.')
