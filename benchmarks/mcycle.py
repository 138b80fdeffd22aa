"""A helmet's acceleration in a crash: flat, and then violent."""

from collections.abc import Iterator
from typing import Any

from benchmarks.isolation import isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import folds_for
from fgp_explorer.data.reading import read

SETTINGS: dict[str, dict[str, Any]] = {"blend": {"model": "blend"}, "mixture": {"model": "mixture"}}
IMPACT, CALM_AGAIN = 14, 40  # ms


def both_models(options: Options) -> Iterator[Row]:
    data = read(options.file("mcycle.csv"), coords="times", value="accel")
    count, times = 2 if options.quick else 5, data.sites[:, 0]
    folds = folds_for(data, count)
    stationary = isolated("jobs.fits:cross_validate", data=data, folds=folds, settings=options.timed({}))
    for model, settings in SETTINGS.items():
        ours = isolated("jobs.fits:fit", train=data, test=data, settings=options.untimed(settings))
        before, after = ours["sd"][times < IMPACT].mean(), ours["sd"][(times >= IMPACT) & (times < CALM_AGAIN)].mean()
        note = f"sd {before:.3g} against {after:.3g}; {ours['how']}"
        yield Row(f"mcycle, {model}: band before the impact over after", before / after, note=note).at_most(0.5)
        checked = isolated("jobs.fits:cross_validate", data=data, folds=folds, settings=options.timed(settings))
        note = f"folds fitted at the mode; coverage {checked['coverage']:.3f}"
        row = Row(f"mcycle, {model}: {count}-fold CRPS", checked["crps"], note=note)
        yield row.beside("stationary", stationary["crps"]).at_most_peer_times(0.9 if model == "blend" else 1)
