"""Tiny blends, and the dense covariance of a field whose parameters change from place to place."""

import numpy as np
from dense_algebra import CORRELATIONS

from fgp_explorer.models.neighbours.blocks import choose_blocks
from fgp_explorer.models.nonstationary.local_likelihood import Field, LocalModel, Region
from fgp_explorer.models.problem import Noise, Problem


def squared_ranges(theta, axes, anisotropy):
    """Takes a kernel's parameters from the iterator `theta`, each (..., n), and gives M, (..., n, axes, axes)."""
    first = next(theta)
    logs = 2 * first[..., None, None] * np.eye(axes)
    if axes > 1 and anisotropy == "rotated":
        logs[..., :2, :2] += 2 * (next(theta)[..., None, None] * [[1, 0], [0, -1]])
        logs[..., :2, :2] += 2 * (next(theta)[..., None, None] * [[0, 1], [1, 0]])
    for axis in range({"none": axes, "axes": 1, "rotated": 2}[anisotropy], axes):
        logs[..., axis, axis] = 2 * next(theta)
    values, vectors = np.linalg.eigh(logs)
    return vectors * np.exp(values)[..., None, :] @ vectors.swapaxes(-1, -2)


def local_correlations(kernel, sites, metrics):
    """Paciorek and Schervish's formula."""
    mean, lags = (metrics[..., None, :, :] + metrics[..., None, :, :, :]) / 2, sites[:, None] - sites
    roots = np.linalg.det(metrics) ** 0.25
    if sites.shape[1] == 1:
        squares, determinants = lags[..., 0] ** 2 / mean[..., 0, 0], mean[..., 0, 0]
    else:
        squares, determinants = np.vecdot(lags, np.linalg.solve(mean, lags[..., None])[..., 0]), np.linalg.det(mean)
    return roots[..., None] * roots[..., None, :] / np.sqrt(determinants) * CORRELATIONS[kernel](np.sqrt(squares))


def local_covariance(covariance, theta, sites):
    """For θ at each site, (p, ..., n). Only the names in `covariance` are used."""
    theta, total, space = iter(theta), 0, sites.shape[1] - bool(covariance.time_kernel)
    for kernel in covariance.kernel.split("+"):
        sd = np.exp(next(theta) / 2)
        term = local_correlations(kernel, sites[:, :space], squared_ranges(theta, space, covariance.anisotropy))
        if covariance.time_kernel:
            term *= local_correlations(covariance.time_kernel, sites[:, space:], squared_ranges(theta, 1, "none"))
        total = total + term * sd[..., None] * sd[..., None, :]
    return total


def data_covariance(model, position):
    theta, problem = model.theta(position)[:, model.region.place_of], model.problem
    noise = np.exp(theta[-1]) * (1 if model.noise_factor is None else model.noise_factor)
    noise += 0 if problem.noise.known is None else problem.noise.known
    return local_covariance(problem.covariance, theta, problem.sites) + np.diag(noise)


def local_model(covariance, count=20, extent=6.0, varying=None, modes=2, errors=False, noise=0.1):
    """With a field on each parameter that is `varying`, by default all; and the position that its data come from."""
    rng, size = np.random.default_rng(3), covariance.size + 1
    sites = rng.uniform(0, extent, (count, covariance.dimensions)) + [40, -7, 3][: covariance.dimensions]
    space = covariance.dimensions - bool(covariance.time_kernel)
    sites[-2:, :space] = sites[:2, :space]  # places recur
    design = np.column_stack([np.ones(count), rng.standard_normal(count)])
    known, factor = (rng.uniform(0, 0.2, count), rng.uniform(1, 2, count)) if errors else (None, None)
    fields = tuple(Field(str(p), np.eye(size)[p], modes, 0.4) for p in (range(size) if varying is None else varying))
    region = Region.of(sites[:, :space])

    def with_values(values):
        problem = Problem.of(sites, values, design, covariance, Noise(known))
        blocks = choose_blocks(sites, np.ones(covariance.dimensions))
        return LocalModel(problem, region, blocks, fields, factor)

    level = np.append(rng.uniform(-0.2, 0.2, covariance.size), np.log(noise))
    sds = np.sqrt(np.concatenate([field.variances(region.basis) for field in fields]))
    position = np.concatenate([level, [0.3, -0.2], sds * rng.standard_normal(len(sds))])
    root = np.linalg.cholesky(data_covariance(with_values(np.ones(count)), position))
    return with_values(design @ [0.3, -0.2] + root @ rng.standard_normal(count)), position
