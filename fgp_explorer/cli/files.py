"""The arguments that name data, and the checks of where results go."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from fgp_explorer.atomic import check_writable
from fgp_explorer.cli.flags import add_flags, given
from fgp_explorer.cli.messages import tell
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.errors import InputError

if TYPE_CHECKING:
    from fgp_explorer.data.observations import Observations


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="?", metavar="DATA", help="A table, workbook, GIS layer, NetCDF or raster file.")
    parser.add_argument("--example", metavar="NAME", help="A data set that ships with the app, in place of DATA.")
    add_flags(parser, "reading", ReadSettings)


def read_data(options: argparse.Namespace) -> "Observations":
    if (options.data is None) == (options.example is None):
        raise InputError("Name one data file, or else an example such as --example boreholes.")
    from fgp_explorer.data.examples import open_example
    from fgp_explorer.data.reading import read

    source = options.data if options.example is None else open_example(options.example)
    observations = read(source, **given(options, ReadSettings))
    for note in observations.notes:
        tell(note)
    return observations


def check_output(output: str, *inputs: str | None, suffix: str | None = None) -> None:
    """Before any work, so that none is lost."""
    target = check_writable(output)
    for source in filter(None, inputs):
        paths = (os.path.expanduser(text.strip()) for text in (source, source.rpartition(":")[0]))  # FILE:LAYER
        if target.exists() and any(os.path.exists(path) and target.samefile(path) for path in paths):
            raise InputError(f"Writing {output} would overwrite the input {source}. Choose another name after -o.")
    if suffix and Path(output).suffix.lower() != suffix:
        raise InputError(f"This command writes a {suffix} file, not {output}. End the name after -o in {suffix}.")
