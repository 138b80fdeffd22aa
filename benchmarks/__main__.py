"""Runs the named benchmarks and prints one table."""

import argparse
import compileall
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path

from benchmarks import (
    counts,
    cube,
    defaults,
    growth,
    mcycle,
    meuse,
    nonstationary,
    paper,
    scaling,
    spectra,
    stages,
    truncation,
    variables,
)
from benchmarks.isolation import Unavailable
from benchmarks.options import Options
from benchmarks.rows import Row, append_row, markdown, read_rows

Benchmark = Callable[[Options], Iterator[Row]]
BENCHMARKS: dict[str, Benchmark] = {
    "paper": paper.beside_point_estimates,
    "paper-defaults": defaults.paper,
    "scattered": defaults.scattered,
    "stations": defaults.stations,
    "kriging": defaults.beside_kriging,
    "held-out": defaults.held_out,
    "hsgp": paper.beside_hsgp,
    "truncation": truncation.against_none,
    "meuse": meuse.beside_kriging,
    "many-rows": meuse.many_rows,
    "nonstationary": nonstationary.both_models,
    "stationary-data": nonstationary.on_stationary_data,
    "stages": stages.on_the_papers_grid,
    "mcycle": mcycle.both_models,
    "cycles": spectra.cycles,
    "learned": spectra.learned,
    "variables": variables.against_one,
    "count-ranks": counts.ranks,
    "counts": counts.beside_gpboost,
    "cube": cube.stationary,
    "cube-blend": cube.blend,
    "satellite": defaults.satellite,
    "narccap": defaults.narccap,
    "narccap-blend": stages.narccap,
    "fixed-cost": growth.fixed_cost,
    "ten-times": growth.ten_times,
    "far-site": growth.far_site,
    "million": growth.million,
    "scaling": scaling.both_layouts,
}
SURFACES = "pintore-holmes,pintore-holmes-scattered,two-regions,changing-variance,chirp"
PARTS: dict[str, Benchmark] = {
    "blend": nonstationary.blend,
    "mixture": nonstationary.mixture,
    "fft-share": cube.fft_share,
}
"""Parts of the above, which run only when named."""


def main() -> int:
    parser = _parser()
    arguments, known = parser.parse_args(), BENCHMARKS | PARTS
    for name in set(arguments.names) - set(known):
        parser.error(f"there is no benchmark {name!r}. Choose from: {', '.join(known)}")
    if arguments.plot and not find_spec("matplotlib"):
        parser.error("--plot needs matplotlib, which the extra `peers` installs")
    if arguments.table:
        if not arguments.table.is_file():
            parser.error(f"there is no results file {arguments.table}")
        rows = read_rows(arguments.table)
    else:
        # pip compiled the peers, but not an editable install, and Python may have been told to keep no bytecode.
        compileall.compile_dir(Path(__file__).parents[1] / "fgp_explorer", quiet=1)
        options, rows = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)}), []
        try:
            for name in arguments.names or BENCHMARKS:
                for row in _rows(name, known[name], options):
                    rows.append(row)
                    print(" | ".join(row.cells()), file=sys.stderr, flush=True)
                    if arguments.results:
                        append_row(arguments.results, row)
        except KeyboardInterrupt:
            rows.append(Row("Stopped by Ctrl-C", verdict="failed"))
    print(markdown(rows))
    if arguments.plot:
        from benchmarks.plot import plot_rows

        plot_rows(rows, arguments.plot)
    return int(any(row.verdict == "failed" for row in rows))


def _rows(name: str, benchmark: Benchmark, options: Options) -> Iterator[Row]:
    """One benchmark's failure does not cost the others."""
    label = "[quick] " if options.quick else ""
    try:
        for row in benchmark(options):
            yield row.prefixed(label)
    except Unavailable as error:
        yield Row(f"{label}{name}", note=str(error), verdict="skipped")
    except Exception as error:
        traceback.print_exc()
        yield Row(f"{label}{name}", note=str(error), verdict="failed")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"All by default: {', '.join(BENCHMARKS)}. Parts: {', '.join(PARTS)}.")
    add("--data", type=Path, metavar="FOLDER", help="The real data: meuse.csv, satellite_train.nc and the others.")
    add("--results", type=Path, metavar="FILE.jsonl", help="Append each row to this file as soon as it is known.")
    add("--table", type=Path, metavar="FILE.jsonl", help="Run nothing, and print these results. Later rows win.")
    add("--plot", type=Path, metavar="PNG", help="Also plot the rows.")
    add("--quick", action="store_true", help="Tiny sizes and a few draws, only to see that everything runs.")
    add("--training-only", action="store_true", help="Score real data on a part of the training file.")
    add("--peer-python", default=sys.executable, metavar="PYTHON", help="The interpreter that has the peers.")
    add("--pymc-seconds", type=float, default=180, metavar="S", help="The cap on each PyMC run. Default: 180.")
    add("--gpboost-seconds", type=float, default=600, metavar="S", help="The cap on each GPBoost run. Default: 600.")
    add("--chains", type=int, metavar="N", help="Chains of the non-stationary and real-data accuracy rows.")
    add("--draws", type=int, metavar="N", help="Draws a chain of the same rows.")
    add("--jobs", type=int, default=1, metavar="N", help="Run so many fits side by side where none is timed.")
    add("--seeds", type=int, default=5, metavar="N", help="Seeds of the non-stationary rows. Default: 5.")
    add("--surfaces", default=SURFACES, metavar="A,B", help="Their presets. Default: %(default)s.")
    return parser


if __name__ == "__main__":
    sys.exit(main())
