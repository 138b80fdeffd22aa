"""`fgp-explorer simulate`."""

import argparse
import json

from fgp_explorer.cli.files import check_output
from fgp_explorer.cli.flags import add_flags, given
from fgp_explorer.cli.messages import tell
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="The .csv file to write.")
    add_flags(parser, "simulation (a preset may have its own defaults)", SimulationSettings)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "presets:\n" + "\n".join(f"  {name:<26}{preset.description}" for name, preset in PRESETS.items())


def run(options: argparse.Namespace) -> None:
    check_output(options.output, suffix=".csv")
    settings = given(options, SimulationSettings)
    if "range_map" in settings:
        try:
            settings["range_map"] = json.loads(settings["range_map"])
        except ValueError:
            raise InputError("--range-map is not JSON. Write a table of ranges such as '[[2,8],[8,8]]'.") from None
    from fgp_explorer.data.simulation import simulate
    from fgp_explorer.results.exports import write_csv

    observations = simulate(**settings)
    write_csv(observations.to_dataframe(), options.output)
    for note in observations.notes:
        tell(note)
    tell(f"Wrote {len(observations):,} observations to {options.output}.")
