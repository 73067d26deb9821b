"""A digitiser's steps and rails are in the model, for every way in which samples come."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch.data import calibration_of, record_of
from kqse_torch.data._digitiser import step_of

pytestmark = pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")

CAT = kq.states.cat(0.9 + 0.6j, 3).with_loss(0.9)


def rounded(values, step, shift=0.3):
    return (np.round(np.asarray(values) / step + shift) - shift) * step


def chi_squared_score(data, state, dim=12):
    """How many standard deviations the counts are from what the true state predicts."""
    model = kq.measurement_model(data, dim)
    expected = model.predicted(state.density_matrix(dim)) * model.noise.total
    full = expected > 10
    chi_squared = ((model.noise.counts - expected) ** 2 / expected)[full].sum()
    return float((chi_squared - full.sum()) / (2 * full.sum()).sqrt())


@pytest.fixture(scope="module")
def samples():
    return kq.simulate.homodyne(CAT, [0, 0.9, 2, 4], 50_000, 0.9, seed=0)


@given(st.floats(0.004, 0.4), st.floats(0, 1), st.integers(0, 100))
def test_the_step_is_found_through_rounded_text_and_not_in_continuous_samples(step, shift, seed):
    x = np.random.default_rng(seed).normal(size=4096)
    assert step_of(rounded(x, step, shift).round(4)) == pytest.approx(step, rel=2e-3)
    assert step_of(x) == step_of(np.repeat(x[:2000], 2)) == step_of(np.sign(x)) == 0


@pytest.mark.parametrize("step", [0.021, 0.047, 0.3])
def test_the_model_predicts_digitised_quadratures(samples, step):
    data = kq.HomodyneData(rounded(samples.x, step), samples.theta, 0.9)
    assert chi_squared_score(data, CAT) < 3.5
    assert_allclose(record_of(data).source_moments().covariance, CAT.covariance(), atol=0.015)
    assert f"steps of {step}" in record_of(data).notes.assumptions[0]


def test_the_model_predicts_digitised_and_clipped_outcomes():
    alpha = kq.simulate.heterodyne(CAT, 200_000, seed=0).alpha
    data = kq.HeterodyneData(rounded(alpha.real, 0.21).clip(-2.6, 2.4) + 1j * rounded(alpha.imag, 0.2))
    assert record_of(data).open_ends and chi_squared_score(data, CAT) < 3.5


@pytest.mark.parametrize("step", [1e-9, 0.047, 0.1])
def test_samples_at_a_rail_lie_anywhere_beyond(samples, step):
    x = rounded(samples.x.clamp(-2.4, 2.6), step)
    data = kq.HomodyneData(x, samples.theta, 0.9)
    assert chi_squared_score(data, CAT) < 3.5
    assert [finding.kind for finding in record_of(data).doubts + record_of(data).faults] == ["clipping"]


@settings(max_examples=4)
@given(st.integers(1, 9))
def test_batches_are_dithered_as_the_whole_is(samples, batches):
    x, theta = torch.tensor(rounded(samples.x, 0.047)), samples.theta
    streamed = kq.HomodyneAccumulator(0.9)
    for part in zip(x.chunk(batches), theta.chunk(batches), strict=True):
        streamed.add(*part)
    assert torch.equal(record_of(streamed).counts, record_of(kq.HomodyneData(x, theta, 0.9)).counts)


def test_a_vacuum_record_leaves_the_steps_to_the_model():
    vacuum = np.random.default_rng(0).normal(0, 2, 100_000)
    assert calibration_of("vacuum", vacuum.round()).variance == pytest.approx(vacuum.var(), rel=4e-3)


def test_two_digitised_modes_keep_their_covariance():
    truth = kq.states.two_mode_squeezed(6)._rotated((0.4, 1.0))
    pair = kq.simulate.joint(truth, (4, None), 25_000, seed=0)
    alpha = pair.second.alpha
    first = kq.HomodyneData(rounded(pair.first.x, 0.5), pair.first.theta)
    second = kq.HeterodyneData(rounded(alpha.real, 0.4) + 1j * rounded(alpha.imag, 0.4))
    moments = record_of(kq.JointData(first, second)).pair_moments
    assert_allclose(moments.covariance, truth.covariance(), atol=0.025)


def test_a_digitiser_makes_no_certificate():
    """Without the dither, this step beats against the bins and gave one in every run."""
    half = kq.simulate.homodyne(kq.states.fock(1).with_loss(0.5), 12, 4000, seed=0)
    data = kq.HomodyneData(np.round(half.x.numpy() / 0.047), half.theta, vacuum_variance=0.5 / 0.047**2)
    low, high = kq.confidence(data, gain_error=1e-6, offset_error=1e-6).wigner_min()
    assert low < 0 < high


def test_clipped_traces_are_named():
    record = kq.simulate.traces(kq.states.fock(1), 4, 250, seed=0, mode=np.hanning(24))
    unit = record.vacuum.std() / 20
    traces, vacuum = (
        ((part - record.vacuum.mean()) / unit).round() for part in (record.traces, record.vacuum)
    )
    kinds = [
        {f.kind: f.values for f in record_of(kq.HomodyneData.from_traces(part, record.theta, vacuum)).doubts}
        for part in (traces, traces.clamp(max=55))
    ]
    assert "clipping" not in kinds[0]
    assert kinds[1]["clipping"]["count"] == (traces.amax(1) >= 55).sum()


@pytest.mark.parametrize("gain", [0.35, 0.5])
def test_the_heralded_mode_in_steady_squeezed_light(gain):
    """A photon in the mode f of white vacuum, behind a parametric oscillator at this share of threshold."""
    rng = np.random.default_rng(0)
    times, shots = np.arange(192), 6000
    mode = np.exp(-np.abs(times - 96) / 6)
    mode /= np.linalg.norm(mode)
    frequencies = math.tau * np.fft.rfftfreq(len(times)) * 6
    squeezing = np.sqrt(((1 + gain) ** 2 + frequencies**2) / ((1 - gain) ** 2 + frequencies**2))
    photon = kq.simulate.homodyne(kq.states.fock(1), [0, math.pi / 2], shots, seed=0)
    field, vacuum = rng.normal(0, math.sqrt(0.5), (2, 2 * shots, len(times)))
    field += np.outer(photon.x.numpy() - field @ mode, mode)
    field = np.fft.irfft(np.fft.rfft(field) * np.repeat([squeezing, 1 / squeezing], shots, 0))
    window = slice(64, 128)
    data = kq.HomodyneData.from_traces(field[:, window], photon.theta, vacuum[:, window])
    loudest = np.linalg.eigh(np.cov(field[:, window].T))[1][:, -1]
    missed, plain = (1 - (found @ mode[window]) ** 2 for found in (data.mode.numpy(), loudest))
    stated = float(" ".join(data._notes.assumptions).split("changed the mode by ")[1].split("%")[0]) / 100
    assert missed < min(plain / 2, stated)
