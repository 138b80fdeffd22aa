"""Makes fgp_explorer/data/outlines/natural_earth.npz: python assets/make_outlines.py FOLDER

FOLDER holds Natural Earth's 1:10 million shapefiles, at any depth. The shipped file was made from those in
conda-forge's cartopy_offlinedata 0.25.0. It needs the `gis` extra.
"""

import sys
from pathlib import Path

import numpy as np
import shapely
from pyogrio import raw

from fgp_explorer.data.outlines import FILE, STEP, TOLERANCES

LONGEST = 1.0  # degrees between vertices, so that a border along a parallel bends as the map does
SPECK = 6  # tolerances across: an island or a lake that is smaller is left out
# Natural Earth's marker at 0° N, 0° E, and lines that are not borders between countries.
LEFT_OUT = ("Null island", "Overlay limit", "Lease limit")
SOURCES = {"shores": ("coastline", "lakes"), "borders": ("admin_0_boundary_lines_land",)}


def lines_in(path):
    about, _, shapes, columns = raw.read(path)
    kinds = columns[[name.lower() for name in about["fields"]].index("featurecla")]
    shapes = shapely.from_wkb(shapes)[~np.isin(kinds, LEFT_OUT)]
    if "Polygon" in about["geometry_type"]:
        return shapely.get_parts(shapely.boundary(shapes))
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.get_parts(shapes))))


def ranked(line, speck):
    """Vertices in steps, and for each the last of the tolerances at which Douglas-Peucker keeps it."""
    line = shapely.simplify(line, TOLERANCES[0], preserve_topology=False)
    if not line.length:
        return np.empty((0, 2), int), np.empty(0, np.int8)
    vertices = shapely.get_coordinates(shapely.segmentize(line, LONGEST))
    ranks, size = np.zeros(len(vertices), np.int8), np.ptp(vertices, axis=0).max()
    along = np.append(0, np.linalg.norm(np.diff(vertices, axis=0), axis=1).cumsum())
    numbered = shapely.linestrings(np.column_stack([vertices, np.arange(len(vertices))]))
    for rank, tolerance in enumerate(TOLERANCES[1:], 1):
        if line.is_closed and size < speck * tolerance:
            break
        numbered = shapely.simplify(numbered, tolerance, preserve_topology=False)
        ranks[shapely.get_coordinates(numbered, include_z=True)[:, 2].astype(int)] = rank
        ranks[np.unique(along // (LONGEST + 10 * tolerance), return_index=True)[1]] = rank
        ranks[[0, -1]] = rank
    return np.rint(vertices / STEP).astype(int), ranks


arrays = {}
for kind, names in SOURCES.items():
    paths = {name: next(Path(sys.argv[1]).rglob(f"ne_10m_{name}.shp")) for name in names}
    # Lakes must be larger, or Canada and Finland would be all shore.
    lines = [ranked(line, SPECK * (1 + 2 * (name == "lakes"))) for name in names for line in lines_in(paths[name])]
    vertices, ranks = zip(*lines, strict=True)
    moves = np.diff(np.concatenate(vertices), axis=0, prepend=0).astype("<i4")
    arrays |= {
        f"{kind}_moves": np.ascontiguousarray(moves.view(np.uint8).T),  # like bytes together compress best
        f"{kind}_ranks": np.concatenate(ranks),
        f"{kind}_lengths": np.array([len(own) for own in ranks], np.int32),
    }
np.savez_compressed(FILE, **arrays)
print(f"{FILE.name}: {FILE.stat().st_size:,} bytes, {sum(len(arrays[f'{kind}_ranks']) for kind in SOURCES):,} vertices")
