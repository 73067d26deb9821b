"""Copies and correlation are found, and a digitiser's rounding is not taken for either."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import kqse_torch as kq

SOUND = kq.simulate.homodyne(kq.states.cat(1 + 0.5j, 3).with_loss(0.8), 12, 500, seed=0)
X, THETA = SOUND.x.numpy(), SOUND.theta.numpy()


def found(data):
    return {finding.kind: finding for finding in kq.diagnose(data)}


@pytest.mark.parametrize("step", [1e-9, 0.05], ids=["fine", "8 bits"])
def test_one_file_read_for_two_phases(step):
    x = np.round(X / step) * step
    x[2500:3000] = x[2000:2500]
    finding = found(kq.HomodyneData(x, THETA))["repeated"]
    assert finding.withholds
    assert_allclose(finding.values["share"], 1 / 12, rtol=0.1)


def test_copies_in_any_order():
    order = np.random.default_rng(0).permutation(np.repeat(np.arange(len(X)), 3))
    assert_allclose(found(kq.HomodyneData(X[order], THETA[order]))["repeated"].values["share"], 2 / 3)


def test_repeated_heterodyne_outcomes():
    alpha = kq.simulate.heterodyne(kq.states.coherent(1 + 1j), 2000, seed=0).alpha
    assert_allclose(found(kq.HeterodyneData(alpha.repeat(4)))["repeated"].values["share"], 0.75, atol=0.01)


@given(
    seed=st.integers(0, 999),
    digits=st.floats(0, 5),
    size=st.sampled_from([300, 3000, 30_000]),
    amplitude=st.sampled_from([0, 2, 9]),
    offsets=st.booleans(),
)
def test_rounding_is_no_repeat(seed, digits, size, amplitude, offsets):
    rng = np.random.default_rng(seed)
    theta = rng.uniform(0, 2 * np.pi, size)
    x = np.round((amplitude * np.cos(theta) + rng.normal(0, 0.71, size)) * 10**digits) / 10**digits
    if offsets:
        x += rng.normal(0, 0.02, 8)[np.arange(size) * 8 // size]
    assert not {"repeated", "correlated"} & set(found(kq.HomodyneData(x.astype(np.float32), theta)))


@pytest.mark.parametrize("memory", [0.2, 0.9])
def test_a_slow_detector(memory):
    rng = np.random.default_rng(1)
    x = lfilter([np.sqrt((1 - memory**2) / 2)], [1, -memory], rng.normal(size=30_000))
    finding = found(kq.HomodyneData(x, np.linspace(0, 20, len(x))))["correlated"]
    assert finding.withholds
    assert_allclose(finding.values["correlation"], memory, atol=0.03)


def test_sorted_samples_and_a_slow_unrecorded_scan_are_not_correlated():
    assert "correlated" not in found(kq.HomodyneData(np.sort(X.reshape(12, -1)).ravel(), THETA))
    scan = kq.simulate.homodyne(kq.states.coherent(1), np.linspace(0, 4 * np.pi, 20_000), 1, seed=0)
    assert "correlated" not in found(kq.HomodyneData.phase_averaged(scan.x))
