"""Every transform against QuTiP, on complex, asymmetric states of each internal form."""

import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.special import eval_hermite, factorial

import kqse_torch as kq
from kqse_torch.states._geometry import Frame
from kqse_torch.states._lossy import LossyState
from kqse_torch.states._matrix import MatrixState

N = 110
Q, P = np.linspace(-3, 4, 9), np.linspace(-2.5, 3, 7)
POSITION, MOMENTUM = qutip.position(N), qutip.momentum(N)


def padded(rho):
    return qutip.Qobj(np.pad(rho, (0, N - len(rho))))


def random_matrix(dim, seed):
    return qutip.rand_dm(dim, density=1.0, distribution="hs", seed=seed).full()


def lossy(rho, eta):
    a, kraus = qutip.destroy(N), qutip.qdiags(eta ** (np.arange(N) / 2), 0)
    total = 0
    for k in range(N):
        total += kraus * rho * kraus.dag()
        kraus = kraus * a * math.sqrt((1 - eta) / (k + 1))
    return total


def wavefunctions(x):
    n = np.arange(N)[:, None]
    return eval_hermite(n, x) * np.exp(-(x**2) / 2) / np.sqrt(2.0**n * factorial(n) * np.sqrt(np.pi))


def cat_matrix(alpha, legs, sign):
    kets = [sign**k * qutip.coherent(N, alpha * np.exp(2j * np.pi * k / legs)) for k in range(legs)]
    return sum(kets).unit().proj()


def framed():
    rho, (q0, p0, stretch, shear) = random_matrix(4, 3), (0.7, -1.1, 1.2, 0.3)
    unitary = qutip.displace(N, (q0 + 1j * p0) / np.sqrt(2)) * (0.5j * shear * POSITION**2).expm()
    unitary *= qutip.squeeze(N, -np.log(stretch))
    return MatrixState(torch.tensor(rho), Frame(q0, p0, stretch, shear)), unitary * padded(
        rho
    ) * unitary.dag()


def gkp_matrix(delta):
    x, s = np.linspace(-16, 16, 1601), np.arange(-8, 9)[:, None]
    psi = np.exp(-2 * np.pi * s**2 * delta**2 - (x - 2 * s * np.sqrt(np.pi)) ** 2 / (2 * delta**2)).sum(0)
    return qutip.Qobj(wavefunctions(x) @ psi).unit().proj()


CASES = {
    "matrix": lambda: (kq.states.from_density_matrix(random_matrix(9, 1)), padded(random_matrix(9, 1))),
    "lossy matrix": lambda: tuple(f(x, 0.6) for f, x in zip(LOSS, CASES["matrix"](), strict=True)),
    "framed": framed,
    "lossy framed": lambda: tuple(f(x, 0.7) for f, x in zip(LOSS, framed(), strict=True)),
    "coherent": lambda: (kq.states.coherent(1 - 0.6j), qutip.coherent_dm(N, 1 - 0.6j)),
    "thermal": lambda: (kq.states.thermal(0.8), qutip.thermal_dm(N, 0.8)),
    "fock": lambda: (kq.states.fock(3), qutip.fock_dm(N, 3)),
    "squeezed": lambda: (
        kq.states.squeezed(5, 0.4),
        (qutip.squeeze(N, 5 / 20 * np.log(10) * np.exp(0.8j)) * qutip.basis(N)).proj(),
    ),
    "cat": lambda: (kq.states.cat(1 + 0.5j, 3), cat_matrix(1 + 0.5j, 3, 1)),
    "odd-legged cat": lambda: (kq.states.cat(0.8 - 1j, 3, -1), cat_matrix(0.8 - 1j, 3, -1)),
    "tiny odd cat": lambda: (kq.states.cat(0.02 + 0.03j, 4, -1), cat_matrix(0.02 + 0.03j, 4, -1)),
    "lossy cat": lambda: (kq.states.cat(2j, 2, -1).with_loss(0.8), lossy(cat_matrix(2j, 2, -1), 0.8)),
    "gkp": lambda: (kq.states.gkp(0.55), gkp_matrix(0.55)),
}
LOSS = (kq.State.with_loss, lossy)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]()


def close(ours, theirs):
    assert_allclose(ours, theirs, atol=1e-8, rtol=0)


def test_moments(case):
    state, rho = case
    pair = POSITION, MOMENTUM
    mean = np.array([qutip.expect(x, rho) for x in pair])
    second = [[(rho * (x * y + y * x)).tr().real / 2 for x in pair] for y in pair]
    close(state.mean(), mean)
    close(state.covariance(), second - np.outer(mean, mean))


@pytest.mark.parametrize("angle", [0.7, -2.6])
def test_rotation(case, angle):
    state, rho = case
    phases = np.exp(1j * angle * np.arange(12))
    close(state.rotated(angle).density_matrix(12), phases[:, None] * rho.full()[:12, :12] * phases.conj())


def test_phase_space_functions(case):
    state, rho = case
    close(state.wigner(Q, P), qutip.wigner(rho, Q, P))
    close(state.husimi(Q, P), qutip.qfunc(rho, Q, P))
    close(state.wigner([300.0], [0.0, -500.0]), 0)
    close(state.husimi([300.0], [0.0, -500.0]), 0)


@pytest.mark.parametrize("s", [-2.0, -0.4, 0.1])
def test_ordered_function_is_a_weighted_sum_of_displaced_populations(case, s):
    state, rho = case
    shift = qutip.displace(N, (0.5 - 0.3j) / np.sqrt(2))
    levels = 64 if s > 0 else N
    weights = ((s + 1) / (s - 1)) ** np.arange(levels) / (np.pi * (1 - s))
    expected = (shift.dag() * rho * shift).diag().real[:levels] @ weights
    assert_allclose(state.quasiprobability(0.5, -0.3, s), expected, atol=1e-8 if s < 0 else 1e-5)


def test_characteristic_function_and_general_transform(case):
    state, rho = case
    points = [(0.0, 0.0), (0.7, -1.3), (-2.1, 0.4)]
    expected = [(rho * (1j * (mu * POSITION + nu * MOMENTUM)).expm()).tr() for mu, nu in points]
    close(state.characteristic(*np.transpose(points)), expected)
    q = torch.tensor(Q[:3, None])
    ours = state.transform(lambda mu, nu: torch.exp(-1j * (mu * q + nu * P[1])) / (2 * np.pi) ** 2)
    close(ours, qutip.wigner(rho, Q, P)[1, :3])


def test_photon_tomogram(case):
    state, rho = case
    alpha = np.array([[0, 0.4 - 0.9j], [-1.2, 0.3j]])
    shifted = [[qutip.displace(N, a) * rho * qutip.displace(N, -a) for a in row] for row in alpha]
    for r in (0, 3):
        close(state.photon_tomogram(r, alpha), [[m[r, r].real for m in row] for row in shifted])


def test_position_representation(case):
    state, rho = case
    psi = wavefunctions(Q)
    close(state.density_kernel(Q[:, None], Q), psi.T @ rho.full() @ psi)
    kets = psi * np.exp(0.9j * np.arange(N))[:, None]
    expected = np.einsum("mx,mn,nx->x", kets.conj(), rho.full(), kets).real
    close(state.quadrature_pdf(Q, 0.9), expected)
    close(kq.State._quadrature_pdf(state, torch.tensor(Q), torch.full((9,), 0.9, dtype=float)), expected)


def test_matrix_and_traces(case):
    state, rho = case
    other, sigma = kq.states.from_density_matrix(random_matrix(6, 2)), padded(random_matrix(6, 2))
    third, tau = kq.states.coherent(0.3 + 0.8j), qutip.coherent_dm(N, 0.3 + 0.8j)
    close(state.density_matrix(25), rho.full()[:25, :25])
    close(state.to_qutip(5).full(), rho.full()[:5, :5])
    close(state.photon_distribution(12), rho.diag()[:12].real)
    close(state.purity(), (rho * rho).tr())
    close(state.mean_photon_number(), qutip.expect(qutip.num(N), rho))
    close(state.overlap(other), (rho * sigma).tr())
    close(kq.trace_product(state, other, third), (rho * sigma * tau).tr())
    close(kq.trace_product(state, state, state), (rho**3).tr())
    # QuTiP takes square roots of rounding errors, so it is good to 1e-7 only.
    expected = qutip.fidelity(qutip.Qobj(sigma.full()[:6, :6]), qutip.Qobj(rho.full()[:6, :6])) ** 2
    assert_allclose([state.fidelity(other), other.fidelity(state)], expected, atol=2e-7)
    assert max(state.physicality()) < 1e-9


def test_overrides_agree_with_the_general_transforms(case):
    state, _ = case
    q, p = torch.tensor(Q), torch.tensor(P)
    close(kq.State._quasiprobability(state, q, p, 0.0), state.wigner(q, p))
    close(kq.State._matrix(state, Frame(), 8), state.density_matrix(8))
    close(kq.State._overlap(state, state), state.purity())
    eta = torch.tensor(0.4, dtype=float)
    close(LossyState(state, eta).wigner(q, p), state.with_loss(eta).wigner(q, p))


@given(st.integers(2, 14), st.integers(0, 10**6))
def test_random_matrices(dim, seed):
    rho, sigma = (qutip.Qobj(random_matrix(dim, seed + k)) for k in (0, 1))
    state = kq.states.from_density_matrix(rho)
    close(state.wigner(Q, P), qutip.wigner(rho, Q, P))
    close(state.husimi(Q, P), qutip.qfunc(rho, Q, P))
    close(state.fidelity(kq.states.from_density_matrix(sigma)), qutip.fidelity(rho, sigma) ** 2)
