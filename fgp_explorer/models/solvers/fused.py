"""The inner loops of `site_product.py`, compiled. They are not in the paper.

They are imported only for large problems, since compiling takes longer than a small fit. Weights and values are
(n,), and a component's field is (cells,).
"""

from fgp_explorer.arrays import Array
from fgp_explorer.compiling import compiled


@compiled
def spread_weighted(weights: Array, values: Array, cells: Array, field: Array) -> None:
    """Put the sum of weights × values on each site's cell. Cells with no site are left alone."""
    for site in range(len(cells)):
        field[cells[site]] = 0
    for site in range(len(cells)):
        field[cells[site]] += weights[site] * values[site]


@compiled
def gather_weighted(weights: Array, field: Array, cells: Array, result: Array) -> None:
    """Add weights × the field at the sites' cells."""
    for site in range(len(cells)):
        result[site] += weights[site] * field[cells[site]]
