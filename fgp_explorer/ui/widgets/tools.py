"""The header's buttons for sharing, the projector and the theme."""

import panel as pn
import param

from fgp_explorer.ui.style import BLUE, CHALK, GOLD, INK, PANEL, PAPER, RULE, TEXT_CSS, themed
from fgp_explorer.ui.widgets.screen import script

_CSS = f"""
:host > div {{ display: flex; }}
.tool {{ flex: none; width: 32px; height: 32px; padding: 5px; border: 0; border-radius: 6px; background: none;
  color: {CHALK}; cursor: pointer; }}
.tool:hover {{ background: {CHALK}22; }}
.tool[aria-pressed=true] {{ color: {GOLD}; }}
.tool:focus-visible {{ outline: 2px solid {GOLD}; outline-offset: -2px; }}
dialog {{ width: 38rem; padding: 4px 20px 16px; border: 1px solid {RULE}; border-radius: 8px; background: {PAPER};
  color: {INK}; font: inherit; white-space: normal; }}
dialog::backdrop {{ background: #0007; }}
textarea {{ box-sizing: border-box; width: 100%; margin: 4px 0 8px; padding: 8px; border: 1px solid {RULE};
  border-radius: 6px; background: {PANEL}; color: inherit; font: inherit; font-family: monospace; resize: none;
  word-break: break-all; }}
footer {{ display: flex; gap: 8px; align-items: center; }}
footer span {{ flex: 1; font-weight: 600; }}
footer button {{ padding: 5px 14px; border: 1px solid {BLUE}; border-radius: 6px; background: none; color: {BLUE};
  font: inherit; cursor: pointer; }}
"""


class Tools(pn.custom.JSComponent):
    query = param.String(doc="The part of the link after the question mark. The address bar follows it.")
    left_out = param.String(doc="What the link cannot carry, in words.")
    dark = param.Boolean()
    projector = param.Boolean()

    _stylesheets = [TEXT_CSS + themed(_CSS)]  # noqa: RUF012
    _esm = script("widgets/tools.js")
