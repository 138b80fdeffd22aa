"""A reparameterisation changes only coordinates: it inverts, and carries the right Jacobian and gradient."""

import numpy as np
import pytest
from dense_algebra import finite_differences

from fgp_explorer.samplers.reparameterisation import NoiseReparameterisation


def assert_faithful(reparameterisation, position):
    def pulled(at):
        theta = reparameterisation.theta(at)
        return reparameterisation.pull_back(at, np.sin(theta).sum(), np.cos(theta))

    np.testing.assert_allclose(reparameterisation.position(reparameterisation.theta(position)), position, atol=1e-9)
    volume = np.linalg.slogdet(finite_differences(reparameterisation.theta, position))[1]
    value, gradient = pulled(position)
    assert value == pytest.approx(np.sin(reparameterisation.theta(position)).sum() + volume, abs=1e-6)
    np.testing.assert_allclose(gradient, finite_differences(lambda at: pulled(at)[0], position), atol=1e-6)


@pytest.mark.parametrize("place", [-25.0, -2.0, 0.3, 40.0])
def test_the_noise_reparameterisation_is_faithful_from_faint_noise_to_loud(place):
    assert_faithful(NoiseReparameterisation(1, 0.2), np.array([0.4, place, -1.0]))
