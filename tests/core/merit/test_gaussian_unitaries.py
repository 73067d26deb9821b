"""`displaced` and `squeezed`, for every form of state."""

import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st

import kqse_torch as kq

KET = np.array([0.6, 0.48j, 0.64 * np.exp(0.7j)])
MATRIX = kq.states.from_density_matrix(KET)
STATES = {
    "matrix": MATRIX,
    "closed form": kq.states.cat(0.7 + 0.3j, 3).with_loss(0.9),
    "lossy": MATRIX.squeezed(1.5, 1.0).with_loss(0.7),
}


@pytest.mark.parametrize("name", STATES)
def test_they_agree_with_qutip(name, tmp_path):
    state, alpha, db, angle = STATES[name], 0.4 - 0.3j, 2.0, 0.6
    squeeze = qutip.squeeze(50, db * math.log(10) / 20 * np.exp(2j * angle))
    unitary = qutip.displace(50, alpha) * squeeze * (0.5j * qutip.num(50)).expm()
    expected = unitary * state.to_qutip(50) * unitary.dag()
    moved = state.rotated(0.5).squeezed(db, angle).displaced(alpha)
    moved.save(tmp_path / "state.npz")
    for each in (moved, kq.load_state(tmp_path / "state.npz")):
        assert each.density_matrix(6).numpy() == pytest.approx(expected.full()[:6, :6], abs=1e-8)
    same, x = kq.states.from_density_matrix(expected), [-0.7, 0.9]
    assert moved.quadrature_pdf(x, 0.8).numpy() == pytest.approx(same.quadrature_pdf(x, 0.8).numpy())
    assert moved.wigner(x, x).numpy() == pytest.approx(qutip.wigner(expected, x, x), abs=1e-8)
    assert moved.covariance().numpy() == pytest.approx(same.covariance().numpy())


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.complex_numbers(max_magnitude=20), st.floats(-20, 20), st.floats(0, 3))
def test_they_can_be_undone(alpha, db, angle):
    for state in STATES.values():
        back = state.displaced(alpha).squeezed(db, angle).squeezed(-db, angle).displaced(-alpha)
        assert back.characteristic(0.7, -1.1).item() == pytest.approx(state.characteristic(0.7, -1.1).item())


def test_gradients_pass():
    def photons(x):
        moved = MATRIX.squeezed(x[0], x[1]).displaced(torch.complex(x[2], x[3]))
        return moved.mean_photon_number() + moved.characteristic(0.3, 0.8).imag

    x = torch.tensor([1, 0.3, 0.2, -0.5], dtype=torch.float64, requires_grad=True)
    step = torch.tensor([1, -2, 3, 1.5], dtype=torch.float64) * 1e-6
    (gradient,) = torch.autograd.grad(photons(x), x)
    assert (2 * gradient @ step).item() == pytest.approx(
        (photons(x + step) - photons(x - step)).item(), rel=1e-6
    )
