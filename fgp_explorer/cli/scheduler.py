"""The flag that sends a command's work to a Dask cluster."""

import argparse


def add_scheduler_argument(parser: argparse._ActionsContainer, work: str) -> None:
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help=f"Run {work} on the workers of this Dask scheduler, such as tcp://127.0.0.1:8786.",
    )
