"""Gradients of every method against central differences."""

import math

import numpy as np
import pytest
import qutip
import torch

import kqse_torch as kq
from kqse_torch.states._geometry import Frame
from kqse_torch.states._grid import GridState, paper_axis
from kqse_torch.states._matrix import MatrixState

RHO, SIGMA = (torch.tensor(qutip.rand_dm(4, density=1.0, seed=seed).full()) for seed in (0, 1))
MIXED, PURE = kq.states.from_density_matrix(SIGMA), kq.states.coherent(0.3 - 0.5j)
FRAMED = MatrixState(RHO, Frame(0.4, -0.3, 1.1, 0.2))
X, Y = torch.tensor([[0.0, 0.7, -1.2], [0.0, -0.4, 0.9]], dtype=torch.float64)

AT_POINTS = {
    "characteristic": lambda s, x, y: s.characteristic(x, y),
    "wigner": lambda s, x, y: s.wigner(x, y),
    "husimi": lambda s, x, y: s.husimi(x, y),
    "quasiprobability": lambda s, x, y: s.quasiprobability(x, y, 0.1),
    "photon_tomogram": lambda s, x, y: s.photon_tomogram(2, torch.complex(x, y)),
    "quadrature_pdf": lambda s, x, y: s.quadrature_pdf(x, y),
    "density_kernel": lambda s, x, y: s.density_kernel(x, y),
    "transform": lambda s, x, y: s.transform(lambda mu, nu: (1j * (mu * x[:, None] + nu * y[1])).exp()),
}
WHOLE = {
    "density_matrix": lambda s: s.density_matrix(5),
    "photon_distribution": lambda s: s.photon_distribution(5),
    "purity": lambda s: s.purity(),
    "overlap": lambda s: MIXED.overlap(s),
    "fidelity, mixed": lambda s: s.fidelity(MIXED),
    "fidelity, pure": lambda s: PURE.fidelity(s),
    "mean_photon_number": lambda s: s.mean_photon_number(),
    "with_loss": lambda s: s.with_loss(0.7).wigner(X, Y),
    "trace_product": lambda s: kq.trace_product(s, MIXED, PURE),
}
# Each is a family of states along a real parameter t, tested at t = 0.
FAMILIES = {
    "coherent": lambda t: kq.states.coherent(0.5 + 0.2j + t * (1 - 2j)),
    "coherent at 0": lambda t: kq.states.coherent(t * (1 - 2j)),
    "thermal": lambda t: kq.states.thermal(0.4 + t),
    "squeezed": lambda t: kq.states.squeezed(3 + 5 * t, 0.4 - t),
    "squeezed at angle 0": lambda t: kq.states.squeezed(3, t),
    "cat": lambda t: kq.states.cat(1 + 0.5j + t * (1 - 2j), 3),
    "tiny cat": lambda t: kq.states.cat(0.03 + 0.02j + t * (1 - 2j), 2, -1),
    "gkp": lambda t: kq.states.gkp(0.9 + t),
    "matrix": lambda t: kq.states.from_density_matrix(RHO + t * (SIGMA - RHO)),
    "loss on a cat": lambda t: kq.states.cat(1 + 0.5j, 3).with_loss(0.8 + t),
    "loss on a matrix": lambda t: kq.states.from_density_matrix(RHO).with_loss(0.8 + t),
    "loss in a frame": lambda t: FRAMED.with_loss(0.8 + t),
}


def assert_gradient(function, name, step=1e-5, tolerance=1e-6):
    """Compare along t, with the outputs' real and imaginary parts mixed by fixed random weights."""

    def scalar(t):
        values = torch.view_as_real(function(t).to(torch.complex128))
        return (values * torch.tensor(np.random.default_rng(0).normal(size=values.shape))).sum()

    t = torch.zeros((), dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(scalar(t), t)
    expected = (scalar(t.detach() + step) - scalar(t.detach() - step)) / (2 * step)
    assert slope.item() == pytest.approx(expected.item(), rel=tolerance, abs=tolerance), name


@pytest.mark.parametrize("family", FAMILIES)
def test_gradient_to_a_states_parameters(family):
    for name, method in AT_POINTS.items():
        assert_gradient(lambda t, method=method: method(FAMILIES[family](t), X, Y), name)
    for name, method in WHOLE.items():
        assert_gradient(lambda t, method=method: method(FAMILIES[family](t)), name)


@pytest.mark.parametrize("kind", ["closed form", "matrix", "framed", "lossy", "grid"])
def test_gradient_to_the_points(kind):
    cat, axis = kq.states.cat(1 + 0.5j, 3), paper_axis(8, 41)
    grid = GridState(cat.characteristic(axis, axis[:, None]), 8)
    states = {
        "closed form": cat,
        "matrix": MIXED,
        "framed": FRAMED,
        "lossy": FRAMED.with_loss(0.8),
        "grid": grid,
    }
    for name, method in AT_POINTS.items():
        assert_gradient(lambda t, method=method: method(states[kind], X + t, Y - 2 * t), name)


def test_gradient_of_the_negativity():
    eta = torch.tensor(0.8, dtype=torch.float64, requires_grad=True)
    kq.states.fock(1).with_loss(eta).negativity().backward()
    # A lossy photon has negativity 4 eta exp(1 / (2 eta) - 1) - 2.
    assert eta.grad.item() == pytest.approx((4 - 2 / 0.8) * math.exp(1 / 1.6 - 1), abs=1e-3)


def test_gradient_of_the_loss_where_there_is_none():
    for state in (kq.states.fock(3), kq.states.coherent(3**0.5), FRAMED):
        eta = torch.ones((), dtype=torch.float64, requires_grad=True)
        state.with_loss(eta).mean_photon_number().backward()
        assert eta.grad.item() == pytest.approx(state.mean_photon_number().item())


def test_a_state_used_first_without_gradients_still_gives_them():
    state = kq.states.from_density_matrix(RHO)
    with torch.inference_mode():
        state.wigner(X, Y)
    assert_gradient(lambda t: state.wigner(X + t, Y), "wigner")
