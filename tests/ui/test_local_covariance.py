"""The covariance and the spectrum at a place, against dense algebra on the model's own waves."""

import itertools

import numpy as np
import pytest

from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.teaching.lab.local_covariance import covariance_from, variance_at

CASES = {
    "a rough line": (Covariance("matern32", 1), [[0.0, 0.0], [1.0, 1.0], [0.5, 0.4]], 0.05, 2001),
    "a rotated plane": (Covariance("se", 2, "rotated"), [[0.0, 0.0, 0.3, 0.5], [1.0, 0.9, 0.6, -0.3]], 0.5, 81),
    "space and time": (Covariance("se", 3, time_kernel="se"), [[0.0, 0.2, 0.5], [1.0, 0.6, 0.1]], 0.7, 31),
}


def spectra_of(case, mixture):
    covariance, thetas, spacing, size = CASES[case]
    count, axes = len(thetas), covariance.dimensions
    lattice = Lattice((0.0,) * axes, (spacing,) * axes, (size,) * axes, (False,) * axes)
    return ComponentSpectra(covariance, lattice, np.array(thetas), np.ones(count), np.ones(count) / count, mixture)


def loadings(spectra, sites):
    """(K, sites, coefficients): each component is this matrix times the one standard normal Y."""
    waves = Waves.within(spectra.lattice)
    powers = [Spectrum(spectra.covariance, waves).split(theta)[0][0] for theta in spectra.thetas]
    return np.array([waves.basis(sites) * np.repeat(np.sqrt(power), 2) for power in powers])


@pytest.mark.parametrize("mixture", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_the_covariance_from_a_place_is_a_row_of_the_dense_matrix(case, mixture):
    spectra = spectra_of(case, mixture)
    axes = [np.linspace(0, 4, count) for count in (4, 3, 2)[: spectra.covariance.dimensions]]
    sites, place = np.array(list(itertools.product(*axes))), 1
    weights = np.random.default_rng(0).dirichlet(np.ones(len(spectra.thetas)), len(sites)).T
    each = loadings(spectra, sites)
    blended = np.einsum("kn,knc->nc", weights, each)
    dense = blended @ blended[place]
    if mixture:
        dense[place] = weights[:, place] @ (each[:, place] ** 2).sum(axis=1)
    lags = [axis - at for axis, at in zip(axes, sites[place], strict=True)]
    np.testing.assert_allclose(covariance_from(spectra, lags, weights[:, place], weights), dense, atol=1e-3)
    assert variance_at(spectra, weights[:, place]) == pytest.approx(dense[place], abs=1e-3)


def test_nothing_wraps_round_the_fits_torus():
    spectra = spectra_of("a rough line", mixture=False)
    lags, weights = np.linspace(40, 3 * spectra.lattice.period[0], 2000), np.full(3, 1 / 3)
    assert np.abs(covariance_from(spectra, [lags], weights, np.tile(weights[:, None], 2000))).max() < 1e-4


@pytest.mark.parametrize("mixture", [False, True])
def test_the_local_spectrum_averages_to_the_local_variance(mixture):
    spectra, weights = spectra_of("a rough line", mixture), np.array([0.2, 0.5, 0.3])
    local = spectra.local(spectra.g(np.arange(-1000, 1001)[None]), weights)
    assert local.mean() == pytest.approx(variance_at(spectra, weights), rel=1e-3)


def test_the_kept_set_is_drawn_with_both_of_each_pair():
    spectra = spectra_of("a rotated plane", mixture=False)
    waves = Waves.within(spectra.lattice)
    kept = waves.select(Spectrum(spectra.covariance, waves).g(spectra.thetas[0])[0] >= 0.5)
    _, g, held = spectra.plane(kept)
    np.testing.assert_array_equal(held, g[0] >= 0.5)
    assert held.sum() == kept.frequency_count
