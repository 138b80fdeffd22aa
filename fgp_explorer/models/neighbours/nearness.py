"""How far a step in time counts against one in space, when neighbours are chosen. It is not in the paper.

Under a product of kernels, and more so a sum of them, no one distance says which sites tell the most. So a few weights
of time are tried, and the best leaves some sites the least variance given their neighbours. Scales are (d,).
"""

import numpy as np
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.blocks import GIVEN, nudged
from fgp_explorer.models.neighbours.factor import factor_with
from fgp_explorer.models.problem import Problem
from fgp_explorer.progress import report_progress

STRETCHES = 1, 0.5, 2, 0.25, 4  # of the scale in time
PROBES = 60  # sites: each stretch is judged on the same ones, so few will do


def balanced_scales(problem: Problem, theta: Array, scales: Array) -> Array:
    if problem.covariance.time_kernel is None:
        return scales
    sites = problem.sites
    noise = np.broadcast_to(problem.noise_variances(theta)[0], len(sites))

    def log_sd(tried: Array) -> float:
        report_progress()
        rng = np.random.default_rng(0)
        points = nudged(sites, tried, rng)
        report_progress()
        tree, farthest_first = KDTree(points, balanced_tree=False, compact_nodes=False), range(GIVEN, 0, -1)
        rows = tree.query(rng.choice(points, PROBES), farthest_first[-len(sites) :])[1]
        lower = factor_with(problem.covariance.between(theta, sites[rows], sites[rows]), noise[rows])[0]
        return float(np.log(lower[:, -1, -1]).mean())

    return min((np.append(scales[:-1], stretch * scales[-1]) for stretch in STRETCHES), key=log_sd)
