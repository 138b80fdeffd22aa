"""Dealing observations into folds. A fold is a number from 0 for each row, and −1 marks rows that are never tested."""

from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.evaluation.validation_settings import ValidationSettings

_BLOCKS_PER_FOLD = 5
_SMALLEST_BLOCK = 1e-9  # of the usual side: it gives each place a block of its own


def assign_folds(observations: Observations, settings: ValidationSettings, seed: int = 0) -> Array:
    count, rng = len(observations), np.random.default_rng([seed, 1])  # the same rows as a fit's own hold-out
    if settings.scheme == "blocks":
        return _deal_blocks(_blocks(observations, settings), settings.folds, rng)
    order, folds = rng.permutation(count), np.full(count, -1)
    if settings.scheme == "holdout":
        folds[order[: max(1, round(settings.holdout * count))]] = 0
    elif settings.folds > count:
        raise InputError(f"{count:,} observations cannot fill {settings.folds:,} folds. Use fewer folds.")
    else:
        folds[order] = np.arange(count) % settings.folds
    return folds


def checked_folds(folds: Any, count: int) -> Array:
    """A caller's own folds."""
    numbers = np.asarray(folds) if all(map(np.isscalar, folds)) else np.empty(0)
    if numbers.shape != (count,) or numbers.dtype.kind not in "iu" or numbers.max() < 0 or numbers.min() < -1:
        raise InputError(
            f"folds must hold a whole number for each of the {count:,} usable rows: its fold from 0, "
            "or -1 if it is never tested."
        )
    return numbers


def _blocks(observations: Observations, settings: ValidationSettings) -> Array:
    """Each row's block. A block is a square of the map, at all times and depths."""
    frame = observations.frame
    places = observations.sites[:, : min(2, max(1, len(frame.names) - frame.has_time))]
    places = places - places.min(axis=0)
    sides, wanted = np.sort(places.max(axis=0))[::-1], _BLOCKS_PER_FOLD * settings.folds
    # The larger of the two, so that a thin strip counts as a line.
    usual = max(sides[0] / wanted, (np.prod(sides) / wanted) ** (1 / len(sides))) or 1.0
    size = max(settings.block_size or usual, _SMALLEST_BLOCK * usual)
    blocks = _cut(places, size)
    if (count := blocks.max() + 1) >= settings.folds:
        return blocks
    smaller = (float(f"{share * usual:.2g}") for share in np.geomspace(1, _SMALLEST_BLOCK, 19))
    works = next((side for side in smaller if _cut(places, side).max() + 1 >= settings.folds), None)
    remedies = [f"a block_size of {works:g}" if works else "the kfold scheme", *[f"{count} folds"] * int(count > 1)]
    raise InputError(
        f"Blocks of side {size:.3g} cut the data into only {count}, too few for {settings.folds} folds. "
        f"Use {', or '.join(remedies)}."
    )


def _cut(places: Array, size: float) -> Array:
    last = np.maximum(np.ceil(places.max(axis=0) / size - 1e-9) - 1, 0)  # the far edge makes no block of its own
    return np.unique(np.minimum(places // size, last), axis=0, return_inverse=True)[1].ravel()


def _deal_blocks(blocks: Array, folds: int, rng: np.random.Generator) -> Array:
    """In random order, each block goes to the fold with the fewest rows so far."""
    sizes, totals = np.bincount(blocks), np.zeros(folds, int)
    fold_of = np.empty(len(sizes), int)
    for block in rng.permutation(len(sizes)):
        fold_of[block] = totals.argmin()
        totals[fold_of[block]] += sizes[block]
    return fold_of[blocks]
