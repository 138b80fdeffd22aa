import numpy as np
import pytest

from fgp_explorer.models.solvers import conjugate_gradients


@pytest.fixture
def exact_solves(monkeypatch):
    """Conjugate gradients run until rounding stops them."""
    monkeypatch.setattr(conjugate_gradients, "_error_left", lambda gains: 0.0 if gains[-1] < 1e-18 else np.inf)
