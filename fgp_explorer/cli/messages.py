"""What goes to standard error."""

import sys
from collections.abc import Iterable

INTERRUPTED = 130  # the shell's status for Ctrl-C


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for warning in messages:
        tell(f"Warning: {warning}")
