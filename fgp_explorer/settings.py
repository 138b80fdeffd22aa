"""Settings, declared once. Widgets, flags and the run file all derive from these classes."""

import inspect
import math
import operator
import sys
import textwrap
from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from keyword import iskeyword
from typing import Any, Self, TypeVar

import param

from fgp_explorer.errors import InputError
from fgp_explorer.registry import FAMILIES, KERNELS, LIKELIHOODS, PLUGINS, SAMPLERS, Registry

DEFAULT_THRESHOLD = 0.01  # the paper's, from its section 2.2
Function = TypeVar("Function", bound=Callable[..., Any])


class Settings(param.Parameterized):
    """Bounded, documented values that convert to and from plain dictionaries."""

    def __init_subclass__(cls) -> None:
        for parameter in vars(cls).values():
            if isinstance(parameter, param.Parameter):
                parameter.per_instance = False  # or setting a value would copy its whole declaration

    @classmethod
    def names(cls) -> list[str]:
        return [name for name in cls.param if name != "name"]

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        """Build settings from users' values, naming the first one that is not allowed."""
        settings, names = cls(), cls.names()
        for name, value in values.items():
            if name not in names:
                raise InputError(f"There is no setting called {name!r}. Choose from: {', '.join(names)}.")
            plain = value.item() if getattr(value, "shape", None) == () else value
            try:
                # param would take True for 1, and a function or an array for a number.
                finite = type(plain) in (int, float) and abs(plain) <= sys.float_info.max
                if isinstance(cls.param[name], param.Number) and not (finite or plain is None):
                    raise ValueError(plain)
                setattr(settings, name, plain)
            except (ValueError, TypeError):
                own = f" For one of your own, name its file in {PLUGINS}." * hasattr(cls.param[name], "registry")
                raise InputError(f"{name} cannot be {plain!r}. Use {_allowed(cls.param[name])}.{own}") from None
        return settings

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.names()}

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed."""
        return self.from_dict(self.to_dict() | changes)


class Registered(param.Selector):
    """One of the names in a registry, as it is when the value is set; or the default, which may be `auto`."""

    __slots__ = ["registry"]

    def __init__(self, registry: Registry, **options: Any) -> None:
        self.registry = registry
        super().__init__(check_on_set=True, **options)

    @property
    def objects(self) -> Any:
        return [self.default] * (self.default not in self.registry) + list(self.registry)

    @objects.setter
    def objects(self, _: Any) -> None:
        self.names, self._objects = {}, []  # param sets them once, as it builds the parameter


class KernelName(param.String):
    """`auto`, one kernel, or a sum of up to three such as `se+matern12`."""

    registry = KERNELS

    def _validate_value(self, value: Any, allow_None: Any = False) -> None:
        terms = value.split("+") if isinstance(value, str) else []
        if value != "auto" and not (0 < len(terms) <= 3 and set(terms) <= set(KERNELS)):
            raise ValueError(value)


class Limits(param.String):
    """`auto`, `none`, or LOW,HIGH, of which one may be blank."""

    @staticmethod
    def parse(text: str) -> tuple[float, float]:
        low, high = ("", "") if text == "none" else (part.strip() for part in text.split(","))
        return float(low or "-inf"), float(high or "inf")

    @staticmethod
    def spell(low: float, high: float) -> str:
        ends = [f"{end:.17g}" if math.isfinite(end) else "" for end in (low, high)]
        return ",".join(ends) if any(ends) else "none"

    def _validate_value(self, value: Any, allow_None: Any = False) -> None:
        if value != "auto" and not (isinstance(value, str) and operator.lt(*self.parse(value))):
            raise ValueError(value)


def documentation(parameter: Any) -> str:
    """What a tooltip, a flag's help and `help(fit)` say of a setting, with a word on each registered choice."""
    summaries = parameter.registry.summaries if hasattr(parameter, "registry") else {}
    return " ".join(
        [parameter.doc or "", *(f"{name}: {text.rstrip('.')}." for name, text in summaries.items() if text)]
    )


def takes_settings(*classes: type[Settings], without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Lists the settings in a function's docstring. A name that two classes share is the first's."""

    def document(function: Function) -> Function:
        listed, lines = {*without, *inspect.signature(function).parameters}, ["Other Parameters", "-" * 16]
        for settings in classes:
            for name in (name for name in settings.names() if name not in listed):
                parameter = settings.param[name]
                allowed = _allowed(parameter).removeprefix("a value of the kind ")
                lines.append(f"{name} : {allowed}; default {parameter.default!r}")
                lines += textwrap.wrap(documentation(parameter), 100, initial_indent="    ", subsequent_indent="    ")
            listed.update(settings.names())
        function.__doc__ = (inspect.getdoc(function) or "").replace(
            "\nExamples\n", "\n".join(["", *lines, "\nExamples\n"])
        )
        return function

    return document


def _allowed(parameter: Any) -> str:
    if isinstance(parameter, KernelName):
        return f"auto, one of {', '.join(KERNELS)}, or a sum of up to three such as matern52+matern12"
    if isinstance(parameter, Limits):
        return 'auto, none, or text with a lower and a higher number, such as "0,100", or "0," for no upper limit'
    if isinstance(parameter, param.Selector):
        return "one of " + ", ".join(str(choice) for choice in parameter.objects if choice is not None)
    if isinstance(parameter, param.Boolean):
        return "true or false"
    if isinstance(parameter, param.Number) and parameter.bounds:
        kind = "a whole number" if isinstance(parameter, param.Integer) else "a number"
        low, high = parameter.bounds
        if high is None:
            return f"{kind} {'of at least' if parameter.inclusive_bounds[0] else 'above'} {low}"
        return f"{kind} from {low} to {high}"
    return f"a value of the kind {type(parameter).__name__.lower()}"


class FitSettings(Settings):
    """What to fit, and how."""

    model: Any = param.Selector(
        default="stationary",
        objects=["stationary", "mixture", "blend"],
        label="Model",
        doc="stationary: one spectrum everywhere. mixture: each place picks one of several. "
        "blend: each place mixes them smoothly, which usually predicts best where the field changes character.",
    )
    components = param.Integer(
        default=None,
        bounds=(1, 16),
        allow_None=True,
        label="Components K",
        doc="The spectra of a mixture, or the rungs of a blend's ladder. By default a mixture has 3, and a blend "
        "as many as its local spectra need.",
    )
    discount = param.Number(
        default=None,
        bounds=(0, 0.9),
        step=0.05,
        allow_None=True,
        label="Pitman-Yor discount",
        doc="Gives a mixture Pitman-Yor sticks in place of the paper's. 0 is the Dirichlet process, and a larger "
        "discount leaves more weight to the later components. The other models have no sticks.",
    )
    kernel = KernelName(
        default="auto",
        label="Kernel",
        doc="The covariance's shape: one kernel, or a sum A+B. "
        "auto picks the likeliest, and adds a second if many sites clearly vary on two scales.",
    )
    time_kernel: Any = Registered(
        KERNELS,
        default="auto",
        label="Kernel in time",
        doc="Multiplies the kernel in space. Naming one marks the last coordinate as time.",
    )
    interaction = param.Boolean(
        default=False,
        label="Space-time interaction",
        doc="The paper's factor exp(−Δs₁²Δt²/c₁ − Δs₂²Δt²/c₂), repaired where it is not a valid covariance.",
    )
    anisotropy: Any = param.Selector(
        default="auto",
        objects=["auto", "none", "axes", "rotated"],
        label="Anisotropy",
        doc="none: one range. axes: a range along each axis. rotated: a long and a short range, "
        "the long one at an angle in degrees anticlockwise from the x axis (east). "
        "auto: one range, unless a stationary fit is clearly likelier with more.",
    )
    trend: Any = param.Selector(
        default="auto",
        objects=["auto", "none", "constant", "linear", "quadratic"],
        label="Trend",
        doc="A polynomial in the coordinates, to which predictions return far from the data. "
        "auto: constant, unless linear is clearly better.",
    )
    likelihood: Any = param.Selector(
        default="auto",
        objects=["auto", "gaussian", *FAMILIES],
        label="Likelihood",
        doc="gaussian: measurements. "
        + " ".join(f"{name}: {words}." for name, words in FAMILIES.summaries.items())
        + " auto: binomial with trials or words for yes and no, negative-binomial with an exposure, or else gaussian.",
    )
    transform: Any = Registered(
        LIKELIHOODS,
        default="auto",
        label="Transform",
        doc="The scale on which noise is Gaussian. auto: for values with limits, the one that predicts them best.",
    )
    limits = Limits(
        default="auto",
        label="Limits",
        doc="The least and the greatest value possible, such as 0,100 or 0, alone; or none. "
        "auto: 0 if the values near it and none is negative, and 1 or 100 if they crowd below it.",
    )
    tails: Any = param.Selector(
        default="auto",
        objects=["auto", "normal"],
        label="Tails of the noise",
        doc="auto: heavy if the data ask for it, so that wild values are named and left out. "
        "normal: every value counts.",
    )
    method: Any = Registered(SAMPLERS, default="auto", label="Method", doc="How the posterior is explored.")
    threshold = param.Number(
        default=DEFAULT_THRESHOLD,
        bounds=(0, 1e6),
        label="Threshold",
        doc="Keep the frequencies whose power g is at least threshold × noise. 0 keeps them all.",
    )
    chains = param.Integer(default=4, bounds=(1, 16), label="Chains", doc="Chains, each from its own start.")
    ess = param.Integer(
        default=400,
        bounds=(10, 100_000),
        label="Target ESS",
        doc="Stop when every parameter has this bulk effective sample size, and R-hat is at most 1.01.",
    )
    draws = param.Integer(
        default=None,
        bounds=(4, 1_000_000),
        allow_None=True,
        label="Draws per chain",
        doc="Take exactly this many draws in each chain, in place of a target ESS.",
    )
    max_draws = param.Integer(
        default=None,
        bounds=(4, 1_000_000),
        allow_None=True,
        label="Cap on draws",
        doc="Stop with a warning after this many draws in each chain. By default it follows the model and method.",
    )
    holdout = param.Number(
        default=0.0,
        bounds=(0, 0.9),
        label="Held-out share",
        doc="Leave this share of the observations out of the fit, and score the predictions on them.",
    )
    seed = param.Integer(default=0, bounds=(0, 2**32 - 1), label="Seed", doc="The same seed gives the same draws.")
    memory = param.Number(
        default=None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        allow_None=True,
        label="Memory limit, GB",
        doc="Refuse a fit that would need more than this many GB. By default, more than the machine has free.",
    )
    priors: Any = param.Selector(
        default="scaled",
        objects=["scaled", "paper"],
        label="Priors",
        doc="scaled: weak priors that follow the data's spread and extent. "
        "paper: IG(0.1, 0.1) and U(0, 1000), which depend on the units.",
    )
    spacing = param.Number(
        default=None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        allow_None=True,
        label="Lattice spacing Δ",
        doc="The lattice's step in space, in the coordinates' units. By default it follows the data.",
    )
    margin = param.Number(
        default=None,
        bounds=(0, None),
        allow_None=True,
        label="Lattice margin",
        doc="Empty space on each side of the data, in the coordinates' units, that keeps opposite edges apart. "
        "By default it follows the range.",
    )
    misaligned = param.Boolean(
        default=False,
        label="Snap to the lattice",
        doc="The paper's misaligned model: move each site to its nearest cell, with noise ν²(1 + κ × distance).",
    )
    algebra: Any = param.Selector(
        default="auto",
        objects=["auto", "spectral", "dense", "kronecker", "neighbours", "split"],
        label="Algebra",
        doc="spectral: waves on a lattice. dense: the exact n³ Gaussian process, for small data. "
        "kronecker: the same, quickly, for a nearly full table of places by times and a single kernel. "
        "neighbours: every frequency, with each site conditioned on those near it, for fields that need many waves. "
        "split: the parameters from neighbours, and the map from waves. "
        "auto takes the quickest that suits the data, and spectral if the lattice or a higher threshold is set.",
    )

    def samplers(self, model: str | None = None) -> list[Any]:
        """The method's classes that can fit the model."""
        return [kind for kind in SAMPLERS.classes(self.method) if (model or self.model) in kind.models]

    def only_by(self, algebra: str) -> bool:
        """Whether the method can work only with a `factor`, or only with iterative `solves` on a lattice."""
        return all(kind.algebra == algebra for kind in SAMPLERS.classes(self.method))

    @property
    def holds_mode(self) -> bool:
        """Whether the method is a point estimate, with no chains to judge."""
        return bool(SAMPLERS.classes(self.method)[0].holds_mode)

    @property
    def few_evaluations(self) -> bool:
        """Whether the method needs a stationary likelihood only some dozens of times."""
        return bool(SAMPLERS.classes(self.method)[0].few_evaluations)

    @property
    def stepping_method(self) -> str:
        """The method, or else the one whose every step costs what the likelihood costs."""
        return "hmc" if self.few_evaluations else str(self.method)

    @property
    def last_stage(self) -> str:
        """The stage of a fit that has run to its end."""
        return "mode" if self.holds_mode else "posterior"

    @property
    def family(self) -> Any:
        """Of counts, or None."""
        return FAMILIES[self.likelihood] if self.likelihood in FAMILIES.summaries else None

    @property
    def warp(self) -> Any:
        """The transform, as far as the settings fix it. Limits make values that are taken as they are `clipped`."""
        limits = None if self.limits == "auto" else Limits.parse(self.limits)
        plain = "none" if limits is None or Limits.spell(*limits) == "none" else "clipped"
        likelihood = LIKELIHOODS[plain if self.transform == "auto" else self.transform]
        likelihood = LIKELIHOODS[plain] if likelihood is LIKELIHOODS["none"] else likelihood
        return likelihood if plain == "none" else likelihood.within(*limits or ())

    @property
    def logarithmic(self) -> bool:
        """Whether values are best drawn on a logarithmic scale."""
        return self.transform != "auto" and bool(LIKELIHOODS[self.transform].logarithmic)

    @property
    def of_scale(self) -> str:
        """Words that follow the name of a quantity, if the values were transformed: " of the logarithm"."""
        if self.family:
            return f" of the {self.family.quantity}'s {self.family.link.scale}"
        return f" of the {scale}" if self.transform != "auto" and (scale := LIKELIHOODS[self.transform].scale) else ""

    @property
    def varying_model(self) -> str:
        """The non-stationary model that suits these settings. A blend has no Gibbs sampler."""
        if self.model != "stationary":
            return str(self.model)
        return "blend" if self.samplers("blend") else "mixture"


def sort_keywords(keywords: Mapping[str, Any], *classes: type[Settings]) -> list[dict[str, Any]]:
    """One dictionary for each class. A name that two classes share goes to the first."""
    left = {name + "_" * iskeyword(name): value for name, value in keywords.items()}  # `with` is `with_`
    shares = [{name: left.pop(name) for name in settings.names() if name in left} for settings in classes]
    for name in left:
        known = sorted({name for settings in classes for name in settings.names()})
        close = get_close_matches(name, known, n=1)
        remedy = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."
        raise InputError(f"There is no setting called {name!r}. {remedy}")
    return shares


def flag_of(name: str) -> str:
    """A setting's name on the command line. One that is a word of Python's ends in `_`, and its flag does not."""
    return "--" + name.rstrip("_").replace("_", "-")
