"""The mode and the quadratures of traces that are built here, from white noise and a known filter."""

import math
import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import kqse_torch as kq
from kqse_torch.data import record_of
from kqse_torch.data._traces._folds import ALL
from kqse_torch.data._traces._shots import Shots
from kqse_torch.data._traces._sums import Sums

SHOTS = 4000
TIME = np.arange(48)
THETA = np.tile(np.arange(8) * math.pi / 8, SHOTS // 8)
NOISE = np.random.default_rng(99).normal(0, math.sqrt(0.5), SHOTS)
THERMAL = 2 * NOISE


def pulse(peak, time=TIME):
    mode = np.exp(np.minimum(time - peak, (peak - time) / 5))
    return mode / np.linalg.norm(mode)


MODE = pulse(14)


def one_pole(traces):
    """The filter settles on the last points of other shots, which hold no signal."""
    return lfilter([0.3], [1, -0.7], np.hstack([traces[::-1, -8:], traces]))[:, 8:]


def record(x, mode=MODE, detector=one_pole, seed=0):
    """Return traces in volts with `x` in the mode, and vacuum traces."""
    signal, vacuum = np.random.default_rng(seed).normal(0, math.sqrt(0.5), (2, len(x), len(mode)))
    signal += np.outer(x - signal @ mode, mode)
    return 0.02 * detector(signal) + 0.3, 0.02 * detector(vacuum) + 0.3


def reduced(traces, vacuum, theta=THETA, **flags):
    return kq.HomodyneData.from_traces(traces, theta, vacuum, **flags)


def kinds(data):
    return [finding.kind for finding in data._notes.findings]


@pytest.mark.parametrize(
    ("x", "theta"),
    [
        (THERMAL, "averaged"),
        (NOISE + 0.6 * np.cos(THETA - 0.4), THETA),
        (NOISE * np.sqrt(np.cosh(0.5) + np.sinh(0.5) * np.cos(2 * THETA)), THETA),
        (NOISE / 2, THETA / 20),
    ],
    ids=["excess", "mean", "squeezing", "deficit"],
)
def test_every_kind_of_signal_gives_its_mode_and_its_quadratures(x, theta):
    data = reduced(*record(x), theta)
    assert data.mode.norm().item() == pytest.approx(1)
    assert data.mode.numpy() @ MODE > 0.98
    assert np.std(data.x.numpy() - x) < 0.17
    assert np.polyfit(x, data.x, 1)[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "detector", [np.copy, one_pole, lambda y: gaussian_filter1d(y, 1.2)], ids=["wide", "pole", "digital"]
)
def test_the_bandwidth_is_undone_for_a_found_and_for_a_given_mode(detector):
    traces = record(THERMAL, detector=detector)
    assert reduced(*traces).mode.numpy() @ MODE > 0.99
    given = reduced(*traces, mode=-5 * MODE)
    np.testing.assert_allclose(given.mode, -MODE)
    assert np.std(given.x.numpy() + THERMAL) < 0.1
    assert kinds(given) == []


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0.9, 1.1), st.floats(-0.01, 0.01))
def test_vacuum_has_no_mode_even_if_the_gain_and_the_offset_have_moved(seed, gain, shift):
    traces, vacuum = record(NOISE[:1000], seed=seed)
    with pytest.raises(kq.InputError, match="no mode found"):
        reduced(gain * traces + shift, vacuum, THETA[:1000])


def test_a_mode_from_few_shots_adds_no_photons():
    """With 200 shots of 120 points, the top eigenvalue overstates a variance of 4 vacua by a fifth."""
    found, top = [], []
    for seed in range(2):
        x = np.random.default_rng([seed, 1]).normal(0, math.sqrt(2), 200)
        traces = record(x, pulse(40, np.arange(120)), np.copy, seed)[0]
        vacuum = record(NOISE, pulse(40, np.arange(120)), np.copy, seed + 9)[1]
        found.append(reduced(traces, vacuum, "averaged").x.var().item() / x.var(ddof=1))
        top.append(np.linalg.eigvalsh(np.cov(traces.T / 0.02))[-1] / x.var(ddof=1))
    assert np.mean(found) < 1 < 1.1 < np.mean(top)


def test_the_vacuum_traces_error_is_handed_on():
    traces, vacuum = record(THERMAL)
    calibration = record_of(reduced(traces, vacuum[:800], "averaged")).notes.calibration
    assert calibration.scale_error == pytest.approx(1 / math.sqrt(2 * 800), rel=0.01)


def test_a_second_mode_is_reported_and_drawn():
    traces, vacuum = record(THERMAL)
    data = reduced(traces + 0.02 * one_pole(np.outer(np.roll(NOISE, 7), pulse(28))), vacuum)
    (finding,) = data._notes.findings
    assert finding.values == pytest.approx({"first_variance": 4, "second_variance": 2}, rel=0.1)
    modes, eigenvalues = Figure().subplots(2)
    for panel, ax in zip(pickle.loads(pickle.dumps(data))._origin.panels, (modes, eigenvalues), strict=True):
        panel.draw(ax)
    assert modes.lines[-1].get_ydata() @ pulse(28) > 0.95
    np.testing.assert_allclose(eigenvalues.lines[0].get_ydata()[:2], [4, 2], rtol=0.12)


def test_a_wrong_mode_and_a_change_of_gain_are_reported():
    traces, vacuum = record(THERMAL)
    assert kinds(reduced(traces, vacuum, mode=pulse(22))) == ["second-mode"]
    (finding,) = reduced(1.03 * traces, vacuum)._notes.findings
    assert (finding.kind, finding.withholds) == ("gain", True)
    assert finding.values["gain"] == pytest.approx(1.03**2, abs=0.015)


def test_hum_and_a_glitch_are_no_mode():
    rng = np.random.default_rng(4)
    traces, vacuum = (y + 0.01 * np.sin(1.3 * TIME + 7 * rng.random((SHOTS, 1))) for y in record(THERMAL))
    traces[17] += 5
    data = reduced(traces, vacuum)
    assert np.std(np.delete(data.x.numpy() - THERMAL, 17)) < 0.25
    assert kinds(data) == []


def test_traces_under_a_scan_that_was_not_recorded():
    theta = 14 * np.linspace(0, 1, SHOTS) ** 1.1
    data = reduced(*record(NOISE + 2 * np.cos(theta)), "fit")
    assert abs(np.exp(1j * (data.theta.numpy() - theta)).mean()) > 0.99
    assert list(data._origin.tables) == ["mode", "phases"]
    assert record_of(data).notes.unbounded


def test_long_traces_on_disk_are_pooled(tmp_path, monkeypatch):
    monkeypatch.setattr("kqse_torch.data._traces._shots._MOST_POINTS", 17)
    monkeypatch.setattr("kqse_torch.data._traces._shots._BLOCK_VALUES", 10_000)
    mode = np.exp(-((np.arange(50) - 20) ** 2) / 80)
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["on"], file["off"] = record(THERMAL, mode / np.linalg.norm(mode), np.copy)
        data = reduced(file["on"], file["off"])
    assert data.mode.numpy() @ mode > 0.99 * np.linalg.norm(mode)
    assert "Every 3 neighbouring points" in record_of(data).notes.assumptions[-1]


def test_the_sums_agree_with_moments_taken_directly():
    traces = record(THERMAL + np.cos(THETA))[0][:, 10:20]
    moments = Sums.of(Shots.of_array("traces", traces, THETA)).moments(ALL)
    centred = traces - traces.mean(0)
    np.testing.assert_allclose(moments.covariance, np.cov(traces.T))
    # At these phases cos(2 theta) has mean 0 and variance 1/2, and is orthogonal to sin(2 theta).
    squeeze = (centred.T * math.sqrt(2) * np.cos(2 * THETA)) @ centred / SHOTS
    np.testing.assert_allclose(moments.squeezes[0], squeeze, atol=1e-12)
    design = np.stack([np.ones(SHOTS), np.cos(THETA), np.sin(THETA)], 1)
    explained = design @ np.linalg.lstsq(design, centred)[0]
    np.testing.assert_allclose(moments.swings.T @ moments.swings, explained.T @ explained / SHOTS, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y, v: (y.T, v), "Transpose"),
        (lambda y, v: (y[:, 0], v), r"shape \[shot, time\]"),
        (lambda y, v: (y, v[:50]), "at least 100"),
        (lambda y, v: (y, 0 * v), "do not vary"),
        (lambda y, v: (y, v * np.nan), "NaN"),
        (lambda y, v: (y, v, "scanned"), "'averaged' or 'fit'"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(kq.InputError, match=message):
        reduced(*change(*record(THERMAL)))


def test_the_simulated_traces_hold_the_state_behind_one_pole():
    traces, theta, vacuum, mode = kq.simulate.traces(
        kq.states.coherent(2j), 4, 500, seed=0, mode=MODE, response=2
    )
    pole = math.exp(-1 / 2)
    white = [lfilter([1, -pole], [1 - pole], y - vacuum.mean())[:, 1:] / 0.01 for y in (traces, vacuum)]
    assert np.var(white[1]) == pytest.approx(0.5, rel=0.02)
    residuals = white[0] @ mode[1:].numpy() - math.sqrt(8) * np.sin(theta.numpy())
    assert np.mean(residuals**2) == pytest.approx(0.5, rel=0.1)
