"""`fgp-explorer compare`. Its text has a column for each method, and the paper's own figures in a table apart."""

import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fgp_explorer.cli.files import add_data_arguments, check_output, read_data
from fgp_explorer.cli.flags import add_flags, add_scheduler_argument, given
from fgp_explorer.cli.messages import INTERRUPTED, tell, warn
from fgp_explorer.cli.reports import SCORE_HEADINGS, as_json, figure, table
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.errors import InputError
from fgp_explorer.evaluation.comparison.paper import set_up_table
from fgp_explorer.evaluation.comparison.settings import OVERRULED, CompareSettings
from fgp_explorer.settings import FitSettings

if TYPE_CHECKING:
    from fgp_explorer.data.observations import Observations
    from fgp_explorer.evaluation.comparison.table import Comparison


_HEADINGS = {key: SCORE_HEADINGS[key] for key in ("rmse", "mad", "crps", "coverage")} | {"seconds": "seconds"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--table",
        type=int,
        metavar="1|2",
        help="In place of DATA, simulate as for this table of the paper, and show its printed figures too. "
        "Table 1 has a second half: --kernel matern32.",
    )
    parser.add_argument("-o", "--output", metavar="OUT", help="Also write each method's surface to a .nc or .csv file.")
    parser.add_argument("--at", metavar="POINTS", help="Write predictions at these points instead, to a .csv file.")
    parser.add_argument("--json", action="store_true", help="Print the table as JSON.")
    parser.add_argument("-q", "--quiet", action="store_true", help="Show no progress.")
    add_scheduler_argument(parser, "the methods")
    add_flags(parser, "comparing", CompareSettings)
    add_data_arguments(parser)
    add_flags(parser, "fitting, for every method (20 % is held out unless a share is given)", FitSettings, OVERRULED)


def run(options: argparse.Namespace) -> int:
    choices = CompareSettings.from_dict(given(options, CompareSettings))
    settings, simulation = FitSettings.from_dict(given(options, FitSettings, skip=OVERRULED)), None
    _check_output(options)
    if options.table is not None:
        if options.data or options.example or given(options, ReadSettings):
            raise InputError("--table simulates its own data. Leave out either it, or the data and how to read them.")
        simulation, settings = set_up_table(options.table, settings)
        from fgp_explorer.data.simulation import simulate_from

        observations = simulate_from(simulation)
    elif options.data is None and options.example is None:
        raise InputError("Name a data file, an example such as --example boreholes, or the paper's --table 1 or 2.")
    else:
        observations = read_data(options)
    _check_places(options, observations)
    from fgp_explorer.evaluation.comparison.running import compare_in_foreground

    comparison, interrupted = compare_in_foreground(
        observations, settings, choices, simulation, not options.quiet, options.scheduler
    )
    warn(comparison.warnings)
    print(as_json(comparison.summary()) if options.json else comparison_text(comparison), flush=True)
    if interrupted:
        tell(
            "Stopped early: the table has the methods that had finished."
            + " No file was written." * bool(options.output)
        )
        return INTERRUPTED
    if options.output is not None:
        _write(comparison, options)
    return 0


def _check_output(options: argparse.Namespace) -> None:
    if options.output is None:
        if options.at is not None:
            raise InputError("--at says where to predict, but there is no file to write. Add -o OUT.csv.")
        return
    check_output(options.output, options.data, options.at, suffix=None if options.at is None else ".csv")
    if Path(options.output).suffix.lower() not in (".nc", ".csv"):
        raise InputError(f"The surfaces go in one .nc or .csv file, not {options.output}. Change the name after -o.")


def _check_places(options: argparse.Namespace, observations: "Observations") -> None:
    """Before any work, so that none is lost."""
    from fgp_explorer.data.points import points_like

    if options.at is not None:
        points_like(observations, options.at)
    elif options.output is not None and observations.covariate_columns:
        raise InputError(
            "The covariates are known only at the data, so there is no whole surface to write. "
            "Give points that have them with --at, and write a .csv file."
        )


def _write(comparison: "Comparison", options: argparse.Namespace) -> None:
    from fgp_explorer.results.exports import write_csv, write_surface

    write = write_surface if options.at is None else write_csv
    write(comparison.predict(options.at), options.output)
    tell(f"Wrote {options.output}.")


def comparison_text(comparison: "Comparison") -> str:
    summary, observations = comparison.summary(), comparison.observations
    scale = f"{summary['transform']} " if comparison.plan.settings.of_scale else ""
    kernel = summary["kernel"] + (f" × {summary['time_kernel']} in time" if summary["time_kernel"] else "")
    lines = [
        f"{scale}{observations.value_name} over {', '.join(observations.frame.labels)}: "
        f"{summary['observations']:,} observations fitted, {summary['held_out']:,} held out",
        f"{kernel} kernel, trend: {summary['trend']}. Estimates have their sd in brackets.",
        "",
        _computed(comparison),
        "",
    ]
    for method, row in comparison.rows.items():
        words = [row.figures.get("description"), _component_ranges(row.figures)] if row.run else [row.status]
        lines.append(f"{method}: {'; '.join(filter(None, [row.title, *words]))}. {row.reason}".rstrip())
    if comparison.paper and (printed := summary["paper"]["printed"]):
        names = next(iter(printed.values()))
        cells = [[_HEADINGS.get(name, name), *(own[name] for own in printed.values())] for name in names]
        lines += ["", f"Printed in the paper, not computed: {comparison.paper.title}", table(["", *printed], cells), ""]
        lines += [
            textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ")
            for text in summary["paper"]["remarks"]
        ]
    return "\n".join(lines)


def _computed(comparison: "Comparison") -> str:
    columns, truth = [row.figures for row in comparison.finished.values()], comparison.truth
    rows = {name: [_estimate(own["parameters"].get(name)) for own in columns] for name in comparison.parameter_names}
    rows |= {heading: [figure(own[key]) for own in columns] for key, heading in _HEADINGS.items()}
    rows["seconds"] = [f"{own['seconds']:.1f}" for own in columns]
    rows["least ESS"] = ["-" if own["ess_bulk"] is None else f"{own['ess_bulk']:.0f}" for own in columns]
    rows["worst R-hat"] = [figure(own["r_hat"]) for own in columns]
    names = [f"{name} (true {truth[name]:g})" if name in truth else name for name in rows]
    return table(["", *comparison.finished], [[name, *cells] for name, cells in zip(names, rows.values(), strict=True)])


def _estimate(estimate: Mapping[str, float] | None) -> str:
    return "-" if estimate is None else f"{figure(estimate['mean'])} ({float(format(estimate['sd'], '.2g')):g})"


def _component_ranges(figures: Mapping[str, Any]) -> str:
    ranges = [_estimate(own["range"]) for own in figures.get("components", ()) if "range" in own]
    return f"components' ranges {', '.join(ranges)}" if ranges else ""
