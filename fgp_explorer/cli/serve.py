"""`fgp-explorer serve`."""

import argparse
import os
import platform
import sys
from pathlib import Path

from fgp_explorer.caps import Caps
from fgp_explorer.cli.flags import add_flags, add_scheduler_argument, given
from fgp_explorer.errors import InputError
from fgp_explorer.execution.shelf import Keeping

ONE_PLAIN_HEAP = {"PYTHONMALLOC": "malloc", "MALLOC_ARENA_MAX": "1"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="Default: 5006.")
    parser.add_argument(
        "--address",
        default="127.0.0.1",
        metavar="A",
        help="Default: 127.0.0.1, which only this machine can reach. 0.0.0.0 is all of its addresses.",
    )
    parser.add_argument("--show", action=argparse.BooleanOptionalAction, default=True, help="Open a browser tab.")
    parser.add_argument(
        "--basic-auth",
        metavar="PASSWORD",
        help="Ask visitors to log in: one password for all, or a .json file of names and passwords.",
    )
    parser.add_argument(
        "--handout",
        action="append",
        dest="handouts",
        metavar="PATH",
        help="Data, a saved run, or a folder of them, that any visitor may open by a link. It can be repeated.",
    )
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=int, metavar="N", help="For a class: run visitors' work in N processes.")
    add_scheduler_argument(cluster, "visitors' work")
    add_flags(parser, "each visitor's caps, with --workers or --scheduler", Caps)
    add_flags(parser, "keeping runs, so that a reload or a restart brings them back", Keeping)


def run(options: argparse.Namespace) -> None:
    if not 0 <= options.port <= 65535:
        raise InputError(f"There is no port {options.port}. Use a number up to 65535, such as 5006.")
    cores = os.cpu_count() or 1
    if options.workers is not None and not 1 <= options.workers <= 4 * cores:
        raise InputError(f"--workers must be from 1 to {4 * cores} on this machine. Try {cores}, one for each core.")
    extras = {name: getattr(options, name) for name in ("workers", "scheduler", "basic_auth", "handouts")}
    for_a_class = options.workers is not None or options.scheduler is not None
    if caps := given(options, Caps):
        if not for_a_class:
            raise InputError("The caps apply to a class's workers. Add --workers N or --scheduler ADDRESS.")
        extras["caps"] = Caps.from_dict(caps)
    if keeping := given(options, Keeping):
        extras["keeping"] = Keeping.from_dict(keeping)
    if for_a_class:
        restart_on_one_heap()
    from fgp_explorer.ui.server import serve

    chosen = {name: value for name, value in extras.items() if value is not None}
    serve(port=options.port, address=options.address, show=options.show, **chosen)


def restart_on_one_heap() -> None:
    """Start the command again with an allocator that can give a class's memory back.

    Python's own keeps each megabyte in which a single object survives, and so does glibc with a heap for each thread.
    Only the environment of a new process can choose another. This returns only if the user has chosen an allocator,
    or the process is not this command's own.
    """
    is_own = Path(sys.argv[0]).name == "fgp-explorer" or sys.modules["__main__"].__package__ == "fgp_explorer"
    if is_own and platform.libc_ver()[0] == "glibc" and "PYTHONMALLOC" not in os.environ:
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], ONE_PLAIN_HEAP | dict(os.environ))
