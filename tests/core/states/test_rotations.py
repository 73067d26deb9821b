"""Rotations, and bright states that lie along a diagonal."""

import cmath
import math

import pytest
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch._summaries import wigner_minimum, wigner_window
from kqse_torch.states import Frame, GridState, MatrixState, Posterior, best_rotation, paper_axis

LOPSIDED = kq.states.from_density_matrix([0.6, 0.48j, 0.0, 0.64])


def framed(frame):
    return MatrixState(LOPSIDED.density_matrix(4), frame)


def test_a_grid_turns_and_is_saved(tmp_path):
    axis = paper_axis(10, 61)
    turned = (
        GridState(LOPSIDED.characteristic(axis, axis[:, None]), 10).rotated(0.4).with_loss(0.9).rotated(0.5)
    )
    turned.save(tmp_path / "state.npz")
    again, expected = kq.load_state(tmp_path / "state.npz"), LOPSIDED.rotated(0.9).with_loss(0.9)
    assert_allclose(again.density_matrix(5), expected.density_matrix(5), atol=1e-5)
    assert_allclose(again.mean(), expected.mean(), atol=1e-3)
    assert_allclose(again.covariance(), expected.covariance(), atol=1e-3)


def test_a_posterior_turns_with_its_samples():
    turned = Posterior(LOPSIDED.density_matrix(4).expand(2, 4, 4, 4)).rotated(1.1)
    assert_allclose(turned.samples[5], LOPSIDED.rotated(1.1).density_matrix(4), atol=1e-12)


@pytest.mark.parametrize("state", [LOPSIDED, framed(Frame(1, 0.5, 1.2, 0.3)), kq.states.coherent(1 + 2j)])
def test_gradients_pass_to_the_angle(state):
    angle = torch.tensor(0.6, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda a: state.rotated(a).characteristic(0.4, -0.7), angle)
    assert torch.autograd.gradcheck(lambda a: state.rotated(a).mean(), angle)


@settings(max_examples=5)
@given(st.floats(-3, 3), st.sampled_from([1.0, 0.7]))
def test_the_best_rotation_undoes_a_rotation(angle, eta):
    target = LOPSIDED.with_loss(eta)
    assert best_rotation(target.rotated(angle), target) == pytest.approx(angle, abs=1e-3)


def test_the_best_rotation_of_a_symmetric_state_is_the_smallest():
    assert best_rotation(kq.states.cat(2 * cmath.exp(2j), 3), kq.states.cat(2, 3)) == pytest.approx(
        2 - math.tau / 3, abs=1e-4
    )
    assert best_rotation(LOPSIDED, kq.states.fock(1)) == 0
    assert best_rotation(kq.states.coherent(30j), kq.states.coherent(30)) == pytest.approx(
        math.pi / 2, abs=1e-4
    )


def test_a_diagonal_state_needs_no_grid_of_its_whole_rectangle():
    # In the laboratory each of these would take more quadrature nodes than the limit allows.
    photon = MatrixState(kq.states.fock(1).density_matrix(2), Frame(3.0, -2.0, 25.0, 1.0))
    assert wigner_minimum(photon) == pytest.approx(-1 / math.pi, abs=1e-5)
    assert photon.negativity().item() == pytest.approx(4 / math.sqrt(math.e) - 2, abs=1e-3)
    assert photon.mean_photon_number().item() == pytest.approx((1.5 * (1250 + 1 / 625) + 13 - 1) / 2)
    assert wigner_window(photon)[0][-1] > 50
    squeezed = MatrixState(torch.ones(1, 1), Frame(0.0, 0.0, 25.0, 1.0)).with_loss(0.999)
    assert squeezed.purity().item() == pytest.approx(0.5 / squeezed.covariance().det().sqrt().item())
