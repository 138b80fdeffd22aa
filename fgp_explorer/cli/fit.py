"""`fgp-explorer fit`."""

import argparse

from fgp_explorer.cli.files import add_data_arguments, check_output, read_data
from fgp_explorer.cli.flags import add_flags, add_scheduler_argument, given
from fgp_explorer.cli.messages import INTERRUPTED, tell, warn
from fgp_explorer.cli.reports import as_json, summary_text
from fgp_explorer.errors import TIME_LIMIT
from fgp_explorer.settings import FitSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="RUN.nc", help="The run file to write.")
    parser.add_argument("--json", action="store_true", help="Print the summary as JSON.")
    parser.add_argument("-q", "--quiet", action="store_true", help="Show no progress bar.")
    limit = "Stop after so many seconds of fitting, and save the best result so far."
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help=limit)
    add_scheduler_argument(parser, "the chains")
    add_data_arguments(parser)
    add_flags(parser, "fitting", FitSettings)


def run(options: argparse.Namespace) -> int:
    settings = FitSettings.from_dict(given(options, FitSettings))
    check_output(options.output, options.data, *getattr(options, "covariates", "").split(","), suffix=".nc")
    checkpoint_path = f"{options.output}.checkpoint"
    check_output(checkpoint_path, options.data)
    observations = read_data(options)
    from fgp_explorer.execution.choice import workers_at
    from fgp_explorer.execution.foreground import fit_in_foreground
    from fgp_explorer.inference.checkpoint import Checkpoint

    checkpoint = Checkpoint(checkpoint_path, tell, lambda warning: warn([warning]))
    with workers_at(options.scheduler) as workers:
        fitted, interrupted = fit_in_foreground(
            observations, settings, not options.quiet, checkpoint, workers, options.time_limit
        )
    fitted.save(options.output)
    if interrupted:
        then = "goes on from here" if checkpoint.exists else "starts afresh"
        tell(f"Stopped early, and saved the best result so far in {options.output}. The same command {then}.")
    else:
        checkpoint.remove()
        tell(f"Saved {options.output}.")
    warn(fitted.warnings)
    print((as_json if options.json else summary_text)(fitted.summary()))
    as_asked = any(warning.code == TIME_LIMIT for warning in fitted.warnings)
    return INTERRUPTED if interrupted and not as_asked else 0
