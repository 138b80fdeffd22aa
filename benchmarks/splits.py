"""Parting observations into those that a fit sees and those that score it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.options import Options
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.reading import read
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.scores import score

Split = tuple[Observations, Observations]
QUICK_ROWS = 1500


def at_random(data: Observations, tested: int) -> Split:
    test = np.random.default_rng(0).permutation(len(data)) < tested
    return data.subset(~test), data.subset(test)


def folds_for(data: Observations, count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(len(data)) % count


def real_split(name: str, options: Options) -> tuple[str, Split]:
    """A label, and the published split. The test file is opened only for the final score."""
    gridded = name in ("satellite", "narccap")
    files = (
        (f"{name}_train.nc", f"{name}_test.csv.gz")
        if gridded
        else (f"scattered/{name}_{part}.csv" for part in ("train", "test"))
    )
    train_file, test_file = map(options.file, files)
    train = read(train_file)
    if options.quick:
        scaled = (train.sites - train.sites[len(train) // 2]) / np.ptp(train.sites, axis=0)
        train = train.subset(np.sort(np.argsort(np.abs(scaled).max(axis=1))[:QUICK_ROWS]))
    if options.quick or options.training_only:
        return f"{name} (a fifth of the training file held out)", at_random(train, len(train) // 5)
    table = pd.read_csv(test_file)
    return name, (train, replace(train, sites=train.frame.to_sites(table), values=table[train.value_name].to_numpy()))


def for_peer(split: Split) -> dict[str, Any]:
    train, test = split
    return {"sites": train.sites, "values": train.values, "test_sites": test.sites}


def scored(result: dict[str, Any], split: Split) -> dict[str, Any]:
    """A peer's result with its scores, by the same code as ours."""
    if "mean" not in result:
        return result
    return result | score(Predictive(result["mean"], result["sd"]), split[1].values)
