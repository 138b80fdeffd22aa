"""Priors against SciPy's densities, and their derivatives against finite differences."""

import numpy as np
import pytest
from dense_algebra import finite_differences
from scipy import stats

from fgp_explorer.models.priors import Prior, make_prior

ROLES, LENGTHS = ["variance", "range", "shear", "noise", "kappa"], [1.0, 40.0, 40.0, 1.0, 0.3]


def test_the_papers_priors_are_inverse_gamma_and_uniform_with_their_jacobians():
    prior = make_prior("paper", ["variance", "range", "noise"], [1.0, 140.0, 1.0], 3.0)
    values = np.array([[100.0, 5.0, 1.0], [0.3, 900.0, 20.0]])
    expected = stats.invgamma(0.1, scale=0.1).logpdf(values[:, ::2]).sum(axis=1) + np.log(values).sum(axis=1)
    assert np.diff([prior.log_density(theta)[0] for theta in np.log(values)]) == pytest.approx(np.diff(expected))
    assert np.exp(prior.high[1]) == pytest.approx(1000)


def test_the_scaled_priors_follow_a_change_of_units():
    metres = make_prior("scaled", ROLES, LENGTHS, 3.0)
    kilometres = make_prior("scaled", ROLES, np.divide(LENGTHS, 1000), 3.0 * 50)
    shift = np.log([50, 1e-3, 1, 50, 1e3])
    for theta in (metres.centre + 1.3, metres.high + 0.2, metres.low - 0.2):
        assert kilometres.log_density(theta + shift)[0] == pytest.approx(metres.log_density(theta)[0])


@pytest.mark.parametrize("kind", ["scaled", "paper", "gamma"])
@pytest.mark.parametrize("where", ["centre", "low", "high"])
@pytest.mark.parametrize("offset", [-0.3, 0.3])
def test_the_gradient_and_curvature_match_finite_differences_on_both_sides_of_the_walls(kind, where, offset):
    prior = Prior(*np.array([[0.5, 0.0, 2.0, 0.0, 0.7, -3.0, 2.0]]).T)
    prior = prior if kind == "gamma" else make_prior(kind, ROLES, LENGTHS, 3.0)
    for place, value in enumerate(getattr(prior, where)):
        one, theta = prior.select(slice(place, place + 1)), np.array([value + offset])
        derivatives = finite_differences(lambda at, one=one: np.append(*one.log_density(at)), theta)[0]
        np.testing.assert_allclose(np.append(one.log_density(theta)[1], -one.curvature(theta)), derivatives, 1e-6, 1e-7)
