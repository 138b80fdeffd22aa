import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from fgp_explorer.samplers.diagnostics import diagnose


@pytest.mark.parametrize("shape", [(1, 41), (2, 8), (4, 20), (4, 101), (3, 1000)])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.7, 0.99])
@pytest.mark.parametrize("decimals", [0, 12])
def test_ess_and_r_hat_are_those_of_arviz(shape, memory, decimals):
    for seed in range(3):
        draws = lfilter([1], [1, -memory], np.random.default_rng(seed).standard_t(3, shape)).round(decimals)
        compared = draws if len(draws) > 1 else draws[0, :-1].reshape(2, -1)
        found = diagnose(draws)
        assert found.ess_bulk == pytest.approx(array_stats.ess(draws, method="bulk"))
        assert found.r_hat == pytest.approx(array_stats.rhat(compared))
