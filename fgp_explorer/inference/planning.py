"""Before a fit: a first estimate of θ, (p,), and from it the kernel, the lattice and the kept waves.

The paper's truncation, g ≥ threshold × noise (section 2.2), needs the parameters that the fit is to find. So `pilot.py`
estimates them first, with no lattice. `_snap` moves the sites for the misaligned model (section 2.5).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import is_vertical
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.regression import Regression
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.inference.further_checks import check_further
from fgp_explorer.inference.kernel_choice import PILOT_SITES, usual_kernel
from fgp_explorer.inference.learned import LocalFit
from fgp_explorer.inference.model_choice import choice_report, choose_model
from fgp_explorer.inference.shape_choice import check_shapes, choose_shapes, stand_in
from fgp_explorer.models.collapsed import can_collapse
from fgp_explorer.models.kronecker import KroneckerGP
from fgp_explorer.models.neighbours.blocks import distance_scales
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.registry import SAMPLERS
from fgp_explorer.settings import DEFAULT_THRESHOLD, FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.lattice_choice import MOST_FREQUENCIES, TOLERABLE_REMAINDER, check_size, choose_lattice
from fgp_explorer.spectral.layout import Layout
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import cycles_needed, truncate, truncate_for_all
from fgp_explorer.spectral.waves import Lattice, Waves
from fgp_explorer.threads import steady_numerics

DENSE_BY_DEFAULT_UP_TO = 1000  # sites: so few that n³ algebra is quicker than any lattice
DENSE_IF_NEEDED_UP_TO = 2500  # slower, but better than a lattice that misses the field
DENSE_AT_MOST = 5000  # one matrix is then 200 MB, and every step factors it
KRONECKER_BY_DEFAULT_UP_TO = 2.5e9  # operations in a factor: about 750 places, or 1,500 gaps among 100
PREVIEWED_ABOVE = 5000  # sites: with fewer, the first draws are only a second or two away
MOST_ACROSS = 0.05  # the correlation of opposite edges across the margin: half that at which a run warns
MOST_SAMPLED_SHAPES, MOST_SHAPED_WORK = 12, 3000  # the second is sites × parameters: beyond, chains take minutes
VAGUE_SHAPE_SD = 1.0  # in any logarithm
MOST_LISTED = 4_000_000  # frequencies: listing more to count the kept ones could itself fill the memory
CROWDED_FROM = 12  # sites to a wave that stands out from the noise: a tile of neighbours then spans only a few waves
# The margin allows for a range this many sds above the first estimate, and at most this much in its logarithm.
RANGE_SDS, MOST_RANGE_ALLOWANCE = 1.5, 0.5


@dataclass(frozen=True, eq=False)
class Plan:
    settings: FitSettings
    regression: Regression
    problem: Problem
    layout: Layout
    estimate: Estimate
    local: LocalFit | None = None
    """Of a non-stationary model."""
    previewed: FitSettings | None = None
    """The user's settings, while `settings` are those of a preview."""
    decided: tuple[str, str] | None = None
    """The algebra, once a fit has begun with it: a later estimate might have picked another."""
    choice: dict[str, Any] = field(default_factory=dict)
    """What the data chose, for the summary."""
    warnings: tuple[RunWarning, ...] = ()
    """About the data, whatever the draws may be."""

    @cached_property
    def flat(self) -> "Plan":
        """On the map's plane, where a lattice can show the spectrum of a fit that is made on the sphere."""
        if not self.regression.on_sphere:
            return self
        regression, old = replace(self.regression, on_sphere=False).with_trend("constant"), self.problem.covariance
        sites, values, design, noise = regression.arrays()
        problem = Problem.of(sites, values, design, replace(old, dimensions=old.dimensions - 1), noise)
        kept = np.array([span != (2,) for span in old.spans] + [True])
        estimate = replace(
            self.estimate, theta=self.estimate.theta[kept], covariance=self.estimate.covariance[kept][:, kept]
        )
        return replace(self, regression=regression, problem=problem, layout=Layout.of(sites), estimate=estimate)

    @property
    def noise(self) -> float:
        return self.problem.typical_noise(self.estimate.theta)

    @property
    def parameters(self) -> dict[str, float]:
        """The first estimate, by name."""
        named = self.problem.describe(self.estimate.theta, self.regression.axis_names)
        return {name: float(value) for name, value in named.items()}

    @cached_property
    def table(self) -> KroneckerGP:
        """The sites as places by times."""
        return KroneckerGP(self.problem)

    @cached_property
    def scales(self) -> Array:
        """For each axis, a distance over which the field changes by as much. They say which sites are neighbours."""
        covariance, theta = self.problem.covariance, self.estimate.theta
        return distance_scales(covariance, theta, self.layout.spacing(covariance.ranges(theta).min(axis=0)))

    @cached_property
    def lattice(self) -> Lattice:
        covariance, theta = self.problem.covariance, self.estimate.theta
        allowance = np.minimum(RANGE_SDS * self.estimate.sd, MOST_RANGE_ALLOWANCE)
        longer = theta + np.where(np.array(self.problem.roles) == "range", allowance, 0)
        reach = covariance.ranges(longer, in_reaches=True).max(axis=0)
        spacing = None if self.settings.misaligned else self.settings.spacing
        return choose_lattice(
            self.layout, covariance, theta, self.noise, reach=reach, spacing=spacing, margin=self.settings.margin
        )

    @cached_property
    def waves(self) -> Waves:
        choice = self.lattice, self.problem.covariance, self.estimate.theta, self.settings.threshold * self.noise
        check_size(self.lattice, cycles_needed(*choice))
        return truncate(*choice)

    def waves_for(self, thetas: Array) -> Waves:
        """For several spectra, each with its log noise last: a lattice fine enough for the roughest and wide enough for
        the longest, and the waves that any of them keeps."""
        covariance, settings = self.problem.covariance, self.settings
        noises = np.maximum(np.exp(thetas[:, -1]), self.noise / 4)
        roughest = int(np.argmin([covariance.ranges(theta)[:, 0].min() for theta in thetas]))
        reach = np.max([covariance.ranges(theta, in_reaches=True).max(axis=0) for theta in thetas], axis=0)
        spacing = None if settings.misaligned else settings.spacing
        lattice = choose_lattice(
            self.layout,
            covariance,
            thetas[roughest],
            noises[roughest],
            reach=reach,
            spacing=spacing,
            margin=settings.margin,
            budget_divisor=2.0,
        )
        for theta, noise in zip(thetas, noises, strict=True):
            check_size(lattice, cycles_needed(lattice, covariance, theta, settings.threshold * noise))
        return truncate_for_all(lattice, covariance, thetas, settings.threshold * noises)

    @property
    def too_dear_to_sample(self) -> bool:
        """For `auto`, which then holds the mode. A surrogate cannot learn many shapes, and exact steps are slow.

        A vague cycle defeats it too: how well the period is known then depends on how long the cycle lasts.
        """
        settings, shapes = self.settings, len(self.problem.covariance.shapes)
        dear = shapes > MOST_SAMPLED_SHAPES or len(self.problem.values) * len(self.problem.roles) > MOST_SHAPED_WORK
        vague = bool(self.estimate.sd.max() > VAGUE_SHAPE_SD)
        return settings.few_evaluations and not settings.holds_mode and shapes > 1 and (dear or vague)

    @property
    def starts_near_enough(self) -> bool:
        """Whether the first estimate will do for the mode: in a preview, or for a surrogate if it saw every site."""
        surrogate = self.settings.few_evaluations and not self.settings.holds_mode
        shaped = len(self.problem.covariance.shapes) > 1  # its search had large blocks, and differences would be slow
        return self.previewed is not None or ((surrogate or shaped) and len(self.problem.values) <= PILOT_SITES[0])

    @property
    def wants_lattice(self) -> bool:
        """Whether the settings say how the lattice or its waves are to be."""
        return sets_lattice(self.settings)

    @property
    def dense(self) -> bool:
        return self.algebra[0] == "dense"

    @cached_property
    def algebra(self) -> tuple[str, str]:
        """The setting's value, and why. It rests on counts, not timings, so a seed fixes the draws."""
        settings, count = self.settings, len(self.problem.values)
        if self.decided:
            return self.decided
        if settings.algebra != "auto":
            return settings.algebra, "it is the quickest for a preview" if self.previewed else "it was asked for"
        if settings.model != "stationary":
            return "spectral", "its spectra share one set of waves"
        if needs_lattice(settings) or self.wants_lattice:
            return "spectral", "the settings call for a lattice"
        if settings.only_by("factor"):
            return "dense", "the method needs the exact density"
        if count <= DENSE_BY_DEFAULT_UP_TO:
            return "dense", "with so few sites, exact algebra is the quickest"
        if self.problem.covariance.periods:
            return "neighbours", "a cycle that lasts would wrap round a lattice"
        if settings.few_evaluations and len(self.problem.covariance.shapes) > MOST_SAMPLED_SHAPES:
            return "neighbours", "they give the gradient by many parameters at once"
        if settings.few_evaluations and not self.table.obstacle and self.table.operations <= KRONECKER_BY_DEFAULT_UP_TO:
            return "kronecker", "the sites nearly fill a table and the kernel is a product, so exact algebra is cheap"
        if self.regression.on_sphere:
            return "neighbours", "no lattice covers the sphere"
        if not settings.few_evaluations:
            if count <= DENSE_IF_NEEDED_UP_TO and self._lattice_misses_the_field:
                return "dense", "no affordable lattice is both wide enough and fine enough"
            return "spectral", "the method takes many steps, and on a lattice each is cheap"
        if self.problem.covariance.time_kernel and self.across(self.lattice, self.estimate.theta)[-1] > MOST_ACROSS:
            return "neighbours", "patterns last so long that a lattice would join the last time to the first"
        if (self.layout.steps > 0).sum() == 3 and not self.previewed:
            return "split", "on a grid in three dimensions the spectral solve is cheap, and a few neighbours miss much"
        if not self._lattice_holds_the_detail:
            return "neighbours", "the sites show finer detail than an affordable lattice holds"
        power = Spectrum(self.problem.covariance, self.waves).split(self.estimate.theta)[0][0]
        crowded = count > CROWDED_FROM * (power * count > self.noise).sum()
        if (crowded or self.lattice_is_sound) and can_collapse(self.problem, self.waves.size, False, True):
            return "spectral", "the field needs so few waves that their exact likelihood is cheap"
        if crowded:
            return "split", "many sites share each wave, so a map from a few neighbours would be noisy"
        if not self.lattice_is_sound:
            return "neighbours", "the range is so long that a lattice would join opposite edges"
        return "neighbours", "the field has many waves, and a site's neighbours say nearly all that the others can"

    @cached_property
    def lattice_is_sound(self) -> bool:
        """Whether the waves' model is the kernel's, with no wrapping round and no detail lost."""
        return (
            bool(self.across(self.lattice, self.estimate.theta).max() < MOST_ACROSS) and self._lattice_holds_the_detail
        )

    def across(self, lattice: Lattice, theta: Array) -> Array:
        """For each axis, the correlation of opposite edges across the margin."""
        covariance = self.problem.covariance
        return covariance.at(theta, list(np.diag(lattice.period - self.layout.extent))) / covariance.variance(theta)

    @cached_property
    def _lattice_holds_the_detail(self) -> bool:
        covariance, theta, lattice = self.problem.covariance, self.estimate.theta, self.lattice
        limits = cycles_needed(lattice, covariance, theta, self.settings.threshold * self.noise)
        if np.prod(np.minimum(2 * np.array(limits, float) + 1, lattice.shape)) > MOST_LISTED:
            return False
        return bool(Spectrum(covariance, self.waves).split(theta)[1][0] < TOLERABLE_REMAINDER * self.noise)

    @cached_property
    def _lattice_misses_the_field(self) -> bool:
        """As when tight clusters lie far apart, and no affordable lattice is both wide enough and fine enough."""
        covariance, theta = self.problem.covariance, self.estimate.theta
        wanted = self.layout.spacing(covariance.ranges(theta).min(axis=0))
        if (np.array(self.lattice.spacing) < 2 * wanted).all():
            return False
        return bool(Spectrum(covariance, self.waves).split(theta)[1][0] > self.noise / 4)


@steady_numerics()
def plan_fit(observations: Observations, settings: FitSettings) -> Plan:
    """It takes a fraction of a second, or a few for a million sites."""
    settings = settings.replace()  # a copy: the caller's may change while the fit runs
    check_further(observations, settings, sets_lattice(settings))
    many_steps = len(observations) > DENSE_IF_NEEDED_UP_TO and not (settings.few_evaluations or settings.holds_mode)
    on_lattice = needs_lattice(settings) or sets_lattice(settings)
    on_plane = on_lattice or settings.algebra == "split" or (many_steps and settings.algebra == "auto")
    regression = Regression.of(observations, settings, sphere=not on_plane)
    timed, dimensions = _has_time(regression, settings), len(regression.axis_names)
    _check_algebra(settings, len(regression.training_rows))
    if settings.interaction and not timed:
        could = _has_time(regression, settings.replace(time_kernel="se")) if dimensions > 1 else False
        other = ", or name a time_kernel if the last coordinate is time" if could else ""
        raise InputError(f"A space-time interaction needs data in space and time. Turn it off{other}.")
    kernel, time_kernel = (
        usual_kernel() if name == "auto" else name for name in (settings.kernel, settings.time_kernel)
    )
    anisotropy = settings.anisotropy
    if anisotropy == "auto":
        anisotropy = "axes" if _different_kinds(regression, dimensions - timed) else "none"
    first = Covariance(kernel, dimensions, anisotropy, time_kernel if timed else None, settings.interaction)
    check_shapes(first, settings)
    choice, warnings = choose_model(regression, settings, partial(_pose, stand_in(first), settings))
    regression, best = choice.regression, choose_shapes(choice.candidate, first, settings, choice.steps, on_lattice)
    problem, theta = best.problem.centred(best.estimate.theta)
    plan = Plan(
        *(settings, regression, problem, choice.layout, replace(best.estimate, theta=theta)),
        choice=choice_report(regression, best, settings),
        warnings=(*warnings, *_plane_warnings(regression)),
    )
    if settings.algebra == "kronecker":
        _check_table(plan.table)
    return plan


def _pose(covariance: Covariance, settings: FitSettings, regression: Regression) -> tuple[Problem, Layout, Array]:
    """With the sites' layout, and each axis's finest distance."""
    sites, values, design, noise = regression.arrays()
    layout, timed = Layout.of(sites), covariance.time_kernel is not None
    scales = layout.extent.copy()
    if covariance.anisotropy != "axes":
        scales[: len(scales) - timed] = scales[: len(scales) - timed].max()
    steps = layout.spacing(scales)
    if settings.misaligned:
        if settings.spacing is not None:
            steps = np.where(np.arange(len(steps)) < len(steps) - timed, settings.spacing, steps)
        layout, noise = _snap(layout, steps, noise, timed)
    return Problem.of(layout.sites, values, design, covariance, noise, settings.priors), layout, steps


def _different_kinds(regression: Regression, space: int) -> bool:
    """Whether one axis in space is a depth or the like, or stands beside longitude and latitude."""
    frame, names = regression.observations.frame, regression.axis_names[:space]
    beside_degrees = bool(frame.projection) and space == 3 and not regression.on_sphere
    return space > 1 and (beside_degrees or any(map(is_vertical, names)))


def _plane_warnings(regression: Regression) -> list[RunWarning]:
    frame = regression.observations.frame
    with_depth = len(regression.axes) > 2 and not frame.has_time
    remedy = (
        "Fit each depth by itself" if with_depth else "Leave the model, method, algebra and lattice at their defaults"
    )
    text = (
        "These data are too wide for a plane, which stretches their distances and may cut the globe open, but this fit "
        f"needs one. {remedy}, to fit on the sphere. Or fit a region under 6,000 km across."
    )
    return [RunWarning(text, "plane")] * (frame.too_wide and not regression.on_sphere and regression.axes[:2] == (0, 1))


def _has_time(regression: Regression, settings: FitSettings) -> bool:
    frame = regression.observations.frame
    if settings.time_kernel != "auto" and len(frame.names) == 1:
        raise InputError(
            "A kernel in time multiplies one in space, but these data have a single coordinate. "
            "Set time_kernel to auto, and choose the kernel instead."
        )
    timed = frame.has_time or settings.time_kernel != "auto"
    return timed and len(regression.axes) > 1 and regression.axes[-1] == len(frame.names) - 1


def sets_lattice(settings: FitSettings) -> bool:
    lattice_set = settings.spacing is not None or settings.margin is not None or settings.algebra == "spectral"
    return lattice_set or settings.threshold > DEFAULT_THRESHOLD or settings.misaligned or settings.interaction


def needs_lattice(settings: FitSettings) -> bool:
    """Whether only spectral algebra will do."""
    return settings.model != "stationary" or settings.only_by("solves") or settings.misaligned or settings.interaction


def _check_algebra(settings: FitSettings, count: int) -> None:
    if not settings.samplers():
        methods = [name for name in SAMPLERS if settings.replace(method=name).samplers()]
        models = [name for name in settings.param.model.objects if settings.samplers(name)]
        raise InputError(
            f"The method {settings.method} cannot fit a {settings.model} model. "
            f"Use the method {methods[0]}, or fit a {models[-1]} model."
        )
    if settings.only_by("factor") and count > DENSE_AT_MOST:
        raise InputError(
            f"The method {settings.method} needs the exact density, which costs n³ and is offered up to "
            f"{DENSE_AT_MOST:,} observations, but there are {count:,}. Use the method hmc."
        )
    if settings.algebra in ("auto", "spectral"):
        return
    if settings.algebra == "dense" and count > DENSE_AT_MOST:
        raise InputError(
            f"Dense algebra costs n³ and is offered up to {DENSE_AT_MOST:,} observations, but there are {count:,}. "
            "Set algebra to auto."
        )
    if needs_lattice(settings):
        raise InputError(
            f"The algebra {settings.algebra} has no lattice, which the Gibbs sampler, snapping, the space-time "
            "interaction and the non-stationary models need. Set algebra to auto."
        )


def _check_table(table: KroneckerGP) -> None:
    obstacle = table.obstacle
    if table.operations > DENSE_AT_MOST**3 / 3:
        (places, times), gaps = table.shape, table.gap_count
        obstacle = obstacle or f"{places:,} places by {times:,} times, with {gaps:,} gaps, would be too slow"
    if obstacle:
        raise InputError(
            f"Kronecker algebra needs a nearly full table of places by times, but {obstacle}. Set algebra to auto."
        )


def _snap(layout: Layout, steps: Array, noise: Noise, timed: bool) -> tuple[Layout, Noise]:
    """The paper's misaligned model. Distances are in space."""
    sides = layout.extent[: len(steps) - timed]
    remedy = f"Use a spacing of {min(sides.max() / 50, sides.min()):.2g}."
    if (steps < layout.extent / MOST_FREQUENCIES).any():
        raise InputError(f"A spacing of {steps[0]:g} makes too many cells to snap to. {remedy}")
    sites = layout.low + np.rint((layout.sites - layout.low) / steps) * steps
    extent = np.ptp(sites, axis=0)
    if not extent.all():
        raise InputError(f"A spacing of {steps[0]:g} snaps all the sites to one row of cells. {remedy}")
    moved = np.linalg.norm((sites - layout.sites)[:, : len(steps) - timed], axis=1)
    return Layout(sites, layout.low, extent, steps), replace(
        noise, moved=moved if moved.max() > 1e-6 * steps[0] else None
    )
