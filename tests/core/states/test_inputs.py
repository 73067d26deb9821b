"""What the methods take and return, and what they refuse."""

import math

import numpy as np
import pytest
import qutip
import torch
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch import states

STATES = {"closed form": states.cat(1 + 0.5j, 3), "matrix": states.from_density_matrix([0.6, 0.48j, -0.64])}
CAT = STATES["closed form"]
FORMS = {
    "list": list,
    "tuple": tuple,
    "integers": lambda v: np.array(v, dtype=np.int64),
    "float32": lambda v: np.array(v, dtype=np.float32),
    "big-endian": lambda v: np.array(v, dtype=">f8"),
    "reversed view": lambda v: np.array(v[::-1])[::-1],
    "read-only": lambda v: np.broadcast_to(np.array(v), len(v)),
    "float32 tensor": torch.tensor,
    "float64 tensor": lambda v: torch.tensor(v, dtype=torch.float64),
}
PAIRS = {
    "characteristic": torch.complex128,
    "wigner": torch.float64,
    "husimi": torch.float64,
    "quadrature_pdf": torch.float64,
    "density_kernel": torch.complex128,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", STATES)
@pytest.mark.parametrize("form", FORMS)
def test_any_array_gives_the_same_double_precision_result(kind, form):
    first, second = [-1.0, 0.0, 2.0], [1.0, -2.0, 3.0]
    x, y = FORMS[form](first), FORMS[form](second)
    for name, dtype in PAIRS.items():
        method = getattr(STATES[kind], name)
        assert method(x, y).dtype == dtype
        assert torch.equal(method(x, y), method(np.array(first), np.array(second)))
    assert STATES[kind].photon_tomogram(1, x).dtype == torch.float64
    assert (list(x), list(y)) == (first, second)


@pytest.mark.parametrize("kind", STATES)
def test_shapes(kind):
    state, column, row = STATES[kind], np.zeros((2, 1, 1)), np.ones((4, 3))
    for method in (state.characteristic, state.quadrature_pdf, state.density_kernel):
        assert (method(column, row).shape, method(0, 1).shape, method([], 0).shape) == ((2, 4, 3), (), (0,))
    assert [state.photon_tomogram(0, a).shape for a in (row * 1j, 1j, [])] == [(4, 3), (), (0,)]
    assert state.wigner(0, [1, 2]).shape == (2, 1)
    assert (state.density_matrix(2).dtype, state.density_matrix(7).shape) == (torch.complex128, (7, 7))
    for value in (state.purity(), state.overlap(CAT), state.fidelity(CAT), state.mean_photon_number()):
        assert (value.shape, value.dtype) == ((), torch.float64)


def test_a_state_shares_no_memory_with_its_inputs_or_results():
    rho, alpha, eta = np.diag([0.75, 0.25 + 0j]), np.array(0.5 + 1j), np.array(0.5)
    squeezed_frame = kq.KQSE().fit(kq.simulate.homodyne(states.squeezed(8), 24, 300, seed=0))
    for state, source in (
        (states.from_density_matrix(rho), rho),
        (states.coherent(alpha), alpha),
        (squeezed_frame.with_loss(eta), eta),
    ):
        before = state.density_matrix(2).clone()
        source[...] = 0
        state.density_matrix(2).zero_()
        state.photon_distribution(2).zero_()
        state.to_qutip(2).data_as(copy=False)[:] = 0
        assert torch.equal(state.density_matrix(2), before)


def test_matrices_and_kets_of_any_type():
    ket = qutip.rand_ket(4, seed=1)
    rho = ket.proj().full()
    for given in (ket, ket.proj(), ket.full()[:, 0], rho.tolist(), torch.tensor(rho.T).conj()):
        assert_allclose(states.from_density_matrix(given).density_matrix(4), rho, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: CAT.wigner(*np.meshgrid([0, 1], [0, 1])), "q must be a 1-D axis"),
        (lambda: CAT.wigner([0], []), "p must be a 1-D axis"),
        (lambda: CAT.wigner([0, math.nan], [0]), "q has 1 NaN"),
        (lambda: CAT.wigner([1j], [0]), "q must hold real"),
        (lambda: CAT.characteristic([0, 1], [0, 1, 2]), r"mu \[2\] and nu \[3\]"),
        (lambda: CAT.quadrature_pdf("0", 0), "x must hold numbers"),
        (lambda: CAT.quasiprobability(0, 0, 1), "s must be below 1"),
        (lambda: states.squeezed(10).quasiprobability(0, 0, 0.2), "s must be below 0.1"),
        (lambda: states.fock(1).quasiprobability(0, 0, 1), "s must be below 1"),
        (lambda: CAT.photon_tomogram(-1, 0), "r must be a whole number"),
        (lambda: CAT.density_matrix(2.5), "dim must be a whole number"),
        (lambda: CAT.overlap(np.eye(2)), "other must be a State"),
        (lambda: CAT.fidelity(qutip.fock_dm(2, 0)), "from_density_matrix"),
        (lambda: CAT.with_loss(1.1), "eta must be between 0 and 1"),
        (lambda: CAT.transform(1.0), "kernel must be a function"),
        (lambda: CAT.transform(lambda mu, nu: mu[:5]), "must return shape"),
        (lambda: kq.trace_product(), "at least one"),
        (lambda: states.fock(-1), "n must be"),
        (lambda: states.thermal(-0.1), "nbar must be"),
        (lambda: states.coherent([1, 2]), "alpha must be one number"),
        (lambda: states.cat(1, 0), "legs must be"),
        (lambda: states.cat(1, 2, 0), "sign must be"),
        (lambda: states.cat(0, 2, -1), "zero vector"),
        (lambda: states.gkp(0), "delta must be"),
        (lambda: states.from_density_matrix(np.ones((2, 3))), "square"),
        (lambda: states.from_density_matrix(1.0), "square"),
        (lambda: states.from_density_matrix(np.eye(2)), "trace 1"),
        (lambda: states.from_density_matrix([[0.5, 0.1j], [0.1j, 0.5]]), "Hermitian"),
        (lambda: states.from_density_matrix(np.diag([1.2, -0.2])), "positive"),
        (lambda: states.from_density_matrix(qutip.bell_state()), "one mode"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(kq.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        # Each would need far more memory than a machine has, so a late check would fail another way.
        (lambda: states.fock(10**12), "2047"),
        (lambda: CAT.density_matrix(10**7), "2048"),
        (lambda: CAT.photon_tomogram(10**12, 0), "2047"),
        (lambda: CAT.wigner(np.zeros(10**6), np.zeros(10**6)), "4096"),
        (lambda: CAT.quadrature_pdf(np.zeros((10**6, 1)), np.zeros(10**6)), "1e.09 points"),
        (lambda: states.from_density_matrix(np.broadcast_to(0.0, (10**6, 10**6))), "2048"),
        (lambda: states.coherent(1e6), "80"),
        (lambda: states.cat(1, 10**6), "64"),
        (lambda: states.cat(80, 4).transform(lambda mu, nu: 1), "quadrature nodes"),
        (lambda: states.cat(80, 4).negativity(), "limit"),
        (lambda: states.fock(3).quasiprobability(0, 0, 1 - 1e-9), "quadrature nodes"),
    ],
)
def test_limits_are_refused_before_allocating(call, limit):
    with pytest.raises(kq.InputError, match=limit):
        call()


def test_a_rough_kernel_gets_a_warning():
    with pytest.warns(kq.KQSEWarning, match="not smooth"):
        disc = states.vacuum().transform(lambda mu, nu: (mu**2 + nu**2 < 4).double())
    assert disc.real.item() == pytest.approx(4 * math.pi * (1 - 1 / math.e), rel=1e-3)


def test_an_unphysical_matrix_is_kept_as_it_is_on_request():
    rho = np.array([[1.2, 0.1 - 0.3j], [0.1 + 0.3j, -0.1]])
    assert np.array_equal(kq.states.from_density_matrix(rho, physical=False).density_matrix(2), rho)
    with pytest.raises(kq.InputError, match="physical=False"):
        kq.states.from_density_matrix(rho / 1.1)
    with pytest.raises(kq.InputError, match="Hermitian"):
        kq.states.from_density_matrix(np.triu(rho), physical=False)
