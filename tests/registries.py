"""Keeping what one test registers from the others."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from fgp_explorer.registry import KERNELS, LIKELIHOODS, SAMPLERS


@contextmanager
def restored_registries():
    with ExitStack() as stack:
        for registry in (KERNELS, LIKELIHOODS, SAMPLERS):
            for table in vars(registry).values():
                if isinstance(table, dict):
                    stack.enter_context(patch.dict(table))
        yield
