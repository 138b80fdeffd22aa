"""What users are told when something is amiss: an error that they can mend, or a warning about a result."""

import reprlib
from typing import Self

UNCONVERGED = "not-converged"
PREVIEW = "preview"
TIME_LIMIT = "time-limit"


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the remedy."""


def require(allowed: object, name: str, value: object, wanted: str) -> None:
    """Refuse an argument's value unless it is `allowed`, and say what is `wanted`."""
    if not allowed:
        raise InputError(f"{name} cannot be {reprlib.repr(value)}. Use {wanted}.")


class RunWarning(str):
    """A warning's text. Its `code` names the kind, whatever the figures in it. docs/usage.md lists the codes."""

    code: str

    def __new__(cls, text: str, code: str = "other") -> Self:
        warning = super().__new__(cls, text)
        warning.code = code
        return warning

    def after(self, words: str) -> "RunWarning":
        return RunWarning(f"{words} {self}", self.code)
