"""The closed forms that the paper prints, against the library's states. docs/paper.md reports the outcome."""

import math

import numpy as np
import pytest

import kqse_torch as kq

MU, NU, X = 0.7, -1.3, np.linspace(-4, 4, 9)
BETA = math.hypot(MU, NU)
ALPHA = np.array([0.3 - 0.8j, -1.1 + 0.2j])
VACUUM_TOMOGRAM = np.exp(-((X / BETA) ** 2)) / (math.sqrt(math.pi) * BETA)


def tomogram(state):
    return state.quadrature_pdf(X / BETA, math.atan2(NU, MU)).numpy() / BETA


def test_cat():
    a = 1 + 0.5j
    state, legs = kq.states.cat(a, 3), a * np.exp(2j * np.pi * np.arange(3) / 3)
    j, k = (part.ravel() for part in np.meshgrid(legs, legs.conj()))
    norm = 1 / np.exp(j * k - abs(a) ** 2).sum().real
    s = math.sqrt(2) / BETA**2 * ((NU - 1j * MU) * k - (NU + 1j * MU) * j)
    d = -(abs(a) ** 2) + (((NU + 1j * MU) * j) ** 2 + ((NU - 1j * MU) * k) ** 2) / (2 * BETA**2)
    assert tomogram(state) == pytest.approx(VACUUM_TOMOGRAM * norm * np.exp(1j * X[:, None] * s + d).sum(1))
    assert state.characteristic(MU, NU).item() == pytest.approx(
        norm * np.exp(d - ((1 + s) * BETA) ** 2 / 4).sum()
    )
    for z in ALPHA:
        terms = np.exp(-2 * abs(z) ** 2 + 2 * z * k + 2 * z.conjugate() * j - j * k - abs(a) ** 2)
        wigner = state.wigner(math.sqrt(2) * z.real, math.sqrt(2) * z.imag).item()
        assert wigner == pytest.approx(norm / math.pi * terms.sum())
        for r in range(4):
            amplitude = (np.exp(-z.conjugate() * legs) * (z + legs) ** r).sum()
            printed = norm / math.factorial(r) * math.exp(-(abs(a) ** 2) - abs(z) ** 2) * abs(amplitude) ** 2
            assert state.photon_tomogram(r, z).item() == pytest.approx(printed)


def test_kitten():
    state, p = kq.states.kitten(), 0.6810463
    c0, c1 = np.array([math.sqrt(0.075), 0.3]) / math.sqrt(0.165)
    one, cross = p * c1**2, math.sqrt(2) * p * c0 * c1
    shape = 1 - one + 2 * one * (X / BETA) ** 2 + 2 * cross * MU * X / BETA**2
    assert tomogram(state) == pytest.approx(VACUUM_TOMOGRAM * shape)
    phi = math.exp(-(BETA**2) / 4) * (1 - one * BETA**2 / 2 + 1j * cross * MU)
    assert state.characteristic(MU, NU).item() == pytest.approx(phi)
    wigner = math.exp(-(BETA**2)) / math.pi * (1 - 2 * one + 2 * one * BETA**2 + 2 * cross * MU)
    assert state.wigner(MU, NU).item() == pytest.approx(wigner)
    size = abs(ALPHA) ** 2
    for r in range(4):
        shape = 1 - one + (one * (r - size) + 2 * p * c0 * c1 * ALPHA.real) * (r - size) / size
        printed = np.exp(-size) * size**r / math.factorial(r) * shape
        assert state.photon_tomogram(r, ALPHA).numpy() == pytest.approx(printed)


@pytest.mark.parametrize("total", [1000, 81_000])
def test_the_rate_for_heterodyne_data_is_only_the_root_of_the_theorems(total):
    vacuum, runs = kq.states.vacuum(), 12
    oracle = kq.PaperKQSE(bandwidth=vacuum)
    estimates = [oracle.fit(kq.simulate.heterodyne(vacuum, total, seed=seed)) for seed in range(runs)]
    errors = np.array([1 / math.pi - estimate.wigner(0, 0).item() for estimate in estimates])
    bias, uncertainty = (8 * math.sqrt(total)) ** -0.5, 3 * errors.std(ddof=1) / math.sqrt(runs)
    assert abs(errors.mean() - bias) < uncertainty < bias / 2
