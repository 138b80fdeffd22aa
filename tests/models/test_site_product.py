import numpy as np
import pytest

from fgp_explorer.models.solvers import site_product as products
from fgp_explorer.spectral.projection import GridProjection
from fgp_explorer.spectral.waves import Lattice, Waves


@pytest.mark.parametrize("compiled_from", [0, 10**9], ids=["compiled", "plain"])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-6), (np.float32, 1e-5)])
@pytest.mark.parametrize("components", [1, 3])
def test_the_product_is_that_of_the_dense_matrix(monkeypatch, compiled_from, dtype, tolerance, components):
    monkeypatch.setattr(products, "COMPILED_FROM", compiled_from)
    rng = np.random.default_rng(0)
    waves = Waves.within(Lattice((0.0, 0.0, 0.0), (1.0, 1.0, 1.0), (8, 5, 6), (True,) * 3), (3, 2, 3))
    sites = rng.integers(0, 5, (90, 3)).astype(float)  # with gaps and repeats
    weights, nugget = rng.random((components, 90)), rng.random(90 if components > 1 else 1)
    amplitude = np.repeat(rng.random((components, len(waves))), 2, axis=1)
    loadings = (weights.T @ amplitude) * waves.basis(sites)
    multiply = products.site_product(GridProjection(waves, sites), weights, amplitude, nugget, dtype)
    for vector in rng.standard_normal((2, 90)):  # the second finds the buffers used
        expected = loadings @ (vector @ loadings) + nugget * vector
        np.testing.assert_allclose(multiply(vector), expected, atol=tolerance * np.abs(expected).max())
