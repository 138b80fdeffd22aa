"""Tries an installed copy from an empty folder, as a new user would: python try_installed.py ENV/bin/fgp-explorer"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from ui.driving import Visitor, chromium

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.ui.lessons.lesson import read_lessons


def try_commands(program, folder):
    def run(line):
        return subprocess.run([program, *line.split()], cwd=folder, stdout=subprocess.PIPE, check=True).stdout

    run("simulate -o data.csv")
    run("fit data.csv --kernel se --quiet -o run.nc")
    assert abs(json.loads(run("summary run.nc --json"))["parameters"]["range"]["mean"] - 5) < 0.5
    run("predict run.nc --at data.csv -o points.csv")
    points = pd.read_csv(folder / "points.csv")
    assert points["value"].between(points["lower"], points["upper"]).mean() > 0.92
    run("predict run.nc -o map.tif")
    for example in EXAMPLES:
        run(f"fit --example {example} --method mode --holdout 0.9 --quiet -o example.nc")


def try_page(link):
    with chromium() as browser:
        visitor = Visitor(browser, link)
        visitor.run()
        visitor.open_tab("Lessons")
        for number, lesson in enumerate(read_lessons()[0].values(), 1):
            visitor.choose("Lesson", f"{number}. {lesson.title}")
            visitor.wait_for_address(f"lesson={lesson.key}")
            visitor.page.locator(".math.block svg").first.wait_for()
        second = Visitor(browser, link, query="example=boreholes")
        second.text("230 observations").wait_for()
        for each in (visitor, second):
            assert (each.errors, each.foreign_requests) == ([], [])


def main(program):
    assert any(Path(program).parents[1].glob("**/site-packages/fgp_explorer/py.typed"))
    with tempfile.TemporaryDirectory() as folder:
        try_commands(program, Path(folder))
        command = [program, "serve", "--port", "0", "--no-show", "--workers", "1"]
        env = os.environ | {"DASK_FGP_EXPLORER__NICENESS": "0"}  # or a busy machine starves the worker
        with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True) as server:
            try:
                try_page(re.search(r"http://\S+", server.stdout.readline()).group())
            finally:
                server.terminate()
    print(f"{program} works.")


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).absolute()))
