"""Warnings that the lattice or the data cannot support what the draws, (draws, p), ask for. Each says what to change.

The paper's Theorem 2 holds in the limit of a wide, fine lattice. These say when a fit is too far from that limit.
"""

from collections.abc import Callable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.inference.planning import DENSE_AT_MOST, Plan, needs_lattice
from fgp_explorer.models.nonstationary.ladder import MOST_RUNGS, Ladder
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.settings import DEFAULT_THRESHOLD
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import cycles_needed, truncate
from fgp_explorer.spectral.waves import Lattice, Waves

DENSE_HINT = ", or set algebra to dense"
COARSE_LADDER = 0.2  # its error: in trials, predictions held at about this and failed at twice as much
MOST_CHANCE_SDS, NOTABLE_CHANGE = 3.5, 0.1  # the second in a parameter's logarithm
_RICHER_TREND = {"none": "linear", "constant": "linear", "linear": "quadratic"}


def _richer_trend(plan: Plan) -> str | None:
    """Only one that would take most of what the present trend leaves."""
    richer = _RICHER_TREND.get(plan.choice.get("chosen", {}).get("trend", plan.settings.trend))
    if richer is None:
        return None
    try:
        _, values, design, _ = plan.regression.arrays()
        designs = design, plan.regression.with_trend(richer).arrays()[2]
    except InputError:  # the data are too few for it
        return None
    now, then = (((values - design @ np.linalg.lstsq(design, values)[0]) ** 2).sum() for design in designs)
    return richer if then < now / 2 else None


def range_warnings(plan: Plan, thetas: Array) -> list[RunWarning]:
    covariance, layout = plan.problem.covariance, plan.layout
    ranges = covariance.ranges(np.median(thetas, axis=0)).max(axis=0)
    if (ranges > layout.extent).all() and not covariance.periods:  # a cycle that lasts, and its swell, should be long
        return [
            RunWarning(
                f"The range ({ranges[0]:.3g}) is longer than the data's extent ({layout.extent.max():.3g}), so the "
                "variance and the range are poorly known apart. Predictions among the data hold."
                + (f" A {trend} trend may help." if (trend := _richer_trend(plan)) else ""),
                "long-range",
            )
        ]
    return []


def neighbour_warnings(plan: Plan, theta: Array, richer: Estimate) -> list[RunWarning]:
    """`richer` is the estimate from more neighbours. It is from a sample of the sites, so it may differ by chance."""
    change = np.abs(richer.theta - theta)
    if not ((change > MOST_CHANCE_SDS * richer.sd) & (change > NOTABLE_CHANGE)).any():
        return []
    return [
        RunWarning(
            "The parameters change with the number of neighbours, by more than their intervals allow: the kernel does "
            "not describe these data alike at every distance. Predictions depend on it far less. Check them on "
            f"held-out rows, and read the parameters as rough{_dense_hint(plan)}.",
            "neighbours",
        )
    ]


def lattice_warnings(plan: Plan, thetas: Array) -> list[RunWarning]:
    theta = np.median(thetas, axis=0)
    detail = _dropped_detail(plan, plan.waves, theta, plan.problem.typical_noise(theta))
    found = [
        _wrap_round(plan, plan.lattice, theta),
        detail,
        _wanted_waves(plan, thetas),
        _repair(plan, plan.waves, theta),
    ]
    return [*(range_warnings(plan, thetas) if not found[0] else []), *filter(None, found)]


def component_warnings(plan: Plan, waves: Waves, typical: Callable[[Array], Array], reports: Array) -> list[RunWarning]:
    """The first warning of each kind among the components in use."""
    components = typical(reports)
    wrapped = (_wrap_round(plan, waves.lattice, own) for own in components)
    noise = max(plan.noise, *np.exp(components[:, -1]))
    dropped = (_dropped_detail(plan, waves, own, noise) for own in components)
    repaired = (_repair(plan, waves, own) for own in components)
    return [message for kind in (wrapped, dropped, repaired) if (message := next(filter(None, kind), None))]


def ladder_warnings(ladder: Ladder, misfit: float) -> list[RunWarning]:
    if misfit:
        fault = (
            f"The data have so little noise that the blend's own error shows, with a variance of {misfit:.2g}. "
            "The intervals allow for it, but the stationary model may predict better."
        )
    elif ladder.error > COARSE_LADDER:
        fault = (
            f"{len(ladder.offsets)} components give the local spectra only to within {ladder.error:.0%}, so in places "
            "the map may be too smooth and its intervals too narrow."
        )
    else:
        return []
    more = f"Set components to {MOST_RUNGS}, or compare" if len(ladder.offsets) < MOST_RUNGS else "Compare"
    return [RunWarning(f"{fault} {more} the models by cross-validation.", "coarse-ladder")]


def _wrap_round(plan: Plan, lattice: Lattice, theta: Array) -> RunWarning | None:
    covariance, across = plan.problem.covariance, plan.across(lattice, theta)
    axis = int(np.argmax(across))
    values = plan.problem.values
    # If the trend leaves no more than noise might, there is no field to wrap, and the range is the prior's.
    if across[axis] < 0.1 or values.var() < plan.problem.typical_noise(theta) * (1 + 2 * (2 / len(values)) ** 0.5):
        return None
    if covariance.time_kernel is not None and axis == len(across) - 1:
        biased = "" if covariance.markov else ", and the variance and the ranges are biased"
        return RunWarning(
            f"A pattern outlasts the lattice, which joins the last time to the first with a correlation of "
            f"{across[axis]:.2f}. Predictions near the data hold, but those far in time from a place's own values may "
            f"be too confident{biased}. To avoid that, subtract each place's mean over time{_dense_hint(plan)}.",
            "lasting-pattern",
        )
    reach = covariance.ranges(theta, in_reaches=True).max(axis=0)[axis]
    richer = _richer_trend(plan)  # it helps only with what is far wider than the data
    trend = f"a {richer} trend, or " if richer and reach > 2 * plan.layout.extent[axis] else ""
    return RunWarning(
        f"The range is long for the lattice: across its margin, opposite edges in {plan.regression.axis_names[axis]} "
        f"have a correlation of {across[axis]:.2f}. That affects the variance, the range and predictions outside the "
        f"data. Try {trend}a margin of {reach:.2g}{_dense_hint(plan)}.",
        "wrap-round",
    )


def _dropped_detail(plan: Plan, waves: Waves, theta: Array, noise: float) -> RunWarning | None:
    covariance = plan.problem.covariance
    remainder = Spectrum(covariance, waves).split(theta)[1][0]
    if remainder < noise or remainder < 1e-5 * covariance.variance(theta):
        return None
    bulk = np.ptp(np.quantile(plan.layout.sites, [0.02, 0.98], axis=0), axis=0)
    if plan.settings.threshold > DEFAULT_THRESHOLD and not _nearly_all(waves):
        remedy = f"Lower the threshold to {DEFAULT_THRESHOLD:g}"
    elif (bulk < plan.layout.extent / 3).any():
        remedy = "A few sites lie far from the rest and stretch the lattice: check their coordinates, or leave them out"
    else:
        finer = min(waves.lattice.spacing[0], plan.layout.extent[0] / 10) / 3
        remedy = f"A spacing of {finer:.2g} resolves more of it, more slowly"
    return RunWarning(
        f"Detail finer than the kept waves has a variance of {remainder:.3g}, more than the noise ({noise:.3g}). "
        f"The intervals allow for it, but the map smooths it over and the noise is hard to tell from it. "
        f"{remedy}{_dense_hint(plan)}.",
        "dropped-detail",
    )


def _wanted_waves(plan: Plan, thetas: Array) -> RunWarning | None:
    """The kept set was frozen before sampling, so check it against the draws."""
    covariance, lattice = plan.problem.covariance, plan.lattice
    if _nearly_all(plan.waves) or covariance.interaction:
        return None
    probes = thetas[:: max(1, len(thetas) // 8)]
    wanting = 0
    for theta in probes:
        floor = max(30 * plan.settings.threshold, 1.0) * plan.problem.typical_noise(theta)
        limits = cycles_needed(lattice, covariance, theta, floor)
        if np.prod(np.add(limits, 1)) > 8 * np.prod(np.add(plan.waves.limits, 1)):
            wanting += 1
        else:
            wanting += len(truncate(lattice, covariance, theta, floor)) > len(plan.waves)
    if wanting < 0.3 * len(probes):
        return None
    return RunWarning(
        "Many draws have power above the noise at frequencies that were dropped. "
        f"Lower the threshold to {plan.settings.threshold / 100:g}{_dense_hint(plan)}.",
        "dropped-power",
    )


def _repair(plan: Plan, waves: Waves, theta: Array) -> RunWarning | None:
    covariance = plan.problem.covariance
    if not covariance.interaction or (share := Spectrum(covariance, waves).repaired_share(theta)) < 0.001:
        return None
    return RunWarning(
        f"At this strength the space-time interaction is not a valid covariance. Its negative power was removed, which "
        f"adds {share:.1%} to the variance. The map is that of the repaired model: compare it with a fit without it.",
        "repaired-interaction",
    )


def _nearly_all(waves: Waves) -> bool:
    """Whether a lower threshold has next to nothing to add."""
    return waves.frequency_count > 0.9 * waves.lattice.cells


def _dense_hint(plan: Plan) -> str:
    possible = len(plan.problem.values) <= DENSE_AT_MOST and not needs_lattice(plan.settings)
    return DENSE_HINT if possible else ""
