"""What `plugin.py` registers works wherever the built-in classes do, and gives the textbook's answers."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from dense_algebra import restricted_log_likelihood, universal_kriging
from panel_material_ui import Select
from registries import restored_registries
from scipy import optimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import fgp_explorer
from fgp_explorer.execution.cluster import local_cluster
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.models import collapsed
from fgp_explorer.samplers.diagnostics import diagnose
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.tabs.fit import FitTab
from fgp_explorer.ui.tabs.spectrum import SpectrumTab
from fgp_explorer.ui.widgets.controls import Fold

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLUGIN = Path(__file__).with_name("plugin.py")
ALL_THREE = {"kernel": "quadratic", "transform": "probit", "method": "slice", "chains": 2, "draws": 16}


@pytest.fixture
def plugin():
    runpy.run_path(str(PLUGIN))


def quadratic(r):
    return 16 / (4 + r**2) ** 2


def one_term(first, second, named):
    return named["variance"] * quadratic(cdist(first, second) / named["range"])


def two_terms(first, second, named):
    r = cdist(first, second) / named["range_2"]
    return named["variance_1"] * quadratic(cdist(first, second) / named["range_1"]) + named["variance_2"] * np.exp(
        -(r**2) / 2
    )


def in_time(first, second, named):
    lags = cdist(first[:, -1:], second[:, -1:])
    return one_term(first[:, :-1], second[:, :-1], named) * quadratic(lags / named["range_time"])


def drawn(covariance, truth, sites):
    matrix = covariance(sites, sites, truth) + truth["noise"] * np.eye(len(sites))
    return np.linalg.cholesky(matrix) @ np.random.default_rng(3).standard_normal(len(sites))


def log_posterior(covariance, named, sites, values):
    """With the priors of docs/method.md."""
    extent, spread = np.ptp(sites, axis=0), values.var()
    space = np.linalg.norm(extent[: len(extent) - ("range_time" in named)])
    priors = {"variance": (spread, 2), "noise": (spread / 20, 2.5), "range": (space / 10, 2)}
    priors["range_time"] = extent[-1] / 10, 2
    total = 0.0
    for name, value in named.items():
        median, sd = priors[name.rstrip("_12")]
        total -= (np.log(value / median) / sd) ** 2 / 2
    matrix = covariance(sites, sites, named) + named["noise"] * np.eye(len(sites))
    return total + restricted_log_likelihood(matrix, values, np.ones((len(sites), 1)))


def kriged(covariance, named, sites, values, targets):
    """The mean and sd of a new observation."""
    matrix = covariance(sites, sites, named) + named["noise"] * np.eye(len(sites))
    cross, prior = covariance(sites, targets, named), covariance(targets, targets, named)
    mean, error = universal_kriging(matrix, values, np.ones((len(sites), 1)), cross, prior, np.ones((len(targets), 1)))
    return mean, np.sqrt(np.diag(error) + named["noise"])


RNG = np.random.default_rng(0)
LINE, PLANE = 100 * RNG.random((90, 1)), 30 * RNG.random((120, 2))
ONE = {"variance": 2.0, "range": 3.0, "noise": 0.1}
TWO = {"variance_1": 1.0, "range_1": 1.5, "variance_2": 4.0, "range_2": 10.0, "noise": 0.05}
SHARES = ndtr(drawn(one_term, ONE, LINE))
CASES = {
    "plane": (one_term, ONE, PLANE, {"kernel": "quadratic"}),
    "sum": (two_terms, TWO, LINE, {"kernel": "quadratic+se"}),
    "time": (in_time, ONE | {"range_time": 4.0}, PLANE, {"kernel": "quadratic", "time_kernel": "quadratic"}),
}


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("paper-1d", {"points": 400, "extent": 500.0}),
        ("paper", {"points": 576, "extent": 24.0, "layout": "grid"}),
        ("space-time", {"columns": 14, "rows": 14, "times": 3, "time_range": 0.8, "missing": 0.0}),
    ],
)
def test_a_simulation_has_the_kernels_covariance(plugin, preset, settings):
    settings = settings | {"kernel": "quadratic", "variance": 1.0, "range": 1.0, "noise": 0.0}
    misfits = []
    for seed in range(60):
        data = fgp_explorer.simulate(preset, seed, **settings)
        space = data.sites[:, :2]
        r = cdist(space, space)
        fading = (
            np.exp(-((cdist(data.sites[:, 2:], data.sites[:, 2:]) / 0.8) ** 2) / 2) if preset == "space-time" else 1
        )
        rings = [(r >= low) & (r < low + 1) & (fading == 1) for low in (0, 0.9, 1.9)]
        products = np.outer(data.values, data.values)
        misfits.append([[(products - c)[ring].mean() for ring in rings] for c in (quadratic(r), np.exp(-(r**2) / 2))])
    own, of_se = np.abs(np.mean(misfits, axis=0)) / np.std(misfits, axis=0) * np.sqrt(len(misfits))
    assert own.max() < 3.5 < 6 < of_se.max()
    exact = fgp_explorer.exact_covariance(preset, **settings)(data.sites, data.sites)
    np.testing.assert_allclose(exact, quadratic(r) * fading, atol=1e-12)


@pytest.mark.parametrize("algebra", ["dense", "factor", "solves"])
@pytest.mark.parametrize("case", CASES)
def test_the_mode_and_its_predictions_are_those_of_dense_algebra(plugin, monkeypatch, case, algebra):
    covariance, truth, sites, settings = CASES[case]
    values, targets = drawn(covariance, truth, sites), (sites[:20] + sites[20:40]) / 2
    monkeypatch.setattr(collapsed, "MOST_OPERATIONS", 0 if algebra == "solves" else np.inf)
    run = fgp_explorer.fit(
        sites, values, method="mode", algebra="dense" if algebra == "dense" else "spectral", **settings
    )
    found = {name: run.mode[name] for name in truth}

    def cost(logarithms):
        return -log_posterior(covariance, dict(zip(truth, np.exp(logarithms), strict=True)), sites, values)

    start = np.log(list(found.values()))
    # Half a unit is what one posterior sd in one parameter costs.
    assert cost(start) - optimize.minimize(cost, start, tol=1e-2).fun < (0.01 if algebra == "dense" else 0.5)
    (mean, sd), predicted = kriged(covariance, found, sites, values, targets), run.predict(targets)
    assert np.abs((predicted["mean"] - mean) / sd).max() < (1e-6 if algebra == "dense" else 0.1)
    # 400 draws give an sd to 3.5 %.
    np.testing.assert_allclose(predicted["sd"], sd, rtol=1e-6 if algebra == "dense" else 0.14)


@pytest.mark.parametrize("algebra", ["dense", "spectral"])
def test_the_sampler_draws_from_the_posterior(plugin, algebra):
    sites = LINE[:40]
    values = drawn(one_term, ONE, sites)
    run = fgp_explorer.fit(sites, values, kernel="quadratic", method="slice", algebra=algebra, chains=2, draws=400)
    logs = np.log([run.parameters[name] for name in ONE])
    axes = [own.mean() + own.std() * np.linspace(-5, 5, 13) for own in logs]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    heights = [log_posterior(one_term, dict(zip(ONE, np.exp(at), strict=True)), sites, values) for at in grid]
    weights = np.exp(heights - np.logaddexp.reduce(heights))
    mean = weights @ grid
    for own, centre, sd in zip(logs, mean, np.sqrt(weights @ (grid - mean) ** 2), strict=True):
        error = 1 / np.sqrt(diagnose(own).ess_bulk)
        assert error < 0.15
        assert abs(own.mean() - centre) < 3.5 * error * sd
        assert abs(own.std() / sd - 1) < 3.5 * error


def test_the_likelihood_carries_predictions_back(plugin):
    targets = np.linspace(0, 100, 15)[:, None]
    run = fgp_explorer.fit(LINE, SHARES, kernel="quadratic", transform="probit", method="mode")
    centre, scale = kriged(one_term, run.mode, LINE, drawn(one_term, ONE, LINE), targets)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    mean = ndtr(centre[:, None] + scale[:, None] * nodes) @ weights / weights.sum()
    predicted = run.predict(targets)
    np.testing.assert_allclose(predicted["mean"], mean, atol=1e-6)
    np.testing.assert_allclose(predicted["upper"], ndtr(centre + 1.959964 * scale), atol=1e-6)
    with pytest.raises(fgp_explorer.InputError, match="probit transform cannot take 90 of"):
        fgp_explorer.fit(LINE, SHARES + 1, transform="probit")


def test_known_errors_may_reach_past_a_bound(plugin):
    table = {"x": LINE[:, 0], "share": SHARES, "sd": np.full(len(LINE), 0.2)}
    options = {"coords": "x", "value": "share", "error": "sd", "kernel": "se", "transform": "probit", "method": "mode"}
    assert (SHARES + 0.2 > 1).any()
    assert np.corrcoef(fgp_explorer.fit(table, **options).predict(LINE)["mean"], SHARES)[0, 1] > 0.8
    with pytest.raises(fgp_explorer.InputError, match="An error spans"):
        fgp_explorer.fit(table | {"sd": table["sd"] + 1}, **options)


def test_they_are_validated_and_compared(plugin):
    check = fgp_explorer.cross_validate(LINE, SHARES, folds=2, **ALL_THREE)
    assert check.scores["rmse"] < 0.7 * SHARES.std()
    table = fgp_explorer.compare(LINE, SHARES, methods="dense-ml,gpp,fgp", knots=30, **ALL_THREE).to_dataframe()
    assert (table["rmse"] < 0.7 * SHARES.std()).all()


def test_a_run_file_holds_names_and_numbers_alone(tmp_path):
    path = tmp_path / "run.nc"
    with restored_registries():
        runpy.run_path(str(PLUGIN))
        (run := fgp_explorer.fit(LINE, SHARES, **ALL_THREE)).save(path)
        assert fgp_explorer.load_run(path).predict(LINE).equals(run.predict(LINE))
    with xr.open_datatree(path) as tree:
        text = str([node.attrs for node in tree.subtree])
        assert {array.dtype.kind for node in tree.subtree for array in node.data_vars.values()} <= set("fib")
    assert '"quadratic"' in text
    assert not any(code in text for code in ("RationalQuadratic", "Probit", "Slice", "plugin", "run_path"))
    with pytest.raises(fgp_explorer.InputError, match=r"kernel 'quadratic', which is not built in.*_PLUGINS"):
        fgp_explorer.load_run(path)


@pytest.mark.parametrize(("setting", "kind"), [("transform", "likelihood"), ("method", "sampler")])
def test_a_run_names_what_it_lacks(tmp_path, setting, kind):
    with restored_registries():
        runpy.run_path(str(PLUGIN))
        fgp_explorer.fit(LINE, SHARES, kernel="se", draws=4, **{setting: ALL_THREE[setting]}).save(tmp_path / "run.nc")
    with pytest.raises(fgp_explorer.InputError, match=f"{kind} '{ALL_THREE[setting]}', which is not built in"):
        fgp_explorer.load_run(tmp_path / "run.nc")


def test_the_sampler_resumes_from_a_checkpoint(plugin, tmp_path, capsys):
    data = fgp_explorer.read(LINE, SHARES)
    broken = Fit.of(data, FitSettings(**ALL_THREE))
    broken.advance(seconds=0)
    Checkpoint(tmp_path / "saved", print, print).save(broken)
    resumed = fgp_explorer.fit(data, checkpoint=tmp_path / "saved", **ALL_THREE)
    assert "Resum" in capsys.readouterr().err
    np.testing.assert_array_equal(resumed.parameters["range"], fgp_explorer.fit(data, **ALL_THREE).parameters["range"])


def test_the_pages_menus_offer_them(plugin, monkeypatch):
    monkeypatch.setattr(Fold, "__panel__", lambda fold: fold.opened or fold.toggle() or fold.layout)
    explorer, menus = Explorer({}), {}
    for kind in (SpectrumTab, FitTab):
        explorer.show_tab(kind)
        menus |= {menu.label: set(menu.values) for menu in explorer.tabs[kind].__panel__().select(Select)}
    explorer.store.close()
    assert {"quadratic", "se+quadratic"} <= menus["Kernel"]
    assert "quadratic" in menus["Kernel in time"]
    assert "probit" in menus["Transform"]
    assert "slice" in menus["Method"]


def command(line, plugins, folder):
    environment = os.environ | {"FGP_EXPLORER_PLUGINS": os.pathsep.join(map(str, plugins))}
    arguments = [sys.executable, "-m", "fgp_explorer", *line.split()]
    return subprocess.run(arguments, env=environment, cwd=folder, capture_output=True, encoding="utf-8", timeout=100)


def test_the_commands_help_describes_them_and_plugins_run_in_order(tmp_path):
    (tmp_path / "later.py").write_text("from fgp_explorer.registry import KERNELS\nKERNELS['quadratic']\n")
    done = command("fit --help", [PLUGIN, "later.py"], tmp_path)
    text = " ".join(done.stdout.split())
    assert "quadratic: smooth, with a long tail." in text, done.stderr
    assert "probit: for shares between 0 and 1" in " ".join(text.split())
    assert "slice: slice sampling along random directions." in text


def test_a_plugin_that_is_no_file_gets_one_message(tmp_path):
    done = command("fit --help", ["absent.py"], tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: FGP_EXPLORER_PLUGINS names absent.py, which is no file.")


def test_a_worker_that_lacks_the_file_gives_the_same_draws(tmp_path, monkeypatch):
    """Whether the file was run, as a plugin is, or imported from a folder that the worker cannot see."""
    with dask.config.set({"fgp_explorer.niceness": 0}), local_cluster(1) as cluster:
        (tmp_path / "own_classes.py").write_text(PLUGIN.read_text(encoding="utf-8"), encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        for load in (lambda: runpy.run_path(str(PLUGIN)), lambda: __import__("own_classes")):
            load()
            here, there = (fgp_explorer.fit(LINE, SHARES, scheduler=at, **ALL_THREE) for at in (None, cluster.address))
            np.testing.assert_array_equal(here.parameters["range"], there.parameters["range"])
            assert here.predict(LINE).equals(there.predict(LINE))
    del sys.modules["own_classes"]
