"""The real command is killed during a fit of a dropped file, and started again. The page finds its own way back."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from ui.driving import Visitor, chromium
from ui.waiting import wait_until

import fgp_explorer
from execution.class_server import class_server

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="It sends SIGKILL."),
    pytest.mark.filterwarnings("ignore:Not converged"),
    pytest.mark.timeout(600),
]

TABLE = ("x,level\n" + "".join(f"{x},{np.sin(x / 3) + np.sin(x * x) / 5:.2f}\n" for x in range(30))).encode()
QUERY = "upload=true&tab=data&fit.kernel=se&fit.method=hmc&fit.chains=2&fit.draws=1000000"


def test_a_killed_server_resumes_to_the_same_draws_and_a_link_carries_no_run(tmp_path):
    flags = "--keep-in", str(runs := tmp_path / "runs")
    with chromium() as browser:
        profile = browser.new_context()
        with class_server(*flags) as server:
            visitor = Visitor(profile, server.link, query=QUERY, plot=None)
            visitor.drop("data", "own.csv", TABLE)
            visitor.text("30 observations").wait_for()
            visitor.button("Run").click()
            visitor.text("The server keeps this run").wait_for()
            wait_until(lambda: list(runs.glob("*/run.nc")))
            server.process.kill()
        (path,) = runs.glob("*/run.nc")
        at_the_kill, written = fgp_explorer.load_run(path), path.stat().st_mtime
        visitor.text("out of reach").wait_for()

        with class_server(*flags, port=server.link.strip("/").rpartition(":")[2]) as server:
            expect(visitor.text("out of reach")).to_be_hidden()
            visitor.wait_for_status("Running")
            wait_until(lambda: path.stat().st_mtime > written)
            visitor.button("Stop").click()
            wait_until(lambda: b'"stopped"' in path.with_name("about.json").read_bytes())
            visitor.page.reload()
            visitor.wait_for_status("Stopped")

            secret = visitor.page.evaluate("JSON.parse(Object.values(sessionStorage)[0]).secret")
            assert len(secret) > 40 and secret not in visitor.page.url + server.log.read_text()
            other = Visitor(profile, server.link, query=visitor.page.url.partition("?")[2], plot=None)
            other.text("cannot travel in a link").wait_for()
            other.wait_for_status("Ready")
            assert "Traceback" not in server.log.read_text() and "afresh" not in server.log.read_text()

    resumed = fgp_explorer.load_run(path)
    np.testing.assert_array_equal(resumed.observations.values, pd.read_csv(io.BytesIO(TABLE))["level"])
    count = resumed.acceptance.shape[1]
    assert count > at_the_kill.acceptance.shape[1]
    unbroken = fgp_explorer.fit(resumed.observations, **resumed.asked.replace(draws=count).to_dict())
    np.testing.assert_equal(resumed.parameters, unbroken.parameters)
