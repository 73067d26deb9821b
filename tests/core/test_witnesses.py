"""The parts of a witness, each against something independent of it."""

import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch._intervals._operators import photon_kets, wigner_operators
from kqse_torch._numerics import hermitian
from kqse_torch._witnesses import Fold, basis_of, changed, efficiency_range, fitted
from kqse_torch._witnesses._errors import cell_variances, sampling_error
from kqse_torch._witnesses._folds import _CAUTION
from kqse_torch._witnesses._iterative import IterativeSearch
from kqse_torch.data import Errors, Perturbation, record_of
from kqse_torch.measurements import Multinomial
from kqse_torch.merit import factorial_moments
from kqse_torch.states import LABORATORY, FockBasis, Frame, MatrixState

CAT = kq.states.cat(0.9 + 0.6j, 3).with_loss(0.9)
QUBIT = kq.states.from_density_matrix(qutip.Qobj([0.6, 0.48 + 0.64j])).with_loss(0.9)
TILTED = Frame(0.3, -0.2, 1.2, 0.3)


def amplified(state, n, seed):
    rng = np.random.default_rng(seed)
    noise = rng.normal(0, [0.5, 0.7], (2, n, 2)) @ [1, 0.3 + 1j] + (0.2 - 0.1j)
    signal, vacuum = (
        kq.simulate.heterodyne(s, n, seed=seed + i) for i, s in enumerate((state, kq.states.vacuum()))
    )
    return kq.HeterodyneData(signal.alpha.numpy() + noise[0], reference=vacuum.alpha.numpy() + noise[1])


@pytest.fixture(scope="module")
def fold():
    record = record_of(kq.simulate.homodyne(QUBIT, [0, 0.7, 1.3, 2.2], 1500, 0.8, seed=0))
    scored, other = (
        part.cells(FockBasis.of(5, frame=LABORATORY), (2,))
        for part in record.split(0.5, torch.Generator().manual_seed(0))
    )
    return Fold(scored, fitted(other))


@pytest.mark.parametrize(
    ("draw", "frame"),
    [
        (lambda: kq.simulate.homodyne(CAT, [0, 0.4, 2, 4, 5.5], 20_000, 0.7, seed=0), LABORATORY),
        (lambda: kq.simulate.homodyne(CAT, 40, 2500, 0.8, seed=0), TILTED),
        (lambda: kq.simulate.homodyne(CAT, 5, 3000, seed=0, phase_noise=0.4), LABORATORY),
        (lambda: kq.simulate.heterodyne(CAT, 100_000, 0.8, seed=0), TILTED),
        (lambda: amplified(CAT, 100_000, 0), LABORATORY),
    ],
    ids=["uneven phases", "another frame", "phase noise", "heterodyne", "a lopsided amplifier"],
)
def test_cells_predict_the_samples_and_are_a_complete_measurement(draw, frame):
    cells = record_of(draw()).cells(FockBasis.of(16, frame=frame), (8,))
    expected = cells.predicted(CAT._matrix(frame, 16)) * cells.noise.total
    full = expected > 5
    chi_squared = ((cells.noise.counts - expected) ** 2 / expected)[full].sum()
    assert chi_squared < full.sum() + 4 * (2 * full.sum()).sqrt()
    assert expected[-1] < 5
    operators = cells.operators()
    assert_allclose(operators.sum(0), np.eye(16), atol=1e-9)
    assert torch.linalg.eigvalsh(operators).min() > -1e-4
    scores = torch.linspace(-1, 1, len(operators), dtype=torch.float64).sin()[None]
    assert_allclose(cells.table.adjoint(scores)[0], torch.tensordot(scores[0] + 0j, operators, 1), atol=1e-10)


@settings(max_examples=6)
@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(0.8, 1.3), st.floats(-0.4, 0.4))
def test_the_operators_means_are_those_of_qutip(q, p, stretch, shear):
    basis = FockBasis.of(40, frame=Frame(q / 4, -p / 5, stretch, shear))
    rho, reference = CAT._matrix(basis.frame, 40), CAT.to_qutip(30)
    point = basis.frame.point(*torch.tensor([[q], [p]], dtype=torch.float64))
    assert_allclose(
        (wigner_operators(point, 40)[0] @ rho).trace(), qutip.wigner(reference, [q], [p]), atol=1e-6
    )
    assert_allclose(
        (factorial_moments(basis.frame, basis.dim, "cpu")[0] @ rho).trace(),
        qutip.expect(qutip.num(30), reference),
        atol=1e-5,
    )
    kets = photon_kets(basis, 5, "cpu")
    assert_allclose((kets.conj() @ rho @ kets.T).diagonal(), reference.diag()[:5], atol=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(1, 5))
def test_the_inequality_holds_for_any_operator(fold, seed, z):
    operators = hermitian(torch.tensor(np.random.default_rng(seed).normal(size=(3, 5, 5))))
    scores, constants = fold.witness(operators, z)
    summed = torch.tensordot(scores + 0j, fold.cells.operators(), 1)
    assert_allclose(torch.linalg.eigvalsh(operators - summed)[:, 0], constants, atol=1e-9)


def test_both_searches_reach_the_optimum_of_a_convex_solver(fold):
    cvxpy = pytest.importorskip("cvxpy")
    target = wigner_operators(torch.tensor([0.4 - 0.7j], dtype=torch.complex128), 5)
    deviations = (cell_variances(fold.cells.noise, fold.predicted) / 2).sqrt().numpy()
    rho = cvxpy.Variable((5, 5), hermitian=True)
    predicted = fold.cells.table.packed().flatten(1).numpy() @ cvxpy.vec(
        cvxpy.real(rho) + cvxpy.imag(rho), "C"
    )
    near = cvxpy.norm((predicted - fold.predicted.numpy()) / deviations) <= 2 * _CAUTION
    mean = cvxpy.real(cvxpy.trace(target[0].numpy() @ rho))
    least = cvxpy.Problem(cvxpy.Minimize(mean), [rho >> 0, cvxpy.trace(rho) == 1, near]).solve(
        "SCS", eps=1e-6
    )
    width = (target[0] @ fold.pilot).trace().real - least
    iterative = Fold(fold.cells, fold.pilot)
    iterative.search = IterativeSearch(fold.cells, fold.pilot, fold.search._whitener)
    for searched in (fold, iterative):
        (scores,), (constant,) = searched.witness(target, 2.0)
        bound = (
            scores @ fold.predicted + constant - 2 * _CAUTION * np.linalg.norm(scores.numpy() * deviations)
        )
        assert -1e-3 < (least - bound) / width < 0.08


def test_twice_the_levels_give_nearly_the_same_bounds():
    record = record_of(kq.simulate.homodyne(CAT, 8, 2500, 0.85, seed=0))
    cells, rho, used = basis_of(record)
    ends = []
    for dim in (cells.dim, 2 * cells.dim):
        fold = Fold(record.cells(FockBasis.of(dim), used), MatrixState(rho).density_matrix(dim))
        fold.search._steps = 60
        target = wigner_operators(torch.tensor([0.5j], dtype=torch.complex128), dim)
        scores, constants = fold.witness(torch.cat([target, -target]), 1.96)
        ends.append(scores @ fold.predicted + constants - 1.96 * fold._deviation(scores))
    assert_allclose(*ends, atol=-0.1 * ends[0].sum())


@pytest.mark.parametrize("seen", [0, 1, 7])
def test_a_rare_low_score_gets_wilsons_interval(seen):
    halves = [Multinomial(torch.tensor(counts).double()) for counts in ([150 - seen, seen], [150, 0])]
    scores = [torch.tensor([[0.0, -1.0]], dtype=torch.float64)] * 2
    share, z = seen / 300, 1.96
    wilson = (share + z**2 / 600 + z * math.sqrt(share * (1 - share) / 300 + z**2 / 600**2)) / (
        1 + z**2 / 300
    )
    assert_allclose(sampling_error(scores, halves, [], z), wilson - share, rtol=0.02)


def test_channels_move_the_state_as_loss_and_displacement_do():
    rho = CAT._matrix(TILTED, 30)
    record = record_of(kq.simulate.homodyne(CAT, 4, 10, 0.8, seed=0))
    _, higher = efficiency_range(record, 0.02, 2)
    assert_allclose(changed(rho, TILTED, higher), CAT.with_loss(0.8 / 0.84)._matrix(TILTED, 30), atol=2e-4)
    moved = MatrixState(changed(rho, TILTED, Perturbation(shift=np.array([0.05, -0.02]))), TILTED)
    assert_allclose(moved.wigner(0.35, 0.38), CAT.wigner(0.3, 0.4), atol=1e-4)


def test_the_shift_of_an_offset_is_what_an_offset_does_to_the_counts():
    data = kq.simulate.homodyne(CAT, [0.3, 1.5, 4.0], 60_000, 0.8, seed=0)
    # Two bins of the record, so that the same samples move; the last two hold the range still.
    x, theta = torch.cat([data.x, torch.tensor([-5.99, 5.99])]), torch.cat([data.theta, data.theta[:2]])
    step = 1 / 16
    plain, moved = (
        record_of(kq.HomodyneData(x + offset * (x.abs() < 5.9), theta, 0.8)).cells(FockBasis.of(14), (8,))
        for offset in (0, step)
    )
    shift, _ = plain.shifts(CAT.density_matrix(14), Errors(offset=step))
    assert_allclose((moved.noise.observed - plain.noise.observed) @ shift / (shift @ shift), 1, atol=0.15)
