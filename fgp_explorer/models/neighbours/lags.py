"""The distinct lags among a few blocks' sites, so that a stationary kernel is evaluated once for each.

    matrices = C(lags)[index],    with `index` (blocks, B, B)

Neighbouring blocks share most of their pairs, and on a grid all blocks share a few lags. It is not in the paper.
"""

from dataclasses import dataclass

import numpy as np
from pandas import factorize

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import GIVEN, OWN, Blocks, choose_blocks
from fgp_explorer.progress import report_progress
from fgp_explorer.threads import side_by_side

ENTRIES_TOGETHER = 250_000  # of the matrices: more share more lags, and leave the cache
RESOLUTION = 2.0**-46  # of the extent: lags that agree so far are the same but for rounding


@dataclass(frozen=True, eq=False)
class LagTable:
    blocks: Blocks
    lags: list[Array]
    """One array for each axis."""
    index: Array


def lag_tables(
    sites: Array, scales: Array, most: int | None = None, own: int = OWN, given: int = GIVEN
) -> list[LagTable]:
    """For the blocks that `choose_blocks` gives."""
    # A random linear hash of a site, modulo 2⁶⁴: two pairs' hashes differ by as much only if their lags are the same.
    whole = np.rint((sites - sites[0]) / (RESOLUTION * np.ptp(sites, axis=0))).astype(np.int64)
    hashes = whole @ (np.random.default_rng(0).integers(2**62, size=sites.shape[1]) * 2 + 1)

    def table(blocks: Blocks) -> LagTable:
        count, size = blocks.rows.shape
        later, earlier = np.tril_indices(size)
        inside = hashes[blocks.rows]
        codes, distinct = factorize(np.abs(inside[:, later] - inside[:, earlier]).ravel())
        example, place = np.empty(len(distinct), int), np.empty((size, size), int)
        example[codes], place[later, earlier], place[earlier, later] = (
            np.arange(len(codes)),
            *[np.arange(len(later))] * 2,
        )
        block, pair = np.divmod(example, len(later))
        first, second = (blocks.rows[block, ends[pair]] for ends in (later, earlier))
        index = codes.reshape(count, -1).take(place, axis=1)
        return LagTable(blocks, [along[first] - along[second] for along in sites.T], index)

    report_progress()
    return list(side_by_side(table, choose_blocks(sites, scales, most, own, given, ENTRIES_TOGETHER)))
