"""See, tune and fit spectral Gaussian processes."""

from typing import TYPE_CHECKING, Any

from fgp_explorer.errors import InputError

if TYPE_CHECKING:
    from fgp_explorer.api import (
        Comparison,
        CrossValidation,
        Kernel,
        Likelihood,
        Observations,
        Run,
        Sampler,
        compare,
        cross_validate,
        exact_covariance,
        export,
        fit,
        load_run,
        rank_kernels,
        read,
        read_example,
        register,
        simulate,
        variogram,
    )

__all__ = [
    "Comparison",
    "CrossValidation",
    "InputError",
    "Kernel",
    "Likelihood",
    "Observations",
    "Run",
    "Sampler",
    "compare",
    "cross_validate",
    "exact_covariance",
    "export",
    "fit",
    "load_run",
    "rank_kernels",
    "read",
    "read_example",
    "register",
    "simulate",
    "variogram",
]


def __getattr__(name: str) -> Any:
    """The numerical libraries take a second to load, so they wait for the first use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from fgp_explorer import api, registry

    registry.load_plugins()
    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
