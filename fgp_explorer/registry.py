"""The kernels, likelihoods and samplers that there are. Menus, flags, links and run files know them only from here.

A built-in class has a line below, so that `--help` can list it without loading it. Any other calls `register`.
"""

import os
import runpy
from collections.abc import Iterator
from functools import cache
from pkgutil import resolve_name
from typing import Any, TypeVar

from fgp_explorer.errors import InputError

PLUGINS = "FGP_EXPLORER_PLUGINS"
Class = TypeVar("Class", bound=type[Any])


class Registry:
    """Each name has a few words for menus, and its classes: one for each model and algebra that it serves."""

    def __init__(self, kind: str, package: str, **built_in: tuple[str, ...]) -> None:
        self.kind, self.added = kind, dict[str, Any]()
        self.summaries = {name: summary for name, (summary, *_) in built_in.items()}
        self._paths = {name: [f"{package}.{path}" for path in paths] for name, (_, *paths) in built_in.items()}
        self._instances: dict[str, Any] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(list(self.summaries))

    def __getitem__(self, name: str) -> Any:
        """The one instance of a kernel or a likelihood."""
        if name not in self._instances:
            self._instances[name] = self.classes(name)[0]()
        return self._instances[name]

    def __reduce__(self) -> str:
        return f"{self.kind.upper()}S"  # each process has its own

    def classes(self, name: str) -> list[Any]:
        return [self.added[name]] if name in self.added else [resolve_name(path) for path in self._paths[name]]

    def add(self, extension: Any) -> None:
        name = getattr(extension, "name", None)
        if not (isinstance(name, str) and name.isascii() and name.replace("-", "_").isidentifier()):
            raise InputError(
                f'Give {extension.__name__} a name of letters, digits and hyphens: name = "my-{self.kind}".'
            )
        if name in (*self._paths, "auto"):
            raise InputError(f"The name {name} is built in, and saved runs rely on its meaning. Choose another.")
        if missing := sorted(extension.__abstractmethods__):
            raise InputError(f"The {self.kind} {name} lacks {' and '.join(missing)}. Define them in its class.")
        extension.self_test()
        self._instances.pop(name, None)
        self.added[name], self.summaries[name] = extension, (extension.__doc__ or "").strip().partition("\n")[0]


_SHAPED = {
    "matern": ("with its smoothness estimated", "free_matern:FreeMatern"),
    "periodic": ("a cycle with harmonics, which drifts over its range", "periodic:Periodic"),
    "spectral-mixture": ("two cycles on a rough background", "spectral_mixture:SpectralMixture"),
    "learned": ("a smooth spectrum of any form, shrunk towards a Matérn", "learned:Learned"),
}
KERNELS = Registry(
    "kernel",
    "fgp_explorer.spectral.kernels",
    se=("the smoothest", "squared_exponential:SquaredExponential"),
    matern52=("smooth", "matern:Matern52"),
    matern32=("rough", "matern:Matern32"),
    matern12=("the roughest", "matern:Matern12"),
    **_SHAPED,
)


class FixedKernels:
    """The names of those that have no parameters of their own, as they are when they are asked for."""

    def __iter__(self) -> Iterator[str]:
        shaped = {*_SHAPED, *(name for name, added in KERNELS.added.items() if added.parameters)}
        return (name for name in KERNELS if name not in shaped)


FIXED_KERNELS = FixedKernels()
LIKELIHOODS = Registry(
    "likelihood",
    "fgp_explorer.models.likelihoods",
    none=("the values as they are", "gaussian:Gaussian"),
    clipped=("the same, cut off at their limits", "roots:Clipped"),
    sqrt=("their square root, for skewed values with or without zeros", "roots:SquareRoot"),
    cbrt=("their cube root, likewise", "roots:CubeRoot"),
    log=("fits the logarithm of positive, skewed values and predicts in their own units", "log_normal:LogNormal"),
    logit=("for shares strictly between two limits", "logit:Logit"),
)
FAMILIES = Registry(
    "family",
    "fgp_explorer.models.likelihoods",
    poisson=("counts of events, with an exposure if they need one", "families:Poisson"),
    **{
        "negative-binomial": (
            "such counts that vary more than chance alone would make them",
            "families:NegativeBinomial",
        )
    },
    binomial=("yes or no, or the successes in some trials", "families:Binomial"),
)
SAMPLERS = Registry(
    "sampler",
    "fgp_explorer.samplers",
    auto=(
        "chains on a surrogate, a checked copy of the likelihood, wherever that is quicker, and else hmc",
        "surrogate:Surrogate",
        "hmc:Hmc",
        "local_hmc:LocalHmc",
        "mixture_hmc:MixtureHmc",
    ),
    hmc=(
        "evaluates the likelihood at every step",
        "metropolis:Metropolis",
        "hmc:Hmc",
        "local_hmc:LocalHmc",
        "mixture_hmc:MixtureHmc",
    ),
    gibbs=("the paper's sampler, slow but easy to follow", "gibbs:Gibbs", "mixture_gibbs:MixtureGibbs"),
    mode=("a quick point estimate", "mode:AtMode", "local_hmc:LocalAtMode", "mixture_mode:MixtureAtMode"),
)


def register(extension: Class) -> Class:
    """Offer a new kernel, likelihood or sampler, under its `name`, wherever the built-in ones are offered.

    Parameters
    ----------
    extension
        A subclass of `Kernel`, `Likelihood` or `Sampler`. It is checked, and replaces any earlier extension of that
        name. The first line of its docstring describes it in menus.

    Returns
    -------
    type
        The same class, so that this works as a decorator.

    Examples
    --------
    >>> @fgp_explorer.register
    ... class Root(fgp_explorer.Likelihood):
    ...     name = "root"
    ...     def transform(self, values): return np.sqrt(values)
    ...     def inverse(self, latent): return np.maximum(latent, 0) ** 2
    >>> run = fgp_explorer.fit([1, 2, 3, 4, 5, 6], [1.1, 1.9, 4.2, 5.0, 3.9, 2.1], transform="root", method="mode")
    >>> bool(run.predict()["lower"].min() >= 0)
    True
    """
    if not (isinstance(extension, type) and isinstance(getattr(extension, "registry", None), Registry)):
        raise InputError(f"{extension!r} cannot be registered. Make it a subclass of Kernel, Likelihood or Sampler.")
    extension.registry.add(extension)
    return extension


def extensions() -> list[Any]:
    return [added for registry in (KERNELS, LIKELIHOODS, SAMPLERS) for added in registry.added.values()]


@cache
def _waiting_plugins() -> list[str]:
    return [path for path in os.environ.get(PLUGINS, "").split(os.pathsep) if path]


def load_plugins() -> None:
    """Run each Python file that the environment names, once. Files and links never name code."""
    paths = [*map(os.path.expanduser, _waiting_plugins())]
    _waiting_plugins().clear()  # a plugin imports this package, which comes back here
    for path in paths:
        if not os.path.isfile(path):
            raise InputError(f"{PLUGINS} names {path}, which is no file. Correct it, or unset the variable.")
        runpy.run_path(path)
