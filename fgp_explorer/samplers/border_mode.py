"""Finding a blend's border: from a fitted field that has two levels, made steeper step by step.

A gentle border feels the sites from afar, so each step leaves it near enough for the next. Laplace's evidence chooses
how steep and how winding it is, and whether there is one at all:

    log evidence = log density at the top + ½ log |H⁻¹| − ½ Σ log (the prior's variance of each coefficient)
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.border import AMPLITUDE, BorderBasis, MovingBorder, with_border
from fgp_explorer.models.nonstationary.local_likelihood import Field, LocalModel
from fgp_explorer.samplers.local_mode import LEAST_EVIDENCE, LocalMode, local_mode

TWO_LEVELS = 0.8  # of a field's variance, between them: a Gaussian's halves have 0.64, and a ramp's 0.75
GENTLE, STEEP = (1.0, 2.0, 4.0), (7.0, 12.0)  # beyond, a border is sharper than its place is known
LENGTHS, SMOOTHNESS = (1.6, 0.8, 0.4, 0.2), 5.0  # of u's prior. A rough u would be caught among the sites.
SHIFTS = (-0.5, 0.5)  # in knots
BORDER_MODES = 150
BLUR = 1e-3  # the variance of the error in each coefficient from which u starts
REST_AMPLITUDE = 0.08  # from which a field's smooth part starts again
STAGE = "looking for a sharp border"


class _Found(NamedTuple):
    evidence: float
    model: LocalModel
    position: Array


def with_any_border(mode: LocalMode) -> LocalMode:
    """Only with one or two coordinates: with more, no map could be fine enough to show it."""
    if not mode.model.fields or mode.model.problem.sites.shape[1] > 2:
        return mode
    gentle = [found for start in _starts(mode) for found in _steepened(*start, GENTLE)]
    if not gentle:
        return mode
    best, smooth = _best(gentle), local_mode(mode.model, mode.theta, 3, STAGE)
    best = _best([best, *_steepened(best.model, best.position, STEEP)])
    if best.evidence < log_evidence(smooth) + LEAST_EVIDENCE:
        return smooth
    fields = tuple(replace(field, amplitude=REST_AMPLITUDE) for field in mode.model.fields)
    return local_mode(*best.model.with_fields(fields, best.position), 2, STAGE)


def with_border_refined(mode: LocalMode) -> LocalMode:
    """Once the kernel is chosen, and every site counts. A steep border can be caught among the sites, so it is also
    approached from each side."""
    basis = mode.model.region.basis
    if not (mode.model.fields and isinstance(basis, BorderBasis)):
        return mode
    found = list(_steepened(mode.model, mode.theta, [own for own in GENTLE + STEEP if own >= basis.steepness]))
    for shift in SHIFTS:
        beside = with_border(mode.model.region, basis.field, basis.shifted(shift), basis.steepness)
        found += _steepened(replace(mode.model, region=beside), mode.theta, GENTLE[-1:] + STEEP)
    return local_mode(*_best(found)[1:], 1, STAGE, learn=False) if found else mode


def log_evidence(mode: LocalMode) -> float:
    variances = [field.variances(mode.model.region.basis) for field in mode.model.fields]
    return mode.log_density + np.log(mode.root.diagonal()).sum() - sum(np.log(own).sum() for own in variances) / 2


def _starts(mode: LocalMode) -> Iterator[tuple[LocalModel, Array]]:
    """If a field has two levels: borders between them, from straight to winding, with fields that only jump."""
    model, region = mode.model, mode.model.region
    coefficients = [mode.theta[own] for own in model.slices[2:]]
    values = [
        (region.splines @ (field.knots(region.basis) @ own))[region.place_of]
        for field, own in zip(model.fields, coefficients, strict=True)
    ]
    shares, cuts = zip(*map(_two_levels, values), strict=True)
    if shares[best := int(np.argmax(shares))] < TWO_LEVELS:
        return
    above, position = values[best] > cuts[best], mode.theta[: model.slices[1].stop].copy()
    for field, own in zip(model.fields, values, strict=True):
        low, high = own[~above].mean(), own[above].mean()
        position[model.slices[0]] += field.direction * (high + low) / 2
        position = np.append(position, (high - low) / 2)
    jumps = tuple(replace(field, modes=1) for field in model.fields)
    u = np.append(-cuts[best], coefficients[best])[:BORDER_MODES] * AMPLITUDE / values[best].std()
    for length in LENGTHS:
        border = Field("border", np.empty(0), len(u), AMPLITUDE, length, SMOOTHNESS)
        variances = border.variances(region.basis)[: len(u) - 1]
        smoothed = u * np.append(1, variances / (variances + BLUR))
        yield replace(model, region=with_border(region, border, smoothed, GENTLE[0]), fields=jumps), position


def _two_levels(values: Array) -> tuple[float, float]:
    """The greatest share of the variance that one cut explains, and that cut (Otsu, 1979)."""
    ordered, below = np.sort(values), np.arange(1, len(values))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    return between.max() / (ordered.var() + 1e-12), ordered[between.argmax()]


def _steepened(model: LocalModel, position: Array, steepnesses: Sequence[float]) -> Iterator[_Found]:
    """The border at each steepness in turn, held, for as long as the algebra allows."""
    moving, position = MovingBorder.of(model, position)
    with suppress(np.linalg.LinAlgError):
        for steepness in steepnesses:
            moving, position = MovingBorder.of(*moving.held(position, steepness))
            top = local_mode(moving, position, 2, STAGE, learn=False)
            yield _Found(log_evidence(top), *moving.held(position := top.theta, steepness))


def _best(found: list[_Found]) -> _Found:
    return max(found, key=lambda own: own.evidence)
