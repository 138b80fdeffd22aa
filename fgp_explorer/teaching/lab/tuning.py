"""A run's own data under another threshold, range and noise, and with observations added, moved or removed.

Everything else stays as the run fitted it (see `results/plug_in.py`), and the run itself is only read. The lattice is
chosen once, so that a threshold means the same at every range. Sites are (n, d), as in `Observations`, and places are
the same along the model's axes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.results.maps.surface_view import average_covariates
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.plug_in import PlugIn, scales_of
from fgp_explorer.results.run import Run
from fgp_explorer.spectral.lattice_choice import choose_lattice
from fgp_explorer.spectral.layout import Layout
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import cycles_needed, truncate
from fgp_explorer.spectral.waves import Waves

MOST_OBSERVATIONS = 20_000
MOST_FREQUENCIES = 400_000
HELD_OUT = 0.2
MARGIN_ALLOWANCE = 1.2  # of the fitted range, since the slider may lengthen it
THRESHOLDS = tuple(float(f"{step}e{power}") for power in range(-4, 9) for step in (1, 2, 5))
NO_THRESHOLD = 1e-6  # weaker waves move a map by less than its solve's error


@dataclass(frozen=True)
class Edit:
    """Observation `row` now has this site and value, or with no site is gone. Rows beyond the data's are new ones."""

    row: int
    site: tuple[float, ...] | None = None
    value: float = 0.0


@dataclass(frozen=True)
class Knobs:
    """`range` and `noise` multiply the fitted ones."""

    threshold: float
    range: float = 1.0
    noise: float = 1.0
    edits: tuple[Edit, ...] = ()

    def edited(self, edit: Edit) -> "Knobs":
        return replace(self, edits=(*(own for own in self.edits if own.row != edit.row), edit))


@dataclass(frozen=True, eq=False)
class Sample:
    """The observations as edited. `values` are in their own units, and `trend` is on the modelled scale."""

    rows: Array
    sites: Array
    values: Array
    trend: Array
    problem: Problem
    tested: Array
    """Which are held out when the error is measured."""


class Tuning:
    def __init__(self, run: Run) -> None:
        if run.observations.further:
            raise InputError(
                "Live tuning takes one variable. Leave out the further ones on the Data tab, and run again."
            )
        if run.field.surface.covariance.interaction:
            raise InputError(
                "A space-time interaction has no covariance in closed form, which live tuning needs for the sd. "
                "Turn it off on the Fit tab, and press Run."
            )
        self._fitted = fitted = PlugIn.of(run)
        regression, whole = fitted.regression, fitted.problem
        self.likelihood, self._averages = regression.likelihood, average_covariates(run, 1)
        rows = _middle(regression.training.sites[:, regression.axes])
        self.family = regression.family
        self.observations: Observations = regression.mapped.subset(regression.training_rows[rows])
        """Counts are given as rates or probabilities, as the maps are."""
        self.window = Window.round(self.observations.sites)
        covariance, self._theta = whole.covariance, fitted.theta
        if regression.on_sphere:  # no lattice covers it, so the third coordinate goes
            self._theta = self._theta[[span != (2,) for span in covariance.spans] + [True]]
            covariance = replace(covariance, dimensions=covariance.dimensions - 1)
        places = self.observations.sites[:, regression.axes]
        problem = Problem.of(places, whole.values[rows], whole.design[rows], covariance, whole.noise.subset(rows))
        reach = MARGIN_ALLOWANCE * covariance.ranges(self._theta, in_reaches=True).max(axis=0)
        noise, layout, asked = problem.typical_noise(self._theta), Layout.of(places), run.asked
        self.lattice = choose_lattice(
            layout, covariance, self._theta, noise, reach=reach, spacing=asked.spacing, margin=asked.margin
        )
        self.scales = scales_of(problem, self._theta)

        sites, count = self.observations.sites, len(rows)
        tested = np.random.default_rng(0).permutation(count) < max(1, round(HELD_OUT * count))
        trend = fitted.trend(sites, self.observations.covariates)
        self._original = Sample(np.arange(count), sites, self.observations.values, trend, problem, tested)
        top = Spectrum(covariance, self.waves(Knobs(1.0))[0]).g(self._theta)[0].max() / noise
        self.thresholds = sorted({run.settings.threshold, *(at for at in THRESHOLDS if at <= max(top, 1))})
        self.start = Knobs(run.settings.threshold)
        self.remarks = _remarks(run, count)
        """How this differs from the run."""

    def theta(self, knobs: Knobs) -> Array:
        """Every range in space is stretched alike."""
        covariance = self._original.problem.covariance
        time = (covariance.dimensions - 1,) if covariance.time_kernel else None
        ranges = [
            role == "range" and span != time for role, span in zip(covariance.roles, covariance.spans, strict=True)
        ]
        return self._theta + np.append(np.multiply(ranges, math.log(knobs.range)), math.log(knobs.noise))

    def parameters(self, knobs: Knobs) -> tuple[float, float]:
        """The range and the noise."""
        theta = self.theta(knobs)
        return math.exp(self._original.problem.covariance.log_range(theta)), math.exp(theta[-1])

    def waves(self, knobs: Knobs) -> tuple[Waves, float]:
        """Those kept, and the threshold that keeps them: a higher one than was asked for, if they would be too many."""
        problem, theta = self._original.problem, self.theta(knobs)
        noise, threshold = problem.typical_noise(theta), max(knobs.threshold, NO_THRESHOLD)
        while True:
            limits = cycles_needed(self.lattice, problem.covariance, theta, threshold * noise)
            if np.minimum(2 * np.array(limits, float) + 1, self.lattice.shape).prod() <= MOST_FREQUENCIES:
                return truncate(self.lattice, problem.covariance, theta, threshold * noise), threshold
            threshold = 10.0 ** (math.floor(math.log10(threshold) + 1e-9) + 1)

    def places(self, sites: Array) -> Array:
        return sites[:, self._fitted.regression.axes]

    def on_cells(self, sites: Array) -> Array:
        """Along an axis on which the data form a grid, the waves say nothing of what lies between its cells."""
        moved = np.array(sites, float)
        moved[:, self._fitted.regression.axes] = self.lattice.place(self.places(sites))
        return moved

    def on_lattice(self, sites: Array) -> Array:
        """Whether each lies within it. Beyond, the waves would repeat the other side."""
        cells = self.lattice.positions(self.places(sites))
        return ((cells > -0.5) & (cells < np.array(self.lattice.shape) - 0.5)).all(axis=1)

    def trend(self, sites: Array) -> Array:
        """Covariates that are no rasters are held at their means."""
        covariates = {name: np.full(len(sites), mean[0]) for name, mean in self._averages.items()}
        return self._fitted.trend(sites, covariates | self.observations.rasters_at(sites))

    def edit(self, row: int, site: Array, value: float) -> Edit:
        """An observation at the nearest site and value that the model can take."""
        site = self.on_cells(site[None])
        if not (self.on_lattice(site)[0] and np.isfinite(self.trend(site)[0])):
            raise InputError("That place is beyond the lattice or a covariate's map. Choose one nearer the data.")
        seen, value = self.observations.values, float(np.clip(value, *self.likelihood.limits))
        with np.errstate(all="ignore"):
            possible = np.isfinite(self.likelihood.transform(np.array([value]))[0])
        return Edit(row, tuple(site[0].tolist()), value if possible else float(np.clip(value, seen.min(), seen.max())))

    def sample(self, edits: tuple[Edit, ...] = ()) -> Sample:
        old = self._original
        if not edits:
            return old
        kept = np.delete(old.rows, [edit.row for edit in edits if edit.row < len(old.rows)])
        placed = [edit for edit in edits if edit.site is not None]
        sites = np.array([edit.site for edit in placed], float).reshape(len(placed), old.sites.shape[1])
        values, trend = np.array([edit.value for edit in placed], float), self.trend(sites)
        (latent, known), errors = self._measured(placed), old.problem.noise.known
        for place, edit in enumerate(placed):
            if (row := edit.row) < len(old.rows):  # it takes along its covariates' effect, and its error
                trend[place] += old.trend[row] - np.nan_to_num(self.trend(old.sites[[row]])[0], nan=old.trend[row])
                if edit.value == old.values[row] and not self.family:  # on a limit, it has a stand-in
                    latent[place] = old.problem.values[row] + old.trend[row]
                    known[place] = 0.0 if errors is None else errors[row]
        sites = np.vstack([old.sites[kept], sites])
        problem = replace(
            old.problem,
            sites=self.places(sites),
            values=np.append(old.problem.values[kept], latent - trend),
            design=np.empty((len(sites), 0)),
            noise=Noise(None if errors is None else np.append(errors[kept], known)),
        )
        return Sample(
            np.append(kept, [edit.row for edit in placed]).astype(int),
            sites,
            np.append(old.values[kept], values),
            np.append(old.trend[kept], trend),
            problem,
            np.append(old.tested[kept], np.zeros(len(placed), bool)),
        )

    def _measured(self, edits: list[Edit]) -> tuple[Array, Array]:
        """Their values on the modelled scale, and their errors². A count's is the curvature of its likelihood."""
        values, sizes = np.array([edit.value for edit in edits], float), self.observations.sizes
        if not self.family:
            return np.array(self.likelihood.transform(values)), np.zeros(len(edits))
        sizes = np.array([sizes[edit.row] if edit.row < len(sizes) else np.median(sizes) for edit in edits])
        latent = self.family.crude(values * sizes, sizes)
        return latent, 1 / self.family.slopes(values * sizes, sizes, latent, self._fitted.noise)[1]


def subset(problem: Problem, rows: Array) -> Problem:
    parts = {name: getattr(problem, name)[rows] for name in ("sites", "values", "design")}
    return replace(problem, noise=problem.noise.subset(rows), **parts)


def _middle(places: Array) -> Array:
    """The rows in a box round the middle. A thinner sample of the whole would map less well than the run does."""
    if len(places) <= MOST_OBSERVATIONS:
        return np.arange(len(places))
    distances = (np.abs(places - np.median(places, axis=0)) / np.ptp(places, axis=0)).max(axis=1)
    return np.sort(np.argpartition(distances, MOST_OBSERVATIONS)[:MOST_OBSERVATIONS])


def _remarks(run: Run, count: int) -> list[str]:
    regression, covariates = run.field.regression, run.observations.covariate_columns
    remarks = {
        f"To keep up with the hand, this uses the {count:,} observations in the middle of the data.": (
            count < len(regression.training_rows)
        ),
        f"This tunes one stationary spectrum, with the {run.report['model']}'s typical parameters.": (
            run.report["model"] != "stationary"
        ),
        "The run is on the sphere, which no lattice covers. This is on the map's plane, which stretches distances.": (
            regression.on_sphere
        ),
        "The counts act through the run's own Gaussian stand-ins, which suit ranges near the fitted one.": (
            bool(regression.family)
        ),
        f"This is not a prediction map: it fixes {', '.join(covariates)} at the average.": bool(covariates),
    }
    return [words for words, applies in remarks.items() if applies]
