import pytest
from registries import restored_registries

from fgp_explorer.registry import extensions


@pytest.fixture(autouse=True)
def only_built_ins():
    assert not extensions()
    with restored_registries():
        yield
