"""Every use of the private parts of Bokeh, Panel, panel-material-ui and Param, in Python and in JavaScript.

No patch has a fallback. Each has a test that fails when the library changes, and pyproject.toml bounds the versions.
"""

from pathlib import Path

# In the page's head, because it must run before the first widget is compiled.
PAGE_TEMPLATE = Path(__file__).with_name("page_head.html")
