"""`fgp-explorer validate`, and the arguments that `rank` shares with it."""

import argparse

from fgp_explorer.cli.files import add_data_arguments, check_output, read_data
from fgp_explorer.cli.flags import add_flags, add_scheduler_argument, given
from fgp_explorer.cli.messages import warn
from fgp_explorer.cli.reports import as_json, scores_text
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.settings import FitSettings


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


def add_validation_arguments(parser: argparse.ArgumentParser, skip: tuple[str, ...] = ()) -> None:
    parser.add_argument("--json", action="store_true", help="Print the scores as JSON.")
    parser.add_argument("-q", "--quiet", action="store_true", help="Show no progress bar.")
    add_flags(parser, "validating", ValidationSettings)
    add_data_arguments(parser)
    add_flags(parser, "fitting", FitSettings, skip=(*ValidationSettings.names(), *skip))


def validation_settings(options: argparse.Namespace) -> tuple[FitSettings, ValidationSettings]:
    fitting = FitSettings.from_dict(given(options, FitSettings, skip=ValidationSettings.names()))
    return fitting, ValidationSettings.of(**given(options, ValidationSettings))
