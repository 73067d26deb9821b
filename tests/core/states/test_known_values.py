"""Values that tools in this field have got wrong, and other closed forms."""

import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch.states._grid import GridState, paper_axis
from kqse_torch.states._matrix import MatrixState

METHODS = {
    "kqse": kq.KQSE(),
    "kqse-linear": kq.KQSE(physical=False),
    "kqse-refined": kq.KQSE(refine=True),
    "kqse-paper": kq.PaperKQSE(),
}
AMPLITUDES = st.complex_numbers(max_magnitude=3)


def test_quadrature_density_of_fock_50():
    assert kq.states.fock(50).quadrature_pdf(0.0, 0.3).item() == pytest.approx(0.0633445, abs=5e-8)


def test_bright_coherent_state_as_a_fock_matrix():
    state = kq.states.from_density_matrix(qutip.coherent_dm(100, 7, method="analytic"))
    # 100 levels leave out amplitudes of 1e-5, whose effect on W is of second order only at the peak.
    assert state.wigner(7 * math.sqrt(2), 0.0).item() == pytest.approx(1 / math.pi, abs=1e-8)


@pytest.mark.parametrize("function", ["wigner", "husimi"])
def test_rows_are_p_and_columns_are_q(function):
    q, p = np.linspace(-4, 4, 41), np.linspace(-6, 6, 61)
    values = getattr(kq.states.coherent((1 + 2j) / math.sqrt(2)), function)(q, p)
    row, column = np.unravel_index(int(values.argmax()), values.shape)
    assert values.shape == (61, 41)
    assert (q[column], p[row]) == pytest.approx((1, 2))
    assert values.sum().item() * 0.2**2 == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["homodyne", "symplectic", "heterodyne"])
def test_sign_of_the_coherence(method, kind):
    # The samples come from NumPy, so that a wrong sign in the package's sampler cannot cancel one here.
    rng, root2 = np.random.default_rng(0), math.sqrt(2)
    if kind == "homodyne":
        theta = np.repeat((np.arange(36) + 0.5) * np.pi / 36, 1500)
        data = kq.HomodyneData(rng.normal(root2 * np.sin(theta), 1 / root2), theta)
    elif kind == "symplectic":
        mu, nu = (part.numpy() for part in kq.PaperKQSE().settings())
        x = rng.normal(root2 * nu[:, None], np.hypot(mu, nu)[:, None] / root2, (len(mu), 200))
        data = kq.SymplecticData(x, mu, nu)
    else:
        data = kq.HeterodyneData(1j + rng.normal(0, 1 / root2, (100_000, 2)) @ [1, 1j])
    assert METHODS[method].fit(data).density_matrix(2)[1, 0].item() == pytest.approx(0.3679j, abs=0.02)


def test_mean_quadrature_of_alpha_i():
    x = np.linspace(-6, 9, 301)
    density = kq.states.coherent(1j).quadrature_pdf(x, math.pi / 2).numpy()
    assert x @ density * 0.05 == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize("vacuum_variance", [0.25, 0.5, 1.0])
def test_nearly_vacuum_in_any_units(vacuum_variance):
    theta = np.repeat(np.arange(10) * np.pi / 10, 100_000)
    x = np.random.default_rng(0).normal(0, math.sqrt(1.02 * vacuum_variance), len(theta))
    state = kq.KQSE().fit(kq.HomodyneData(x, theta, vacuum_variance=vacuum_variance))
    # Three standard errors of the variance: 3 * 0.51 * sqrt(2 / 1e6).
    assert state.photon_distribution(1).item() == pytest.approx(0.9901, abs=0.0022)


@pytest.mark.filterwarnings("error")
def test_fidelity():
    ket = kq.states.from_density_matrix(qutip.rand_ket(7, seed=0))
    for state in (ket, kq.states.cat(2 + 1j, 3), kq.states.gkp(0.3), kq.states.thermal(2)):
        assert state.fidelity(state).item() == pytest.approx(1, abs=1e-9)
    first, second = (kq.states.from_density_matrix(np.diag(p)) for p in ([0.9, 0.1], [0.5, 0.5]))
    assert first.fidelity(second).item() == pytest.approx(0.8, abs=1e-12)


@pytest.mark.parametrize("r", [0, 1, 4])
def test_photon_tomogram_and_its_gradient_at_the_origin(r):
    alpha, beta = torch.zeros((), dtype=torch.complex128, requires_grad=True), 0.6 - 0.8j
    value = kq.states.coherent(beta).photon_tomogram(r, alpha)
    value.backward()
    # Poisson in |alpha + beta|^2, which is 1 here.
    poisson = math.exp(-1) / math.factorial(r)
    assert value.item() == pytest.approx(poisson, abs=1e-12)
    assert alpha.grad.item() == pytest.approx(2 * beta * (r - 1) * poisson, abs=1e-12)


@pytest.mark.parametrize("dip", [0.0, 1e-9])
def test_sampling_a_density_that_rounds_below_zero(dip):
    state = kq.states.from_density_matrix(np.diag([-dip, 1 + dip]))
    assert state.quadrature_pdf(0.0, 0.0) <= 0
    assert kq.simulate.homodyne(state, 4, 10_000, seed=0).x.square().mean() == pytest.approx(1.5, abs=0.03)


def test_negativity():
    assert kq.states.fock(1).negativity().item() == pytest.approx(4 / math.sqrt(math.e) - 2, abs=1e-4)
    assert kq.states.squeezed(8, 0.5).negativity().item() == pytest.approx(0, abs=1e-12)


def test_kitten_is_the_papers_mixture():
    ket = np.array([math.sqrt(0.075), 0.3]) / math.sqrt(0.165)
    expected = 0.6810463 * np.outer(ket, ket) + np.diag([1 - 0.6810463, 0])
    assert_allclose(kq.states.kitten().density_matrix(3), np.pad(expected, (0, 1)), atol=1e-12)


@given(AMPLITUDES, st.floats(-6, 6), st.floats(0, 3), st.floats(0.1, 1))
def test_closed_form_overlaps_are_the_general_transform(alpha, db, angle, eta):
    cat = kq.states.cat(alpha, 3).with_loss(eta)
    for other in (kq.states.squeezed(db, angle), kq.states.gkp(0.7), kq.states.cat(1 - 2j, 2, -1)):
        assert cat.overlap(other).item() == pytest.approx(kq.State._overlap(cat, other).item(), abs=1e-12)
    assert cat.mean_photon_number().item() == pytest.approx(kq.State.mean_photon_number(cat).item(), abs=1e-9)


@given(AMPLITUDES, AMPLITUDES, AMPLITUDES)
def test_trace_product_of_coherent_states(a, b, c):
    def bracket(left, right):
        return np.exp(np.conj(left) * right - (abs(left) ** 2 + abs(right) ** 2) / 2)

    ours = kq.trace_product(*map(kq.states.coherent, (a, b, c))).item()
    assert ours == pytest.approx(bracket(a, b) * bracket(b, c) * bracket(c, a), abs=1e-9)


@given(AMPLITUDES, st.integers(1, 5), st.floats(0, 1), st.floats(0, 1))
def test_losses_compose_and_scale_the_photon_number(alpha, legs, first, second):
    state = kq.states.cat(alpha, legs)
    twice, axis = state.with_loss(first).with_loss(second), np.linspace(-3, 4, 5)
    assert_allclose(twice.wigner(axis, axis), state.with_loss(first * second).wigner(axis, axis), atol=1e-12)
    expected = first * second * state.mean_photon_number().item()
    assert twice.mean_photon_number().item() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("size", [1e-8, 0.01, 0.07, 0.08, 1.0])
def test_an_odd_cat_becomes_one_photon(size):
    one = kq.states.cat(size * np.exp(0.7j), 2, -1).photon_distribution(2)[1].item()
    assert one == pytest.approx(size**2 / math.sinh(size**2), abs=1e-10)


def test_physicality_measures_each_condition():
    assert kq.states.gkp(0.4).physicality() == pytest.approx((0, 0, 0), abs=1e-9)
    assert MatrixState(torch.tensor([[0.5, 0.7j], [-0.7j, 0.5]])).physicality() == pytest.approx(
        (0, 0, 0.2), abs=1e-7
    )
    assert MatrixState(torch.eye(2) * 0.375).physicality() == pytest.approx((0, 0.25, 0), abs=1e-12)
    axis = paper_axis(10, 61)
    values = kq.states.coherent(0.5j).characteristic(axis, axis[:, None])
    assert GridState(values, 10).physicality() == pytest.approx((0, 0, 0), abs=1e-7)
    values[7, 33] += 0.125j
    assert GridState(values, 10).physicality().hermiticity == pytest.approx(0.125)


def test_a_grid_of_exact_values_gives_every_transform():
    truth, axis, x = kq.states.cat(1 + 0.5j, 3).with_loss(0.9), paper_axis(13, 81), np.linspace(-2, 3, 6)
    grid, other = GridState(truth.characteristic(axis, axis[:, None]), 13), kq.states.thermal(0.3)
    for quantity in (
        lambda s: s.characteristic(x, 0.37),
        lambda s: s.wigner(x, x[:4]),
        lambda s: s.husimi(x, x[:4]),
        lambda s: s.photon_tomogram(2, x * (0.3 - 0.4j)),
        lambda s: s.quadrature_pdf(x, 0.8),
        lambda s: s.density_kernel(x, x[::-1]),
        lambda s: s.density_matrix(8),
        lambda s: s.purity(),
        lambda s: s.fidelity(other),
        lambda s: s.mean_photon_number(),
        lambda s: s.with_loss(0.6).wigner(x, x[:4]),
        lambda s: kq.trace_product(other, s, s),
    ):
        assert_allclose(quantity(grid), quantity(truth), atol=1e-6)
