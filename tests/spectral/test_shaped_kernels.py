"""Kernels with parameters of their own."""

import numpy as np
import pytest
from registries import restored_registries
from scipy import special

import fgp_explorer
from fgp_explorer.registry import KERNELS
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.periodogram import Periodogram, taper
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import truncate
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


BUILT_IN = [name for name in KERNELS if KERNELS[name].parameters]
SHAPED = [Covariance("two-scales+se", 2, "rotated"), Covariance("se", 2, time_kernel="periodic")]
SHAPED += [Covariance(name, dimensions) for name in BUILT_IN for dimensions in (1, 3)]


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_density_is_the_transform_of_the_correlation(name):
    kind, rng = type(KERNELS[name]), np.random.default_rng(0)
    moved = [own._replace(median=own.median * rng.uniform(0.7, 1.4)) for own in kind.parameters]
    type("Moved", (kind,), {"parameters": tuple(moved)}).self_test()


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("smoothness", [0.3, 1.0, 7.0])
def test_the_free_matern_is_bessels(smoothness, dimensions):
    r = np.geomspace(1e-6, 100, 300)
    exact = 2 ** (1 - smoothness) / special.gamma(smoothness) * r**smoothness * special.kv(smoothness, r)
    found = Covariance("matern", dimensions).at(np.log([1, 2, smoothness]), [2 * r, *[0 * r] * (dimensions - 1)])
    np.testing.assert_allclose(found, exact, atol=1e-8)


def test_the_periodic_kernel_is_its_formula():
    h, k = np.linspace(0, 30, 200), np.arange(1, 6)
    cycle = 4 + np.cos(2 * np.pi * np.outer(h, k) / 3) @ 0.5 ** (k - 1)
    found = Covariance("periodic", 1).at(np.log([2, 20, 3, 0.5, 4]), [h])
    np.testing.assert_allclose(found, 2 * np.exp(-((h / 20) ** 2) / 2) * cycle / cycle[0], atol=1e-12)


@pytest.mark.parametrize("name", BUILT_IN)
def test_truncation_keeps_the_peaks_beyond_a_gap(name):
    covariance, lattice = Covariance(name, 1), Lattice((0.0,), (0.02,), (4000,), (False,))
    theta = np.log([1, 1, *KERNELS[name].values])
    every = Spectrum(covariance, Waves.within(lattice, lattice.shape)).g(theta)[0]
    assert len(truncate(lattice, covariance, theta, 0.01)) == (every >= 0.01).sum()


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_periodogram_of_uneven_sites_is_the_plain_sum(dimensions):
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 50, (400, dimensions))
    values = np.cos(1.1 * sites[:, 0]) + 0.3 * rng.standard_normal(400)
    found, weights = Periodogram.of(sites, values), taper(sites)
    assert found.peaks()[0].frequency == pytest.approx(1.1, abs=0.06)
    if dimensions == 1:
        sums = np.exp(-1j * np.outer(found.frequency, sites)) @ (weights * values)
        exact = np.abs(sums) ** 2 / (weights @ weights) * np.ptp(sites) / 400
        np.testing.assert_allclose(found.power, exact, atol=0.001 * exact.max())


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
