"""`fgp-explorer predict`."""

import argparse

from fgp_explorer.cli.files import check_output
from fgp_explorer.cli.flags import add_flags, given
from fgp_explorer.cli.messages import tell, warn
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.results.maps.predict_settings import PredictSettings

_SET_BY_THE_RUN = ("coords", "value", "with_", "covariates", "error", "exposure", "trials")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN.nc", help="A run file, from fit or from the page.")
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="The .csv, .nc, .tif, .gpkg or .parquet to write."
    )
    parser.add_argument(
        "--at", metavar="POINTS", help="A file with the fit's coordinates and covariates. Default: the whole surface."
    )
    add_flags(parser, "predicting", PredictSettings)
    add_flags(parser, "reading the points", ReadSettings, skip=_SET_BY_THE_RUN)


def run(options: argparse.Namespace) -> None:
    settings = PredictSettings.from_dict(given(options, PredictSettings))
    check_output(options.output, options.run, options.at, settings.polygon)
    from fgp_explorer.results.exports import export_prediction
    from fgp_explorer.results.run import load_run

    fitted = load_run(options.run)
    export_prediction(fitted, options.output, options.at, settings, **given(options, ReadSettings))
    warn(fitted.warnings)
    tell(f"Wrote {options.output}.")
