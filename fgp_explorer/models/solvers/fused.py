"""The inner loops of `site_product.py`, compiled. They are not in the paper.

They are imported only for large problems, since compiling takes longer than a small fit. Values are (n,), and K
components' fields are (K, cells).
"""

from fgp_explorer.arrays import Array
from fgp_explorer.compiling import compiled


@compiled
def spread_weighted(weights: Array, values: Array, cells: Array, fields: Array) -> None:
    """Put the sum of weights_k × values on each site's cell of field k. Cells with no site are left alone."""
    for k in range(weights.shape[0]):
        for site in range(len(cells)):
            fields[k, cells[site]] = 0
        for site in range(len(cells)):
            fields[k, cells[site]] += weights[k, site] * values[site]


@compiled
def gather_weighted(weights: Array, fields: Array, cells: Array, nugget: Array, values: Array, result: Array) -> None:
    """result = Σ_k weights_k × field k at the sites' cells + nugget × values."""
    for site in range(len(cells)):
        total = nugget[site] * values[site]
        for k in range(weights.shape[0]):
            total += weights[k, site] * fields[k, cells[site]]
        result[site] = total
