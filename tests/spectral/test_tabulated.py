"""Kernels that are read from tables, against their formulas."""

from dataclasses import astuple

import numpy as np
import pytest
from dense_algebra import correlations

from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.kernels.kernel import Kernel
from fgp_explorer.spectral.tabulated import TabulatedCovariance, table_of

RNG = np.random.default_rng(0)
SITES = RNG.normal(size=(40, 3)) * np.geomspace(1e-6, 1e3, 40)[:, None]


@pytest.mark.parametrize("kernel", ["se", "matern12", "matern32", "matern52"])
def test_a_table_gives_its_kernel_to_rounding_at_any_distance(kernel):
    covariance = TabulatedCovariance(kernel, 3, "axes")
    assert table_of(covariance.terms[0][0].kernel) is not None
    expected = 3 * correlations(kernel, SITES, SITES, np.array([0.5, 2, 7]))
    np.testing.assert_allclose(covariance.between(np.log([3, 0.5, 2, 7]), SITES, SITES), expected, 0, 1e-13)


@pytest.mark.parametrize(
    "plain",
    [Covariance("matern12+se", 3, "rotated", "matern32"), Covariance("matern52+matern", 3), Covariance("se", 1)],
    ids=lambda plain: plain.kernel,
)
def test_sums_and_products_have_the_same_derivatives(plain):
    theta, lags = 0.3 * RNG.normal(size=plain.size), list(np.vstack([SITES, np.zeros(3), RNG.normal(size=(900, 3))]).T)
    found, expected = (
        covariance.combine(theta, lambda part, own: part.correlation(own, lags, True))
        for covariance in (TabulatedCovariance(*astuple(plain)), plain)
    )
    np.testing.assert_allclose(found, expected, 0, 1e-10)


@pytest.mark.parametrize("formula", [lambda r2: 1 / (1 + r2), lambda r2: np.exp(-(r2**0.25))], ids=["tail", "cusp"])
def test_a_kernel_that_no_table_matches_has_none(formula):
    class Own(Kernel):
        correlation = density = staticmethod(formula)

    assert table_of(Own()) is None
