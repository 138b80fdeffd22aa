"""From arguments to a command, and from its failures to one message and an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from difflib import get_close_matches
from importlib import import_module
from typing import NoReturn

from fgp_explorer.cli.messages import INTERRUPTED, tell
from fgp_explorer.cli.start_up import lean_process
from fgp_explorer.errors import InputError
from fgp_explorer.registry import load_plugins

BAD_INPUT = 2
COMMANDS = {
    "serve": "Open the app in a browser.",
    "simulate": "Write a simulated data set.",
    "fit": "Fit a data file and save the run.",
    "summary": "Print a run's estimates and diagnostics.",
    "predict": "Write a run's predictions, at points or as a whole surface.",
    "aggregate": "Write a run's means and totals over polygons or blocks.",
    "validate": "Cross-validate a model.",
    "rank": "Rank kernels by cross-validation.",
    "compare": "Fit the dense GP, the predictive process and the FGP to the same data, as in the paper's tables.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has Greek letters
    try:
        with lean_process(sys.argv[1:]) if arguments is None else nullcontext():
            status = _run(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except InputError as error:
        tell(f"Error: {error}")
        return BAD_INPUT
    except MemoryError:
        tell("Error: There is not enough memory. Use less data, a higher threshold or larger cells.")
        return BAD_INPUT
    except KeyboardInterrupt:
        tell("Stopped.")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in COMMANDS:
        return _without_command(arguments)
    name = arguments[0]
    load_plugins()
    command = import_module(f"fgp_explorer.cli.{name}")
    parser = _Parser(prog=f"fgp-explorer {name}", description=COMMANDS[name], allow_abbrev=False)
    command.add_arguments(parser)
    options, unknown = parser.parse_known_args(arguments[1:])
    for word in unknown:
        flags = [text for text in parser.format_usage().replace("[", " ").replace("]", " ").split() if "--" in text]
        close = get_close_matches(word.partition("=")[0], flags, n=1) if word.startswith("-") else []
        parser.error(f"{word!r} is not an argument of {name}" + (f". The nearest is {close[0]}" if close else ""))
    return command.run(options) or 0


def _without_command(arguments: list[str]) -> int:
    parser = _Parser(prog="fgp-explorer", description="See, tune and fit spectral Gaussian processes.")
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        commands.add_parser(name, help=purpose)
    if not parser.parse_args(arguments).version:
        parser.error(f"name a command: {', '.join(COMMANDS)}")
    from importlib.metadata import version

    print(f"fgp-explorer {version('fgp-explorer')}")
    return 0
