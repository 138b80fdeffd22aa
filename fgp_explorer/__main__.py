"""`python -m fgp_explorer` is the `fgp-explorer` command."""

import sys

from fgp_explorer.cli import main

if __name__ == "__main__":
    sys.exit(main())
