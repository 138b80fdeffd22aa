"""A mixture's truncated normal draws, and the cuts from which its regions start."""

import numpy as np
import pytest
from scipy import stats

from fgp_explorer.samplers.border_loops import normal_above
from fgp_explorer.samplers.mixture_start import _cuts


@pytest.mark.parametrize("bound", [-1.5, 0.0, 0.7, 9.0])
def test_draws_above_a_bound_follow_the_truncated_normal(bound):
    rng = np.random.default_rng(0)
    draws = [normal_above(bound, rng) for _ in range(4000)]
    assert stats.kstest(draws, stats.truncnorm(bound, np.inf).cdf).pvalue > 0.01


def test_a_cut_lies_midway_between_the_weighted_means_of_its_sides():
    values = np.linspace(0, 1, 2001)
    assert _cuts(values, np.ones(2001), 2) == pytest.approx([0.5], abs=1e-3)
    # With weights in proportion to the values, that cut is the golden section.
    assert _cuts(values, values, 2) == pytest.approx([(5**0.5 - 1) / 2], abs=1e-3)
