"""The command line. Each command loads its libraries only when it runs, so that help and refusals are quick."""

from fgp_explorer.cli.entry import main

__all__ = ["main"]
