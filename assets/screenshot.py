"""Makes the README's picture, assets/explorer.png: python assets/screenshot.py"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from ui.driving import Visitor, chromium, running_server

with running_server() as server, chromium() as browser:
    visitor = Visitor(browser, server.link)
    visitor.text("Timed on this machine").wait_for()
    visitor.choose("Error tolerance", "10 %")
    visitor.button("Pick for me").click()
    visitor.text("0.01 × noise").wait_for(state="hidden")
    visitor.page.mouse.move(700, 20)
    visitor.page.wait_for_timeout(2000)
    visitor.page.screenshot(path=Path(__file__).with_name("explorer.png"))
