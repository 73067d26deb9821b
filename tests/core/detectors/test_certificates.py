"""Certificates stand a detector's usual errors, and their margins are what they say."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch._intervals import claims
from kqse_torch.data import Errors, Finding, record_of, shared_noise
from kqse_torch.states import FockBasis

pytestmark = pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")

PHOTON, HALF = (kq.states.fock(1).with_loss(share) for share in (0.7, 0.5))
SKEW = kq.states.two_mode_squeezed(3)._rotated((0.4, 1.0))


def grid(reach, count=25):
    axis = np.linspace(-reach, reach, count)
    return axis + 1j * axis[:, None]


def verdict(data, **errors):
    bounds = kq.confidence(data, **errors)
    shown = bounds.log_negativity()[0] > 0 if isinstance(data, kq.JointData) else bounds.wigner_min()[1] < 0
    return bounds._verdict(bool(shown), bounds._certificate)


def leaking(pair, size):
    first, second = pair.first, pair.second
    if isinstance(first, kq.HeterodyneData):
        return kq.JointData(
            *(kq.HeterodyneData(a.alpha + size * b.alpha) for a, b in ((first, second), (second, first)))
        )
    return kq.JointData(
        *(kq.HomodyneData(a.x + size * b.x, a.theta) for a, b in ((first, second), (second, first)))
    )


def test_the_margin_in_the_efficiency_is_where_the_certificate_ends():
    samples = kq.simulate.homodyne(PHOTON, 8, 4000, 0.6, seed=0)
    found = verdict(samples)
    margin = found.margins["efficiency"]
    # At an efficiency of 0.84, the state before it would be half a photon.
    assert found.certified and 0.05 < margin < 0.24
    assert "if the efficiency is 0.6" in found.sentence("It is so", "that", 0.95)
    at, beyond = (
        kq.confidence(kq.HomodyneData(samples.x, samples.theta, eta)).wigner(0.0, 0.0)[1]
        for eta in (0.6 + margin, 0.86)
    )
    assert at < 0.003 and beyond > 0


def test_a_stated_gain_or_offset_covers_a_true_one():
    samples = kq.simulate.homodyne(kq.states.coherent(0.8 + 0.5j), 6, 5000, seed=0)
    data = kq.HomodyneData(1.02 * samples.x, samples.theta)
    assert kq.confidence(data).mean_photon_number()[0] > 0.89
    assert kq.confidence(data, gain_error=0.015).mean_photon_number()[0] < 0.89
    moved = kq.HomodyneData(samples.x + 0.05, samples.theta)
    assert claims(kq.confidence(moved), 2).mean[1][0] > math.sqrt(0.5)
    assert claims(kq.confidence(moved, offset_error=0.03), 2).mean[1][0] < math.sqrt(0.5)


def test_errors_at_points_are_in_the_units_of_the_values():
    values = kq.simulate.parity(PHOTON, grid(1.2, 13), 3000, seed=0).values
    ends = [
        kq.confidence(
            kq.ParityData(grid(1.2, 13), unit * values, contrast=unit), offset_error=unit * offset
        ).wigner(0.0, 0.0)
        for unit, offset in ((1, 0), (1, 0.05), (-1e-3, -0.05))
    ]
    assert_allclose(ends[1], ends[2], atol=1e-3)
    assert ends[1][0] < ends[0][0] - 0.01


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ({"contrast_error": 0.1}, "does not apply"),
        ({"gain_error": 0.5}, "relative"),
        ({"offset_error": -1}, "offset_error"),
    ],
)
def test_bad_errors(errors, words):
    with pytest.raises(kq.InputError, match=words):
        kq.confidence(kq.simulate.homodyne(HALF, 4, 50, seed=0), **errors)


def test_an_offset_in_a_characteristic_function_makes_no_certificate_and_the_verdict_says_why():
    values = kq.simulate.characteristic(HALF, grid(4.5, 31), 2000, 0.95, -0.01, seed=0).values.real
    data = kq.CharacteristicData(grid(4.5, 31), values, 2000, 0.95)
    found = verdict(data)
    assert found.certified is False and found.margins["offset"] < 0.015
    assert "in the offset could void that" in found.sentence("It is so", "that", 0.95)


@pytest.mark.parametrize("factor", [0.85, 1.04])
def test_a_wrong_contrast_destroys_no_certificate(factor):
    cat = kq.states.cat(1.1 + 0.4j, sign=-1).with_loss(0.9)
    values = factor * kq.simulate.parity(cat, grid(3.2, 31), 20_000, seed=0).values
    bounds = kq.confidence(kq.ParityData(grid(3.2, 31), values))
    low, high = bounds.wigner_min()
    assert low < cat.wigner(0.0, 0.0) < high < 0 and high < -0.05


def test_averaged_phases_are_a_condition():
    found = verdict(kq.simulate.phase_averaged(PHOTON, 10_000, seed=0))
    assert found.sentence("It is so", "that", 0.95).startswith(
        "It is so, with 95% confidence, if the phases are uniform."
    )


def test_crosstalk_is_a_misfit_and_no_entanglement():
    vacuum = kq.simulate.joint(kq.states.two_mode_squeezed(0), 4, 4000, seed=0)
    assert record_of(vacuum).faults == []
    data = leaking(vacuum, 0.04)
    (finding,) = record_of(data).faults
    assert finding.kind == "misfit" and "does not turn" in finding.evidence
    moments = record_of(data).pair_moments
    assert np.abs(moments.covariance[:2, 2:]).max() > 0.05
    assert_allclose(moments.despite_leaks(0.025)[0], np.eye(4) / 2, atol=0.02)
    bounds = kq.confidence(data)
    assert bounds.log_negativity()[0] == 0 and bounds.duan_sum()[1] >= 2


def test_strong_squeezing_is_certified_under_crosstalk():
    data = leaking(kq.simulate.joint(kq.states.two_mode_squeezed(15), 4, 500, seed=0), 0.03)
    found = kq.confidence(data)._certificate
    assert found.spare > 0 and found.margins["leak"] > 0.03


@pytest.mark.parametrize("phases", [[0.3, 1.5, 4.0], None])
def test_the_shift_of_a_leak_is_what_a_leak_does_to_the_counts(phases):
    pair = kq.simulate.joint(SKEW, phases, 200_000 // 9 ** bool(phases), seed=0)
    record, leaked = (record_of(data) for data in (pair, leaking(pair, 0.06)))
    basis = FockBasis.of(6, 6)
    binnings = record.binnings(basis)
    change = leaked.counted_in(*binnings)[1].observed - record.counted_in(*binnings)[1].observed
    rows = record.cells(basis, (6, 6)).shifts(SKEW.density_matrix(6), Errors(leak=0.06))
    # The real leaks into the first mode and into the second.
    shift = rows[0] + rows[len(rows) // 2]
    assert_allclose(change @ shift / (shift @ shift), 1, atol=0.2)


def amplified(seed, count=30_000):
    rng = np.random.default_rng(seed)
    pair = kq.simulate.joint(SKEW, None, count, seed=seed)
    shared, first, second = rng.normal(0, 0.5, (3, 2, count, 2)) @ [1, 1j]
    vacuum = rng.normal(0, math.sqrt(0.5), (2, count, 2)) @ [1, 1j]
    noises = first + shared, second + 0.8j * shared.conj() + 0.3 * shared
    modes = zip((pair.first, pair.second), noises, vacuum, strict=True)
    return [(mode.alpha.numpy() + on, empty + off) for mode, (on, off), empty in modes]


@pytest.mark.parametrize("stream", [False, True])
def test_the_noise_that_amplifiers_share_is_taken_from_their_references(stream, tmp_path):
    (on1, off1), (on2, off2) = amplified(0)
    for name, (a, b) in (("on", (on1, on2)), ("off", (off1, off2))):
        np.savez(tmp_path / f"{name}.npz", I1=a.real, Q1=a.imag, I2=b.real, Q2=b.imag)
    read = kq.load(tmp_path / "on.npz", reference=tmp_path / "off.npz", stream=stream)
    given_in_python = kq.JointData(kq.HeterodyneData(on1, 1, off1), kq.HeterodyneData(on2, 1, off2))
    for data in (read, given_in_python):
        assert_allclose(record_of(data).pair_moments.covariance, SKEW.covariance(), atol=0.08)


def test_references_that_cannot_be_paired_are_a_condition():
    (on1, off1), (on2, off2) = amplified(1, 3000)
    record = record_of(kq.JointData(kq.HeterodyneData(on1, 1, off1), kq.HeterodyneData(on2, 1, off2[1:])))
    assert "the two amplifiers' noise is uncorrelated" in record.unchecked
    assert np.abs(record.pair_moments.covariance - SKEW.covariance().numpy()).max() > 0.25


@given(st.integers(0, 1000), st.integers(1, 9), st.integers(1, 9))
def test_references_pair_in_any_batches_and_their_covariance_is_cancelled(seed, first, second):
    rng = np.random.default_rng(seed)
    parts = rng.normal(size=(4, 4)) @ rng.normal(size=(4, 500))
    a, b = (parts[k] + 1j * parts[k + 1] for k in (0, 2))
    shared = shared_noise(np.array_split(a, first), np.array_split(b, second))
    assert_allclose(shared.covariance, 2 * np.cov(parts, ddof=0)[:2, 2:], atol=1e-9)
    noise, variance = shared.cancelling(20_000, rng)
    wanted = np.block(
        [[variance * np.eye(2), -shared.covariance], [-shared.covariance.T, variance * np.eye(2)]]
    )
    assert_allclose(2 * np.cov(noise.reshape(4, -1)), wanted, atol=0.06 * variance)


def test_a_remedy_suggests_no_flag_that_was_given(tmp_path):
    samples = kq.simulate.homodyne(HALF, 6, 1000, seed=0)
    vacuum = torch.randn(5000, generator=torch.Generator().manual_seed(0)) * math.sqrt(0.5)
    np.savez(path := tmp_path / "a.npz", theta=samples.theta, x=samples.x + 0.3, vacuum=vacuum)
    plain, calibrated = (record_of(kq.load(path, vacuum=given)) for given in (None, f"{path}:vacuum"))
    assert "--vacuum" in kq.diagnose(plain)[0].remedy
    assert (
        "--vacuum" not in kq.diagnose(calibrated)[0].remedy
        and "--subtract-offset" in kq.diagnose(calibrated)[0].remedy
    )
    finding = Finding("a", "b", "Give --vacuum-variance 0.5. Or give --vacuum.").given(
        frozenset({"--vacuum"})
    )
    assert finding.remedy.startswith("Give --vacuum-variance 0.5. Check")


def test_a_certificate_from_the_linear_estimate_has_margins_too(monkeypatch):
    monkeypatch.setattr("kqse_torch._intervals._confidence.basis_of", lambda record: "Too many levels.")
    found = verdict(kq.simulate.homodyne(kq.states.fock(1).with_loss(0.8), 16, 20_000, 0.8, seed=0))
    assert found.certified and 0.02 < found.margins["efficiency"] < 0.2


def test_a_leak_that_makes_the_covariance_impossible_withholds_no_verdict():
    pair = kq.simulate.joint(kq.states.two_mode_squeezed(6), None, 60_000, seed=0)
    (finding,) = record_of(leaking(pair, 0.05)).doubts
    assert finding.kind == "misfit" and not finding.withholds
    twice = kq.JointData(pair.first, kq.HeterodyneData(pair.first.alpha.conj()))
    assert any(finding.withholds for finding in record_of(twice).doubts)
