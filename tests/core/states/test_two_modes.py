"""States of two modes against QuTiP: complex, with unequal dimensions, in every form."""

import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import kqse_torch as kq
from kqse_torch.states import Frame, GaussianPair, MatrixPair

# Levels a mode in QuTiP's version of the states that have no end.
N = 17
POINT = (0.3, -0.5, 0.7, 0.2)


def close(ours, theirs, tolerance=2e-6):
    assert_allclose(ours, theirs, atol=tolerance, rtol=0)


def random_matrix(dims, seed):
    return qutip.rand_dm(list(dims), density=1.0, distribution="hs", seed=seed)


def padded(rho):
    first, second = rho.dims[0]
    full = np.pad(rho.full().reshape(first, second, first, second), [(0, N - first), (0, N - second)] * 2)
    return qutip.Qobj(full.reshape(N * N, -1), dims=[[N, N]] * 2)


def lossy(rho, etas):
    full = rho.full().reshape((N,) * 4)
    for mode, eta in enumerate(etas):
        kraus, total, full = (
            np.diag(eta ** (np.arange(N) / 2)),
            0,
            np.moveaxis(full, (mode, mode + 2), (2, 3)),
        )
        for k in range(N):
            total = total + kraus @ full @ kraus.T
            kraus = kraus @ qutip.destroy(N).full() * math.sqrt((1 - eta) / (k + 1))
        full = np.moveaxis(total, (2, 3), (mode, mode + 2))
    return qutip.Qobj(full.reshape(N * N, -1), dims=rho.dims)


def local(frames):
    def unitary(frame):
        shift = qutip.displace(3 * N, (frame.q0 + 1j * frame.p0) / math.sqrt(2))
        shear = (0.5j * frame.shear * qutip.position(3 * N) ** 2).expm()
        return qutip.Qobj((shift * shear * qutip.squeeze(3 * N, -math.log(frame.stretch))).full()[:N, :N])

    return qutip.tensor(*map(unitary, frames))


FRAMES = Frame(0.3, -0.4, 1.1, 0.1), Frame(-0.2, 0.5)


def plain():
    rho = random_matrix((4, 3), 1)
    return kq.states.from_density_matrix(rho, dims=(4, 3)), padded(rho)


def framed():
    rho = random_matrix((2, 3), 2)
    return MatrixPair(torch.tensor(rho.full()), (2, 3), FRAMES), padded(rho).transform(local(FRAMES))


def squeezed():
    slope = math.tanh(2.5 * math.log(10) / 20)
    ket = qutip.Qobj(np.diag(slope ** np.arange(N)).ravel(), dims=[[N, N], [1, 1]]).unit()
    return kq.states.two_mode_squeezed(2.5), ket.proj()


def gaussian():
    state, rho = squeezed()
    state, matrix = state.with_loss([0.9, 0.6]), torch.tensor(block_diag(*(f.matrix for f in FRAMES)))
    mean = torch.tensor([0.3, -0.4, -0.2, 0.5], dtype=torch.float64)
    return GaussianPair(mean, matrix @ state.covariance() @ matrix.T), lossy(rho, (0.9, 0.6)).transform(
        local(FRAMES)
    )


@pytest.fixture(scope="module")
def cases():
    return {build.__name__: build() for build in (plain, framed, squeezed, gaussian)}


@pytest.fixture(params=["plain", "framed", "squeezed", "gaussian"])
def case(request, cases):
    return cases[request.param]


def mean_of(rho, first, second):
    return np.einsum("acbd,ba,dc->", rho.full().reshape((N,) * 4), first, second, optimize=True)


def displacement(beta):
    return qutip.displace(3 * N, beta).full()[:N, :N]


def test_matrices_and_populations(case):
    state, rho = case
    block = rho.full().reshape((N,) * 4)[:5, :5, :5, :5].reshape(25, 25)
    close(state.density_matrix(5), block)
    close(state.photon_distribution(5), block.diagonal().real.reshape(5, 5))
    assert state.to_qutip(5).dims == [[5, 5], [5, 5]]
    for mode in (0, 1):
        close(state.reduced(mode).density_matrix(6), rho.ptrace(mode).full()[:6, :6])


def test_phase_space_functions(case):
    (state, rho), (a, b, c, d) = case, POINT
    shifts = (displacement((1j * mu - nu) / math.sqrt(2)) for mu, nu in ((a, b), (c, d)))
    close(state.characteristic(*POINT), mean_of(rho, *shifts))
    parities = (displacement(math.sqrt(2) * z) * (-1) ** np.arange(N) for z in (a + 1j * b, c + 1j * d))
    close(state.wigner(*POINT), mean_of(rho, *parities).real / math.pi**2)
    grid = state.wigner([[0.0], [a]], b, [c, 0.0, 1.0], d)
    assert grid.shape == (2, 3)
    close(grid[1, 0], state.wigner(*POINT), 1e-12)


def test_moments(case):
    state, rho = case
    one, own = np.eye(N), [qutip.position(N).full(), qutip.momentum(N).full()]
    z = [(x, one) for x in own] + [(one, x) for x in own]
    mean = np.array([mean_of(rho, *x).real for x in z])
    covariance = [[mean_of(rho, x[0] @ y[0], x[1] @ y[1]).real for x in z] for y in z] - np.outer(mean, mean)
    close(state.mean(), mean, 1e-5)
    close(state.covariance(), covariance, 1e-4)
    cos, sin = np.cos(angles := np.linspace(0, math.tau, 3000)), np.sin(angles)
    u, v = np.stack([1 + 0 * cos, 0 * cos, -cos, -sin]), np.stack([0 * cos, 1 + 0 * cos, -sin, cos])
    close(state.duan_sum(), (u * (covariance @ u) + v * (covariance @ v)).sum(0).min(), 1e-4)


def test_figures(case, cases):
    state, rho = case
    close(state.purity(), rho.purity())
    close(
        state.log_negativity(),
        math.log2(np.abs(qutip.partial_transpose(rho, [0, 1]).eigenenergies()).sum()),
        2e-3,
    )
    other, sigma = cases["gaussian"]
    close(state.overlap(other), (rho * sigma).tr().real)
    close(kq.metrics.ise(other, state), np.linalg.norm((rho - sigma).full()) ** 2 / math.tau**2)
    close(kq.metrics.trace_distance(state, other), np.abs((rho - sigma).eigenenergies()).sum() / 2, 1e-4)


def test_fidelity_of_mixed_states(cases):
    (first, rho), (second, sigma), (third, tau) = (cases[name] for name in ("plain", "framed", "gaussian"))
    close(first.fidelity(second), qutip.fidelity(rho, sigma) ** 2, 1e-5)
    close(third.fidelity(first), qutip.fidelity(rho, tau) ** 2, 1e-5)
    close(third.fidelity(third.with_loss(0.5)), qutip.fidelity(tau, lossy(tau, (0.5, 0.5))) ** 2, 1e-4)


def test_loss(case):
    state, rho = case
    block = lossy(rho, (0.7, 0.4)).full().reshape((N,) * 4)[:4, :4, :4, :4].reshape(16, 16)
    close(state.with_loss([0.7, 0.4]).density_matrix(4), block)
    close(state.with_loss(0).photon_distribution(2)[0, 0], 1)


def test_rotation(case):
    state, _ = case
    phases = np.exp(1j * (0.7 * np.arange(4)[:, None] - 2.0 * np.arange(4))).ravel()
    expected = phases[:, None] * state.density_matrix(4).numpy() * phases.conj()
    close(state._rotated((0.7, -2.0)).density_matrix(4), expected, 1e-10)


@settings(max_examples=5)
@given(st.floats(0, 25))
def test_strong_squeezing_needs_no_matrix(db):
    state = kq.states.two_mode_squeezed(db)
    close(state.log_negativity(), db / 10 * math.log2(10))
    close(state.duan_sum(), 2 * 10 ** (-db / 10))
    ratio = math.tanh(db * math.log(10) / 20) ** 2
    close(state.photon_distribution(40), np.diag((1 - ratio) * ratio ** np.arange(40)), 1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda pair: pair.density_matrix(65), "past the limit of 4,096"),
        (lambda pair: pair.reduced(2), "mode must be"),
        (lambda pair: pair.with_loss([0.5, 0.5, 0.5]), "one for each of two modes"),
        (lambda pair: pair.with_loss([0.5, 1.5]), "between 0 and 1"),
        (lambda pair: pair.fidelity(kq.states.vacuum()), "must be a TwoModeState"),
        (lambda pair: kq.states.vacuum().overlap(pair), r"reduced\(0\)"),
        (lambda pair: kq.metrics.ise(pair, pair, [0, 1], [0, 1]), "two modes"),
        (lambda pair: kq.states.from_density_matrix(np.eye(6) / 6, dims=(2, 2)), "of 4 rows"),
        (lambda pair: kq.states.from_density_matrix(np.eye(6) / 6, dims=6), "levels of two modes"),
        (lambda pair: kq.states.from_density_matrix(random_matrix((2, 3), 0), dims=(3, 2)), "has dims"),
        (lambda pair: kq.states.from_density_matrix(np.eye(6), dims=(2, 3)), "trace 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(kq.InputError, match=message):
        call(kq.states.two_mode_squeezed(3))
