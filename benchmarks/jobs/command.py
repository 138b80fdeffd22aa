"""The `fit` command, from the interpreter's start to the saved run."""

import contextlib
import io
import json
from importlib import import_module
from typing import Any

from fgp_explorer.cli import main


def run(arguments: list[str]) -> dict[str, Any]:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if status := main([*arguments, "--json"]):
            raise SystemExit(status)
    summary = json.loads(printed.getvalue())
    kernel = " × ".join(filter(None, [summary["kernel"], summary["time_kernel"]]))
    turned = ", rotated" * any(name.startswith("angle") for name in summary["parameters"])
    how = f"{kernel}{turned}, {summary['settings']['transform']}, {summary['algebra']}"
    return {"converged": summary["converged"], "how": how}


def fit_and_predict(data: str, where: list[str], folder: str, flags: list[str], name: str) -> dict[str, Any]:
    """Both commands in one process, as a peer's script is."""
    saved, table = f"{folder}/run.nc", f"{folder}/{name}"
    summary = run(["fit", data, "-o", saved, "-q", *flags])
    if status := main(["predict", saved, *where, "-o", table]):
        raise SystemExit(status)
    return summary | {"table": table}


def import_libraries() -> dict[str, Any]:
    """Those that any fit needs, to read a table and to write a run file."""
    for name in ("pandas", "param", "scipy.linalg", "scipy.spatial", "scipy.fft", "xarray", "netCDF4"):
        import_module(name)
    return {}
