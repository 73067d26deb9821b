"""Photon numbers in the hundreds, where factorials and plain polynomials overflow."""

import math
from fractions import Fraction

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.special import gammaln
from scipy.stats import binom, norm, poisson

import kqse_torch as kq
from kqse_torch.states._geometry import Frame
from kqse_torch.states._matrix import MatrixState

ALPHA, LEVELS = 9 - 10j, 300
Q0, P0 = math.sqrt(2) * ALPHA.real, math.sqrt(2) * ALPHA.imag
NEAR = np.linspace(-1, 1.5, 4)


def coherent_ket(alpha, levels):
    n = np.arange(levels)
    return np.exp(n * np.log(alpha) - abs(alpha) ** 2 / 2 - gammaln(n + 1) / 2)


def damped_laguerre(n, u):
    """exp(-u / 2) L_n(u) at a whole number u, summed in exact arithmetic."""
    value = sum(Fraction(math.comb(n, k) * (-u) ** k, math.factorial(k)) for k in range(n + 1))
    size = math.log(abs(value.numerator)) - math.log(value.denominator) - u / 2
    return math.exp(size) * (1 if value > 0 else -1)


@pytest.fixture(scope="module", params=["closed form", "Fock matrix", "displaced frame"])
def bright(request):
    if request.param == "Fock matrix":
        return kq.states.from_density_matrix(coherent_ket(ALPHA, LEVELS + 60))
    if request.param == "displaced frame":
        return MatrixState(torch.ones(1, 1), Frame(Q0, P0))
    return kq.states.coherent(ALPHA)


def test_bright_coherent_state(bright):
    square, ket = NEAR**2 + NEAR[:, None] ** 2, coherent_ket(ALPHA, LEVELS)
    assert_allclose(bright.wigner(Q0 + NEAR, P0 + NEAR), np.exp(-square) / np.pi, atol=1e-10)
    assert_allclose(bright.husimi(Q0 + NEAR, P0 + NEAR), np.exp(-square / 2) / (2 * np.pi), atol=1e-10)
    mean = Q0 * math.cos(2.0) + P0 * math.sin(2.0)
    assert_allclose(bright.quadrature_pdf(mean + NEAR, 2.0), norm.pdf(NEAR, 0, 0.5**0.5), atol=1e-10)
    assert_allclose(bright.density_matrix(LEVELS), np.outer(ket, ket.conj()), atol=1e-10)
    assert bright.mean_photon_number().item() == pytest.approx(181, abs=1e-7)
    assert bright.purity().item() == pytest.approx(1, abs=1e-10)


def test_photon_tomogram_at_hundreds_of_photons():
    ours = kq.states.coherent(ALPHA).photon_tomogram(200, [0, 1 - 0.5j])
    assert_allclose(ours, poisson.pmf(200, [181, 210.25]), atol=1e-10)


def test_fock_400():
    state, u = kq.states.fock(400), np.array([0, 3, 700, 1590, 1700])
    expected = np.array([damped_laguerre(400, int(value)) for value in u])
    r = np.sqrt(u / 2)
    assert_allclose(state.wigner(0.6 * r, 0.8 * r).diagonal(), expected / np.pi, atol=1e-10)
    assert_allclose(state.characteristic(1.2 * r, -1.6 * r), expected, atol=1e-10)
    assert state.quadrature_pdf(0.0, 1.0).item() == pytest.approx(math.comb(400, 200) / 2**400 / math.pi**0.5)
    assert_allclose(
        state.with_loss(0.7).photon_distribution(401), binom.pmf(range(401), 400, 0.7), atol=1e-10
    )


def test_populations_up_to_the_largest_dimension():
    n, alpha = np.arange(2048), torch.tensor(30 - 25j, dtype=torch.complex128, requires_grad=True)
    ours = kq.states.coherent(alpha).photon_distribution(2048)
    assert_allclose(ours.detach(), poisson.pmf(n, 1525), atol=1e-10)
    (ours @ torch.tensor(n).double()).backward()
    assert alpha.grad.item() == pytest.approx(60 - 50j)
    odd = kq.states.cat(12 + 9j, 2, -1).photon_distribution(700)
    assert_allclose(odd, 2 * (n[:700] % 2) * poisson.pmf(n[:700], 225), atol=1e-10)


def test_hot_thermal_states():
    hot, hotter = kq.states.thermal(100), kq.states.thermal(150)
    assert_allclose(hot.photon_distribution(250), (100 / 101) ** np.arange(250) / 101, atol=1e-10)
    assert hot.purity().item() == pytest.approx(1 / 201)
    assert hot.overlap(hotter).item() == pytest.approx(1 / 251)
    assert hotter.mean_photon_number().item() == pytest.approx(150)


def test_a_large_cat_keeps_its_fringes():
    state = kq.states.cat(12 + 9j, 2, -1)
    assert state.wigner(0.0, 0.0).item() == pytest.approx(-1 / math.pi)
    assert state.mean_photon_number().item() == pytest.approx(225)
    assert state.with_loss(0.999).purity().item() == pytest.approx((1 + math.exp(-4 * 0.225)) / 2)


def test_the_most_squeezed_and_the_largest_states():
    state = kq.states.squeezed(30, 0.7)
    assert state.mean_photon_number().item() == pytest.approx(math.sinh(1.5 * math.log(10)) ** 2)
    assert (state.purity().item(), kq.states.cat(80, 4).purity().item()) == pytest.approx((1, 1))


def test_fidelity_of_squeezed_mixed_states():
    first, second = (kq.states.squeezed(10, 0.3).with_loss(eta) for eta in (0.99, 0.98))
    # Scutaru's formula, for covariances that share their axes.
    a, b = (eta * np.array([0.05, 5]) + (1 - eta) / 2 for eta in (0.99, 0.98))
    mixed = 4 * (a.prod() - 0.25) * (b.prod() - 0.25)
    expected = 1 / (math.sqrt((a + b).prod() + mixed) - math.sqrt(mixed))
    assert first.fidelity(second).item() == pytest.approx(expected, abs=1e-7)
