"""The base classes' numerical defaults against closed forms, and what `register` refuses."""

import numpy as np
import pytest
from dense_algebra import CORRELATIONS

from fgp_explorer import InputError, Kernel, Likelihood, Sampler, register
from fgp_explorer.registry import KERNELS, LIKELIHOODS, SAMPLERS, extensions

SQUARES = np.geomspace(1e-3, 30, 40)


def bare_kernel(like, **changes):
    """Only what a subclass must define."""
    members = {"name": "bare", "correlation": KERNELS[like].correlation, "density": KERNELS[like].density}
    return type("Bare", (Kernel,), members | changes)


def bare_likelihood(like, **changes):
    members = {"name": "bare", "transform": LIKELIHOODS[like].transform, "inverse": LIKELIHOODS[like].inverse}
    return type("Bare", (Likelihood,), members | changes)


def test_the_built_in_classes_pass_their_own_tests_under_their_own_names():
    for registry in (KERNELS, LIKELIHOODS, SAMPLERS):
        for name in registry:
            for kind in registry.classes(name):
                assert kind.name in (("surrogate", "hmc") if name == "auto" else (name,))
                kind.self_test()


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("name", CORRELATIONS)
def test_a_kernels_defaults(name, dimensions):
    bare, exact = bare_kernel(name)(), KERNELS[name]
    np.testing.assert_allclose(bare.correlation_derivative(SQUARES), exact.correlation_derivative(SQUARES), rtol=1e-6)
    np.testing.assert_allclose(
        bare.log_density_derivative(SQUARES, dimensions), exact.log_density_derivative(SQUARES, dimensions), rtol=1e-6
    )
    assert np.isfinite([bare.correlation_derivative(np.zeros(1)), bare.log_density_derivative(np.zeros(1), 2)]).all()
    assert CORRELATIONS[name](bare.reach) == pytest.approx(0.02, rel=0.02)
    distances, count = np.array([0.3, 1, 2.5]), 40_000
    for kernel in (bare, exact):
        frequencies = kernel.draw_frequencies(np.random.default_rng(0), count, dimensions)
        implied = np.cos(np.outer(distances, frequencies[:, -1])).mean(axis=1)
        np.testing.assert_allclose(implied, CORRELATIONS[name](distances), atol=4 * np.sqrt(0.5 / count))


@pytest.mark.parametrize("name", ["none", "log"])
def test_a_likelihoods_defaults(name):
    bare, exact = bare_likelihood(name)(), LIKELIHOODS[name]
    centre, scale, observed = np.array([-1, 0.5, 2]), np.array([0.05, 0.6, 1.2]), np.array([0.35, 4, 2])
    np.testing.assert_allclose(bare.mean(centre, scale), exact.mean(centre, scale), rtol=1e-6)
    np.testing.assert_allclose(bare.sd(centre, scale), exact.sd(centre, scale), rtol=1e-4)
    np.testing.assert_allclose(bare.crps(observed, centre, scale), exact.crps(observed, centre, scale), rtol=2e-3)
    errors = 0.01 * observed
    np.testing.assert_allclose(bare.transform_errors(observed, errors), exact.transform_errors(observed, errors), 0.01)


def density_of(name, factor=1.0):
    return lambda self, w2, dimensions: factor * KERNELS[name].density(w2, dimensions)


FAULTS = {
    "another's density": (bare_kernel("matern32", density=density_of("matern52")), "implies a correlation"),
    "a wrong constant": (bare_kernel("se", density=density_of("se", 1.03)), "implies a correlation of 1.03"),
    "right in 1-D alone": (bare_kernel("se", density=lambda _, w2, d: KERNELS["se"].density(w2, 1)), "In 2-D"),
    "a density that rises": (bare_kernel("se", density=lambda _, w2, d: w2 * np.exp(-w2)), "fall towards 0"),
    "no density at 0": (
        bare_kernel("se", density=lambda _, w2, d: np.where(w2 > 0, KERNELS["se"].density(w2, d), np.nan)),
        "a number at w2 = 0",
    ),
    "a covariance": (bare_kernel("se", correlation=lambda _, r2: 2 * np.exp(-r2 / 2)), "It is 2 at 0"),
    "no correlation": (bare_kernel("se", correlation=lambda _, r2: r2 * np.nan), "It is nan at 0"),
    "a built-in name": (bare_kernel("se", name="se"), "is built in"),
    "auto": (bare_kernel("se", name="auto"), "is built in"),
    "a name like a sum": (bare_kernel("se", name="a+b"), "letters, digits and hyphens"),
    "no name": (type("Nameless", (Kernel,), {}), "Give Nameless a name"),
    "missing members": (type("Idle", (Sampler,), {"name": "idle"}), "lacks start and step"),
    "an unknown algebra": (
        type("S", (Sampler,), {"name": "s", "start": 0, "step": 0, "algebra": "x"}),
        "cannot be 'x'",
    ),
    "a partial inverse": (bare_likelihood("log", inverse=lambda _, x: np.where(x > 0, x, np.nan)), "every real number"),
    "an instance": (bare_kernel("se")(), "Make it a subclass"),
    "another class": (dict, "Make it a subclass"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_class_is_refused_and_left_out(fault):
    extension, message = FAULTS[fault]
    with pytest.raises(InputError, match=message):
        register(extension)
    assert extensions() == []


def test_an_inverse_that_does_not_undo_the_transform_is_refused():
    with pytest.raises(InputError, match="its inverse must undo it"):
        bare_likelihood("log", inverse=lambda _, latent: 10**latent)().check(np.array([1.0, 2, 3]), "zinc")


def test_registering_again_replaces():
    for name in ("se", "matern12"):
        register(bare_kernel(name))
        assert KERNELS["bare"].correlation(np.ones(1)) == pytest.approx(CORRELATIONS[name](1.0))
