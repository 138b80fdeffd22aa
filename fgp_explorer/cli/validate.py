"""`fgp-explorer validate`."""

import argparse

from fgp_explorer.cli.files import check_output, read_data
from fgp_explorer.cli.messages import warn
from fgp_explorer.cli.reports import as_json, scores_text
from fgp_explorer.cli.scheduler import add_scheduler_argument
from fgp_explorer.cli.validation_flags import add_validation_arguments, validation_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="OUT.csv", help="Also write each row's fold and prediction.")
    add_scheduler_argument(parser, "the folds")
    add_validation_arguments(parser)


def run(options: argparse.Namespace) -> None:
    settings, validation = validation_settings(options)
    if options.output is not None:
        check_output(options.output, options.data, suffix=".csv")
    observations = read_data(options)
    from fgp_explorer.evaluation.validation import cross_validate
    from fgp_explorer.execution.choice import workers_at
    from fgp_explorer.execution.foreground import progress_bar
    from fgp_explorer.results.exports import write_csv

    with workers_at(options.scheduler) as workers, progress_bar("Validating", not options.quiet) as bar:
        result = cross_validate(observations, settings, validation, progress=bar, workers=workers)
    if options.output is not None:
        write_csv(result.to_dataframe(), options.output)
    warn(result.warnings)
    whole = {"scheme": validation.scheme, "folds": result.folds.max() + 1, **result.scores, "warnings": result.warnings}
    print(as_json(whole) if options.json else scores_text(validation.scheme, result.scores))
