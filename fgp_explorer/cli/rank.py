"""`fgp-explorer rank`."""

import argparse

from fgp_explorer.cli.files import read_data
from fgp_explorer.cli.flags import add_scheduler_argument
from fgp_explorer.cli.messages import warn
from fgp_explorer.cli.reports import SCORE_HEADINGS, as_json, figure, table
from fgp_explorer.cli.validate import add_validation_arguments, validation_settings
from fgp_explorer.registry import FIXED_KERNELS

_HEADINGS = SCORE_HEADINGS | {"behind": "CRPS behind", "behind_se": "its s.e."}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kernels",
        default=",".join(FIXED_KERNELS),
        metavar="A,B",
        help="The kernels to try, sums such as se+matern12 included. Default: %(default)s.",
    )
    add_scheduler_argument(parser, "the folds")
    add_validation_arguments(parser, skip=("kernel",))


def run(options: argparse.Namespace) -> None:
    settings, validation = validation_settings(options)
    observations = read_data(options)
    from fgp_explorer.evaluation.validation import rank_kernels
    from fgp_explorer.execution.choice import workers_at
    from fgp_explorer.execution.foreground import progress_bar

    with workers_at(options.scheduler) as workers, progress_bar("Ranking", not options.quiet) as bar:
        ranked = rank_kernels(
            observations, settings, validation, kernels=options.kernels, progress=bar, workers=workers
        )
    rows = ranked.to_dict("records")
    warn(f"{row['kernel']}: {row['note']}" for row in rows if row["note"])
    cells = [[row["kernel"], *(figure(row[key]) for key in _HEADINGS)] for row in rows]
    print(as_json(rows) if options.json else table(["kernel", *_HEADINGS.values()], cells))
