"""The likelihood stage: its parts against slow, obvious versions, and its estimates."""

import math

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from kqse_torch.estimators._channel import Channel
from kqse_torch.estimators._response import response_of
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq
from kqse_torch._methods import create_method
from kqse_torch.data import record_of
from kqse_torch.estimators._newton import Point, _expansion
from kqse_torch.estimators._prior import Prior
from kqse_torch.estimators._starts import own_basis
from kqse_torch.states import LABORATORY, Frame

DIM = 6


def random_kets(seed, rank, dim=DIM):
    kets = np.random.default_rng(seed).normal(size=(rank, dim, 2)) @ [1, 1j]
    return kets / np.linalg.norm(kets)


def matrix(kets):
    return kets.T @ kets.conj()


def amplified(state, n, photons, seed=0):
    rng = np.random.default_rng(seed)
    added, vacuum = (rng.normal(0, math.sqrt(k / 2), (n, 2)) @ [1, 1j] for k in (photons, photons + 1))
    return kq.HeterodyneData(
        kq.simulate.heterodyne(state, n, seed=seed).alpha.numpy() + added, reference=vacuum
    )


def blobs(centres, n=1000):
    rng = np.random.default_rng(0)
    return kq.HeterodyneData(np.resize(centres, n) + rng.normal(0, 0.5**0.5, (n, 2)) @ [1, 1j])


TRUTH = kq.states.from_density_matrix(matrix(random_kets(0, 2, 4)))
AXIS = np.linspace(-3, 3, 15)
KINDS = {
    "homodyne": lambda: kq.simulate.homodyne(TRUTH, 7, 500, 0.8, seed=0),
    "phase noise": lambda: kq.simulate.homodyne(TRUTH, 7, 500, seed=0, phase_noise=0.2),
    "heterodyne": lambda: amplified(TRUTH, 3000, 0.5),
    "parity": lambda: kq.simulate.parity(TRUTH, AXIS + 1j * AXIS[:, None], 100, seed=0),
}


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(0, 1), st.floats(0, 0.3))
def test_the_channel_solves_lindblads_equation(seed, loss, dephasing):
    rho = matrix(random_kets(seed, 2))
    by_loss, by_dephasing = (qutip.lindblad_dissipator(x) for x in (qutip.destroy(DIM), qutip.num(DIM)))
    after = (loss * by_loss + dephasing * by_dephasing).expm()(qutip.Qobj(rho))
    channel = Channel(DIM, loss, dephasing)
    assert_allclose(channel(rho), after.full(), atol=1e-10)
    assert_allclose(
        channel.slopes(after.full()), [by_loss(after).full(), by_dephasing(after).full()], atol=1e-10
    )
    operator = matrix(random_kets(seed + 1, 3))
    assert_allclose(np.trace(channel.adjoint(operator) @ rho), np.trace(operator @ after.full()), atol=1e-10)


@pytest.mark.parametrize(
    ("kind", "frame"),
    [(kind, LABORATORY) for kind in KINDS]
    + [
        (kind, frame)
        for kind in ("homodyne", "heterodyne")
        for frame in (Frame(0.4, -0.3), Frame(0.2, 0.1, 1.2, 0.3))
    ],
)
def test_a_response_has_the_models_operators(kind, frame):
    model = record_of(KINDS[kind]()).model(DIM, frame)
    operators, kets, channel = model.operators().numpy(), random_kets(1, 2), Channel(DIM, 0.3, 0.05)
    predicted = model.predicted(matrix(kets)).numpy()
    assert_allclose(np.einsum("bij,ji->b", operators, matrix(kets)), predicted, atol=1e-10)
    response = response_of(model, 10**7)
    assert_allclose(response.predicted(matrix(kets)[None])[0], predicted, atol=1e-10)
    assert_allclose(response.summed(predicted), np.tensordot(predicted, operators, 1), atol=1e-10)
    applied = np.array([channel.adjoint(operator) @ kets.T for operator in operators]).T
    assert_allclose(response.applied(channel, kets), np.stack([applied.real, applied.imag], 1), atol=1e-6)


@pytest.mark.parametrize("kind", ["homodyne", "parity"])
def test_the_expansion_against_differences(kind):
    response, kets = response_of(record_of(KINDS[kind]()).model(DIM), 10**7), random_kets(2, 2)
    prior = Prior(kets, response.noise.total, basis=np.stack([own_basis(ket) for ket in kets]))
    point, place = Point.at(response, kets, (0.2, 0.05)), prior.place(kets, (0.2, 0.05))
    expansion = _expansion(response, point, prior)
    direction = np.random.default_rng(0).normal(size=len(place))
    direction[:-2] -= (direction[:-2] @ place[:-2]) * place[:-2]
    ahead, behind = (Point.at(response, *prior.state(place + h * direction)) for h in (1e-6, -1e-6))
    assert_allclose(
        expansion.slope @ direction, (ahead.log_likelihood - behind.log_likelihood) / 2e-6, rtol=1e-5
    )
    fisher = (
        response.slope_and_precision(point.predicted)[1] @ ((ahead.predicted - behind.predicted) / 2e-6) ** 2
    )
    by_ket = direction[:-2].reshape(2, -1)
    restraint = np.einsum("ki,kij,kj", by_ket, expansion.restraint, by_ket)
    assert_allclose(direction @ expansion.curvature @ direction, fisher + restraint, rtol=1e-4)


def test_a_displaced_and_squeezed_fock_state_is_one_level_of_its_own_basis():
    ket = (qutip.displace(50, 0.8 - 0.5j) * qutip.squeeze(50, 0.3j) * qutip.basis(50, 2)).full().T
    assert_allclose(abs(ket @ own_basis(0.3 * ket[0]).conj())[0, 2], 1, atol=1e-6)


@pytest.mark.parametrize("share", [0.5, 0.2])
def test_a_mixture_of_two_simple_states_costs_few_parameters(share):
    one = qutip.displace(40, 1.2 - 0.9j) * qutip.squeeze(40, 0.2j) * qutip.basis(40, 0)
    truth = kq.states.from_density_matrix(share * one.proj() + (1 - share) * qutip.coherent_dm(40, 1.6j))
    records = [kq.simulate.homodyne(truth, 12, 4000, seed=seed) for seed in range(4)]
    ours, theirs = (
        sum(kq.metrics.ise(method.fit(data), truth) for data in records)
        for method in (kq.KQSE(), baselines.MaxLik(20))
    )
    assert ours < theirs / 2


@pytest.mark.parametrize(("photons", "transmission"), [(3, 0.62), (4, 0.8), (5, 1.0)])
def test_loss_does_not_mislead_about_the_photon_number(photons, transmission):
    truth = kq.states.fock(photons).with_loss(transmission)
    assert kq.KQSE().fit(kq.simulate.homodyne(truth, 12, 2000, seed=0)).fidelity(truth) > 0.99


def test_a_hidden_photon_is_not_taken_for_dephasing():
    ket = qutip.displace(40, 1.1 - 0.75j) * qutip.basis(40, 3)
    truth = kq.states.from_density_matrix(ket).with_loss(0.63)
    assert kq.metrics.ise(kq.KQSE().fit(amplified(truth, 500_000, 1)), truth) < 5e-3


def test_a_heated_state_gets_no_features_that_the_detector_hides():
    cat = kq.states.cat(1.6 + 1j, legs=3).to_qutip(30)
    noise = qutip.lindblad_dissipator(qutip.destroy(30)) + qutip.lindblad_dissipator(qutip.create(30))
    truth = kq.states.from_density_matrix(qutip.mesolve(noise, cat, [0, 0.17]).states[-1].unit())
    fits = [kq.KQSE().fit(kq.simulate.heterodyne(truth, 250_000, seed=seed)) for seed in range(4)]
    # Fits of a few kets alone have a mean error of about 0.011.
    assert kq.metrics.mise(fits, truth) < 0.006


def test_a_state_of_full_rank_is_not_made_purer():
    truth = kq.states.from_density_matrix(matrix(random_kets(3, 6)))
    data = kq.simulate.homodyne(truth, 12, 8000, seed=0)
    state = kq.KQSE().fit(data)
    assert_allclose(state.purity(), truth.purity(), atol=0.015)
    assert kq.metrics.ise(state, truth) < 1.3 * kq.metrics.ise(baselines.MaxLik(12).fit(data), truth)


def test_behind_an_amplifier_the_default_restores_what_the_kernel_estimate_warns_of():
    truth = kq.states.from_density_matrix(qutip.displace(30, 0.7 + 0.4j) * qutip.basis(30, 1))
    data = amplified(truth, 200_000, 1)
    assert kq.KQSE().fit(data).fidelity(truth) > 0.97
    with pytest.warns(kq.KQSEWarning, match=r"hides.*KQSE\(\)"):
        assert create_method("kqse-direct").fit(data).fidelity(truth) < 0.9


@pytest.mark.parametrize(
    "truth", [kq.states.coherent(1 - 2j), kq.states.thermal(2)], ids=["coherent", "thermal"]
)
def test_the_kernel_estimate_is_silent_where_nothing_is_hidden(truth):
    assert kq.KQSE(refine=False).fit(kq.simulate.heterodyne(truth, 50_000, seed=0)).fidelity(truth) > 0.99


def test_the_names_of_the_default_agree():
    data = KINDS["homodyne"]()
    first, *others = (
        m.fit(data).density_matrix(8)
        for m in (kq.KQSE(), kq.KQSE(refine=True), create_method("kqse-refined"))
    )
    assert all(torch.allclose(first, other) for other in others)


def test_values_with_no_noise_give_the_state():
    axis = np.linspace(-3.5, 3.5, 25)
    data = kq.simulate.parity(TRUTH, axis + 1j * axis[:, None], None)
    assert kq.metrics.ise(kq.KQSE().fit(data), TRUTH) < 1e-7


def test_bright_states_far_apart_come_back_as_their_mixture():
    centres = [9 + 4j, 9 + 4j, -5 - 8j]
    with pytest.warns(kq.KQSEWarning, match="2 separate groups"):
        state = kq.KQSE().fit(blobs(centres))
    assert_allclose(state.mean_photon_number(), np.mean(np.abs(centres) ** 2), rtol=0.01)
    assert_allclose([state.overlap(kq.states.coherent(c)) for c in centres[1:]], [2 / 3, 1 / 3], atol=0.03)


def test_fringes_that_the_data_cannot_see_are_not_made_up():
    data = blobs([2.4 + 2j, -2.4 - 2j], 4000)
    assert not record_of(data).groups
    assert_allclose(kq.KQSE().fit(data).purity(), 0.5, atol=0.05)


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_scattered_points_beyond_the_limit_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(kq.InputError, match="Use MaxLik with a cutoff"):
        kq.KQSE().fit(kq.ParityData(20 + rng.random(9) * (1 + 2j), rng.random(9)))
