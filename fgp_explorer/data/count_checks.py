"""Which family, if any, the values are counts of, and whether they and the settings allow it."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.read_settings import option
from fgp_explorer.errors import InputError
from fgp_explorer.models.likelihoods.families import Family
from fgp_explorer.registry import FAMILIES
from fgp_explorer.settings import FitSettings

_NEAREST = {"exposure": "negative-binomial", "trials": "binomial"}  # the first holds Poisson counts too


def family_of(observations: Observations, settings: FitSettings) -> Family | None:
    """`auto` takes counts where the data have an exposure or trials, as a column of yes and no has."""
    given = next((kind for kind in _NEAREST if getattr(observations, kind) is not None), "")
    family = FAMILIES[_NEAREST[given]] if given and settings.likelihood == "auto" else settings.family
    if given and (family and family.size) != given and (observations.sizes != 1).any():
        raise InputError(
            f"The {settings.likelihood} likelihood has no use for {given}. "
            f"Set likelihood to {_NEAREST[given]}, or leave out {option(given)}."
        )
    if family:
        _check_settings(observations, settings, family)
        _check_values(observations, family)
    return family


def check_separation(family: Family, training: Observations, design: Array) -> None:
    """If the trend can fall at some zeros for ever, and change nothing else, it has no estimate (Albert and Anderson,
    1984). The same holds for a rise where every trial succeeded."""
    sides = 1 * (training.values >= family.most(training.sizes)) - (training.values == 0)
    inner, outer = design[sides == 0], design[sides != 0] * sides[sides != 0, None]
    if not len(outer) or np.linalg.matrix_rank(inner.T @ inner) == design.shape[1]:
        return
    from scipy.optimize import linprog

    found = linprog(-outer.sum(axis=0), -outer, np.zeros(len(outer)), inner.T @ inner, 0 * outer[0], bounds=(-1, 1))
    if found.success and found.fun < -1e-6:
        row = int(np.flatnonzero(sides)[np.argmax(outer @ found.x)])
        raise InputError(
            f"The trend and covariates foretell some values of {training.value_name!r} perfectly, as in "
            f"{training.place_of(row)}, so their effect has no finite size. A category whose counts are all 0 does "
            "that. Merge it with another, leave out that covariate, or choose a simpler trend."
        )


def _check_settings(observations: Observations, settings: FitSettings, family: Family) -> None:
    clashes = {
        "a model that is not stationary. Set model to stationary": settings.model != "stationary",
        "snapping. Turn misaligned off": settings.misaligned,
        "a transform, as it has its own link. Set transform to auto": settings.warp.scale,
        "limits, as it has its own. Set limits to auto": np.isfinite(settings.warp.limits).any(),
        f"known errors, as counting gives its own. Leave out {option('error')}": observations.errors is not None,
    }
    for clash in filter(clashes.get, clashes):
        raise InputError(f"The {family.name} likelihood does not combine with {clash}, or set likelihood to gaussian.")


def _check_values(observations: Observations, family: Family) -> None:
    values, most = observations.values, family.most(observations.sizes)
    if not (bad := (values < 0) | (values % 1 != 0) | (values > most)).any():
        return
    row = int(bad.argmax())
    rule, remedy = "a whole number of 0 or more", "Mend it, or set likelihood to gaussian"
    if values[row] > most[row] and values[row] % 1 == 0:
        rule = f"at most its {most[row]:g} trial{'s' * bool(most[row] > 1)}"
        remedy = "Mend it" if observations.trials is not None else f"Name the column of {option('trials')}"
    elif values[row] > 0:
        remedy = f"For rates or shares, give the counts and their {option(family.size)}, or set likelihood to gaussian"
    others = f", and {bad.sum() - 1:,} more rows are wrong too" * bool(bad.sum() > 1)
    raise InputError(
        f"{observations.value_name!r} has {values[row]:.10g} in {observations.place_of(row)}, but a {family.name} "
        f"count must be {rule}{others}. {remedy}."
    )
