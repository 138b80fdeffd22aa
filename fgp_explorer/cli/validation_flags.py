"""The arguments that `validate` and `rank` share."""

import argparse

from fgp_explorer.cli.files import add_data_arguments
from fgp_explorer.cli.flags import add_flags, given
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.settings import FitSettings


def add_validation_arguments(parser: argparse.ArgumentParser, skip: tuple[str, ...] = ()) -> None:
    parser.add_argument("--json", action="store_true", help="Print the scores as JSON.")
    parser.add_argument("-q", "--quiet", action="store_true", help="Show no progress bar.")
    add_flags(parser, "validating", ValidationSettings)
    add_data_arguments(parser)
    add_flags(parser, "fitting", FitSettings, skip=(*ValidationSettings.names(), *skip))


def validation_settings(options: argparse.Namespace) -> tuple[FitSettings, ValidationSettings]:
    fitting = FitSettings.from_dict(given(options, FitSettings, skip=ValidationSettings.names()))
    return fitting, ValidationSettings.of(**given(options, ValidationSettings))
