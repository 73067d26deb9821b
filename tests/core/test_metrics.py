import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch import metrics

Q, P = np.linspace(-7, 7, 71), np.linspace(-6, 8, 57)
AMPLITUDES = st.complex_numbers(max_magnitude=3)


def random_pair(seed):
    matrices = [qutip.rand_dm(5, density=1.0, distribution="hs", seed=seed + k) for k in (0, 1)]
    return matrices, [kq.states.from_density_matrix(rho) for rho in matrices]


@given(st.integers(0, 10**6))
def test_against_qutip(seed):
    (a, b), states = random_pair(seed)
    squares = (qutip.wigner(a, Q, P) - qutip.wigner(b, Q, P)) ** 2
    assert_allclose(metrics.ise(*states, Q, P), squares.sum() * 0.2 * 0.25)
    assert_allclose(metrics.ise(*states), ((a - b) ** 2).tr().real / math.tau)
    assert_allclose(metrics.max_squared_error(*states, Q, P), squares.max())
    assert_allclose(metrics.trace_distance(*states), qutip.tracedist(a, b))


@given(AMPLITUDES, AMPLITUDES)
def test_coherent_states_in_closed_form(alpha, beta):
    first, second = map(kq.states.coherent, (alpha, beta))
    overlap = math.exp(-(abs(alpha - beta) ** 2))
    assert_allclose(metrics.ise(first, second), (1 - overlap) / math.pi, atol=1e-12)
    assert_allclose(metrics.trace_distance(first, second), math.sqrt(1 - overlap), atol=1e-5)


def test_the_largest_error_needs_no_axes():
    # The two peaks do not overlap, so the error is largest at either.
    far = kq.states.coherent(9 - 4j), kq.states.coherent(3j)
    assert_allclose(metrics.max_squared_error(*far), 1 / math.pi**2, rtol=0.01)


def test_a_grid_estimate_agrees_with_its_own_matrix():
    (_, b), (first, second) = random_pair(0)
    estimate = kq.PaperKQSE().fit(kq.simulate.homodyne(first, 24, 1000, seed=0))
    expected = abs((estimate.to_qutip(32) - qutip.Qobj(np.pad(b.full(), (0, 27)))).eigenenergies()).sum() / 2
    assert_allclose(metrics.trace_distance(estimate, second), expected, rtol=0.02)
    assert_allclose(metrics.ise(estimate, second), metrics.ise(estimate, second, Q, P), rtol=0.01)


def test_runs_are_averaged_before_the_maximum():
    runs, zero = [[2, 0, 0], [0, 2j, 1]], [0, 0, 0]
    assert metrics.uniform_mse(runs, zero) == 2
    assert metrics.max_squared_error(runs[1], zero) == 4
    assert metrics.mise(np.array(runs), zero, [0, 0.5, 1]) == (4 + 5) / 2 * 0.5


def test_states_and_their_values_mix():
    _, (first, second) = random_pair(0)
    half = metrics.mise((s for s in (first, second)), second.wigner(Q, P), Q, P)
    assert half.dtype == torch.float64
    assert_allclose(half, metrics.ise(first, second) / 2)


@pytest.mark.parametrize("axes", [(), (Q, P)])
def test_gradient(axes):
    size = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
    metrics.ise(kq.states.coherent(1j * size), kq.states.vacuum(), *axes).backward()
    assert_allclose(size.grad, 1.4 * math.exp(-0.49) / math.pi)


VACUUM, VALUES = kq.states.vacuum(), np.zeros((57, 71))


@pytest.mark.parametrize(
    ("measure", "arguments", "cause"),
    [
        (metrics.ise, (VALUES, VALUES), "needs their axes"),
        (metrics.ise, (VALUES.T, VALUES.T, Q, P), r"\[len\(p\), len\(q\)\]"),
        (metrics.ise, (VACUUM, VACUUM, Q), "both axes"),
        (metrics.ise, (VACUUM, VACUUM, None, P), "without q"),
        (metrics.ise, (VACUUM, VACUUM, Q**3, P), "equal steps"),
        (metrics.ise, (VALUES * np.nan, VALUES, Q, P), "NaN"),
        (metrics.max_squared_error, (VALUES, VALUES[0]), "one shape"),
        (metrics.max_squared_error, ([], []), "empty"),
        (metrics.mise, (VACUUM, VACUUM), "sequence"),
        (metrics.uniform_mse, ([], VACUUM), "empty"),
        (metrics.trace_distance, (np.eye(2), VACUUM), "from_density_matrix"),
    ],
)
def test_bad_input(measure, arguments, cause):
    with pytest.raises(kq.InputError, match=cause):
        measure(*arguments)
