"""`fgp-explorer summary`."""

import argparse

from fgp_explorer.cli.messages import warn
from fgp_explorer.cli.reports import as_json, summary_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN.nc", help="A run file, from fit or from the page.")
    parser.add_argument("--json", action="store_true", help="Print everything, as JSON.")


def run(options: argparse.Namespace) -> None:
    from fgp_explorer.results.run import load_run

    fitted = load_run(options.run)
    warn(fitted.warnings)
    print((as_json if options.json else summary_text)(fitted.summary()))
