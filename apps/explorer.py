"""FGP Explorer, for `panel serve apps/explorer.py`."""

from fgp_explorer.ui.page import Explorer

Explorer().servable()
