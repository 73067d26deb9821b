"""The likelihood stage: its parts against slow, obvious versions, and its estimates."""

import math
import warnings

import numpy as np
import pytest
import qutip
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import baselines
import kqse_torch as kq
from kqse_torch._methods import create_method
from kqse_torch._numerics import hermitian
from kqse_torch.data import record_of
from kqse_torch.estimators._groups import separate_groups
from kqse_torch.estimators._newton import Point, expansion, newton_fit
from kqse_torch.estimators._prior import Prior
from kqse_torch.estimators._starts import own_bases
from kqse_torch.estimators._strengths import conditioned
from kqse_torch.functional import Channel
from kqse_torch.states import LABORATORY, FockBasis, Frame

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
@given(st.integers(0, 99), st.floats(0, 1), st.floats(0, 0.3), st.sampled_from([None, 0.0, 0.03, 0.1]))
def test_the_channel_solves_lindblads_equation(seed, loss, dephasing, heating):
    """The loss comes first, and then the diffusion that heats."""
    dim = 16
    rho, a = qutip.Qobj(np.pad(matrix(random_kets(seed, 2, 3)), (0, dim - 3))), qutip.destroy(dim)
    down, dephased, up = map(qutip.lindblad_dissipator, (a, a.dag() * a, a.dag()))
    after = ((heating or 0) * (down + up)).expm()((loss * down + dephasing * dephased).expm()(rho)).full()
    strengths = torch.tensor([loss, dephasing] + [heating] * (heating is not None), dtype=torch.float64)

    def channel(strengths):
        return Channel(dim, (-strengths[0]).exp(), *strengths[1:])

    rho = torch.tensor(rho.full())
    assert_allclose(channel(strengths)(rho), after, atol=1e-9)
    changes = [
        (channel(strengths + step)(rho).numpy() - channel(strengths)(rho).numpy()) / 1e-7
        for step in 1e-7 * torch.eye(len(strengths)).double()
    ]
    assert_allclose(channel(strengths).derivatives(torch.tensor(after)), changes, atol=1e-5)
    operator = matrix(random_kets(seed + 1, 3, dim))
    before = channel(strengths).adjoint(torch.tensor(operator))
    assert_allclose((before @ rho).trace(), np.trace(operator @ after), atol=1e-9)


@settings(max_examples=10)
@given(st.floats(-3, 4), st.floats(-3, 0))
def test_a_strengths_posterior_mean_is_that_of_a_quadrature(z, log_deviation):
    """The first strength is correlated with the second, which lies far above 0 and only follows it."""
    deviation = 0.3 * 10**log_deviation
    covariance = np.diag([deviation**2, 1e-4, 1e-4])
    covariance[0, 1] = covariance[1, 0] = 0.005 * deviation
    x, step = np.linspace(0, 12 * deviation, 20_001, retstep=True)
    prior = norm(0.2, 0.3)
    likelihood = norm.pdf(x, z * deviation, deviation) / prior.pdf(x)
    slab = likelihood * prior.pdf(x) / prior.sf(0) * step
    mean = np.trapezoid(slab * x) / (np.trapezoid(slab) + likelihood[0])
    shift = covariance @ conditioned([z * deviation, 1.0, 1.0], covariance.tolist())[-1]
    assert_allclose(z * deviation + shift[0], mean, atol=1e-6 * deviation)
    assert_allclose(shift[1], shift[0] * covariance[0, 1] / deviation**2, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "frame"),
    [(kind, LABORATORY) for kind in KINDS]
    + [
        (kind, frame)
        for kind in ("homodyne", "heterodyne")
        for frame in (Frame(0.4, -0.3), Frame(0.2, 0.1, 1.2, 0.3))
    ],
)
def test_a_table_has_the_models_operators_and_their_jacobian(kind, frame):
    model = record_of(KINDS[kind]()).model(FockBasis.of(DIM, frame=frame))
    table = model.table.explicit(10**7)
    operators = hermitian(table.packed())
    factor = torch.tensor(np.stack([random_kets(seed, 2).T for seed in (1, 2)]))
    rho = factor @ factor.mH
    assert_allclose(torch.einsum("bij,kji->kb", operators, rho), model.predicted(rho), atol=1e-10)
    assert_allclose(table.predicted(rho), model.predicted(rho), atol=1e-10)
    weights = model.predicted(rho)
    assert_allclose(table.adjoint(weights), torch.tensordot(weights + 0j, operators, 1), atol=1e-10)
    channel = Channel(DIM, *torch.tensor([[0.7, 0.9], [0.05, 0.2], [0.1, 0]], dtype=torch.float64))
    for each, before in ((channel, channel.adjoint(operators.expand(2, -1, -1, -1))), (None, operators)):
        expected = torch.view_as_real(before @ factor[:, None]).movedim(1, -1)
        assert_allclose(table.jacobian(each, factor), expected, atol=1e-6)


def explicit_model(kind):
    model = record_of(KINDS[kind]()).model(FockBasis.of(DIM))
    return model.replaced(model.table.explicit(10**7))


@pytest.mark.parametrize("kind", ["homodyne", "parity"])
def test_the_expansion_against_differences(kind):
    model, factor = explicit_model(kind), torch.tensor(random_kets(2, 2).T)[None]
    prior = Prior(factor, model.noise.total, [1], True, own_bases(factor[0])[None])
    point = Point.at(model, factor, torch.tensor([[0.2, 0.05, 0.0]], dtype=torch.float64))
    theta, along, gradient, hessian, positivity = (part[0] for part in expansion(model, point, prior))
    direction = torch.tensor(np.random.default_rng(0).normal(size=len(theta)))
    # Heating would lift weight past these few levels.
    direction[-1] = 0
    direction -= (direction @ along) * along
    ahead, behind = (Point.at(model, *prior.state((theta + h * direction)[None])) for h in (1e-6, -1e-6))
    assert_allclose(gradient @ direction, (ahead.log_likelihood - behind.log_likelihood) / 2e-6, rtol=1e-5)
    fisher = model.noise.precision(point.predicted[0]) @ ((ahead.predicted - behind.predicted)[0] / 2e-6) ** 2
    by_entry = direction[:-3].view(DIM, 2, 2)
    curved = torch.einsum("nka,knamb,mkb", by_entry, positivity, by_entry)
    assert_allclose(direction @ hessian @ direction, fisher + curved, rtol=1e-4)


def test_fits_in_a_batch_end_where_they_would_alone():
    model = explicit_model("homodyne")
    factor = torch.linalg.eigh(TRUTH.density_matrix(DIM))[1][None, :, -1:] + 0.01

    def fitted(strides):
        start = Point.at(
            model, factor.expand(len(strides), -1, -1), torch.full((len(strides), 3), 0.1).double()
        )
        return newton_fit(model, start, Prior(start.factor, model.noise.total, strides, True, None), 1e-4)[
            0
        ].rho

    together = fitted([0, 1])
    assert_allclose(together, torch.cat([fitted([0]), fitted([1])]), atol=2e-3)
    assert (together[0] - together[1]).abs().max() > 1e-4


def test_a_displaced_and_squeezed_fock_state_is_one_level_of_its_own_basis():
    ket = (qutip.displace(50, 0.8 - 0.5j) * qutip.squeeze(50, 0.3j) * qutip.basis(50, 2)).full().T
    assert_allclose(abs(ket @ own_bases(torch.tensor(0.3 * ket.T))[0].numpy().conj())[0, 2], 1, atol=1e-6)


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
    # With no heating in the channel, fits of a few kets have a mean error of about 0.011.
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
    assert not separate_groups(record_of(data))
    with pytest.warns(kq.KQSEWarning, match="leaves the purity open"):
        assert_allclose(kq.KQSE().fit(data).purity(), 0.5, atol=0.05)


@pytest.mark.parametrize("photons", [3, 10])
def test_neighbouring_fock_states_are_not_made_pure_in_silence(photons):
    truth = kq.states.from_density_matrix(np.diag([0] * (photons - 1) + [0.25, 0.5, 0.25]))
    purities = []
    for seed in range(5):
        with warnings.catch_warnings(record=True, action="always") as caught:
            purities.append(kq.KQSE().fit(kq.simulate.homodyne(truth, 24, 1000, 0.7, seed)).purity().item())
        assert purities[-1] < 0.375 + 0.3 or "kq.confidence" in str(caught[0].message)
    assert np.median(purities) < 0.5


def test_a_large_cat_behind_a_loss_is_said_to_have_hidden_fringes():
    truth = kq.states.cat(3 + 2.5j)
    with pytest.warns(kq.KQSEWarning, match=r"from about 0\.\d to 1\.0"):
        kq.KQSE().fit(kq.simulate.homodyne(truth, 48, 500, 0.8, seed=0))


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_scattered_points_beyond_the_limit_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(kq.InputError, match="Use MaxLik with a cutoff"):
        kq.KQSE().fit(kq.ParityData(20 + rng.random(9) * (1 + 2j), rng.random(9)))
