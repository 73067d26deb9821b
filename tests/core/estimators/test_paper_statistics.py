"""The paper's first table and its two theorems, by simulation."""

import numpy as np
import pytest
from numpy.testing import assert_array_less

import kqse_torch as kq

CAT = kq.states.cat(1 + 0.5j, 3)
RUNS, N, RADIUS, POINTS = 250, 30, 3.0, 5
MU, NU = (part.numpy() for part in kq.PaperKQSE(RADIUS, POINTS).settings())
# One of each mirrored pair of nodes.
HALF = slice(POINTS**2 // 2)
BETA, PHI = np.hypot(MU, NU)[HALF], CAT.characteristic(MU, NU).numpy()[HALF]
POWER = np.abs(PHI) ** 2


@pytest.mark.parametrize(("n", "published"), [(500, 4.580e-3), (1000, 2.059e-3), (2000, 7.197e-4)])
def test_wigner_mise_of_the_small_cat(n, published):
    # One run's ISE has a deviation of 3 to 6%, so three runs place the mean to about 3%.
    method, axis = kq.PaperKQSE(), np.linspace(-4, 4, 81)
    runs = [method.fit(kq.simulate.symplectic(CAT, *method.settings(), n, seed=n + k)) for k in range(3)]
    assert kq.metrics.mise(runs, CAT, axis, axis).item() == pytest.approx(published, rel=0.15)


@pytest.fixture(scope="module")
def runs():
    """The theorems are about one node's N samples, but the estimator averages a node with its mirror.

    So each mirror gets the same samples with the opposite sign, which makes that average change nothing.
    """
    x = kq.simulate.symplectic(CAT, MU[HALF], NU[HALF], RUNS * N, seed=0).x.numpy()
    x = np.concatenate([x, np.zeros_like(x[:1]), -x[::-1]])
    return [kq.SymplecticData(part, MU, NU) for part in np.split(x, RUNS, axis=1)]


def estimates(runs, bandwidth):
    method = kq.PaperKQSE(RADIUS, POINTS, bandwidth=bandwidth)
    return np.array([method.fit(data).characteristic(MU[HALF], NU[HALF]).numpy() for data in runs])


def assert_mean(values, expected):
    """Within four standard errors at each node, and in the sum over the nodes."""
    for excess in (values - expected, (values - expected).sum(1)):
        assert_array_less(np.abs(excess.mean(0)), 4 * excess.std(0) / np.sqrt(len(values)))


def test_mean_and_variance(runs):
    values, kernel = estimates(runs, 0.6), np.exp(-((0.6 * BETA) ** 2) / 4)
    assert_mean(values, PHI * kernel)
    assert_mean(np.abs(values - PHI * kernel) ** 2, kernel**2 * (1 - POWER) / N)


def test_optimal_bandwidth(runs):
    oracle, plain = estimates(runs, CAT), estimates(runs, None)
    h = 2 / BETA * np.sqrt(np.log1p((1 - POWER) / (N * POWER)))
    assert np.allclose(oracle, plain * np.exp(-((h * BETA) ** 2) / 4))
    errors = np.abs(oracle - PHI) ** 2
    assert_mean(errors, (1 - POWER) * POWER / (N * POWER + 1 - POWER))
    for factor in (0, 0.5, 1.5, 2):
        assert errors.mean() < np.mean(np.abs(plain * np.exp(-((factor * h * BETA) ** 2) / 4) - PHI) ** 2)
