import pytest

from fgp_explorer.threads import steady_numerics


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The tests' matrices are tiny, and BLAS's threads would only fight the other workers for the cores."""
    with steady_numerics():
        yield
