"""The shared measurement model against QuTiP's states, integrated over each cell the slow way."""

import math

import numpy as np
import pytest
import qutip
import torch
from numpy.testing import assert_allclose
from scipy.special import eval_hermite, factorial

import kqse_torch as kq
from kqse_torch.data._heterodyne._histogram import pool_plane
from kqse_torch.data._heterodyne._plane import Plane
from kqse_torch.data._homodyne._rays import Rays
from kqse_torch.states import FockBasis
from kqse_torch.states._geometry import Frame
from kqse_torch.states._matrix import MatrixState

DIM = 6
RHO = qutip.rand_dm(DIM, density=1.0, distribution="hs", seed=4)
STATE = kq.states.from_density_matrix(RHO)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)


def after_beam_splitter(eta):
    a, b = qutip.destroy(DIM) & qutip.qeye(DIM), qutip.qeye(DIM) & qutip.destroy(DIM)
    splitter = (math.acos(math.sqrt(eta)) * (a.dag() * b - a * b.dag())).expm()
    return (splitter * (RHO & qutip.fock_dm(DIM)) * splitter.dag()).ptrace(0)


def bin_probabilities(rho, theta, centres, width):
    x, n = centres[:, None] + NODES * width / 2, np.arange(DIM)[:, None, None]
    psi = eval_hermite(n, x) * np.exp(-(x**2) / 2) / np.sqrt(2.0**n * factorial(n) * np.sqrt(np.pi))
    turned = (-1j * theta * qutip.num(DIM)).expm()
    turned = (turned * rho * turned.dag()).full()
    return np.einsum("mbk,mn,nbk,k->b", psi, turned, psi, WEIGHTS * width / 2).real


@pytest.mark.parametrize("eta", [1.0, 0.6])
@pytest.mark.parametrize("phases", [[0.2, 1.1, 2.9], [0.2, 1.1 + np.pi, 2.9 - 3 * np.pi]])
def test_homodyne_cells(eta, phases):
    histogram = kq.simulate.homodyne(STATE, phases, 500, efficiency=eta, seed=0)._record()
    model = histogram.model(FockBasis.of(DIM))
    width = histogram.width * round(0.7 / math.sqrt(2 * DIM + 1) * math.sqrt(eta) / histogram.width)
    centres = (np.arange(model.shape[1]) - (model.shape[1] - 1) / 2) * width
    expected = [bin_probabilities(after_beam_splitter(eta), t, centres, width) / 3 for t in (0.2, 1.1, 2.9)]
    assert_allclose(model.predicted(torch.tensor(RHO.full())), np.ravel(expected), atol=1e-12)


@pytest.mark.parametrize("eta", [1.0, 0.6])
def test_heterodyne_cells(eta):
    histogram = kq.simulate.heterodyne(STATE, 2000, efficiency=eta, seed=0)._record()
    model, cells = histogram.model(FockBasis.of(DIM)), pool_plane(histogram, 0.38)
    width = cells.widths[0]
    q, p = ((axis.numpy()[:, None] + NODES * width / 2).ravel() for axis in (cells.q, cells.p))
    husimi = qutip.qfunc(after_beam_splitter(eta), q, p).reshape(len(cells.p), 6, len(cells.q), 6)
    expected = np.einsum("ajbk,j,k->ab", husimi, WEIGHTS, WEIGHTS) * width**2 / 4
    assert_allclose(model.predicted(torch.tensor(RHO.full())), expected.ravel(), atol=1e-12)


def noisy_heterodyne(state, noise):
    rng = np.random.default_rng(0)
    signal, vacuum = (
        kq.simulate.heterodyne(s, 200_000, seed=k).alpha.numpy() + noise(rng, 200_000)
        for k, s in enumerate((state, kq.states.vacuum()))
    )
    return kq.HeterodyneData(signal, reference=vacuum)


KINDS = {
    "scanned": lambda s: kq.simulate.homodyne(s, np.linspace(0, 20, 200_000), 1, efficiency=0.8, seed=1),
    "symplectic": lambda s: kq.simulate.symplectic(s, *kq.PaperKQSE(4, 11).settings(), 2000, seed=1),
    "heterodyne": lambda s: kq.simulate.heterodyne(s, 200_000, efficiency=0.8, seed=1),
    "amplified": lambda s: noisy_heterodyne(
        s, lambda rng, n: rng.normal(size=(n, 2)) @ [0.7, 0.2 + 0.5j] + 0.3
    ),
    "telegraph noise": lambda s: noisy_heterodyne(
        s, lambda rng, n: rng.choice([0, 1 + 0.7j], n, p=[0.8, 0.2])
    ),
}


@pytest.mark.parametrize("frame", [Frame(), Frame(1.5, -2.0, 1.4, 0.4)])
@pytest.mark.parametrize("kind", KINDS)
def test_counts_scatter_about_the_prediction_as_chance_allows(kind, frame):
    rho = torch.tensor(RHO.full())
    model = KINDS[kind](MatrixState(rho, frame))._record().model(FockBasis.of(DIM, frame=frame))

    def misfit(matrix):
        expected = model.predicted(matrix) * model.noise.total
        return ((model.noise.counts - expected) ** 2 / expected)[expected > 50].mean()

    assert misfit(rho) < 1.3 < 1.5 < misfit(rho.conj())


def test_score_is_the_weighted_sum_of_operators():
    model = kq.simulate.homodyne(STATE, 7, 300, seed=2)._record().model(FockBasis.of(DIM))
    rho, other = torch.tensor(RHO.full()), torch.tensor(qutip.rand_dm(DIM, density=1.0, seed=5).full())
    value, operator = model.score(rho)
    both = model.predicted(torch.stack([rho, other]))
    assert_allclose(
        (operator @ other).trace(), (model.noise.counts / model.noise.total) @ (both[1] / both[0]), rtol=1e-6
    )
    assert_allclose(value, model.noise.counts @ both[0].log(), rtol=1e-8)


def test_resampling_into_a_frame_keeps_every_sample():
    histogram = kq.simulate.homodyne(STATE, 7, 300, seed=2)._record()
    assert_allclose(Rays.of(histogram, Frame(1, 2, 0.5, 1)).counts.sum(1), 300)


def test_a_reference_below_the_vacuum_level_is_refused():
    alpha = kq.simulate.heterodyne(kq.states.vacuum(), 1000, seed=0).alpha / 10
    with pytest.raises(ValueError, match="units of alpha"):
        Plane(kq.HeterodyneData(alpha, reference=alpha)._record())
