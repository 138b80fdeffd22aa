"""Simulated cubes the size of the paper's: 134 × 109 × 92, with a fifth missing."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.isolation import cost, isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.simulation import SimulationSettings, simulate
from fgp_explorer.data.simulation.simulator import local_range

STEPPING: dict[str, Any] = {"kernel": "se", "time_kernel": "se", "trend": "quadratic", "method": "hmc", "chains": 2}


def stationary(options: Options) -> Iterator[Row]:
    data = _cube(options)
    ours = isolated("jobs.fits:fit", train=data, settings=options.timed({}))
    row = Row("Cube, stationary: fit", ours["seconds"], "s", note=_note(data, ours))
    yield row.at_most(45).provided(ours["ess"] >= 400, "ESS ≥ 400")
    yield _memory_row("stationary", ours).at_most(1000)
    assert data.truth is not None
    for name, truth in data.truth.parameters.items():
        mean, sd = ours["parameters"][name]["mean"], ours["parameters"][name]["sd"]
        note = f"{mean:.5g} ± {sd:.2g} against {truth:g}"
        yield Row(f"Cube, stationary: {name} from the truth", abs(mean - truth) / sd, "sd", note=note).at_most(3)


def blend(options: Options) -> Iterator[Row]:
    """On the paper's changing range. A few cells are kept back, to score the map."""
    cube = _cube(options, "pintore-holmes-cube")
    back = np.random.default_rng(0).random(len(cube)) < (0.1 if options.quick else 0.005)
    data, test = cube.subset(~back), cube.subset(back)
    ours = isolated(
        "jobs.fits:staged",
        train=data,
        test=test,
        settings=options.timed({"model": "blend"}),
        r_hat=1.05,
        most_seconds=660,
    )
    note = f"{len(data):,} values; {ours['how']}; first map after {ours['previews']['stationary']:.0f} s; {cost(ours)}"
    yield Row("Cube, blend: R-hat ≤ 1.05", ours["reached"], "s", note=note).at_most(600)
    yield Row("Cube, blend: longest wait for a Stop", ours["silence"], "s", note=ours["silent_after"]).at_most(1)
    yield Row("Cube, blend: peak memory", ours["peak_mb"], "MB").at_most(2000)
    truth = local_range(SimulationSettings.of("pintore-holmes-cube"), test.sites)
    yield Row("Cube, blend: local range's correlation with the truth", np.corrcoef(ours["local_range"], truth)[0, 1])
    yield Row("Cube, blend: 95 % coverage", ours["coverage"], note=f"RMSE {ours['rmse']:.3f}")


def fft_share(options: Options) -> Iterator[Row]:
    yield from _step_rows(isolated("jobs.steps:steps", train=_cube(options), settings=STEPPING))


def _cube(options: Options, preset: str = "paper-cube") -> Observations:
    return simulate(preset, **({"columns": 16, "rows": 14, "times": 6} if options.quick else {}))


def _note(data: Observations, ours: dict[str, Any]) -> str:
    return f"{len(data):,} values; {ours['how']}; {ours['setup_seconds']:.0f} s before the first draw; {cost(ours)}"


def _memory_row(model: str, ours: dict[str, Any]) -> Row:
    return Row(f"Cube, {model}: peak memory", ours["peak_mb"], "MB", note=f"estimated {ours['estimated_mb']:,.0f} MB")


def _step_rows(profile: dict[str, Any]) -> Iterator[Row]:
    pair = f"FFT pair of {' × '.join(map(str, profile['shape']))}"
    step = Row("Cube: one step of one chain", 1000 * profile["step_seconds"], "ms")
    yield step.beside(pair, 1000 * profile["fft_pair_seconds"])
    yield Row("Cube: share of a step inside FFTs", profile["fft_share"], note=f"then {profile['largest_others']}")
