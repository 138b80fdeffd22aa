"""Every form of Q, its adjoint and QᵀQ, against cosines and sines written out."""

import numpy as np
import pytest
from dense_algebra import wave_basis
from small_problems import SHAPES, cells_of, sites_on, torus

from fgp_explorer.spectral.gram import Gram
from fgp_explorer.spectral.grid_transform import GridTransform, prediction_shape
from fgp_explorer.spectral.projection import GridProjection, MatrixProjection, ScatteredProjection, filter_by
from fgp_explorer.spectral.waves import Waves

pytestmark = [pytest.mark.parametrize("shape", SHAPES, ids=str), pytest.mark.parametrize("limit", [1, 99])]


def waves_and_sites(shape, limit, layout):
    lattice, rng = torus(shape, layout), np.random.default_rng(0)
    waves = Waves.within(lattice, (limit,) * len(shape))
    return waves.select(np.arange(len(waves)) % 5 != 3), sites_on(lattice, 40, rng), rng


@pytest.mark.parametrize(
    ("kind", "layout"),
    [
        (GridProjection, "grid"),
        (ScatteredProjection, "grid"),
        (ScatteredProjection, "scattered"),
        (MatrixProjection, "stations"),
    ],
)
def test_a_projection_and_its_adjoint_match_the_matrix(shape, limit, kind, layout):
    waves, sites, rng = waves_and_sites(shape, limit, layout)
    projection, basis = kind(waves, sites), wave_basis(waves, sites)
    for batch in [(), (2,)]:
        coefficients, values = rng.standard_normal((*batch, waves.size)), rng.standard_normal((*batch, len(sites)))
        np.testing.assert_allclose(projection.forward(coefficients), coefficients @ basis.T, atol=1e-6)
        np.testing.assert_allclose(projection.adjoint(values), values @ basis, atol=1e-6)


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-6), (np.float32, 1e-5)])
def test_filtering_on_a_grid_applies_the_components_covariances(shape, limit, repeats, dtype, tolerance):
    waves, sites, rng = waves_and_sites(shape, limit, "grid")
    sites = sites if repeats else np.unique(sites, axis=0)
    amplitude, values = np.repeat(rng.random((3, len(waves))), 2, axis=1), rng.standard_normal((3, len(sites)))
    loadings = amplitude[:, None] * wave_basis(waves, sites)
    expected = loadings @ np.einsum("kn,knw->w", values, loadings)
    found = filter_by(GridProjection(waves, sites), amplitude.astype(dtype))(values.astype(dtype))
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("layout", ["grid", "scattered", "stations"])
def test_the_toeplitz_form_is_q_transposed_times_q(shape, limit, layout):
    waves, sites, rng = waves_and_sites(shape, limit, layout)
    weights, coefficients, basis = rng.random(len(sites)), rng.standard_normal(waves.size), wave_basis(waves, sites)
    gram, expected = Gram(waves, sites, weights), basis.T * weights @ basis
    np.testing.assert_allclose(gram(coefficients), expected @ coefficients, atol=1e-8)
    np.testing.assert_allclose(gram.matrix(np.arange(len(waves))), expected, atol=1e-8)


@pytest.mark.parametrize("layout", ["grid", "scattered"])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-10), (np.float32, 1e-4)])
def test_the_canvas_holds_the_field_in_either_precision(shape, limit, layout, dtype, tolerance):
    waves, _, rng = waves_and_sites(shape, limit, layout)
    transform, coefficients = GridTransform(waves, prediction_shape(waves)), rng.standard_normal(waves.size)
    cells = cells_of(waves.lattice.resampled(transform.shape))
    rows = rng.permutation(len(cells))[:50]
    basis, field = wave_basis(waves, cells[rows]), transform.forward(coefficients.astype(dtype))
    assert field.dtype == dtype
    np.testing.assert_allclose(field.ravel()[rows], basis @ coefficients, atol=tolerance)
    marked = np.zeros_like(field)
    marked.flat[rows] = 1
    np.testing.assert_allclose(transform.adjoint(marked), basis.sum(axis=0), atol=tolerance)
