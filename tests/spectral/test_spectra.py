"""Kernels, their spectra on a lattice, and truncation."""

import numpy as np
import pytest
from dense_algebra import CORRELATIONS, correlations, finite_differences, wave_basis, wave_covariance
from hypothesis import given, settings
from hypothesis import strategies as st
from monte_carlo import assert_normal
from scipy import integrate, special
from small_problems import COVARIANCES, label, sites_on, some_theta, torus

from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.layout import Layout
from fgp_explorer.spectral.random_waves import random_field
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import truncate
from fgp_explorer.spectral.waves import Lattice, Waves

SMALL = {1: (16,), 2: (12, 9), 3: (6, 5, 8)}


def rotated(major, minor, angle):
    """theta for unit variance."""
    shear = np.log(major / minor) / 2 * np.exp(2j * np.radians(angle))
    return np.array([0.0, np.log(major * minor) / 2, shear.real, shear.imag])


@pytest.mark.parametrize("kernel", CORRELATIONS)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_density_is_the_fourier_transform_of_the_covariance(kernel, dimensions):
    covariance, theta, r = Covariance(kernel, dimensions), np.log([3.0, 1.7]), np.linspace(0, 60, 6001)
    exact, zeros = 3 * CORRELATIONS[kernel](r / 1.7), [np.zeros(1)] * (dimensions - 1)
    np.testing.assert_allclose(covariance.at(theta, [*zeros, r]), exact, atol=1e-12)
    for w in (0.0, 0.4, 1.5):
        shells = [2 * np.cos(w * r), 2 * np.pi * r * special.j0(w * r), 4 * np.pi * r**2 * np.sinc(w * r / np.pi)]
        transform = integrate.simpson(exact * shells[dimensions - 1], x=r)
        assert covariance.density(theta, [np.array([w]), *zeros])[0] == pytest.approx(transform, rel=1e-6)


@pytest.mark.parametrize("angle", [30.0, 100.0, 170.0])
def test_a_rotated_kernel_is_long_at_its_angle_anticlockwise_from_x(angle):
    covariance, theta = Covariance("matern32", 2, "rotated"), rotated(3.0, 0.8, angle)
    sites = sites_on(torus((9, 6), "scattered"), 10, np.random.default_rng(0))
    expected = correlations("matern32", sites, sites, [3.0, 0.8], angle)
    np.testing.assert_allclose(covariance.between(theta, sites, sites), expected, atol=1e-12)
    named = {"variance": 1.0, "range": np.sqrt(3.0 * 0.8), "range_major": 3.0, "range_minor": 0.8, "angle": angle}
    assert covariance.describe(theta, "xy") == pytest.approx(named)


def test_angles_either_side_of_east_average_to_east():
    draws = np.array([rotated(3.0, 1.0, angle) for angle in (-3, 1, 5)])
    np.testing.assert_allclose(Covariance("se", 2, "rotated").describe(draws, "xy")["angle"], [-3, 1, 5])


def test_terms_add_and_time_multiplies():
    sites = sites_on(torus((6, 5, 8), "scattered"), 10, np.random.default_rng(0))
    space, time = sites[:, :2], sites[:, 2:]
    expected = sum(
        variance * correlations(kernel, space, space, ranges) * correlations("matern12", time, time, duration)
        for kernel, variance, ranges, duration in [("se", 2, [1, 3], 4), ("matern52", 5, [6, 0.5], 0.7)]
    )
    covariance, theta = Covariance("se+matern52", 3, "axes", "matern12"), np.log([2, 1, 3, 4, 5, 6, 0.5, 0.7])
    np.testing.assert_allclose(covariance.between(theta, sites, sites), expected, atol=1e-12)


@pytest.mark.parametrize("covariance", COVARIANCES, ids=label)
def test_the_waves_of_a_wide_grid_give_the_covariance_and_all_its_variance(covariance):
    rng = np.random.default_rng(0)
    waves, theta = Waves.within(torus((54, 31, 40)[: covariance.dimensions])), some_theta(covariance, rng)
    sites = sites_on(torus((5, 4, 4)[: covariance.dimensions]), 12, rng)
    (power,), (remainder,) = Spectrum(covariance, waves).split(theta)
    expected = covariance.between(theta, sites, sites)
    np.testing.assert_allclose(wave_covariance(waves, power, sites), expected, atol=4e-3 * expected.max())
    assert remainder == 0 and power.sum() == pytest.approx(expected.max(), rel=1e-4)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([(41,), (40, 27), (24, 15, 20)]),
    st.sampled_from(sorted(CORRELATIONS)),
    st.sampled_from(["grid", "scattered", "stations"]),
    st.floats(0.05, 0.8),
    st.sampled_from([0.0, 0.01, 1.0, 100.0]),
)
def test_phi_stays_the_variance_whatever_is_aliased_or_dropped(shape, kernel, layout, length, floor):
    covariance, theta = Covariance(kernel, len(shape)), np.log([7.0, length])
    power, remainder = Spectrum(covariance, truncate(torus(shape, layout), covariance, theta, floor)).split(theta)
    assert power.min() >= 0 and remainder[0] >= 0
    assert power.sum() + remainder[0] == pytest.approx(7.0, rel=1e-5)


@pytest.mark.parametrize("kernel", CORRELATIONS)
@pytest.mark.parametrize("shape", [(15,), (16, 11), (14, 9, 12)])
def test_a_range_below_the_spacing_is_folded_back_on_a_grid(kernel, shape):
    waves = Waves.within(torus(shape))
    sites = sites_on(torus((4,) * len(shape)), 12, np.random.default_rng(0))
    power = Spectrum(Covariance(kernel, len(shape)), waves).split(np.log([1.0, 0.43]))[0][0]
    np.testing.assert_allclose(
        wave_covariance(waves, power, sites), correlations(kernel, sites, sites, 0.43), atol=5e-3
    )


@pytest.mark.parametrize(("kernel", "percent"), [("se", 9.1), ("matern32", 99.8)])
def test_the_papers_set_up_keeps_the_known_share_of_frequencies(kernel, percent):
    lattice = Lattice((0.0, 0.0), (1.0, 1.0), (100, 100), (False, False))  # by the plain density, with no aliases
    waves = truncate(lattice, Covariance(kernel, 2), np.log([100.0, 5.0]), 0.01)
    assert 100 * waves.frequency_count / 99**2 == pytest.approx(percent, abs=0.25)


@pytest.mark.parametrize("covariance", COVARIANCES, ids=label)
@pytest.mark.parametrize("layout", ["grid", "scattered", "stations"])
class TestOnASmallTorus:
    def test_truncation_keeps_exactly_the_waves_above_the_floor(self, covariance, layout):
        lattice = torus(SMALL[covariance.dimensions], layout)
        theta, every = some_theta(covariance, np.random.default_rng(3)), Waves.within(lattice)
        g = Spectrum(covariance, every).g(theta)[0]
        for floor in np.quantile(g, [0.2, 0.6, 0.9]) * 0.999:
            np.testing.assert_array_equal(
                truncate(lattice, covariance, theta, floor).numbers, every.numbers[:, g >= floor]
            )

    @pytest.mark.parametrize("limit", [2, 99])
    def test_the_spectrums_slopes_match_finite_differences(self, covariance, layout, limit):
        waves = Waves.within(torus(SMALL[covariance.dimensions], layout), (limit,) * covariance.dimensions)
        spectrum, theta = Spectrum(covariance, waves), some_theta(covariance, np.random.default_rng(4))
        expected = finite_differences(lambda at: np.append(*spectrum.split(at)), theta)
        np.testing.assert_allclose(np.column_stack(spectrum.split(theta, gradient=True))[1:], expected, atol=1e-7)


@pytest.mark.parametrize("covariance", [COVARIANCES[i] for i in (1, 4, 8)], ids=label)
def test_random_fields_have_the_covariance(covariance):
    rng = np.random.default_rng(0)
    theta = some_theta(covariance, rng) + 0.4 * (np.array(covariance.roles) == "shear")
    sites = sites_on(torus((4,) * covariance.dimensions, "scattered"), 5, rng)
    draws = np.array([random_field(covariance, theta, sites, rng) for _ in range(400)])
    assert_normal(draws, 0, covariance.between(theta, sites, sites))


@pytest.mark.parametrize(("layout", "steps"), [("grid", [0.7, 1.3]), ("scattered", [0, 0]), ("stations", [0, 1.3])])
def test_a_grid_is_found_through_gaps_repeats_and_rounding(layout, steps):
    sites = sites_on(torus((14, 9), layout), 60, np.random.default_rng(0)).astype(np.float32).astype(float)
    np.testing.assert_allclose(Layout.of(sites).steps, steps, rtol=1e-4)


@pytest.mark.parametrize("shape", [(24, 19), (18, 15, 16)])
def test_a_space_time_interaction_has_the_papers_covariance_and_the_right_slopes(shape):
    count, waves = len(shape) - 1, Waves.within(torus(shape))
    spectrum = Spectrum(Covariance("matern32", len(shape), "none", "matern12", interaction=True), waves)
    theta, sites = (
        np.log([2.0, 0.6, 0.8, *[9.0, 20.0][:count]]),
        sites_on(torus((4,) * len(shape)), 12, np.random.default_rng(0)),
    )
    lags, space, time = sites[:, None] - sites, sites[:, :-1], sites[:, -1:]
    expected = 2 * correlations("matern32", space, space, 0.6) * correlations("matern12", time, time, 0.8)
    expected *= np.exp(-((lags[..., :-1] * lags[..., -1:]) ** 2) @ np.exp(-theta[3:]))
    found = wave_covariance(waves, spectrum.split(theta)[0][0], sites)
    np.testing.assert_allclose(found, expected, atol=2 * spectrum.repaired_share(theta) + 2e-3)
    derivatives = finite_differences(lambda at: spectrum.g(at)[0], theta, 1e-7)
    np.testing.assert_allclose(spectrum.g(theta, gradient=True)[1:], derivatives, atol=1e-5)


def test_a_long_line_of_scattered_sites_asks_for_no_more_digits_than_its_phases_have():
    waves, rng = Waves.within(torus((40_001,), "scattered")), np.random.default_rng(0)
    sites, coefficients = sites_on(waves.lattice, 5, rng), rng.standard_normal(waves.size)
    basis = wave_basis(waves, sites)
    np.testing.assert_allclose(Gram(waves, sites)(coefficients), basis @ coefficients @ basis, atol=1e-5)


@pytest.mark.parametrize("kernel", CORRELATIONS)
@pytest.mark.parametrize("duration", [3.0, 20.0, 2000.0])
def test_a_range_in_time_beyond_the_torus_keeps_its_variance_and_its_change(kernel, duration):
    waves, covariance = Waves.within(torus((40, 21))), Covariance("se", 2, "none", kernel)
    theta, lags = np.log([7.0, 1.5, duration]), 1.3 * np.arange(4)
    (power,), (remainder,) = Spectrum(covariance, waves).split(theta)
    found = wave_covariance(waves, power, np.column_stack([0 * lags, lags]))[0]
    turns = 21 * 1.3 * np.arange(-4000, 4001)[:, None]
    change = CORRELATIONS[kernel](np.abs(turns) / duration) - CORRELATIONS[kernel](np.abs(turns + lags) / duration)
    assert power.min() >= 0 and found[0] + remainder == pytest.approx(7.0, rel=1e-6)
    np.testing.assert_allclose(found[0] - found, 7 * change.sum(axis=0), rtol=0.01, atol=1e-7)
