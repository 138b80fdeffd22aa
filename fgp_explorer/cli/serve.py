"""`fgp-explorer serve`."""

import argparse

from fgp_explorer.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="Default: 5006.")
    parser.add_argument(
        "--address", default="127.0.0.1", metavar="A", help="Default: 127.0.0.1, which only this machine can reach."
    )
    parser.add_argument("--show", action=argparse.BooleanOptionalAction, default=True, help="Open a browser tab.")


def run(options: argparse.Namespace) -> None:
    if not 0 <= options.port <= 65535:
        raise InputError(f"There is no port {options.port}. Use a number up to 65535, such as 5006.")
    from fgp_explorer.ui.server import serve

    serve(port=options.port, address=options.address, show=options.show)
