"""docs/extending.md runs as written, and its tables are true of the classes."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import fgp_explorer
from fgp_explorer.registry import FIXED_KERNELS, KERNELS, LIKELIHOODS, SAMPLERS
from fgp_explorer.settings import FitSettings

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "extending.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"as `(\w+)\.py`:\n\n```python\n(.*?)```", PAGE, re.DOTALL))
BASES = [fgp_explorer.Kernel, fgp_explorer.Likelihood, fgp_explorer.Sampler]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, source in FILES.items():
        (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in FILES:
        sys.modules.pop(name, None)


def section(base):
    return PAGE.split(f"\n## A {base.__name__.lower()}\n")[1].split("\n## ")[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("base", BASES)
def test_a_recipe_runs(folder, base):
    _, use = re.findall(r"```python\n(.*?)```", section(base), re.DOTALL)
    exec(use, names := {})
    (added,) = base.registry.added
    assert added in names["run"].summary()["settings"].values()


def test_the_commands_run(folder):
    export, *lines = re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1].splitlines()
    variable, files = export.removeprefix("export ").split("=")
    for line in lines:
        arguments = [sys.executable, "-m", "fgp_explorer", *shlex.split(line)[1:]]
        environment = os.environ | {variable: files.replace(":", os.pathsep)}
        subprocess.run(arguments, cwd=folder, env=environment, check=True, timeout=100)
    assert pd.read_csv(folder / "curve.csv")["sd"].gt(0).all()


@pytest.mark.parametrize("base", BASES)
def test_the_tables_list_the_members_and_the_built_in_names(base):
    _, _, needed, _, built_in, _ = re.search(rf"\| `{base.__name__}` \|.*", PAGE)[0].split("|")
    assert set(re.findall(r"\w+", needed)) == base.__abstractmethods__
    assert re.findall(r"[\w-]+", built_in) == list(base.registry)
    members = {name for name in vars(base) if not name.startswith("_")} - {"registry", "self_test", "standardise"}
    assert members - base.__abstractmethods__ <= set(re.findall(r"`(\w+)`", section(base)))
    for name, default in re.findall(r"^\| `(\w+)` \| `?(None|False|[\d.]+|\".*\")`?[ :]", section(base), re.MULTILINE):
        assert getattr(base, name) == eval(default)


def test_the_methods_figures_are_those_of_the_classes():
    text = " ".join((DOCS / "method.md").read_text(encoding="utf-8").split())
    reaches, penalties = (
        sorted(getattr(KERNELS[name], member) for name in FIXED_KERNELS) for member in ("reach", "penalty")
    )
    assert f"is {reaches[0]:g} to {reaches[-1]:g} ranges, by kernel" in text
    assert f"It gains {penalties[1]:g} to {penalties[-1]:g} in log score" in text
    by_factor, by_solves = FitSettings(method="hmc").samplers()
    assert f"| `hmc` | {by_solves.default_cap:,}, or {by_factor.default_cap:,} with a Cholesky factor |" in text
    (gibbs,) = FitSettings(method="gibbs").samplers()
    assert f"| `gibbs` | {gibbs.default_cap:,}, of {gibbs.sweeps_per_draw} sweeps each |" in text


@pytest.mark.parametrize("page", ["method.md", "names.md"])
def test_the_docs_name_every_built_in_class(page):
    named = set(re.findall(r"`([\w-]+)`", (DOCS / page).read_text(encoding="utf-8")))
    assert {*KERNELS, *LIKELIHOODS, *SAMPLERS} <= named
