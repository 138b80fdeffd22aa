"""The public docstrings are complete, their examples run, and docs/api.md says the same."""

import doctest
import inspect
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from registries import restored_registries

import fgp_explorer

API = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "docs" / "write_api.py")))
PUBLIC = API.public()
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]
# An abstract method's example is in its class.
EXAMPLES = [name for name in FUNCTIONS if not hasattr(PUBLIC[name], "__isabstractmethod__")]
EXAMPLES += [name for name, thing in PUBLIC.items() if inspect.isabstract(thing)]


def listed(name, title):
    return [entry for entry, _, text in API.entries(API.sections(PUBLIC[name]).get(title, "")) if text]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_explained(name):
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    assert listed(name, "Parameters") == [p.name for p in parameters if p.kind != p.VAR_KEYWORD and p.name != "self"]
    assert bool(listed(name, "Other Parameters")) == any(p.kind == p.VAR_KEYWORD for p in parameters)


@pytest.mark.parametrize("name", ["fit", "cross_validate", "rank_kernels", "compare"])
def test_help_lists_the_settings_that_a_function_takes(name):
    with pytest.raises(fgp_explorer.InputError, match="Choose from") as refusal:
        PUBLIC[name]([1, 2, 3], [1, 2, 3], qqqq=1)
    known = set(str(refusal.value).partition("from: ")[2].rstrip(".").split(", "))
    assert {"kernel", "coords"} <= known >= set(listed(name, "Other Parameters"))
    for unlisted in known - set(listed(name, "Other Parameters")):
        with pytest.raises(fgp_explorer.InputError, match=rf"{unlisted} has no effect|not {unlisted}"):
            PUBLIC[name]([1, 2, 3], [1, 2, 3], **{unlisted: None})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"fgp_explorer": fgp_explorer, "np": np, "pd": pd, "__name__": "example"}
    example = doctest.DocTestParser().get_doctest(API.sections(PUBLIC[name])["Examples"], names, name, None, 0)
    with restored_registries():
        outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted > outcome.failed == 0


def test_the_reference_is_current():
    assert API.PAGE.read_text(encoding="utf-8") == API.page(), "Run python docs/write_api.py"
