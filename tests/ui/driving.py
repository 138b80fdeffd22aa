"""Driving the page in Chromium, against a server on loopback. The benchmark and the screenshot script use it too."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

PATIENCE_MILLISECONDS = 90_000

# Every Bokeh model on the page, for scripts that look into the plots.
MODELS = "[...Bokeh.documents[0].all_models]"


@dataclass
class Server:
    link: str
    process: subprocess.Popen
    log: Path

    def census(self):
        """What is still alive in the server: see counting_server.py."""
        print(file=self.process.stdin, flush=True)
        with self.log.open("a") as log:
            while (line := self.process.stdout.readline()) and not line.startswith("{"):
                log.write(line)  # Panel logs to standard output
        return json.loads(line)


@contextmanager
def running_server(*flags):
    command = [sys.executable, str(Path(__file__).with_name("counting_server.py")), *flags]
    talk = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        (path := Path(folder) / "server.log").open("a") as log,
        subprocess.Popen(command, **talk, stderr=log, env=os.environ | {"XDG_STATE_HOME": folder}) as process,
    ):
        try:
            found = re.search(r"http://\S+", process.stdout.readline())
            if not found:
                raise RuntimeError(f"The server did not start:\n{path.read_text()}")
            yield Server(found.group(), process, path)
        finally:
            process.kill()


@contextmanager
def chromium():
    """The one on PATH, or else Playwright's own."""
    names = ("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=next(filter(None, map(shutil.which, names)), None))
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visits(browser, server):
    """Gives a function that opens the page at a query. Each page is checked and closed at the end."""
    visitors, logged = [], len(server.log.read_text())

    def visit(query="", **options):
        visitors.append(Visitor(browser, server.link, query=query, **options))
        return visitors[-1]

    yield visit
    for visitor in visitors:
        visitor.page.close()
    for visitor in visitors:
        assert visitor.errors == visitor.foreign_requests == [], (visitor.errors, visitor.foreign_requests)
    log = server.log.read_text()[logged:]
    assert "fgp_explorer" not in log, log  # no traceback passes through the package


def eventually(measure, holds=bool):
    """The first measurement that `holds`. The page may show one change before the server's next has come."""
    deadline = time.monotonic() + PATIENCE_MILLISECONDS / 1000
    while not holds(found := measure()):
        assert time.monotonic() < deadline, f"the page stayed at {found!r}"
        time.sleep(0.1)
    return found


class Visitor:
    """One browser tab. It notes every script error, and every request to another host.

    `browser` may also be a context of one, whose tabs share a cache.
    """

    def __init__(self, browser, link, width=1366, height=768, scale=None, query="", plot="Truncated field"):
        expect.set_options(timeout=PATIENCE_MILLISECONDS)
        self.page = page = browser.new_page(**({"device_scale_factor": scale} if scale else {}))
        page.set_viewport_size({"width": width, "height": height})
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        self.errors, self.foreign_requests = [], []
        own = (link, link.replace("http", "ws", 1), "data:", "blob:")

        def note_request(request):
            if not request.url.startswith(own):
                self.foreign_requests.append(request.url)

        page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        page.on("console", lambda message: self.errors.append(message.text) if message.type == "error" else None)
        page.on("request", note_request)
        page.on("websocket", note_request)
        page.goto(f"{link}?{query}" if query else link)
        if plot:
            self.wait_for_plot(plot)

    def open_tab(self, name):
        self.page.get_by_role("tab", name=name, exact=True).click()

    def button(self, label):
        return self.page.get_by_role("button", name=label, exact=True).filter(visible=True)

    def text(self, words, exact=False):
        return self.page.get_by_text(words, exact=exact).filter(visible=True).first

    def field(self, label):
        return self.page.get_by_role("textbox", name=re.compile(f"^{re.escape(label)}")).filter(visible=True)

    def type_in(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=re.compile(f"^{re.escape(label)}")).filter(visible=True).first.click()
        self.page.locator(".MuiMenuItem-root").get_by_text(option, exact=True).click()
        self.page.keyboard.press("Escape")  # a list that takes several choices stays open
        expect(self.page.locator(".MuiMenuItem-root")).to_have_count(0)

    def slide(self, label, value):
        """The page hears of a slider when it is let go, so it arrives by a key from one step below."""
        slider = self.page.get_by_role("slider", name=label).filter(visible=True)
        slider.fill(str(value - int(slider.get_attribute("step"))))
        slider.press("ArrowRight")

    def read(self, script, argument=None):
        """What a script returns, once that is neither null nor undefined."""
        boxed = f"argument => {{ const found = ({script})(argument); return found != null && [found] }}"
        return self.page.wait_for_function(boxed, arg=argument, polling=100).json_value()[0]

    def at_rest(self, measure):
        """A measurement of the layout, once there is one, and it is the same a moment and a frame later."""

        def twice():
            before = measure()
            self.page.evaluate("new Promise(later => setTimeout(() => requestAnimationFrame(later), 200))")
            return before, measure()

        return eventually(twice, lambda pair: pair[0] and pair[0] == pair[1])[0]

    def box(self, locator):
        return self.at_rest(locator.bounding_box)

    def on_screen(self, title, *places):
        """Where places in the data's units are, once the plot whose title starts with `title` has come to rest."""
        script = """([title, places]) => {
            const view = [...Bokeh.index.all_views()].find(view =>
                view.model.title?.text?.startsWith?.(title) && view.canvas_view.el.getBoundingClientRect().width)
            if (!view?.frame.bbox.width) return null
            const {left, top} = view.canvas_view.el.getBoundingClientRect(), {x_scale, y_scale} = view.frame
            return places.map(([x, y]) => [left + x_scale.compute(x), top + y_scale.compute(y)])
        }"""
        return self.at_rest(lambda: self.page.evaluate(script, [title, places]))

    def click_on_plot(self, title, x, y):
        self.page.mouse.click(*self.on_screen(title, (x, y))[0])

    def drag_on_plot(self, title, *places, pause=0):
        """`pause` is the seconds between pressing and moving."""
        (start, *rest), mouse = self.on_screen(title, *places), self.page.mouse
        mouse.move(*start)
        mouse.down()
        time.sleep(pause)
        for place in rest:
            mouse.move(*place, steps=4)
        mouse.up()

    def drop(self, dropper, name, content):
        file = {"name": name, "mimeType": "text/csv", "buffer": content}
        self.page.locator(f".{dropper}-dropper").filter(visible=True).locator("input[type=file]").set_input_files(file)

    def download(self, label):
        with self.page.expect_download() as download:
            self.button(label).click()
        return download.value

    def wait_for_address(self, part):
        self.page.wait_for_function("part => location.search.includes(part)", arg=part, polling=100)

    def run(self):
        self.button("Run").click()
        self.wait_for_status("Done")

    def wait_for_status(self, word):
        expect(self.page.locator(".status b")).to_have_text(word)

    def wait_for_plot(self, title):
        """Until a plot whose title starts with `title` is in the document."""
        script = f"title => window.Bokeh?.documents?.length && {MODELS}.some(m => m.title?.text?.startsWith?.(title))"
        self.page.wait_for_function(script, arg=title, polling=100)
