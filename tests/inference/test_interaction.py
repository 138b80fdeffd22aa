"""The paper's space-time interaction: where it is not a covariance, and that a fit finds it."""

import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves


def printed_covariance(sites, kernel, c):
    space, time = np.abs(sites[:, None] - sites).transpose(2, 0, 1)
    r, u = space / 2, time / 3
    plain = np.exp(-(r**2 + u**2) / 2) if kernel == "se" else (1 + r) * np.exp(-r - u)
    return 10 * plain * np.exp(-((space * time) ** 2) / c)


def grid(*shape):
    return np.indices(shape).reshape(2, -1).T.astype(float)


def test_the_printed_product_is_no_covariance_and_the_repaired_one_is():
    sites = grid(14, 12)
    printed = printed_covariance(sites, "se", 30.0)
    assert np.linalg.eigvalsh(printed)[0] < -0.1

    waves = Waves.within(Lattice((0.0, 0.0), (1.0, 1.0), (45, 48), (True, True)))
    spectrum, theta = Spectrum(Covariance("se", 2, "none", "se", interaction=True), waves), np.log([10, 2, 3, 30])
    basis = waves.basis(sites)
    repaired = (basis * np.repeat(spectrum.split(theta)[0][0], 2)) @ basis.T
    assert np.linalg.eigvalsh(repaired)[0] > -1e-9
    assert repaired[0, 0] / 10 - 1 == pytest.approx(spectrum.repaired_share(theta), rel=0.02)


def test_a_fit_recovers_the_interaction():
    sites, rng = grid(40, 36), np.random.default_rng(0)
    powers, modes = np.linalg.eigh(printed_covariance(sites, "matern32", 400.0))
    values = modes @ (np.sqrt(np.maximum(powers, 0) + 0.1) * rng.standard_normal(len(sites)))
    table = {"x": sites[:, 0], "time": sites[:, 1], "value": values}
    settings = {"kernel": "matern32", "time_kernel": "matern12", "interaction": True, "method": "mode", "draws": 25}
    found = fgp_explorer.fit(table, coords="x,time", **settings).summary()["parameters"]["c_x"]
    assert 200 < found["mean"] < 800


def test_an_interaction_needs_time():
    with pytest.raises(fgp_explorer.InputError, match="space and time"):
        fgp_explorer.fit(fgp_explorer.simulate(points=50), interaction=True)
