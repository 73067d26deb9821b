import warnings

import numpy as np
import pytest

import kqse_torch as kq


@pytest.fixture(scope="session")
def skew():
    """A mixed state of four levels with no symmetry."""
    factor = np.random.default_rng(3).normal(size=(4, 2, 2)) @ [1, 1j] * [1, 0.3]
    rho = factor @ factor.conj().T
    return kq.states.from_density_matrix(rho / rho.trace())


@pytest.fixture(scope="session")
def grid():
    def points(reach, count=31):
        axis = np.linspace(-reach, reach, count)
        return axis + 1j * axis[:, None]

    return points


@pytest.fixture(scope="session")
def scan(grid):
    """Simulate each kind, by default on a grid that holds a few photons."""

    def simulate(kind, state, shots=400, points=None, seed=0, **keywords):
        points = grid(4.5 if kind == "characteristic" else 3.5) if points is None else points
        if kind == "husimi":
            return kq.simulate.photon_counts(state, points, 0, shots, seed=seed, **keywords)
        if kind == "counts":
            return kq.simulate.photon_counts(state, points, 1, shots, seed=seed, **keywords)
        return getattr(kq.simulate, kind)(state, points, shots, seed=seed, **keywords)

    return simulate


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kq.KQSEWarning)
        yield
