import logging
from types import SimpleNamespace

import numpy as np
import pytest

import kqse_torch as kq

DEGREES = np.arange(0, 180, 30)


def coherent(theta, rng):
    """Quadratures of the coherent state alpha = 0.8 exp(0.4i), rounded so that text holds them exactly."""
    return np.round(0.8 * np.sqrt(2) * np.cos(theta - 0.4) + rng.normal(0, 0.75, np.shape(theta)), 6)


@pytest.fixture(scope="session")
def lab():
    """One state measured three ways, and a check that loaded data is exactly a given set of samples."""
    rng = np.random.default_rng(0)
    theta = np.round(rng.uniform(0, 2 * np.pi, 400), 6)
    grid = np.radians(DEGREES)[:, None] + np.zeros(150)

    def check(data, x, theta):
        """Compare as sets of (phase, quadrature) pairs, since a matrix may be read in either order."""
        assert isinstance(data, kq.HomodyneData)
        got = np.array([data.theta.numpy(), data.x.numpy()])
        wanted = np.array([np.broadcast_to(theta, np.shape(x)).ravel(), np.ravel(x)])
        got, wanted = (pairs[:, np.lexsort(pairs.round(5))] for pairs in (got, wanted))
        np.testing.assert_allclose(got, wanted, atol=2e-6)

    return SimpleNamespace(
        theta=theta,
        x=coherent(theta, rng),
        degrees=DEGREES,
        grid=grid,
        matrix=coherent(grid, rng),
        alpha=np.round(rng.normal(0.5, 0.75, 400) + 1j * rng.normal(-0.2, 0.75, 400), 6),
        coherent=lambda theta, seed=1: coherent(theta, np.random.default_rng(seed)),
        check=check,
    )


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or an array (as .npy) to a file in the test's folder, and return its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, np.ndarray):
            np.save(path, content)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def table(write):
    """Write columns as delimited text."""

    def table(*columns, header=None, name="data.csv", delimiter=","):
        lines = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
        return write(name, "\n".join([header] * bool(header) + lines) + "\n")

    return table


@pytest.fixture
def inferred(caplog):
    """The line in which the last load said what it inferred."""
    caplog.set_level(logging.INFO, "kqse_torch")
    return lambda: caplog.messages[-1]
