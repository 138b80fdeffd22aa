"""The blend and the mixture, between a well-fitted stationary model and kriging with the true covariance."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.isolation import isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import Split, at_random
from fgp_explorer.data.simulation import SimulationSettings, simulate
from fgp_explorer.data.simulation.simulator import local_range, local_sd

SETTINGS: dict[str, dict[str, Any]] = {"blend": {"model": "blend"}, "mixture": {"model": "mixture"}}


def both_models(options: Options) -> Iterator[Row]:
    yield from blend(options)
    yield from mixture(options)


def blend(options: Options) -> Iterator[Row]:
    return _accuracy("blend", options)


def mixture(options: Options) -> Iterator[Row]:
    return _accuracy("mixture", options)


def on_stationary_data(options: Options) -> Iterator[Row]:
    split = _split("paper", 0, options)
    stationary = _stationary("paper", 0, options)
    fits = _side_by_side([partial(_fit, model, split, options) for model in SETTINGS], options)
    for model, ours in zip(SETTINGS, fits, strict=True):
        low, high = np.quantile(ours["local_range"], [0.05, 0.95])
        note = f"{ours['how']}; nine tenths of the local ranges lie from {low:.2f} to {high:.2f}"
        row = Row(f"Stationary data, {model}: RMSE", ours["rmse"], note=note)
        yield row.beside("stationary", stationary["rmse"]).at_most_peer_times(1.02)


def _accuracy(model: str, options: Options) -> Iterator[Row]:
    """A row for each seed as it ends. The verdicts are on the means over the seeds."""
    surfaces, seeds = options.surfaces.split(","), range(1 if options.quick else options.seeds)
    cases = _side_by_side([partial(_case, model, name, seed, options) for name in surfaces for seed in seeds], options)
    for surface in surfaces:
        results = []
        for seed in seeds:
            results.append(case := next(cases))
            figures = ", ".join(f"{key} {case[key]:.3f}" for key in ("oracle", "coverage", "bands"))
            row = Row(f"{surface}, {model}, seed {seed}: RMSE", case["rmse"], note=f"{figures}; {case['how']}")
            yield row.beside(f"stationary {case['stationary_kernel']}", case["stationary"])
        keys = "rmse", "stationary", "oracle", "roughest", "smoothest", "bands"
        rmse, stationary, oracle, roughest, smoothest, bands = (
            float(np.mean([r[key] for r in results])) for key in keys
        )
        work = f"{surface}, {model}, mean of {len(seeds)} seeds: "
        yield Row(work + "RMSE", rmse, note=f"oracle {oracle:.4g}").beside("stationary", stationary).below_peer()
        gap = Row(work + "share of the gap to the oracle closed", (stationary - rmse) / (stationary - oracle))
        yield gap.at_least(0.9) if model == "blend" else gap
        yield Row(work + "95 % coverage in the roughest third", roughest).between(0.93, 0.97)
        yield Row(work + "95 % coverage in the smoothest third", smoothest).between(0.93, 0.97)
        held = Row(work + "places where the range's band holds the truth", bands)
        yield held.at_least(0.85) if model == "blend" else held


def _case(model: str, surface: str, seed: int, options: Options) -> dict[str, Any]:
    split, simulation = _split(surface, seed, options), SimulationSettings.of(surface)
    truth = local_range(simulation, split[1].sites)
    truth = np.full(len(split[1]), simulation.range) if truth is None else truth
    ours, stationary = _fit(model, split, options), _stationary(surface, seed, options)
    covered = np.abs(ours["mean"] - split[1].values) < 1.96 * ours["sd"]
    thirds = np.array_split(covered[np.argsort(truth / local_sd(simulation, split[1].sites), kind="stable")], 3)
    return ours | {
        "roughest": thirds[0].mean(),
        "smoothest": thirds[-1].mean(),
        "bands": np.mean((ours["local_range_lower"] < truth) & (truth < ours["local_range_upper"])),
        "oracle": _oracle_rmse(surface, seed, options),
        "stationary": stationary["rmse"],
        "stationary_kernel": stationary["how"].split(",")[0],
    }


def _split(preset: str, seed: int, options: Options) -> Split:
    data = simulate(preset, seed, **({"points": 144} if options.quick else {}))
    return at_random(data, len(data) // 5)


def _fit(model: str, split: Split, options: Options) -> dict[str, Any]:
    return isolated("jobs.fits:fit", train=split[0], test=split[1], settings=options.untimed(SETTINGS[model]))


@cache
def _stationary(preset: str, seed: int, options: Options) -> dict[str, Any]:
    """At the mode, whose predicted mean is solved for exactly, with no Monte Carlo error."""
    train, test = _split(preset, seed, options)
    settings = {"method": "mode", "chains": 1, "draws": 4}
    return isolated("jobs.fits:best_stationary", train=train, test=test, settings=settings)


@cache
def _oracle_rmse(preset: str, seed: int, options: Options) -> float:
    train, test = _split(preset, seed, options)
    return isolated("jobs.oracle:krige", train=train, test=test, preset=preset)["rmse"]


def _side_by_side(tasks: list[Callable[[], dict[str, Any]]], options: Options) -> Iterator[dict[str, Any]]:
    with ThreadPoolExecutor(options.jobs) as pool:
        yield from pool.map(lambda task: task(), tasks)
