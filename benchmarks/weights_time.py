"""How soon a default non-stationary run on the paper's grid shows its weights, and how soon it ends."""

from collections.abc import Iterator

from benchmarks.isolation import cost, isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from fgp_explorer.data.simulation import SimulationSettings, simulate
from fgp_explorer.data.simulation.simulator import local_range

PRESET = "pintore-holmes"
RECOGNISABLE = 0.8  # the local range's correlation with the truth


def both_models(options: Options) -> Iterator[Row]:
    data = simulate(PRESET, points=144 if options.quick else 10_000)
    truth = local_range(SimulationSettings.of(PRESET), data.sites)
    for model in ("blend", "mixture"):
        settings, work = options.timed({"model": model}), f"Grid of {len(data):,}, {model}: "
        ours = isolated("jobs.fits:watch_weights", train=data, settings=settings, truth=truth, enough=RECOGNISABLE)
        note = f"local range's correlation ≥ {RECOGNISABLE}; at the end {ours['correlation']:.3f}"
        yield Row(work + "first recognisable weights", ours["recognised"], "s", note=note).at_most(15)
        yield Row(work + "finished run", ours["seconds"], "s", note=f"{ours['how']}; {cost(ours)}").at_most(180)
