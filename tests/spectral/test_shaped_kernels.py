"""Kernels with parameters of their own."""

import numpy as np
import pytest
from registries import restored_registries

import fgp_explorer
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves


class TwoScales(fgp_explorer.Kernel):
    name = "two-scales"
    parameters = (
        fgp_explorer.Kernel.Parameter("odds", 1.0, 1.0, 0.01, 100.0),
        fgp_explorer.Kernel.Parameter("detail", 0.3, 1.0, 0.001, 100.0, length=True),
    )

    def correlation(self, r2):
        odds, detail = self.values
        return (np.exp(-r2 / 2) + odds * np.exp(-r2 / 2 / detail**2)) / (1 + odds)

    def density(self, w2, dimensions):
        odds, detail = self.values
        both = np.exp(-w2 / 2) + odds * detail**dimensions * np.exp(-w2 * detail**2 / 2)
        return (2 * np.pi) ** (dimensions / 2) * both / (1 + odds)


@pytest.fixture(autouse=True, scope="module")
def registered():
    with restored_registries():
        fgp_explorer.register(TwoScales)
        yield


def test_a_kernels_own_length_is_in_the_datas_units():
    lags, covariance, theta = [np.linspace(0, 9, 10)], Covariance("two-scales", 1), np.log([3, 5, 2, 0.7])
    expected = Covariance("se+se", 1).at(np.log([1, 5, 2, 0.7]), lags)
    np.testing.assert_allclose(covariance.at(theta, lags), expected, atol=1e-12)
    assert covariance.describe(theta, "x") == pytest.approx({"variance": 3, "range": 5, "odds": 2, "detail": 0.7})


SHAPED = [Covariance("two-scales+se", 2, "rotated"), Covariance("se", 2, time_kernel="two-scales")]


@pytest.mark.parametrize("covariance", SHAPED, ids=lambda own: f"{own.kernel}, {own.time_kernel}")
def test_derivatives_are_those_of_the_values(covariance):
    rng, size = np.random.default_rng(0), covariance.dimensions
    theta, lags = rng.normal(0, 0.3, covariance.size), list(rng.normal(0, 1, (size, 20)))
    lattice = Lattice((0.0,) * size, (0.5,) * size, (12,) * size, (False,) * size)
    spectrum = Spectrum(covariance, Waves.within(lattice, (4,) * size))

    def stack(at):
        correlations = covariance.combine(at, lambda part, own: part.correlation(own, lags, True))
        return np.hstack([correlations, spectrum.g(at, True)])

    differences = [(stack(theta + step)[0] - stack(theta - step)[0]) / 2e-4 for step in 1e-4 * np.eye(len(theta))]
    np.testing.assert_allclose(stack(theta)[1:], differences, rtol=1e-3, atol=1e-4)
