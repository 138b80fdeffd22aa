"""Timing the whole `fit` command on a CSV file."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.isolation import isolated
from fgp_explorer.data.observations import Observations


def fit_command(data: Observations, settings: dict[str, Any]) -> dict[str, Any]:
    flags = {"coords": ",".join(data.frame.names), "value": data.value_name} | settings
    with tempfile.TemporaryDirectory() as folder:
        table, output = str(Path(folder, "data.csv")), str(Path(folder, "run.nc"))
        data.to_dataframe().to_csv(table, index=False)
        arguments = ["fit", table, "-o", output, *(f"--{name.replace('_', '-')}={v}" for name, v in flags.items())]
        return isolated("jobs.command:run", arguments=arguments)
