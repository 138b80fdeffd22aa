"""Shores and borders from Natural Earth, on the axes of any map of the Earth. See NOTICE.md.

Each vertex has a rank: the coarsest of `TOLERANCES` at which its line still needs it. A view takes the vertices that
are near it and that its pixels can tell apart, so it costs about the same at any zoom.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.outlines.ground import Bounds, Ground, on_earth, to_map, unit_vectors

FILE = Path(__file__).with_name("natural_earth.npz")
STEP = 0.002  # degrees, to which vertices are rounded
TOLERANCES = 0.005 * 2.0 ** np.arange(8)  # degrees
FINEST_PIXEL = 0.0005  # degrees, or 55 m: on a closer view, a line that is a kilometre out would mislead
COARSEST_FOR_BORDERS = 0.6  # degrees to a pixel: beyond it they would hide Europe and Africa
_LONGEST_SEGMENT = np.radians(8)

__all__ = ["Ground", "Outlines", "on_earth", "outlines_in"]


@dataclass(frozen=True, eq=False)
class Outlines:
    """Each is (n, 2), with a row of NaN between one line and the next."""

    shores: Array
    borders: Array
    ground: Ground


@lru_cache(maxsize=32)
def outlines_in(frame: Frame, bounds: Bounds, width: int) -> Outlines:
    """For a view that is `width` pixels across, of a frame that is `on_earth`."""
    ground = Ground.under(frame, bounds)
    pixel = np.degrees(ground.width) / width
    if pixel < FINEST_PIXEL:
        return Outlines(np.empty((0, 2)), np.empty((0, 2)), ground)
    rank = int(np.searchsorted(TOLERANCES[1:], 0.7 * pixel))
    borders = _drawn(frame, ground, *_lines("borders", rank)) if pixel < COARSEST_FOR_BORDERS else np.empty((0, 2))
    return Outlines(_drawn(frame, ground, *_lines("shores", rank)), borders, ground)


@cache
def _lines(kind: str, rank: int) -> tuple[Array, Array, Array]:
    """The vertices' longitudes and latitudes, (n, 2), their unit vectors, (n, 3), and whether each joins the next."""
    with np.load(FILE) as stored:
        moves, ranks, lengths = (stored[f"{kind}_{name}"] for name in ("moves", "ranks", "lengths"))
    kept = ranks >= rank
    degrees = STEP * np.ascontiguousarray(moves.T).view("<i4").cumsum(axis=0)[kept]
    line = np.repeat(np.arange(len(lengths)), lengths)[kept]
    return degrees, unit_vectors(degrees).astype(np.float32), np.append(line[1:] == line[:-1], False)


def _drawn(frame: Frame, ground: Ground, degrees: Array, vectors: Array, joined: Array) -> Array:
    near = vectors @ ground.centre.astype(np.float32) >= np.cos(min(ground.radius + _LONGEST_SEGMENT, np.pi)) - 1e-6
    rows = np.flatnonzero(near)
    degrees, joined = degrees[rows], (joined & np.roll(near, -1))[rows]
    places, (low, high) = to_map(frame, degrees, ground.bounds), np.transpose(ground.bounds)
    starts = np.flatnonzero(joined)
    first, second = places[starts], places[starts + 1]
    starts = starts[((np.maximum(first, second) >= low) & (np.minimum(first, second) <= high)).all(axis=1)]
    # A segment that crosses the map's seam would streak across it. Its middle then lands far from halfway.
    first, second = places[starts], places[starts + 1]
    middle = to_map(frame, (degrees[starts] + degrees[starts + 1]) / 2, ground.bounds)
    astray, length = (np.linalg.norm(gap, axis=1) for gap in (middle - (first + second) / 2, second - first))
    starts = starts[astray <= 0.25 * length + 1e-4 * (high - low).max()]
    if not len(starts):
        return np.empty((0, 2))
    ends = np.flatnonzero(np.append(np.diff(starts) > 1, True))
    closing = np.stack([places[starts[ends] + 1], np.full((len(ends), 2), np.nan)], axis=1).reshape(-1, 2)
    return np.insert(places[starts], np.repeat(ends + 1, 2), closing, axis=0)
