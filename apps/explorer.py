"""FGP Explorer, for `panel serve apps/explorer.py`."""

from fgp_explorer.registry import load_plugins
from fgp_explorer.ui.hosting import keep_runs
from fgp_explorer.ui.page import Explorer

load_plugins()
keep_runs()
Explorer().servable()
