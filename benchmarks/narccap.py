"""Thirty days of maximum temperature over land, from the paper's climate model and on its grid."""

from collections.abc import Iterator
from typing import Any

from benchmarks.isolation import cost, isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import real_split

# The kernels and the number of components were chosen on a held-out part of the first eight training days.
COMMON: dict[str, Any] = {"time_kernel": "matern12", "trend": "quadratic", "method": "mode", "chains": 2, "draws": 32}
STATIONARY: dict[str, Any] = COMMON | {"kernel": "matern32+matern32"}
BLEND: dict[str, Any] = STATIONARY | {"model": "blend", "components": 3}


def stationary(options: Options) -> Iterator[Row]:
    rmse, crps, coverage, time = _rows("stationary", STATIONARY, options)
    yield from (rmse.at_most(0.72), crps.at_most(0.36), coverage, time)


def blend(options: Options) -> Iterator[Row]:
    rmse, crps, coverage, time = _rows("blend", BLEND, options)
    yield from (rmse.at_most(0.70), crps.at_most(0.31), coverage.between(0.92, 0.98), time)


def _rows(model: str, settings: dict[str, Any], options: Options) -> tuple[Row, Row, Row, Row]:
    label, (train, test) = real_split("narccap", options)
    ours = isolated("jobs.fits:fit", train=train, test=test, settings=options.untimed(settings))
    work = f"{label}, {model}: "
    return (
        Row(work + "RMSE", ours["rmse"], note=ours["how"]),
        Row(work + "CRPS", ours["crps"]),
        Row(work + "95 % coverage", ours["coverage"]),
        Row(work + "fit and prediction", ours["seconds_with_prediction"], "s", note=cost(ours)),
    )
