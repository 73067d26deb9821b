"""The measurements as torch modules: values against QuTiP and closed forms, adjoints and gradients."""

import copy
import math
import pickle

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import kqse_torch as kq
from kqse_torch.measurements import Characteristic, Heterodyne, Homodyne, Operators, Parity, PhotonCount

DIM = 4
RNG = np.random.default_rng(0)
POINTS = np.append(RNG.normal(size=(5, 2)) @ [1, 1j], 0).reshape(2, 3)
EDGES = np.linspace(-1.5, 2.5, 9)
PHASES = np.array([0.2, 1.1, 4.0])
MATRICES = RNG.normal(size=(7, DIM, DIM, 2)) @ [1, 1j]
HERMITIAN = (MATRICES + MATRICES.conj().transpose(0, 2, 1)) / 20
# Each measurement, and those of its numbers that may be tensors.
KINDS = {
    "homodyne": (Homodyne, {"phases": PHASES, "edges": EDGES, "efficiency": 0.8, "phase_noise": 0.2}),
    "heterodyne": (
        Heterodyne,
        {"re_edges": EDGES[::2], "im_edges": EDGES[:4], "efficiency": 0.8, "noise_photons": 0.4},
    ),
    "parity": (Parity, {"alpha": POINTS, "contrast": 0.8, "offset": 0.05}),
    "characteristic": (Characteristic, {"beta": POINTS, "contrast": 0.8, "offset": 0.05}),
    "counts": (
        lambda **numbers: PhotonCount(r=[0, 1, 3], **numbers),
        {"alpha": POINTS, "contrast": 0.8, "offset": 0.05},
    ),
    "operators": (Operators, {"operators": HERMITIAN}),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def made(kind):
    make, numbers = KINDS[kind]
    return make(**numbers)


def states(seed, *batch, dim=DIM):
    factor = torch.tensor(np.random.default_rng(seed).normal(size=(*batch, dim, 2, 2)) @ [1, 1j])
    return factor @ factor.mH / factor.abs().square().sum((-2, -1), True)


def in_cells(edges, mean, variance):
    return np.diff(norm(mean, math.sqrt(variance)).cdf([-np.inf, *edges, np.inf]))


@settings(max_examples=8)
@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(0.2, 1), st.floats(0, 3))
def test_a_coherent_state_gives_normal_outcomes(re, im, eta, photons):
    alpha = complex(re, im)
    state = kq.states.coherent(alpha)
    means = math.sqrt(2 * eta) * (alpha * np.exp(-1j * PHASES)).real
    across, up = (
        in_cells(edges, math.sqrt(eta) * mean, (1 + photons) / 2)
        for edges, mean in ((EDGES, re), (EDGES[:4], im))
    )
    for given_as in (state, state.density_matrix(25)):
        assert_allclose(
            Homodyne(PHASES, EDGES, eta)(given_as), [in_cells(EDGES, m, 0.5) for m in means], atol=1e-10
        )
        assert_allclose(
            Heterodyne(EDGES, EDGES[:4], eta, photons)(given_as), np.outer(up, across), atol=1e-10
        )


def test_phase_noise_is_the_mean_over_jittered_phases():
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    jittered = Homodyne(0.7 + 0.3 * nodes, EDGES, 0.8)(states(0)).numpy()
    assert_allclose(
        Homodyne([0.7], EDGES, 0.8, 0.3)(states(0))[0], weights @ jittered / weights.sum(), atol=1e-12
    )


def test_points_have_qutips_values():
    rho = qutip.Qobj(np.pad(states(0).numpy(), (0, 56)))
    moves = [qutip.displace(60, point) for point in POINTS.ravel()]
    parity = (1j * np.pi * qutip.num(60)).expm()
    expected = {
        "parity": [(rho * move * parity * move.dag()).tr().real for move in moves],
        "characteristic": [(rho * move).tr() + 1j / 16 for move in moves],
        "counts": [
            (move * rho * move.dag())[r, r].real for move, r in zip(moves, [0, 1, 3] * 2, strict=True)
        ],
    }
    for kind, values in expected.items():
        assert_allclose(made(kind)(states(0)), 0.8 * np.reshape(values, (2, 3)) + 0.05, atol=1e-9)


@every_kind
@settings(max_examples=4)
@given(seed=st.integers(0, 99), dim=st.integers(1, 7))
def test_the_adjoint_is_the_adjoint_for_any_batch_and_dim(kind, seed, dim):
    m, rho = made(kind), states(seed, 2, 3, dim=dim).requires_grad_()
    values = m(rho)
    assert values.shape == (2, 3, *m.shape)
    assert_allclose(values[1, 2].detach(), m(rho[1, 2].detach()), atol=1e-14)
    weights = torch.randn(values.shape, dtype=values.dtype, generator=torch.Generator().manual_seed(seed))
    (gradient,) = torch.autograd.grad((weights.conj() * values).real.sum(), rho)
    assert_allclose(m.adjoint(weights, dim), gradient, atol=1e-12)


@every_kind
def test_empty_levels_change_nothing_and_a_state_needs_none(kind):
    m, rho = made(kind), states(1)
    assert_allclose(m(torch.nn.functional.pad(rho, (0, 60, 0, 60))), m(rho), atol=1e-12)
    assert_allclose(m(kq.states.from_density_matrix(rho)), m(rho), atol=1e-10)
    assert_allclose(m(qutip.Qobj(rho.numpy())), m(rho))


@every_kind
def test_gradients_reach_the_detectors_numbers(kind):
    make, numbers = KINDS[kind]
    leaves = [torch.tensor(np.asarray(value)).requires_grad_() for value in numbers.values()]

    def values(*given):
        given = [(each + each.mH) / 2 if kind == "operators" else each for each in given]
        return make(**dict(zip(numbers, given, strict=True)))(states(0))

    assert torch.autograd.gradcheck(values, leaves, fast_mode=True)


def test_a_perfect_detector_has_finite_gradients():
    eta, noise = (torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in (1.0, 0.0))
    Homodyne(PHASES, EDGES, eta, noise)(states(0))[0, 3].backward()
    before, ideal = (Homodyne(PHASES, EDGES, each)(states(0))[0, 3] for each in (1 - 1e-6, 1))
    assert_allclose(eta.grad, (ideal - before) / 1e-6, rtol=1e-4)
    assert noise.grad == 0


def test_an_efficiency_is_learnt_by_an_optimiser():
    rho = kq.states.fock(1).density_matrix(2)
    values = Homodyne(PHASES, EDGES, 0.7).sample(rho, 10**6, seed=0)
    m = Homodyne(PHASES, EDGES, torch.nn.Parameter(torch.tensor(0.9)))
    optimiser = torch.optim.SGD(m.parameters(), 0.15)
    for _ in range(40):
        optimiser.zero_grad()
        (-(values * m(rho).log()).sum()).backward()
        optimiser.step()
    assert m.efficiency.item() == pytest.approx(0.7, abs=0.005)


@every_kind
def test_it_behaves_as_a_module(kind):
    m, rho = made(kind), states(0)
    values = m(rho)
    for other in (copy.deepcopy(m), pickle.loads(pickle.dumps(m))):
        assert_allclose(other(rho), values)
    single = copy.deepcopy(m).to(torch.float32)(rho.to(torch.complex64))
    assert single.real.dtype == torch.float32
    assert_allclose(single, values, atol=1e-5)
    assert_allclose(torch.func.vmap(m)(states(0, 3)), m(states(0, 3)), atol=1e-14)
    name = next(name for name in ("efficiency", "contrast", "operators") if name in m.state_dict())
    changed = copy.deepcopy(m)
    changed(rho)
    changed.load_state_dict(m.state_dict() | {name: m.state_dict()[name] / 2})
    assert (changed(rho) - values).abs().max() > 1e-3


@every_kind
def test_samples_scatter_as_their_shots_say(kind):
    m, rho, shots = made(kind), states(0), 50
    values = m.sample(rho.expand(4000, -1, -1), shots, seed=0)
    assert torch.equal(values, m.sample(rho.expand(4000, -1, -1), shots, seed=0))
    drawn, mean = (torch.view_as_real(each) if each.is_complex() else each for each in (values, m(rho)))
    low, high = getattr(m, "outcomes", (0, 1))
    variance = (mean - low) * (high - mean) / shots
    assert ((drawn.mean(0) - mean).abs() < 4.5 * (variance / 4000).sqrt()).all()
    assert_allclose(drawn.var(0).sum(), variance.sum(), rtol=0.04)
    assert_allclose(m.sample(rho, None), m(rho))


def test_each_setting_may_have_its_own_shots():
    values = made("homodyne").sample(states(0), [7, 0, 10**9], seed=0)
    assert_allclose(values[0] * 7, (values[0] * 7).round())
    assert values[1].isnan().all()
    assert_allclose(values[2], made("homodyne")(states(0))[2], atol=1e-4)


def test_sampling_what_is_no_state_warns():
    with pytest.warns(kq.KQSEWarning, match="unphysical or cut off"):
        made("homodyne").sample(kq.states.coherent(2).density_matrix(4), 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Homodyne(12, EDGES), "For K even phases"),
        (lambda: Homodyne(PHASES, [0, 1, 3]), "equal steps"),
        (lambda: Homodyne(PHASES, 1000 * EDGES), "Check its units"),
        (lambda: Homodyne(PHASES, EDGES, 1.2), "efficiency must be"),
        (lambda: Heterodyne(EDGES, EDGES, 1, -1), "noise_photons must be"),
        (lambda: Parity(POINTS, 0), "contrast must not be 0"),
        (lambda: PhotonCount(POINTS, [0, 1]), "broadcast"),
        (lambda: made("parity")(np.ones((3, 4))), r"\[\.\.\., dim, dim\]"),
        (lambda: made("parity")(kq.states.two_mode_squeezed(3)), "one mode"),
        (lambda: made("parity").adjoint(np.ones(6), 3), r"shape \[2, 3\]"),
        (lambda: made("homodyne").sample(states(0), [1, 2]), "one for each setting"),
        (lambda: made("homodyne").sample(states(0), 2.5), "whole numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(kq.InputError, match=message):
        call()


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from([1, 2, 5, 170]))
def test_loss_and_dephasing_are_batched(seed, dim):
    rho, eta = states(seed, 2, dim=dim), torch.tensor([0.3, 1.0], dtype=torch.float64)
    both = kq.functional.loss(rho, eta)
    assert_allclose(both[1], rho[1], atol=1e-12)
    assert_allclose(kq.functional.loss(both[0], 0.5), kq.functional.loss(rho[0], 0.15), atol=1e-12)
    photons = (both.diagonal(0, 1, 2).real * torch.arange(dim)).sum(1)
    assert_allclose(photons, eta * (rho.diagonal(0, 1, 2).real * torch.arange(dim)).sum(1), atol=1e-9)
    assert_allclose(
        kq.functional.dephasing(rho, [0.0, 0.4])[1].diagonal(1), rho[1].diagonal(1) * math.exp(-0.08)
    )
