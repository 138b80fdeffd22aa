"""What a release has offered stays. Lines are added to public_names.txt, and never taken out."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from release.offered_names import offered, pinned

import fgp_explorer

HERE = Path(__file__).parent
WORDS_OF_THE_MANUAL = set(re.findall(r"\w[\w-]*", (HERE.parents[1] / "docs/names.md").read_text(encoding="utf-8")))
ATTRIBUTES = {
    "Observations": ["sites", "values", "value_name", "covariates", "errors", "notes", "truth"],
    "Truth": ["kernel", "parameters", "axes", "surface", "local_range"],
    "Run": ["observations", "parameters", "coefficients", "components", "mode", "warnings"],
    "CrossValidation": ["scores", "folds", "warnings"],
    "Comparison": ["observations", "warnings"],
    "Variogram": ["distance", "empirical", "fitted", "pairs", "nugget", "sill"],
}


def test_no_released_name_has_gone():
    assert sorted(pinned() - offered()) == []


def test_every_new_name_is_pinned():
    assert sorted(offered() - pinned()) == [], "Run tests/release/offered_names.py, and list them in docs/names.md."


def test_the_manual_lists_them():
    kinds = ("python", "keyword", "command", "kernel", "example", "method", "lesson")
    names = {line.split()[-1].split(".")[-1] for line in pinned() if line.startswith(kinds)}
    names |= {line.split()[2] for line in pinned() if line.startswith("argument")}
    flags = {line.split()[-1].lstrip("-") for line in pinned() if line.startswith("flag")}
    names |= {flag for flag in flags if flag.replace("-", "_") not in names}
    assert sorted(names.union(*ATTRIBUTES.values()) - WORDS_OF_THE_MANUAL) == []


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_results_keep_their_attributes_and_print_in_a_line():
    data = fgp_explorer.simulate("paper-1d", points=40)
    run = fgp_explorer.load_run(HERE / "format1" / "dense.nc")
    results = [data, run, fgp_explorer.cross_validate(data, folds=2), fgp_explorer.compare(data, methods="dense-ml")]
    for result in results:
        assert isinstance(result, getattr(fgp_explorer, type(result).__name__))
        assert len(repr(result)) < 160
    by_kind = {type(result).__name__: result for result in [*results, data.truth, fgp_explorer.variogram(run)]}
    assert [(kind, n) for kind, names in ATTRIBUTES.items() for n in names if not hasattr(by_kind[kind], n)] == []


def test_the_python_interface_does_not_load_the_page():
    script = "import sys; from fgp_explorer import *; print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split())
    assert "fgp_explorer.api" in loaded and not loaded & {"panel", "bokeh", "holoviews", "datashader"}
