"""Everyday tables: the Meuse soil samples beside ordinary kriging, and a long file."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.command import fit_command
from benchmarks.isolation import cost, isolated, peer
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import folds_for
from fgp_explorer.data.reading import read
from fgp_explorer.data.simulation import simulate

SETTINGS: dict[str, Any] = {}


def beside_kriging(options: Options) -> Iterator[Row]:
    zinc = read(options.file("meuse.csv"), coords="x,y", value="zinc", covariates="dist")
    with_distance = replace(zinc, values=np.log(zinc.values))
    plain, count = replace(with_distance, covariates={}), 2 if options.quick else 10
    folds, settings = folds_for(zinc, count), options.timed(SETTINGS)
    arguments = {"sites": plain.sites, "values": plain.values, "folds": folds}
    kriging = peer("PyKrige", "kriging:cross_validate", options.peer_python, **arguments)
    for label, data, factor in (("", plain, 1.03), (" with dist", with_distance, 1.0)):
        ours = isolated("jobs.fits:cross_validate", data=data, folds=folds, settings=settings)
        note = f"coverage {ours['coverage']:.3f}; peer: {kriging.get('how', 'none')}"
        row = Row(f"Meuse log zinc{label}: {count}-fold RMSE", ours["rmse"], note=note)
        yield row.beside(kriging["name"], kriging.get("rmse")).at_most_peer_times(factor)
    command = fit_command(zinc, settings | {"transform": "log"})
    row = Row("Meuse log zinc: whole command", command["wall"], "s", note=cost(command))
    yield row.at_most(15).provided(command["converged"], "converged")


def many_rows(options: Options) -> Iterator[Row]:
    data = simulate("paper", points=2000 if options.quick else 50_000)
    command = fit_command(data, options.timed({}))
    note = f"whole command {command['wall']:.1f} s, " + ("converged" if command["converged"] else "not converged")
    yield Row(f"{len(data):,} scattered rows: peak memory", command["peak_mb"], "MB", note=note).at_most(1000)
