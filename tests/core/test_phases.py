"""Phases that are noisy, unknown, or nearly the same."""

import numpy as np
import pytest
import qutip
import torch
from numpy.testing import assert_allclose

import kqse_torch as kq
from baselines import GMM, MaxLik
from kqse_torch.data import record_of

STATE = kq.states.cat(1.2 + 0.6j, 3).with_loss(0.9)
RHO = qutip.rand_dm(6, seed=4).full()


def dephased(rho, sigma):
    """The slow, obvious average over the phase's error, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    turns = np.exp(1j * sigma * nodes[:, None] * np.arange(len(rho)))
    return np.einsum("k,km,mn,kn->mn", weights / weights.sum(), turns, rho, turns.conj())


def test_the_model_of_phase_noise_is_that_of_the_dephased_state():
    plain = kq.simulate.homodyne(kq.states.from_density_matrix(RHO), 7, 300, efficiency=0.8, seed=0)
    noisy = kq.HomodyneData(plain.x, plain.theta, 0.8, phase_noise=0.3)
    blurred = dephased(RHO, 0.3)
    models = [kq.measurement_model(data, 6) for data in (noisy, plain)]
    assert_allclose(models[0].predicted(RHO), models[1].predicted(blurred), atol=1e-12)
    seen = record_of(noisy).measurement(kq.states.from_density_matrix(RHO))
    expected = record_of(plain).measurement(kq.states.from_density_matrix(blurred))
    assert_allclose(seen, expected, atol=1e-12)


def test_simulated_phase_noise_shrinks_the_mean():
    data = kq.simulate.homodyne(kq.states.coherent(2j), [np.pi / 2], 40_000, seed=0, phase_noise=0.4)
    assert_allclose(data.x.mean(), np.sqrt(8) * np.exp(-0.08), atol=0.015)
    assert data.phase_noise == 0.4
    assert_allclose(data.theta, np.pi / 2)


@pytest.mark.parametrize(
    "method",
    [kq.KQSE(), kq.KQSE(refine=False), kq.PaperKQSE(bandwidth=None), MaxLik(14)],
    ids=["default", "direct", "paper", "maxlik"],
)
def test_every_method_undoes_phase_noise(method):
    # At the centres of the paper's phase bins, so that these add no error of their own.
    noisy = kq.simulate.homodyne(STATE, (np.arange(24) + 0.5) * np.pi / 24, 6000, seed=1, phase_noise=0.2)
    undone, ignored = (
        kq.metrics.ise(method.fit(data), STATE) for data in (noisy, kq.HomodyneData(noisy.x, noisy.theta))
    )
    assert undone < 0.6 * ignored


def test_an_accumulator_takes_phase_noise():
    data = kq.simulate.homodyne(STATE, 16, 500, seed=0, phase_noise=0.1)
    total = kq.HomodyneAccumulator(phase_noise=0.1).add(data.x, data.theta)
    assert record_of(total).digest() == record_of(data).digest()
    assert record_of(total).digest() != record_of(kq.HomodyneData(data.x, data.theta)).digest()
    with pytest.raises(kq.InputError, match="different phase noise"):
        total.merge(kq.HomodyneAccumulator())


def test_phase_noise_in_degrees_is_refused():
    with pytest.raises(kq.InputError, match="in radians"):
        kq.HomodyneData([0.0, 1.0], [0.0, 1.0], phase_noise=8)


@pytest.mark.parametrize(
    ("method", "efficiency"),
    [
        (kq.KQSE(), 0.8),
        (kq.KQSE(refine=False), 0.8),
        (MaxLik(10), 0.8),
        (kq.PaperKQSE(6, 25), 1),
        (GMM(5, seed=0), 1),
    ],
    ids=["default", "direct", "maxlik", "paper", "gmm"],
)
def test_unknown_phases_give_the_photon_distribution(method, efficiency):
    state = kq.states.from_density_matrix(qutip.rand_dm(3, seed=1))
    x = kq.simulate.phase_averaged(state, 30_000, efficiency, seed=0).x
    data = kq.HomodyneData.phase_averaged(3 * x, efficiency, vacuum_variance=4.5)
    rho = method.fit(data).density_matrix(4)
    assert_allclose(rho, torch.diag(state.photon_distribution(4)), atol=0.03)
    assert kq.diagnose(data) == []
    assert "uniform" in record_of(data).notes.assumptions[0]


def test_phases_that_are_not_uniform_are_found():
    x = kq.simulate.homodyne(kq.states.coherent(0.5j), 12, 500, seed=0).x
    assert "not uniform" in kq.diagnose(kq.HomodyneData.phase_averaged(x))[0].remedy


@pytest.mark.parametrize("phases", [2, 3, 7])
def test_two_phases_may_part_with_no_cliff(phases):
    """The same samples, with the last phase put ever further from the first."""
    state = kq.states.squeezed(4, 0.5).with_loss(0.9)
    data = kq.simulate.homodyne(state, np.arange(phases + 1) * np.pi / phases, 3000, seed=0)
    results = []
    for apart in (0, 5e-4, 1.6e-3, 5e-3, 1.5e-2):
        moved = kq.HomodyneData(data.x, torch.where(data.theta > 3.14, np.pi - apart, data.theta))
        kinds = [finding.kind for finding in kq.diagnose(moved)]
        results.append((kinds, record_of(moved).moments.covariance))
    for kinds, covariance in results[1:]:
        assert kinds == results[0][0]
        assert_allclose(covariance, results[0][1], atol=0.1 if phases > 2 else 0.4)
