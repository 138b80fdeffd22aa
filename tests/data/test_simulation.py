"""The simulators against covariances that are written out afresh here."""

import numpy as np
import pytest
from scipy.interpolate import interpn

from fgp_explorer import InputError, read
from fgp_explorer.data.simulation import PRESETS, SimulationSettings, exact_covariance, simulate, simulate_from
from fgp_explorer.data.simulation.simulator import se_parts
from fgp_explorer.results.exports import write_csv

CORRELATIONS = {
    "se": lambda r: np.exp(-(r**2) / 2),
    "matern12": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + r) * np.exp(-r),
    "matern52": lambda r: (1 + r + r**2 / 3) * np.exp(-r),
}
SMALL = {"points": 400, "columns": 8, "rows": 6, "times": 5}


def small(preset):
    return simulate_from(SimulationSettings.of(preset, **SMALL))


def distances(sites):
    return np.linalg.norm(sites[:, None] - sites, axis=-1)


@pytest.mark.parametrize("kernel", CORRELATIONS)
def test_the_sum_of_squared_exponentials_is_the_kernel(kernel):
    r = np.linspace(0, 30, 500)
    total = sum(share * np.exp(-0.5 * (r / own) ** 2) for share, own in se_parts(kernel, 3.0, finest=0.01))
    assert total == pytest.approx(CORRELATIONS[kernel](r / 3), abs=1e-3)


@pytest.mark.parametrize("kernel", CORRELATIONS)
def test_stationary_covariance(kernel):
    sites = np.random.default_rng(0).uniform(0, 20, (30, 2))
    expected = 7 * CORRELATIONS[kernel](distances(sites) / 3)
    assert exact_covariance(kernel=kernel, variance=7, range=3)(sites, sites) == pytest.approx(expected)


def test_pintore_holmes_covariance_is_the_papers():
    sites = np.random.default_rng(0).uniform(0, 20, (30, 2))
    alpha = 2 * ((np.cos(4 * np.pi * sites[:, 0] / 100) + 2) * np.exp(sites[:, 1] / 200)) ** 2
    middle = (alpha[:, None] + alpha) / 2
    expected = 100 * np.sqrt(np.outer(alpha, alpha)) / middle * np.exp(-(distances(sites) ** 2) / middle)
    assert exact_covariance("pintore-holmes")(sites, sites) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("paper", {"range": 12}),
        ("paper", {"range": 0.3, "extent": 10}),
        ("paper", {"range": 300}),
        ("paper", {"kernel": "matern12"}),
        ("paper-matern32", {}),
        ("paper", {"kernel": "matern12", "layout": "grid", "range": 30}),
        ("paper", {"kernel": "matern52", "layout": "grid", "range": 2}),
        ("paper", {"layout": "grid", "range": 5}),
        ("paper-1d", {"kernel": "matern12"}),
        ("paper-3d", {}),
        ("pintore-holmes-scattered", {}),
        ("two-regions", {"short_range": 4, "long_range": 15, "layout": "grid"}),
        ("changing-variance", {}),
        ("chirp", {}),
        ("painted", {"range_map": np.array([[3, 12], [20, 6]])}),
        ("space-time", {"columns": 10, "rows": 8, "times": 6, "time_range": 0.7, "kernel": "matern32"}),
        ("pintore-holmes-cube", {"columns": 24, "rows": 5, "times": 4, "time_range": 1.0}),
    ],
)
def test_draws_whiten_under_their_exact_covariance(preset, settings):
    """A wrong range, lost detail or wrap-round would each leave too much or too little in some directions."""
    settings = {"noise": 0.05} | ({} if "columns" in settings else {"points": 400}) | settings
    squares = []
    for seed in range(4):
        data = simulate(preset, seed, **settings)
        covariance = exact_covariance(preset, seed, **settings)(data.sites, data.sites) + 0.05 * np.eye(len(data))
        variances, directions = np.linalg.eigh(covariance)
        squares.append((directions.T @ data.values) ** 2 / variances)
    for band in np.array_split(np.array(squares), 4, axis=1):
        assert band.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / band.size))


def test_opposite_edges_are_not_neighbours():
    ends = np.array([simulate("paper-1d", seed, range=20, layout="grid").truth.surface[[0, -1]] for seed in range(300)])
    assert np.cov(ends.T) == pytest.approx(100 * np.eye(2), abs=25)


@pytest.mark.parametrize("preset", ["paper", "paper-matern32", "paper-1d", "two-regions", "changing-variance"])
def test_the_truth_is_the_field_that_was_observed(preset):
    data = simulate(preset, noise=0, points=300)
    pictured = interpn(data.truth.axes, data.truth.surface, data.sites, bounds_error=False)
    assert np.nanmedian(np.abs(pictured - data.values)) < 0.3  # of a field whose sd is 10


def test_the_default_is_the_papers_set_up():
    data = simulate()
    assert data.sites.shape == (2500, 2)
    assert data.sites.min() >= 0 and 99 < data.sites.max() <= 100 and len(np.unique(data.sites)) == 5000
    assert (data.truth.kernel, data.truth.parameters) == ("se", {"variance": 100, "range": 5, "noise": 1})
    assert np.var(data.values - simulate(noise=0).values) == pytest.approx(1, abs=0.1)
    assert np.array_equal(data.values, simulate().values)
    assert not np.array_equal(data.values, simulate(seed=1).values)


def test_a_cube_misses_its_share_and_a_painting_is_indexed_x_then_y():
    assert len(simulate("space-time", columns=10, rows=5, times=4, missing=0.25)) == 150
    ranges = simulate("painted", points=10, range_map=[[2, 4], [8, 16]]).truth.local_range
    assert ranges[[0, 0, -1, -1], [0, -1, 0, -1]] == pytest.approx([2, 4, 8, 16])


@pytest.mark.parametrize("preset", ["paper", "paper-1d", "paper-3d", "pintore-holmes", "space-time"])
def test_files_read_back_exactly_with_default_guesses(preset, tmp_path):
    data = small(preset)
    write_csv(data.to_dataframe(), tmp_path / "data.csv")
    back = read(tmp_path / "data.csv")
    assert (back.frame, back.value_name) == (data.frame, "value")
    assert np.array_equal(back.sites, data.sites) and np.array_equal(back.values, data.values)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_knows_its_truth(preset):
    truth = small(preset).truth
    assert truth.surface.shape == tuple(map(len, truth.axes)) and np.isfinite(truth.surface).all()
    assert (truth.local_range is None) == PRESETS[preset].stationary


def test_bad_and_idle_settings_are_named():
    for settings, message in [({"preset": "papr"}, "paper-1d"), ({"range": 0}, "range"), ({"rnge": 1}, "rnge")]:
        with pytest.raises(InputError, match=message):
            simulate(**settings)
    with pytest.raises(InputError, match="range_map"):
        simulate("painted", range_map=[[2, np.nan]])
    idle = simulate("chirp", kernel="matern12")
    assert "kernel has no effect" in idle.notes[0]
    assert np.array_equal(idle.values, simulate("chirp").values)
