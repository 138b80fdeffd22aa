import gc
import re

import pytest

from fgp_explorer.cli.start_up import YOUNG_OBJECTS
from fgp_explorer.threads import steady_numerics

# The engine's tests that take several seconds each. The quick command leaves them to the full one.
SLOW = re.compile(
    r"test_checkpoint\.py|test_joint_distribution\.py|test_lasting_patterns\.py|exact_posterior\[.*gibbs"
    r"|no_invented_structure|sixteen_components|recovers_the_interaction|fifty_thousand|what_a_fit_allocates"
    r"|test_models_and_methods\.py.*mixture|rough_region|odd_data|extreme_ranges|reads_back_whole|whatever_the_chunks"
    r"|few waves-9000|test_aggregation\.py.*(block_kriging|logarithms)|exact_posterior\[(paper|volume|known|gaps).*hmc"
    r"|long_dense_mcmc"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW.search(item.nodeid):
            item.add_marker("slow")
    # An idle worker takes tests from the end of another's list, so these stay together, with one server and cluster.
    items.sort(key=lambda item: (item.path.parent.name != "browser", item.path.parent.name != "execution"))


def pytest_configure():
    gc.set_threshold(YOUNG_OBJECTS)


def pytest_collection_finish():
    gc.freeze()  # a search for garbage need not look through the libraries


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The tests' matrices are tiny, and BLAS's threads would only fight the other workers for the cores."""
    with steady_numerics():
        yield
