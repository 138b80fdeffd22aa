"""A spectrum that is drawn, simulated from, and learned back."""

import numpy as np
import pytest
from scipy import integrate

import fgp_explorer as fgp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRAWING = {"spectrum": [0.05] * 14 + [0.2, 0.6, 1, 1, 0.6, 0.2] + [0.05] * 10, "variance": 1, "noise": 0.05}
QUICK = {"kernel": "learned", "chains": 1, "draws": 100}


def curves(run):
    return {name: np.array(values) for name, values in run.summary()["spectrum"].items()}


@pytest.fixture(scope="module")
def run():
    return fgp.fit(fgp.simulate("drawn-1d", points=200, **DRAWING), **QUICK)


def test_the_band_holds_the_drawn_spectrum(run):
    band, lags = curves(run), np.linspace(0, 200, 4001)
    covariance = fgp.exact_covariance("drawn-1d", **DRAWING)(np.zeros((1, 1)), lags[:, None])[0]
    truth = 2 * integrate.simpson(covariance * np.cos(np.outer(band["frequency"], lags)), x=lags)
    informed = truth > 0.05 * 100 / 200  # above the noise's density: below it, the band shows the prior
    assert ((band["lower"] < truth) & (truth < band["upper"]))[informed].mean() > 0.8
    assert 14 < band["frequency"][band["density"].argmax()] * 100 / (2 * np.pi) < 19
    assert np.median((band["upper"] / band["lower"])[informed]) < 20


def test_the_covariance_is_that_of_the_density(run):
    band = curves(run)
    implied = integrate.trapezoid(
        band["density"] * np.cos(np.outer(band["distance"], band["frequency"])), band["frequency"]
    )
    np.testing.assert_allclose(implied / np.pi, band["covariance"], atol=0.03)


def test_the_run_file_keeps_the_band_and_the_map(run, tmp_path):
    run.save(tmp_path / "run.nc")
    opened = fgp.load_run(tmp_path / "run.nc")
    assert opened.summary()["spectrum"] == run.summary()["spectrum"]
    np.testing.assert_array_equal(opened.predict([3, 50])["mean"], run.predict([3, 50])["mean"])


def test_matern_data_get_their_matern_back():
    data, places = fgp.simulate("paper-1d", kernel="matern32", range=2, points=150), np.linspace(1, 99, 50)
    learned, right = (fgp.fit(data, **QUICK | {"kernel": name}).predict(places) for name in ("learned", "matern32"))
    assert np.abs((learned["mean"] - right["mean"]) / right["sd"]).mean() < 0.1


@pytest.mark.parametrize("settings", [{"kernel": "learned+se"}, {"time_kernel": "learned"}])
def test_it_is_refused_in_sums_and_products(settings):
    with pytest.raises(fgp.InputError, match=r"whole covariance.* Use "):
        fgp.fit(fgp.simulate(points=30), **settings)


def test_a_simulated_plane_has_the_drawn_covariance():
    drawing = {"spectrum": "0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,1,1,1", "variance": 1, "noise": 0}
    field = fgp.simulate("drawn", layout="grid", points=6400, **drawing).values.reshape(80, 80)
    steps = np.arange(1, 6)
    exact = fgp.exact_covariance("drawn", **drawing)(np.zeros((1, 2)), np.column_stack([1.25 * steps, 0 * steps]))[0]
    assert exact.min() < -0.3
    np.testing.assert_allclose([np.mean(field[step:] * field[:-step]) / field.var() for step in steps], exact, atol=0.1)


@pytest.mark.parametrize("spectrum", ["0,0", "1,-1", "1,,2", "nan", "1;2", [1] * 32, [[1, 2]], [], None, [True]])
def test_a_bad_drawing_is_named(spectrum):
    with pytest.raises(fgp.InputError, match=r"spectrum .* Give "):
        fgp.simulate("drawn", spectrum=spectrum)
