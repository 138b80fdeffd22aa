"""The quantities that a prediction holds at each site."""

from collections.abc import Callable, Mapping

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.progress import report_progress
from fgp_explorer.results.maps.masks import Mask
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.surfaces.posterior import PosteriorField

_SITES_AT_ONCE = 250_000
_DESCRIPTIONS = {
    "mean": "predictive mean of {subject}",
    "sd": "predictive standard deviation of {subject}",
    "lower": "lower end of the 95 % interval of {subject}",
    "upper": "upper end of the 95 % interval of {subject}",
    "quantile": "{number} quantile of {subject}",
    "exceed": "probability that {subject} exceeds {number}",
    "draw": "posterior draw {number} of the field of {value}",
    "weights": "weight of each component, from the shortest range to the longest",
}
_LOCAL = {"range": "local range", "sd": "local standard deviation of the field", "noise": "local variance of the noise"}
LATER_LAYERS = {
    "local_sd": _LOCAL["sd"],
    "local_noise": _LOCAL["noise"],
    **{
        f"local_{name}_{end}": f"{end} end of the 95 % interval of the {words}"
        for name, words in _LOCAL.items()
        for end in ("lower", "upper")
    },
}
"""These follow all the others, whose places as columns and bands are public."""


def predict_layers(
    field: PosteriorField,
    count: int,
    sites_of: Callable[[Array], Array],
    covariates: Mapping[str, Array],
    settings: PredictSettings,
    weights: bool = False,
) -> dict[str, Array]:
    """Each layer at `count` places, and not a number where masked or off a raster. `sites_of` gives a batch of them."""
    observations = field.regression.observations
    mask, layers = Mask(observations, settings), dict[str, Array]()
    for start in range(0, count, _SITES_AT_ONCE):
        report_progress()
        rows = np.arange(start, min(start + _SITES_AT_ONCE, count))
        sites = sites_of(rows)
        known = observations.rasters_at(sites) | {name: column[rows] for name, column in covariates.items()}
        kept = mask.keeps(sites) & np.isfinite(list(known.values())).all(axis=0)
        if not kept.any():
            continue
        own = {name: column[kept] for name, column in known.items()}
        for name, values in _layers_at(field, sites[kept], own, settings, weights).items():
            if name not in layers:
                layers[name] = np.full((*values.shape[:-1], count), np.nan)
            layers[name][..., rows[kept]] = values
    if not count:
        raise InputError("There are no points to predict at. Give at least one row.")
    if not layers:
        raise InputError(
            "The mask leaves no place to predict at. Widen it, and check that any polygon is in the data's coordinates."
        )
    return layers


def describe_layer(name: str, value_name: str, field_only: bool, subject: str = "") -> str:
    if name.startswith("local_"):
        return LATER_LAYERS.get(name, _LOCAL["range"])
    kind, _, number = name.partition("_")
    subject = subject or f"{'the field' if field_only else 'a new observation'} of {value_name}"
    return _DESCRIPTIONS[kind].format(subject=subject, number=number, value=value_name)


def _layers_at(
    field: PosteriorField, sites: Array, covariates: Mapping[str, Array], settings: PredictSettings, weights: bool
) -> dict[str, Array]:
    moments = field.moments(sites, covariates, settings.rule, components=weights)
    predictive = field.predictive(moments, noise=not settings.field_only)
    draws = field.draws(sites, covariates, settings.draws) if settings.draws else ()
    local = field.local_layers(sites, settings.rule) | moments.local
    return {
        "mean": predictive.mean,
        "sd": predictive.sd,
        "lower": predictive.quantile(0.025),
        "upper": predictive.quantile(0.975),
        **{name: local[name] for name in ("local_range", "weights") if name in local},
        **{f"quantile_{share:.15g}": predictive.quantile(share) for share in settings.probabilities()},
        **{f"exceed_{level:.15g}": predictive.exceedance(level) for level in settings.levels()},
        **{f"draw_{number}": draw for number, draw in enumerate(draws, start=1)},
        **{name: local[name] for name in LATER_LAYERS if name in local},
    }
