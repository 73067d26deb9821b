"""`kq.functional`, random states and the Dataset: against QuTiP, a convex solver and finite differences."""

import cvxpy
import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from torch.utils.data import DataLoader

import kqse_torch as kq
from kqse_torch import functional as F

Q, P = np.linspace(-2, 3, 5), np.linspace(-1, 2, 4)
HOMODYNE = kq.measurements.Homodyne([0.1, 1.0, 2.0], np.linspace(-5, 5, 21), 0.8)


def factors(seed, *shape):
    return torch.tensor(np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j])


@given(seed=st.integers(0, 99), dim=st.integers(2, 6), rank=st.integers(1, 6))
def test_batches_have_qutips_values(seed, dim, rank):
    rho, sigma = F.from_factor(factors(seed, 2, 3, dim, rank)), F.from_factor(factors(seed + 1, 3, dim, 2))
    a, b = qutip.Qobj(rho[1, 2].numpy()), qutip.Qobj(sigma[2].numpy())
    assert_allclose(a.tr(), 1)
    assert_allclose(F.wigner(rho, Q, P)[1, 2], qutip.wigner(a, Q, P), atol=1e-12)
    assert_allclose(F.purity(rho)[1, 2], a.purity())
    assert_allclose(F.fidelity(rho, sigma)[1, 2], qutip.fidelity(a, b) ** 2, atol=1e-6)
    assert_allclose(torch.func.vmap(F.fidelity, (0, None))(rho, sigma), F.fidelity(rho, sigma), atol=1e-12)
    single = F.fidelity(rho.to(torch.complex64), sigma.to(torch.complex64))
    assert single.dtype == F.wigner(rho.to(torch.complex64), Q, P).dtype == torch.float32
    assert_allclose(single, F.fidelity(rho, sigma), atol=1e-5)


def test_the_projection_is_a_convex_solvers():
    matrix = factors(0, 4, 4) / 2
    rho = cvxpy.Variable((4, 4), hermitian=True)
    cvxpy.Problem(
        cvxpy.Minimize(cvxpy.norm(rho - matrix.numpy(), "fro")), [rho >> 0, cvxpy.trace(rho) == 1]
    ).solve()
    assert_allclose(F.projection(matrix), rho.value, atol=1e-3)


@pytest.mark.parametrize(
    "values", [(0.7, 0.7, -0.2, -0.2), (0.3, 0.3, 0.3, 0.3), (2, 0, 0, 0), (0.9, 0.4, 0.3, -1)]
)
def test_the_projections_gradient_holds_at_equal_eigenvalues(values):
    turn = torch.linalg.qr(factors(0, 4, 4))[0]
    matrix = (turn * torch.tensor(values) @ turn.mH).requires_grad_()
    assert torch.autograd.gradcheck(F.projection, matrix, check_forward_ad=True, fast_mode=True)


@pytest.mark.parametrize("ranks", [(1, 1), (1, 3), (2, 4), (4, 4)])
def test_the_fidelitys_gradient_holds_at_any_rank(ranks):
    leaves = [factors(k, 2, 4, rank).requires_grad_() for k, rank in enumerate(ranks)]
    assert torch.autograd.gradcheck(lambda *a: F.fidelity(*map(F.from_factor, a)), leaves, fast_mode=True)


def test_the_functions_compile_whole():
    def loss(factor, sigma):
        rho = F.projection(F.dephasing(F.loss(F.from_factor(factor), 0.8), 0.1))
        return F.fidelity(rho, sigma) + F.purity(rho)

    arguments = factors(0, 2, 3, 1), F.from_factor(factors(1, 3, 3))
    assert_allclose(torch.compile(loss, fullgraph=True, backend="eager")(*arguments), loss(*arguments))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: F.fidelity(torch.eye(2), torch.eye(3)), "same levels"),
        (lambda: F.fidelity(torch.ones(2, 2, 2), torch.ones(3, 2, 2)), "broadcast"),
        (lambda: F.projection(torch.eye(2) * torch.nan), "NaN"),
        (lambda: F.from_factor(torch.ones(3)), "For a ket"),
        (lambda: kq.states.random("dogs"), "Choose from lab, mixed, cats, ginibre"),
        (lambda: kq.datasets.Simulated("lab", "homodyne", 4), "one of kq.measurements"),
        (lambda: kq.datasets.Simulated("lab", HOMODYNE, 4, shots=[1, 2]), "one for each setting"),
        (lambda: kq.datasets.Simulated(lambda seed: kq.states.fock(5), HOMODYNE, 4)[0], "Raise dim"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(kq.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "state",
    [
        lambda a: kq.states.cat(a * (1 + 0.5j), 3).with_loss(a).rotated(a),
        lambda a: kq.states.squeezed(4 * a, a),
        lambda a: kq.states.gkp(a / 2),
        lambda a: kq.states.random("lab", 3).rotated(a).with_loss(a),
    ],
)
def test_reference_states_work_under_torch_func(state):
    def result(a):
        own = state(a)
        return (
            own.overlap(kq.states.coherent(0.3j))
            + own.fidelity(kq.states.thermal(0.3))
            + own.wigner(Q, P).sum()
        )

    a = torch.tensor(0.9, dtype=torch.float64)
    assert_allclose(torch.func.grad(result)(a), (result(a + 1e-5) - result(a - 1e-5)) / 2e-5, rtol=1e-4)


@given(family=st.sampled_from(["lab", "mixed", "cats", "ginibre"]), seed=st.integers(0, 2**40))
def test_random_states_are_states_of_their_family(family, seed):
    state = kq.states.random(family, seed)
    assert max(state.physicality()) < 1e-9
    assert state.overlap(kq.states.random(family, seed)) == pytest.approx(state.purity())
    assert (state.purity() > 1 - 1e-9) == (family == "cats") or family == "lab"
    if family == "cats":
        assert state.wigner(0, 0).item() == pytest.approx(1 / np.pi)


def test_a_family_and_a_seed_stay_the_same_state():
    frozen = {"lab": 1.97280999, "mixed": 0.88145938, "cats": 0.53791792, "ginibre": 1.35588845}
    for family, expected in frozen.items():
        total = sum(kq.states.random(family, seed).wigner(0.3, -0.6).item() for seed in range(40))
        assert total == pytest.approx(expected, abs=1e-7), family


def test_a_dataset_is_the_same_in_any_order_and_with_any_workers():
    dataset = kq.datasets.Simulated("ginibre", HOMODYNE, 8, shots=100, size=6, seed=3)
    values, rho = zip(*reversed([dataset[k] for k in range(5, -1, -1)]), strict=True)
    for workers in (0, 2):
        batches = list(DataLoader(dataset, batch_size=2, num_workers=workers))
        assert torch.equal(torch.cat([batch[0] for batch in batches]), torch.stack(values))
        assert torch.equal(torch.cat([batch[1] for batch in batches]), torch.stack(rho))
    assert len(list(dataset)) == len(torch.stack(values).unique(dim=0)) == 6
    assert not torch.equal(kq.datasets.Simulated("ginibre", HOMODYNE, 8, 100, seed=4)[0][1], rho[0])
    assert 0 < (torch.stack(values) - HOMODYNE(torch.stack(rho))).abs().max() < 0.2


@pytest.mark.parametrize("form", [lambda s: s, lambda s: s.density_matrix(30), lambda s: s.to_qutip(30)])
def test_a_dataset_of_the_users_states_is_cut_to_its_levels(form):
    values, rho = kq.datasets.Simulated(lambda seed: form(kq.states.coherent(1j)), HOMODYNE, 3)[0]
    ket = np.array([1, 1j, -(0.5**0.5)])
    assert_allclose(rho, np.outer(ket, ket.conj()) / 2.5, atol=1e-6)
    assert_allclose(values, HOMODYNE(rho), atol=1e-6)
    with pytest.warns(kq.KQSEWarning, match="under half"):
        kq.datasets.Simulated(lambda seed: form(kq.states.coherent(1j)), HOMODYNE, 1)[0]
