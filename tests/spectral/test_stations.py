"""Q for places that recur, against cosines and sines written out."""

import pickle

import numpy as np
import pytest
from dense_algebra import wave_basis
from small_problems import sites_on, torus

from fgp_explorer.spectral.projection import ScatteredProjection, StationProjection, project
from fgp_explorer.spectral.scattered import Stations
from fgp_explorer.spectral.waves import Waves


def visits(lattice, places, times, rng):
    """Each place at the same uneven times, shuffled, with gaps and repeats."""
    where, when = sites_on(lattice, places, rng)[:, :-1], sites_on(lattice, times, rng)[:, -1:]
    count = places * times
    return np.hstack([where[rng.integers(places, size=count)], when[rng.integers(times, size=count)]])


@pytest.mark.parametrize("shape", [(12, 9), (9, 10), (6, 5, 4), (5, 6, 7)], ids=str)
@pytest.mark.parametrize(("in_space", "in_time"), [(99, 99), (1, 99), (99, 0), (0, 2)])
def test_the_projection_and_its_adjoint_match_the_matrix(shape, in_space, in_time):
    lattice, rng = torus(shape, "scattered"), np.random.default_rng(0)
    waves = Waves.within(lattice, (*[in_space] * (len(shape) - 1), in_time))
    waves, sites = waves.select(np.arange(len(waves)) % 5 != 3), visits(lattice, 9, 6, rng)
    projection, basis = StationProjection(waves, Stations.among(sites)), wave_basis(waves, sites)
    for batch in [(), (2,)]:
        coefficients, values = rng.standard_normal((*batch, waves.size)), rng.standard_normal((*batch, len(sites)))
        np.testing.assert_allclose(projection.forward(coefficients), coefficients @ basis.T, atol=1e-6)
        np.testing.assert_allclose(projection.adjoint(values), values @ basis, atol=1e-6)
        projection = pickle.loads(pickle.dumps(projection))  # as it travels to a worker, after use


def test_places_that_recur_are_stations_and_single_visits_at_many_times_are_not():
    lattice, rng = torus((12, 12, 30), "stations"), np.random.default_rng(0)
    waves, sites = Waves.within(lattice, (99, 99, 99)), visits(lattice, 80, 20, rng)
    projection, coefficients = project(waves, sites), rng.standard_normal(waves.size)
    assert isinstance(projection, StationProjection)
    np.testing.assert_allclose(projection.forward(coefficients), wave_basis(waves, sites) @ coefficients, atol=1e-5)
    assert isinstance(project(waves, sites_on(lattice, 1600, rng)), ScatteredProjection)
