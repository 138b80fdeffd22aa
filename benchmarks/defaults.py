"""Real files with no flags: the whole command, from its start to written predictions, beside GPBoost's whole script."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pandas as pd

from benchmarks.isolation import cost, isolated, peer
from benchmarks.options import Options
from benchmarks.paper import paper_split
from benchmarks.rows import Row
from benchmarks.splits import Split, at_random, for_peer, real_split, scored
from fgp_explorer.data.reading import read
from fgp_explorer.results.run import load_run
from fgp_explorer.results.scores import score

SCATTERED = ("sic97", "fulmar", "floodplain", "rainfall", "glacier", "ozone")
ALWAYS_ALLOWED = 5.0  # seconds
KRIGED_UP_TO, QUICK_UP_TO = 2000, 500  # rows
HELD_OUT = {
    "co2.csv": ({}, 15),
    "formats/air_temperature_small.nc": ({}, 15),
    "formats/Tstorm.cdf": ({"value": "t"}, 30),
}


def paper(options: Options) -> Iterator[Row]:
    for kernel, factor in ("se", 1), ("matern32", 2):
        split = paper_split(kernel, options)
        ours, theirs = _ours(split, options), _gpboost(split, options, (kernel,))
        *scores, time = _rows(f"Paper, {kernel}, no flags", ours, theirs)
        yield from (*scores, time.at_most_peer_times(factor).provided(ours["converged"], "converged"))


def scattered(options: Options) -> Iterator[Row]:
    for name in SCATTERED:
        label, split = real_split(name, options)
        ours, theirs = _ours(split, options), _gpboost(split, options, ("matern12", "matern32"))
        rmse, crps, coverage, time = _rows(label, ours, theirs)
        time = time.at_most(max(ALWAYS_ALLOWED, time.peer or 0), "peer or 5 s").provided(ours["converged"], "converged")
        yield from (rmse.at_most_peer_times(1), crps.at_most_peer_times(1), coverage.between(0.9, 0.99), time)


def stations(options: Options) -> Iterator[Row]:
    """`ozone` with one product of kernels, which Kronecker algebra fits exactly; beside the same from neighbours."""
    label, split = real_split("ozone", options)
    ours, theirs = (_ours(split, options, kernel="matern12", algebra=algebra) for algebra in ("auto", "neighbours"))
    yield from _rows(f"{label}, matern12", ours, theirs | {"name": "neighbours"})


def beside_kriging(options: Options) -> Iterator[Row]:
    """Every set in the folder `scattered`. `classic_sets.py` writes more."""
    folder, ratios = options.file("scattered/sic97_train.csv").parent, []
    for name in sorted(path.name.removesuffix("_train.csv") for path in folder.glob("*_train.csv")):
        label, split = real_split(name, options)
        ours = _ours(split, options)
        if len(split[0]) < KRIGED_UP_TO:
            theirs = scored(peer("kriging", "dense:ordinary_kriging", options.peer_python, **for_peer(split)), split)
        else:
            theirs = _gpboost(split, options, ("matern12", "matern32"))
        rmse, crps, coverage, time = _rows(f"{label}, beside kriging", ours, theirs)
        ratios += [ours["crps"] / theirs["crps"]] if "crps" in theirs else []
        yield from (rmse.at_most_peer_times(1.03), crps.at_most_peer_times(1.03), coverage.between(0.9, 0.99))
        yield time.at_most(ALWAYS_ALLOWED) if len(split[0]) <= QUICK_UP_TO else time
    yield Row(f"CRPS over the peer's, geometric mean of {len(ratios)} sets", geometric_mean(ratios)).at_most(0.95)


def satellite(options: Options) -> Iterator[Row]:
    label, split = real_split("satellite", options)
    theirs = _gpboost(split, options, ("matern12",), linear=True)
    rmse, crps, coverage, time = _rows(label, _ours(split, options), theirs)
    if theirs.get("capped"):
        time = time.beside("GPBoost, unfinished at", options.gpboost_seconds)
    yield from (rmse.at_most(1.53), crps.at_most(0.80), coverage, time.at_most_peer_times(0.2))


def narccap(options: Options) -> Iterator[Row]:
    label, split = real_split("narccap", options)
    rmse, crps, coverage, time = _rows(label, _ours(split, options), {"name": ""})
    yield from (rmse.at_most(0.68), crps, coverage, time.at_most(60))


def held_out(options: Options) -> Iterator[Row]:
    for name, (reading, seconds) in HELD_OUT.items():
        data = read(options.file(name), **reading)
        data = at_random(data, len(data) - 300)[0] if options.quick else data
        ours = _ours(at_random(data, len(data) // 5), options)
        rmse, _, coverage, time = _rows(f"{Path(name).stem}, a fifth held out", ours, {"name": ""})
        yield from (rmse, coverage, time.at_most(seconds).provided(ours["converged"], "converged"))


def _ours(split: Split, options: Options, **asked: str) -> dict[str, Any]:
    settings = {"coords": ",".join(split[0].frame.names), "value": split[0].value_name} | options.timed(asked)
    with tempfile.TemporaryDirectory() as folder:
        data, points = (str(Path(folder, name)) for name in ("data.csv", "points.csv"))
        split[0].to_dataframe().to_csv(data, index=False)
        split[1].to_dataframe().drop(columns=split[1].value_name).to_csv(points, index=False)
        flags = [f"--{name}={value}" for name, value in settings.items()]
        job: dict[str, Any] = {
            "data": data,
            "where": ["--at", points],
            "folder": folder,
            "flags": flags,
            "name": "predicted.csv",
        }
        ours = isolated("jobs.command:fit_and_predict", **job)
        # A skewed prediction is more than the table's mean and sd.
        predicted, run = pd.read_csv(ours["table"]), load_run(Path(folder, "run.nc"))
    if run.settings.transform == "none":
        return scored(ours | {name: predicted[name].to_numpy() for name in ("mean", "sd")}, split)
    table = split[1].to_dataframe()
    test = replace(split[1], sites=run.observations.frame.to_sites(table))
    return ours | score(run.prediction_of(test), test.values)


def _gpboost(split: Split, options: Options, kernels: tuple[str, ...], linear: bool = False) -> dict[str, Any]:
    """With the likeliest kernel. Only that fit's time counts."""
    arguments = for_peer(split) | {"linear": linear, "timed": split[0].frame.has_time, "cap": options.gpboost_seconds}
    fits = [peer("GPBoost", "vecchia:fit", options.peer_python, kernel=kernel, **arguments) for kernel in kernels]
    return scored(max(fits, key=lambda fit: fit.get("log_likelihood", -float("inf"))), split)


def _rows(label: str, ours: dict[str, Any], theirs: dict[str, Any]) -> list[Row]:
    titles = {"rmse": "RMSE", "crps": "CRPS", "coverage": "95 % coverage", "wall": "whole command"}
    notes = {"rmse": ours["how"], "wall": cost(ours)}
    return [
        Row(f"{label}: {title}", ours[key], "s" * (key == "wall"), note=notes.get(key, "")).beside(
            theirs["name"], theirs.get(key)
        )
        for key, title in titles.items()
    ]
