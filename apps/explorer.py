"""FGP Explorer, for `panel serve apps/explorer.py`."""

from fgp_explorer.registry import load_plugins
from fgp_explorer.ui.page import Explorer

load_plugins()
Explorer().servable()
