"""`fgp-explorer aggregate`."""

import argparse

from fgp_explorer.cli.files import check_output
from fgp_explorer.cli.flags import add_flags, given
from fgp_explorer.cli.messages import tell, warn
from fgp_explorer.results.maps.aggregate_settings import AggregateSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN.nc", help="A run file, from fit or from the page.")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.csv", help="The table to write.")
    parser.add_argument("--polygons", metavar="FILE", help="GeoJSON, a shapefile, a GeoPackage or GeoParquet.")
    add_flags(parser, "aggregating", AggregateSettings)


def run(options: argparse.Namespace) -> None:
    settings = AggregateSettings.from_dict(given(options, AggregateSettings))
    check_output(options.output, options.run, options.polygons, suffix=".csv")
    from fgp_explorer.results.exports import write_csv
    from fgp_explorer.results.maps.aggregation import aggregate
    from fgp_explorer.results.run import load_run

    fitted = load_run(options.run)
    table, warnings = aggregate(fitted.field, options.polygons, settings)
    write_csv(table, options.output)
    warn([*fitted.warnings, *warnings])
    tell(f"Wrote {options.output}.")
