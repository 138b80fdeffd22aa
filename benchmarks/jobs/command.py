"""The `fit` command, from the interpreter's start to the saved run."""

import contextlib
import io
import json
from typing import Any

from fgp_explorer.cli import main


def run(arguments: list[str]) -> dict[str, Any]:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if status := main([*arguments, "--json"]):
            raise SystemExit(status)
    return {"converged": json.loads(printed.getvalue())["converged"]}
