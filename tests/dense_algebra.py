"""Textbook answers to hold the engine against. Nothing here comes from the package."""

import numpy as np

CORRELATIONS = {
    "se": lambda r: np.exp(-(r**2) / 2),
    "matern12": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + r) * np.exp(-r),
    "matern52": lambda r: (1 + r + r**2 / 3) * np.exp(-r),
}


def correlations(kernel, first, second, ranges, angle=0.0):
    """With an `angle`, in degrees anticlockwise from x, the first range lies along it."""
    lags = first[:, None].astype(float) - second
    if angle:
        turned = (lags[..., 0] + 1j * lags[..., 1]) * np.exp(-1j * np.radians(angle))
        lags[..., 0], lags[..., 1] = turned.real, turned.imag
    return CORRELATIONS[kernel](np.linalg.norm(lags / ranges, axis=-1))


def wave_basis(waves, sites):
    """Re((a + ib) exp(iω·s)) = a cos − b sin, with the columns of a and b side by side."""
    lattice = waves.lattice
    phases = 2 * np.pi * ((sites - lattice.origin) / lattice.spacing / lattice.shape) @ waves.numbers
    return np.stack([np.cos(phases), -np.sin(phases)], axis=-1).reshape(len(sites), -1)


def wave_covariance(waves, power, sites):
    """The paper's Q G Q*, for the variance `power` on each wave."""
    basis = wave_basis(waves, sites)
    return basis * np.repeat(power, 2) @ basis.T


def trend_free_inverse(matrix, design):
    """S⁻¹ with the trend projected out."""
    inverse = np.linalg.inv(matrix)
    return inverse - inverse @ design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)


def restricted_log_likelihood(matrix, values, design):
    """With a flat prior on the trend, up to a constant. `matrix` may be a stack."""
    both = np.column_stack([design, values])
    products = both.T @ np.linalg.solve(matrix, np.broadcast_to(both, (*matrix.shape[:-1], both.shape[1])))
    whole, trend = np.linalg.slogdet(products)[1], np.linalg.slogdet(products[..., :-1, :-1])[1]
    return -(np.linalg.slogdet(matrix)[1] + trend + np.exp(whole - trend)) / 2


def universal_kriging(matrix, values, design, cross, prior, target_design):
    """The mean and covariance of targets whose covariances are `cross` with the values and `prior` among themselves."""
    system = np.block([[matrix, design], [design.T, np.zeros((design.shape[1],) * 2)]])
    right = np.vstack([cross, target_design.T])
    weights = np.linalg.solve(system, right)
    return values @ weights[: len(values)], prior - weights.T @ right


def finite_differences(function, point, step=1e-5):
    """Central differences, one row for each entry of `point`."""
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))])
