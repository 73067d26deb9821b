"""Paired samples: the sampler, the table, the model and the checks."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import ndtr

import kqse_torch as kq
from kqse_torch.data import record_of
from kqse_torch.data._joint import _table
from kqse_torch.estimators._two_modes._gaussianity import is_gaussian
from kqse_torch.functional import by_mode, from_modes
from kqse_torch.states import LABORATORIES, FockBasis, Frame, GaussianPair, MatrixPair

RNG = np.random.default_rng(0)
FACTOR = RNG.normal(size=(6, 2, 2)) @ [1, 1j]
RHO = torch.tensor(FACTOR @ FACTOR.conj().T / np.sum(np.abs(FACTOR) ** 2))
FRAMES = Frame(1.5, -0.7, 1.3, 0.4), Frame(-0.5, 1.0)
SCAN = RNG.uniform(-7, 7, (30_000, 2))
SQUEEZED = kq.states.two_mode_squeezed(6)


def pearson(model, rho):
    """Return chi-squared over the cells that expect a few samples, in standard deviations above its mean."""
    expected = model.predicted(rho) * model.noise.total
    used = expected > 3
    value = ((model.noise.counts - expected)[used] ** 2 / expected[used]).sum()
    assert used.sum() > 300
    return float(value - used.sum()) / math.sqrt(2 * used.sum())


@pytest.mark.parametrize(("phases", "n"), [([0.2, 1.3, 4.0], 3500), (SCAN, 1), ((None, 3), 10_000)])
def test_samples_have_the_states_moments_and_the_models_probabilities(phases, n):
    state = MatrixPair(RHO, (3, 2), FRAMES)
    record = record_of(kq.simulate.joint(state, phases, n, efficiency=(0.8, 0.65), seed=1))
    moments = record.pair_moments
    assert_allclose(moments.mean, state.mean(), atol=0.06)
    error = (moments.covariance - state.covariance().numpy())[np.triu_indices(4)]
    assert error @ np.linalg.solve(moments.error, error) < 30
    assert not is_gaussian(moments)
    if n > 1:
        model = record.model(FockBasis((3, 2), FRAMES))
        assert model.predicted(RHO).sum().item() == pytest.approx(1)
        assert abs(pearson(model, RHO)) < 4
        assert pearson(model, RHO.conj()) > 10


@pytest.mark.parametrize("frame", [Frame(), Frame(1.0, 0.5, 1.2, -0.3)])
@pytest.mark.parametrize("eta", [1.0, 0.7])
def test_a_modes_cells_have_the_normal_probabilities_of_a_coherent_state(frame, eta):
    mean = torch.tensor([1.2, 0.4, 0, 0], dtype=torch.float64)
    state = GaussianPair(mean, torch.eye(4, dtype=torch.float64) / 2)
    detector = record_of(kq.simulate.joint(state, SCAN[:3000], 1, eta, seed=0)).detectors[0]
    binning = detector.binning(8, frame, joined=True)
    rho = state.reduced(0)._matrix(frame, 22)
    ours = binning.measurement._tabulate(FockBasis.of(22, frame=frame)).predicted(rho)
    # The slow way: every cell of the table, at every recorded phase.
    edges = np.arange(-400, 401) / 32
    expected = np.zeros(len(ours))
    for angle, cell, size in zip(detector.angles, detector.row_cells, detector.sizes, strict=True):
        centre = math.sqrt(eta) * (1.2 * math.cos(angle) + 0.4 * math.sin(angle))
        index = binning.index(np.stack([np.full(800, cell), np.arange(-400, 400)]))
        expected += np.bincount(index, size * np.diff(ndtr(math.sqrt(2) * (edges - centre))), len(ours))
    assert_allclose(ours, expected / np.bincount(binning.settings, expected)[binning.settings], atol=1e-6)


def test_phase_noise_and_an_amplifier_are_each_modes_own():
    state, rng = MatrixPair(RHO, (3, 2)), np.random.default_rng(1)
    theta = np.repeat(np.arange(4) * math.pi / 4, 12_000)
    ideal = kq.simulate.joint(state, (theta + rng.normal(0, 0.5, len(theta)), None), 1, seed=0)
    noise, vacuum = rng.normal(size=(2, len(theta), 2)) @ [1, 1j]
    first = kq.HomodyneData(3 * ideal.first.x, theta, vacuum_variance=4.5, phase_noise=0.5)
    second = kq.HeterodyneData(ideal.second.alpha.numpy() + 0.5 * noise + 1, reference=0.75**0.5 * vacuum + 1)
    record = record_of(kq.JointData(first, second))
    assert abs(pearson(record.model(FockBasis((3, 2), LABORATORIES)), RHO)) < 4
    assert_allclose(record.pair_moments.covariance, state.covariance(), atol=0.1)


def test_regrouping_by_mode_keeps_traces_of_products():
    first, second = (m + m.mH for m in (torch.tensor(RNG.normal(size=(d, d, 2)) @ [1, 1j]) for d in (3, 2)))
    left, right = ((m.real + m.imag).flatten() for m in (first, second))
    assert_allclose(left @ by_mode(RHO, (3, 2)) @ right, (torch.kron(first, second) @ RHO).trace().real)
    assert_allclose(from_modes(by_mode(RHO, (3, 2)), (3, 2)), RHO, atol=1e-15)


def test_the_public_model_is_differentiable_and_prefers_the_truth():
    model = kq.measurement_model(kq.simulate.joint(SQUEEZED.with_loss(0.3), 3, 500, seed=0), 5)
    rho = SQUEEZED.with_loss(0.3).density_matrix(5).requires_grad_()
    value = model.log_likelihood(rho)
    assert value > model.log_likelihood(SQUEEZED._rotated((2.0, 0.0)).with_loss(0.3).density_matrix(5))
    (slope,) = torch.autograd.grad(value, rho)
    assert model.score(rho)[0] == pytest.approx(value.item())
    assert_allclose(model.score(rho)[1], (slope + slope.mH) / (2 * model.noise.total), atol=1e-6)


@settings(max_examples=3)
@given(st.integers(0, 1000), st.integers(1, 9))
def test_the_table_stays_small_and_loses_no_sample(seed, batches):
    cells = np.random.default_rng(seed).normal(0, 40, (4, 5000)).round().astype(int)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_table, "_MOST_CELLS", 500)
        patch.setattr(_table, "_WAITING", 300)
        table = _table.PairTable()
        for part in np.array_split(cells, batches, 1):
            table.add(part)
        occupied, counted, doublings = table.counts()
    distinct, counts = np.unique(cells >> np.array(doublings)[:, None], axis=1, return_counts=True)
    assert len(counted) <= 500
    assert np.array_equal(occupied, distinct)
    assert np.array_equal(counted, counts)


def test_a_coarsened_table_still_gives_the_covariance(monkeypatch):
    monkeypatch.setattr(_table, "_MOST_CELLS", 25_000)
    record = record_of(kq.simulate.joint(SQUEEZED, SCAN, 1, seed=0))
    assert len(record.counts) <= 25_000
    assert_allclose(record.pair_moments.covariance, SQUEEZED.covariance(), atol=0.08)


@pytest.mark.parametrize(
    "phases", [SCAN[:8000, [0, 0]], SCAN[:8000, :1] * [1, -1] + [0, 1], SCAN[:8000, :1] * [1, 2]]
)
def test_phases_that_move_together_are_a_finding(phases):
    with pytest.warns(kq.KQSEWarning, match="pairs of phases cannot fix the state"):
        state = kq.KQSE().fit(kq.simulate.joint(kq.states.two_mode_squeezed(10), phases, 1, seed=0))
    assert state.purity() <= 1 + 1e-9


def test_sound_data_has_no_findings_and_an_outlier_is_left_out_of_both_modes():
    data = kq.simulate.joint(SQUEEZED, SCAN[:8000], 1, seed=0)
    assert kq.diagnose(data) == []
    x = data.second.x.clone()
    x[5] = 1e9
    glitched = kq.JointData(data.first, kq.HomodyneData(x, data.second.theta))
    assert [f.evidence[:24] for f in record_of(glitched).doubts] == ["Second mode: 1 outlier(s"]
    assert (record_of(glitched).total, len(record_of(glitched))) == (7999, 8000)


def test_the_plot_shows_the_power_that_holds_the_coherence():
    noon = kq.states.from_density_matrix([0, 0, 0.6, 0, 0, 0, 0.8j, 0, 0], dims=(3, 3))
    ax = kq.plots.marginals(noon, kq.simulate.joint(noon, 4, 1500, seed=0), ax=Figure().subplots())
    assert ax.get_ylabel() == "covariance of $x_1^2$ and $x_2^2$"
    fit, data = ax.lines[:2]
    # <x1^2 x2^2> - <x1^2><x2^2> at theta1 = 0, from the populations and the coherence.
    expected = 1.25 - 1.78 * 1.22 + 0.48 * np.sin(-2 * np.radians(fit.get_xdata()))
    assert_allclose(fit.get_ydata(), expected, atol=0.08)
    assert_allclose(data.get_ydata().astype(float), expected, atol=0.25)


def test_refusals():
    data = kq.simulate.joint(SQUEEZED, 4, 50, seed=0)
    short = kq.HomodyneData(data.second.x[1:], data.second.theta[1:])
    for call, message in [
        (lambda: kq.JointData(data.first, short), "first has 800 and the second 799"),
        (lambda: kq.JointData(data.first, data.first.x), "must be HomodyneData or HeterodyneData"),
        (lambda: kq.JointData(kq.HomodyneData.phase_averaged(data.first.x), data.second), "phase-averaged"),
        (lambda: kq.JointData(kq.HomodyneAccumulator(), data.first), "single samples"),
        (lambda: kq.simulate.joint(kq.states.vacuum(), 4, 50), "must be a TwoModeState"),
        (lambda: kq.simulate.joint(SQUEEZED, np.zeros((2, 5)), 50), "a row for each pair"),
        (lambda: kq.simulate.joint(SQUEEZED, 4, 50, efficiency=[1, 0]), "efficiency"),
        (lambda: kq.simulate.homodyne(SQUEEZED, 4, 50), "one mode"),
        (lambda: kq.measurement_model(data, 41), "past the limit of 1,600"),
    ]:
        with pytest.raises(kq.InputError, match=message):
            call()
