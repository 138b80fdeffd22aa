"""The paper's Theorems 1 to 4, with the FFT's frequencies and conjugate symmetry. Theorem 5 is with the mixture."""

import numpy as np
import pytest
from dense_algebra import CORRELATIONS, correlations, restricted_log_likelihood, wave_covariance
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from small_problems import SHAPES, cells_of, sites_on, torus

from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.projection import project
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import truncate
from fgp_explorer.spectral.waves import Waves


def implied(waves, kernel, theta, sites):
    """The covariance that the engine's own Q and G give, and the remainder."""
    (power,), (remainder,) = Spectrum(Covariance(kernel, sites.shape[1]), waves).split(theta)
    columns = project(waves, sites).forward(np.diag(np.repeat(np.sqrt(power), 2)))
    return columns.T @ columns, remainder


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.integers(3, 8), min_size=1, max_size=3).map(tuple),
    st.sampled_from(sorted(CORRELATIONS)),
    st.sampled_from(["grid", "scattered", "stations"]),
    st.floats(-2, 1.5),
)
def test_theorem_1_the_covariance_is_real_and_positive_definite(shape, kernel, layout, log_range):
    lattice = torus(shape, layout)
    sites = sites_on(lattice, 15, np.random.default_rng(0))
    matrix, remainder = implied(Waves.within(lattice), kernel, np.array([0.3, log_range]), sites)
    assert np.isrealobj(matrix) and remainder >= 0
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12 * matrix.max()
    np.testing.assert_allclose(np.diag(matrix), matrix[0, 0])


@pytest.mark.parametrize("shape", SHAPES)
def test_theorem_1_half_the_waves_give_the_papers_complex_sum_over_all_frequencies(shape):
    lattice, theta = torus(shape), np.array([0.3, -0.1])
    cells = cells_of(lattice)
    # On a torus the covariance is the kernel summed over whole turns, and its eigenvalues are its DFT.
    turns = np.stack(np.meshgrid(*[np.arange(-3, 4)] * len(shape)), axis=-1).reshape(-1, len(shape)) * lattice.period
    g = np.fft.fftn(np.exp(0.3) * correlations("se", cells, cells[0] + turns, np.exp(-0.1)).sum(axis=1).reshape(shape))
    q = np.fft.ifftn(np.eye(len(cells)).reshape(-1, *shape), axes=range(1, len(shape) + 1), norm="ortho")
    q = q.reshape(len(cells), -1)
    np.testing.assert_allclose(
        implied(Waves.within(lattice), "se", theta, cells)[0], q * g.ravel() @ q.conj().T, atol=1e-9
    )


@pytest.mark.parametrize("kernel", CORRELATIONS)
@pytest.mark.parametrize("shape", [(15,), (12, 7), (9, 6, 8)])
def test_theorem_2_the_covariance_converges_as_the_torus_grows_and_its_cells_shrink(kernel, shape):
    base, errors, remainders = torus(shape, "scattered"), [], []
    sites = sites_on(base, 8, np.random.default_rng(1))
    for factor in (1, 2, 3):
        wider = torus(tuple(factor * size for size in shape), "scattered")
        waves = Waves.within(wider.resampled(tuple(factor * size for size in wider.shape)))
        (power,), (remainder,) = Spectrum(Covariance(kernel, len(shape)), waves).split(np.array([0.0, 0.2]))
        matrix = wave_covariance(waves, power, sites) + remainder * np.eye(len(sites))
        errors.append(np.abs(matrix - correlations(kernel, sites, sites, np.exp(0.2))).max())
        remainders.append(remainder)
    # What is left is at most the power beyond π, which falls with the spacing, and the wrap across the margin.
    gap = (wider.period - np.ptp(sites, axis=0)).min()
    assert errors[2] < min(errors[0], remainders[2] + 6 * CORRELATIONS[kernel](gap / np.exp(0.2)) + 1e-12)
    assert remainders[2] < remainders[0] / 2.5


@pytest.mark.parametrize("shape", SHAPES)
def test_theorem_3_the_process_is_consistent_under_reordering_and_dropping_sites(shape):
    lattice, rng = torus(shape, "scattered"), np.random.default_rng(2)
    sites, rows = sites_on(lattice, 12, rng), rng.permutation(12)[:7]
    whole, part = (implied(Waves.within(lattice), "matern32", np.zeros(2), s)[0] for s in (sites, sites[rows]))
    np.testing.assert_allclose(part, whole[np.ix_(rows, rows)], atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_theorem_4_q_is_unitary_on_a_full_grid(shape):
    lattice = torus(shape)
    waves = Waves.within(lattice)
    q = waves.basis(cells_of(lattice)) * np.repeat(np.sqrt(waves.multiplicity / lattice.cells), 2)
    q = q[:, np.abs(q).max(axis=0) > 1e-9]  # a wave that is its own opposite has no sine
    assert q.shape == (lattice.cells, waves.frequency_count)
    np.testing.assert_allclose(q.T @ q, np.eye(lattice.cells), atol=1e-10)
    np.testing.assert_allclose(q @ q.T, np.eye(lattice.cells), atol=1e-10)


def test_truncation_barely_changes_the_likelihood_once_the_dropped_frequencies_count():
    lattice, theta = torus((21, 12)), np.log([5.0, 1.6])
    cells, kept = cells_of(lattice), truncate(lattice, Covariance("se", 2), theta, 0.01)
    full = implied(Waves.within(lattice), "se", theta, cells)[0] + np.eye(len(cells))
    values = multivariate_normal(cov=full).rvs(random_state=0)
    matrix, remainder = implied(kept, "se", theta, cells)
    truncated = matrix + (1 + remainder) * np.eye(len(cells))
    exact, approximate = restricted_log_likelihood(np.array([full, truncated]), values, np.empty((len(cells), 0)))
    assert kept.frequency_count < 0.6 * lattice.cells
    assert approximate == pytest.approx(exact, abs=0.1)
