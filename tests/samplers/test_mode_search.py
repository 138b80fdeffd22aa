"""The search for the mode, on posteriors whose top is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.priors import Prior
from fgp_explorer.samplers.mode_search import fisher_scoring, scattered_start


class BentRidge:
    """y = x² to within `width`, and x = 0 ± 0.5. Like a fit's, its information knows nothing of the bend."""

    def __init__(self, width, offset):
        self.model = SimpleNamespace(problem=SimpleNamespace(prior=Prior.normal([0, 0], [1e3, 1e3])))
        self._width, self._offset = width, offset

    def at(self, theta, nearby):
        return theta

    def draw_auxiliary(self, point, rng):
        return None

    def misfits(self, point):
        x, y = point
        return np.array([(y - x**2) / self._width, 2 * x, y + self._offset])

    def gradient(self, point):
        return np.array([[-2 * point[0] / self._width, 1 / self._width], [2, 0], [0, 1]])

    def log_density(self, point, auxiliary):
        return -self.misfits(point) @ self.misfits(point) / 2, -self.misfits(point) @ self.gradient(point)

    def information(self, point):
        return self.gradient(point).T @ self.gradient(point)


@pytest.mark.parametrize("offset", [10, 30])
@pytest.mark.parametrize("start", [(1.0, 1.0), (-1.5, 2.0)])
def test_the_search_settles_on_a_ridge_that_bends(offset, start):
    ridge = BentRidge(0.1, offset)
    found = fisher_scoring(ridge, np.array(start), probes=1, most_steps=20)
    top = np.array([0, -offset / 101])
    shortfall = ridge.log_density(top, None)[0] - ridge.log_density(found.theta, None)[0]
    assert found.converged and shortfall < 0.5  # within one standard deviation of the top


def test_chains_start_near_a_mode_that_the_data_have_pushed_into_a_wall():
    prior, mode = Prior.normal([0.0], [1.0]).capped(np.array([2.0])), Estimate(np.array([2.6]), np.array([[1e-4]]))
    starts = [scattered_start(mode, prior, np.random.default_rng(seed))[0] for seed in range(20)]
    assert 2.5 < min(starts) < max(starts) <= 2.6
