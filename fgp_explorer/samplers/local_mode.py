"""The mode of a blend's fields, by Fisher scoring, with each field's prior learned as it goes (MacKay, 1992).

With g the gradient and H the information plus the prior's curvature, position += H⁻¹ g. A field's amplitude, length and
smoothness then climb the evidence. For a coefficient c_k of prior variance s_k,

    ∂ log evidence / ∂ log s_k = ½ ((c_k² + H⁻¹_kk) / s_k − 1)

A field stays only if the data support it. Its log Bayes factor is the log of the prior's density over the posterior's
at c = 0 (the Savage-Dickey ratio), with the posterior taken as Gaussian.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import Blocks
from fgp_explorer.models.nonstationary.ladder_field import LadderField
from fgp_explorer.models.nonstationary.local_fields import FieldBasis
from fgp_explorer.models.nonstationary.local_likelihood import Field, LocalModel
from fgp_explorer.progress import report_progress

LEAST_EVIDENCE = 3.0  # a log Bayes factor that a flat field passes about once in a hundred fits
LONGEST_STEP = 1.0  # in any local logarithm: the quadratic picture holds no further
AMPLITUDES = (0.01, 2.0)  # below, a field is flat for any purpose; above, it follows outliers
LENGTHS, SMOOTHNESSES = (0.03, 3.0), (0.5, 8.0)
FORM_SD = 0.8  # of their logarithms, round a field's defaults
LONGEST_LEAP = 0.9  # in a round, of the logarithm of any of the three
SETTLED = 1.0  # the gain in a round of a field's log evidence
SMALL_GAIN = 0.5  # in log density, for each hundred unknowns: a hundredth of what a draw falls short of the top
STEPS = 6  # of L-BFGS in a round
EXACT_STEPS = 3  # each costs two solves, and starts near the top
RIDGE = 1e-9  # of the information's diagonal, against rounding


@dataclass(frozen=True, eq=False)
class LocalMode:
    model: LocalModel
    theta: Array
    """The position at the top."""
    root: Array
    """Times its transpose, H⁻¹."""
    log_likelihood: float

    @property
    def log_density(self) -> float:
        return self.log_likelihood + self.model.log_prior(self.theta)[0]

    def draw(self, rng: np.random.Generator) -> Array:
        return self.theta + self.root @ rng.standard_normal(len(self.theta))


def local_mode(model: LocalModel, position: Array, most_rounds: int, stage: str, learn: bool = True) -> LocalMode:
    """With `learn`, the fields' priors follow the evidence, and a field that lacks any is dropped."""
    for number in range(1, most_rounds + 1):
        report_progress(f"{stage}, round {number}")
        information, gradient = model.information(position), model.log_likelihood(position)[1]
        root, settled = _root(model, position, information), True
        while learn and model.fields:
            top = position + root @ ((gradient + model.log_prior(position)[1]) @ root)
            pairs = zip(model.fields, model.slices[2:], strict=True)
            found = [_follow_evidence(field, model.region.basis, top[own], root[own]) for field, own in pairs]
            fields, evidence, gains = zip(*found, strict=True)
            model, weakest = replace(model, fields=fields), int(np.argmin(evidence))
            settled &= max(gains) < SETTLED
            settled &= evidence[weakest] >= LEAST_EVIDENCE
            # In the first round the others may not yet have taken their share.
            if evidence[weakest] >= LEAST_EVIDENCE or number < min(2, most_rounds):
                root = _root(model, position, information)
                break
            gone = model.slices[2 + weakest]
            kept = np.delete(np.arange(len(position)), gone)
            gradient = (gradient + information[:, gone] @ position[gone])[kept]
            model = replace(model, fields=model.fields[:weakest] + model.fields[weakest + 1 :])
            position, information, settled = position[kept], information[np.ix_(kept, kept)], False
            root = _root(model, position, information)
        position, value, gain = _ascend(model, position, root)
        if settled and gain < SMALL_GAIN * (1 + len(position) / 100):
            break
    return LocalMode(model, position, root, value)


def with_more_blocks(mode: LocalMode, blocks: list[Blocks]) -> LocalMode:
    """The information is too dear on so many. The mode's own, in proportion to the sites, will do for the steps.

    It would overstate what they say of long ranges, so the spread round the top stays the mode's, the wider.
    """
    report_progress("fitting the fields to more sites")
    model, inverse = replace(mode.model, blocks=blocks), linalg.lapack.dtrtri(mode.root)[0]
    curvature = model.log_prior(mode.theta)[2]
    curvature[model.slices[0]] = 0  # θ₀'s is slight but at a wall, which the mode may have crossed since its root
    information = inverse.T @ inverse - np.diag(curvature)
    root = _root(model, mode.theta, information * model.sites / mode.model.sites)
    position, value, _ = _ascend(model, mode.theta, root)
    return LocalMode(model, position, mode.root, value)


def with_exact_long_ranges(mode: LocalMode, field: LadderField) -> LocalMode:
    """Near neighbours say little of a sum's longer terms, so their θ₀ is scored by the exact spectral solve.

    The prior is then tilted so that the mode lies there. The spread round it stays the local likelihood's, the wider.
    """
    model, position, prior = mode.model, mode.theta.copy(), mode.model.problem.prior
    long, on_torus = (
        np.delete(np.arange(model.problem.covariance.size), model.ladder_part),
        model.problem.on(field.waves.lattice).prior,
    )
    position[long] = np.minimum(position[long], on_torus.high[long])
    information = np.empty(0)
    for step in range(EXACT_STEPS):
        report_progress(f"fitting the long ranges, step {step + 1}")
        gradient, latest = field.long_range_score(position, np.random.default_rng(0), information=not step)
        information = information if step else latest
        _, by_prior, curvature = model.log_prior(position)
        gradient += by_prior[long]
        change = np.linalg.solve(information + np.diag(curvature[long]), gradient)
        position[long] = np.minimum(
            position[long] + change / max(1.0, 2 * np.abs(change).max() / LONGEST_STEP), on_torus.high[long]
        )
        if change @ gradient < len(long):  # within a posterior sd
            break
    tilt = prior.tilt.copy()
    tilt[long] -= (model.log_likelihood(position)[1] + model.log_prior(position)[1])[long]
    tilted = replace(model, problem=replace(model.problem, prior=replace(prior, tilt=tilt)))
    top, value, _ = _ascend(tilted, position, mode.root)
    return LocalMode(tilted, top, mode.root, value)


def _ascend(model: LocalModel, start: Array, root: Array) -> tuple[Array, float, float]:
    """A scoring step, and a few more that L-BFGS bends, since the information costs as much as ten gradients.

    Returns the best position, its log likelihood, and the gain in log density.
    """
    visited: list[tuple[float, float, Array, Array]] = []

    def density(position: Array) -> tuple[float, Array]:
        prior, prior_gradient, _ = model.log_prior(position)
        value, gradient = model.log_likelihood(position)
        visited.append((value + prior, value, position, (gradient + prior_gradient) @ root))
        return value + prior, visited[-1][-1]

    def stop_near_the_top(_: Array) -> None:
        if visited[-1][-1] @ visited[-1][-1] / 2 < SMALL_GAIN * (1 + len(start) / 100) / 4:
            raise StopIteration

    def reach(position: Array) -> float:
        return np.abs(model.theta(position) - model.theta(start)).max()

    base, first = density(start)
    # L-BFGS's first step has length 1, so that is made the scoring step, within the reach of its quadratic picture.
    unit = np.linalg.norm(first) * min(1.0, LONGEST_STEP / (reach(start + root @ first) + 1e-12))

    def cost(step: Array) -> tuple[float, Array]:
        position = start + unit * (root @ step)
        try:
            if reach(position) < 5 * LONGEST_STEP:
                value, gradient = density(position) if step.any() else (base, first)
                return base - value, -unit * gradient
        except np.linalg.LinAlgError:
            pass
        return unit**2 + 1, 0 * step

    options = {"maxfun": STEPS, "maxls": 4, "gtol": 0.0, "ftol": 0.0}
    scipy.optimize.minimize(cost, 0 * start, jac=True, method="L-BFGS-B", options=options, callback=stop_near_the_top)
    best, value, position, _ = max(visited, key=lambda entry: entry[0])
    return position, value, best - base


def _root(model: LocalModel, position: Array, information: Array) -> Array:
    report_progress()
    precision = information + np.diag(model.log_prior(position)[2] + RIDGE * information.diagonal())
    return linalg.lapack.dtrtri(linalg.cholesky(precision, overwrite_a=True, check_finite=False), overwrite_c=True)[0]


def _follow_evidence(field: Field, basis: FieldBasis, top: Array, root: Array) -> tuple[Field, float, float]:
    """The field with its likeliest prior, from its own rows of the top and the root; its log Bayes factor; the gain."""
    # What the data say of the coefficients, with all else integrated out: exp(scoreᵀc − cᵀ seen c / 2).
    sds = np.sqrt(field.variances(basis))
    precision = np.linalg.inv(root @ root.T / np.outer(sds, sds))
    seen, score = (precision - np.eye(len(sds))) / np.outer(sds, sds), precision @ (top / sds) / sds
    usual, costs = np.log([1.0, Field.length, Field.smoothness]), list[float]()

    def log_variances(logs: Array) -> Array:
        return np.log(basis.variances(*np.exp(logs))[: field.modes])

    def cost(logs: Array) -> tuple[float, Array]:
        report_progress()
        sds, offset = np.exp(log_variances(logs) / 2), (logs - usual) * [0, 1, 1] / FORM_SD
        lower, failed = linalg.lapack.dpotrf((seen * np.outer(sds, sds) + np.eye(len(sds))).T, lower=True, clean=True)
        if failed:  # the information is rounded, which shows under a far vaguer prior
            return costs[0] + 1, 0 * logs
        inverse = linalg.lapack.dtrtri(lower, lower=True)[0]
        white = inverse @ (sds * score)
        costs.append(np.log(lower.diagonal()).sum() + (offset @ offset - white @ white) / 2)
        by_variance = ((white @ inverse) ** 2 + (inverse**2).sum(axis=0) - 1) / 2
        return costs[-1], offset / FORM_SD - by_variance @ scipy.optimize.approx_fprime(logs, log_variances, 1e-6)

    start = np.log([field.amplitude, field.length, field.smoothness])
    low, high = np.log([AMPLITUDES, LENGTHS, SMOOTHNESSES]).T
    bounds = scipy.optimize.Bounds(np.maximum(low, start - LONGEST_LEAP), np.minimum(high, start + LONGEST_LEAP))
    options = {"gtol": 0.3, "maxfun": 8}
    found = scipy.optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    amplitude, length, smoothness = np.exp(found.x).tolist()
    return replace(field, amplitude=amplitude, length=length, smoothness=smoothness), -found.fun, costs[0] - found.fun
