"""How the whole command grows with no flags: from a few rows to a million, and with a far site."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.isolation import cost, isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.simulation import simulate

FIELDS = ("se", "grid"), ("se", "scattered"), ("matern32", "scattered"), ("matern32", "clustered")
CLUSTERS = 30


def fixed_cost(options: Options) -> Iterator[Row]:
    ours = _mapped(simulate("paper-1d", points=20), 10, options, method="mode", draws=4)
    floor = isolated("jobs.command:import_libraries")
    row = Row("Fixed cost: 20 rows, by the mode", ours["wall"], "s", note=cost(ours))
    yield row.beside("the libraries' imports", floor["wall"]).at_most(1)


def ten_times(options: Options) -> Iterator[Row]:
    size = 300 if options.quick else 10_000
    for kernel, layout in FIELDS:
        small, large = (_mapped(_field(kernel, layout, points), 200, options) for points in (size, 10 * size))
        work = f"From {size:,} to {10 * size:,} points, {kernel}, {layout}: "
        yield _ratio(work + "time", large, small, "wall").at_most(13)
        yield _ratio(work + "memory", large, small, "peak_mb").at_most(10)


def far_site(options: Options) -> Iterator[Row]:
    for kernel in ("se", "matern32"):
        data = _field(kernel, "scattered", 300 if options.quick else 20_000)
        far = data.sites.copy()
        far[0] += 100 * np.ptp(far, axis=0)
        without, beside = (_mapped(replace(data, sites=sites), 0, options) for sites in (data.sites, far))
        yield _ratio(f"A site 100 extents away, {kernel}: time", beside, without, "wall").at_most(1.5)


def million(options: Options) -> Iterator[Row]:
    points, cells = (2000, 50) if options.quick else (10**6, 1000)
    for kernel in ("se", "matern32"):
        ours = _mapped(_field(kernel, "scattered", points), cells, options)
        work = f"{points:,} scattered points and a {cells:,} × {cells:,} map, {kernel}: "
        time = Row(work + "whole command", ours["wall"], "s", note=f"{ours['how']}; {cost(ours)}")
        yield time.at_most(60).provided(ours["converged"], "converged")
        yield Row(work + "peak memory", ours["peak_mb"], "MB").at_most(2000)


def _field(kernel: str, layout: str, points: int) -> Observations:
    """The paper's field, at its density of points or, on a grid, at its spacing. The region grows with the points."""
    if layout != "clustered":
        extent = math.sqrt(points) * (1 if layout == "grid" else 2)
        return simulate("paper", kernel=kernel, points=points, layout=layout, extent=extent)
    data = _field(kernel, "scattered", 5 * points)
    distances = np.min([np.linalg.norm(data.sites - centre, axis=1) for centre in data.sites[:CLUSTERS]], axis=0)
    return data.subset(np.sort(np.argsort(distances)[:points]))


def _mapped(data: Observations, cells: int, options: Options, **settings: Any) -> dict[str, Any]:
    """`fit`, and a map so many `cells` across; or with none, a prediction at the first 2,000 sites."""
    flags = [f"--{name}={value}" for name, value in options.timed(settings).items()]
    with tempfile.TemporaryDirectory() as folder:
        table, points = (str(Path(folder, name)) for name in ("data.csv", "points.csv"))
        data.to_dataframe().to_csv(table, index=False)
        data.to_dataframe()[list(data.frame.names)][:2000].to_csv(points, index=False)
        where = [f"--cell-size={np.ptp(data.sites, axis=0).max() / cells}"] if cells else ["--at", points]
        flags += [f"--coords={','.join(data.frame.names)}", f"--value={data.value_name}"]
        output = "map.nc" if cells else "predicted.csv"
        return isolated(
            "jobs.command:fit_and_predict", data=table, where=where, folder=folder, flags=flags, name=output
        )


def _ratio(work: str, larger: dict[str, Any], smaller: dict[str, Any], key: str) -> Row:
    note = " against ".join(f"{own['wall']:.1f} s ({own['how']}; {cost(own)})" for own in (larger, smaller))
    return Row(work, larger[key] / smaller[key], "×", note=note if key == "wall" else "")
