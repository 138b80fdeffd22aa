"""The real command: what it listens on, whom it lets in, and how it ends."""

import asyncio
import os
import platform
import signal
import sys
import urllib.request
from http.cookiejar import CookieJar

import psutil
import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect
from ui.driving import MODELS, Visitor, chromium, eventually
from ui.waiting import wait_until

from execution.class_server import class_server
from execution.light_visitor import LightVisitor
from fgp_explorer.cli import main
from fgp_explorer.ui.server import greeting

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It signals process groups.")

SMALL = "sim.points=100&sim.extent=20&fit.kernel=se&fit.chains=2"


@pytest.fixture(autouse=True)
def barely_nice(monkeypatch):
    """At their usual priority, the workers would starve beside other tests."""
    monkeypatch.setenv("DASK_FGP_EXPLORER__NICENESS", "1")


def assert_all_end(family):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, family)))


async def light_run(link, query):
    visitor = await LightVisitor().arrive(link, query)
    visitor.press("Run")
    await visitor.until(lambda: visitor.status == "Done" and visitor.traces and visitor.traces[-1][1] > 40)
    await visitor.leave()
    return visitor


async def interrupt_a_run(server):
    visitor = await LightVisitor().arrive(server.link, f"{SMALL}&fit.draws=100000")
    visitor.press("Run")
    await visitor.until(lambda: visitor.traces)
    os.killpg(server.process.pid, signal.SIGINT)
    await visitor.leave()


def test_a_class_server_stays_on_loopback_shows_a_browser_what_the_benchmark_sees_and_ends_on_ctrl_c():
    query = f"{SMALL}&sim.seed=5&fit.seed=7&fit.draws=40"
    with class_server("--workers", "2") as server:
        family = server.family()
        light = asyncio.run(light_run(server.link, query))
        with chromium() as browser:
            visitor = Visitor(browser, server.link, query=f"{query}&tab=fit", plot=None)
            visitor.text("100 observations").wait_for()
            visitor.run()
            steps = f"{MODELS}.find(model => model.name == 'traces')?.data.xs[0]?.length"
            visitor.page.wait_for_function(f"{steps} == {light.traces[-1][1]}")
            titles = f"{MODELS}.filter(model => model.type == 'Title').map(model => model.text)"
            eventually(
                lambda: {title for title in visitor.page.evaluate(titles) if "±" in str(title)},
                lambda estimates: len(estimates) == 3 and estimates <= set(light.titles()),
            )
        assert not light.errors + visitor.errors

        sockets = [own for process in family for own in process.net_connections() if own.status == psutil.CONN_LISTEN]
        assert len(sockets) >= 6 and {own.laddr.ip for own in sockets} == {"127.0.0.1"}
        assert sum(process.nice() > server.process.nice() for process in family) == 2
        assert server.process.environ().get("PYTHONMALLOC") == "malloc" or platform.libc_ver()[0] != "glibc"

        asyncio.run(interrupt_a_run(server))
        assert server.process.wait(60) == 0
        assert_all_end(family)
        assert "Traceback" not in server.log.read_text()


def test_a_login_guards_the_page_and_its_socket_and_sigterm_ends_all(tmp_path):
    (passwords := tmp_path / "class.json").write_text('{"student1": "chalk"}')
    with class_server("--workers", "1", "--basic-auth", str(passwords)) as server:
        browser = urllib.request.build_opener(urllib.request.HTTPCookieProcessor(jar := CookieJar()))
        assert "Log in" in browser.open(server.link).read().decode()
        assert "Invalid" in browser.open(f"{server.link}login", b"username=student1&password=slate").read().decode()
        page = browser.open(f"{server.link}login", b"username=student1&password=chalk").read().decode()
        token = page.split('"token":"')[1].split('"')[0]
        cookies = {"Cookie": "; ".join(f"{cookie.name}={cookie.value}" for cookie in jar)}

        async def connect(headers):
            request = HTTPRequest(f"ws{server.link[4:]}ws", headers=headers)
            try:
                socket = await websocket_connect(request, subprotocols=["bokeh", token])
            except HTTPClientError:
                return False
            message = await socket.read_message()
            socket.close()
            return message is not None

        assert not asyncio.run(connect({}))
        assert not asyncio.run(connect(cookies | {"Origin": "http://elsewhere.example"}))
        assert asyncio.run(connect(cookies | {"Origin": server.link.rstrip("/")}))

        family = server.family()
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert_all_end(family)


def test_an_address_gives_a_link_for_students():
    assert len(greeting("127.0.0.1", 5006, has_workers=False)) == 1
    assert greeting("192.0.2.7", 80, has_workers=True)[1:] == ["The link for students: http://192.0.2.7:80/"]
    assert "--workers" in greeting("192.0.2.7", 80, has_workers=False)[-1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--workers 0", "--workers must be from 1"),
        ("--workers 1 --scheduler tcp://127.0.0.1:1", "not allowed with"),
        ("--visitor-memory 2", "Add --workers"),
        ("--workers 1 --visitor-minutes 0", "above 0"),
        ("--keep-hours -1", "keep_hours cannot be -1"),
        ("--keep-gb 0", "above 0"),
        ("--basic-auth missing.json", "Cannot read missing.json"),
    ],
)
def test_bad_flags_are_refused_before_anything_starts(capsys, flags, message):
    assert main(["serve", "--port", "0", "--no-show", *flags.split()]) == 2
    assert message in capsys.readouterr().err
