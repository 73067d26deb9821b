"""Each fault is found, with its evidence, and sound data is left alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch.data import record_of

STATE = kq.states.cat(1 + 0.5j, 3).with_loss(0.9)
RAMP = np.linspace(-1, 1, 48_000)


@pytest.fixture(scope="module")
def record():
    """A sound record, with its phases interleaved."""
    data, order = kq.simulate.homodyne(STATE, 24, 2000, seed=0), np.random.default_rng(0).permutation(48_000)
    return data.x.numpy()[order], data.theta.numpy()[order]


def found(data):
    return {finding.kind: finding for finding in kq.diagnose(data)}


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: kq.simulate.homodyne(STATE, 24, 500, seed=seed),
        lambda seed: kq.simulate.homodyne(kq.states.vacuum(), 8, 1000, seed=seed),
        lambda seed: kq.simulate.homodyne(kq.states.squeezed(8, 0.4), 40, 300, efficiency=0.8, seed=seed),
        lambda seed: kq.simulate.homodyne(kq.states.coherent(3j), np.linspace(0, 20, 3000), 1, seed=seed),
        lambda seed: kq.simulate.heterodyne(STATE, 10_000, seed=seed),
    ],
    ids=["cat", "vacuum", "squeezed", "scanned", "heterodyne"],
)
def test_sound_data_rarely_gives_a_finding(draw):
    assert sum(bool(kq.diagnose(draw(seed))) for seed in range(20)) <= 1


def test_an_offset_is_measured_and_can_be_subtracted(record):
    x, theta = record
    for data in (kq.HomodyneData(x - 0.11, theta), kq.HomodyneAccumulator().add(x - 0.11, theta)):
        (finding,) = kq.diagnose(data)
        assert finding.kind == "offset"
        assert abs(finding.values["offset"] + 0.11) < 3 * finding.values["error"] < 0.04
        assert "--subtract-offset" in finding.remedy
        mended, offset = kq.diagnostics.subtract_offset(data)
        assert offset == finding.values["offset"]
        assert kq.diagnose(mended) == []
        assert record_of(mended).notes.calibration.offset_error == finding.values["error"]
        assert kq.KQSE().fit(mended).fidelity(STATE) > 0.99


def test_an_offset_that_looks_like_a_displacement_is_not_subtracted():
    with pytest.raises(ValueError, match="same as a displacement"):
        kq.diagnostics.subtract_offset(kq.simulate.heterodyne(STATE, 100, seed=0))
    with pytest.raises(ValueError, match="fewer than three phases"):
        kq.diagnostics.subtract_offset(kq.simulate.homodyne(STATE, 2, 100, seed=0))


def test_variances_below_the_uncertainty_relation():
    data = kq.simulate.homodyne(kq.states.squeezed(6, 1.0), 24, 1000, seed=0)
    # Every variance's average is still above the vacuum's, so only their product shows the fault.
    shrunk = kq.HomodyneData(0.85 * data.x, data.theta)
    assert "--vacuum-variance" in found(shrunk)["uncertainty"].remedy
    with pytest.warns(kq.KQSEWarning, match="uncertainty relation"):
        kq.KQSE().fit(shrunk)
    assert "uncertainty" in found(kq.HeterodyneData(0.7 * kq.simulate.heterodyne(STATE, 5000, seed=0).alpha))


def test_phases_in_the_wrong_unit():
    data = kq.simulate.homodyne(kq.states.coherent(1 + 1j), 18, 1000, seed=0)
    assert "moments" in found(kq.HomodyneData(data.x, np.degrees(data.theta.numpy())))


@pytest.mark.parametrize("limits", [(-3, 3), (None, 3.2)])
def test_clipping(record, limits):
    x, theta = record
    clipped = np.clip(x, *limits)
    count = found(kq.HomodyneData(clipped, theta))["clipping"].values["count"]
    assert_allclose(count, np.sum(clipped != x), rtol=0.3)


def test_heterodyne_clipping():
    alpha = kq.simulate.heterodyne(STATE, 20_000, seed=0).alpha
    assert "clipping" in found(kq.HeterodyneData(alpha.real + 1j * alpha.imag.clamp(max=2.3)))


def test_a_coarse_digitiser_is_not_clipping(record):
    assert "clipping" not in found(kq.HomodyneData(np.round(record[0] * 8) / 8, record[1]))


@pytest.mark.parametrize(("shift", "gain", "name"), [(0.1, 0, "mean"), (0, 0.06, "variance")])
def test_drift(record, shift, gain, name):
    x, theta = record
    assert f"The {name} drifts" in str(
        found(kq.HomodyneData(x * (1 + gain * RAMP) + shift * RAMP, theta))["drift"]
    )


def test_a_drifting_phase():
    theta = np.linspace(0, 40 * np.pi, len(RAMP))
    x = kq.simulate.homodyne(kq.states.coherent(2), theta + 0.1 * RAMP, 1, seed=0).x
    assert "phase drifts" in str(found(kq.HomodyneData(x, theta))["drift"])


def test_heterodyne_drift():
    alpha = kq.simulate.heterodyne(STATE, len(RAMP), seed=0).alpha.numpy()
    assert "mean of p" in str(found(kq.HeterodyneData(alpha + 0.1j * RAMP))["drift"])


def test_the_advised_number_of_phases_is_enough():
    state = kq.states.cat(2.5j)
    needed = found(kq.simulate.homodyne(state, 8, 2000, seed=0))["few-phases"].values["needed"]
    assert kq.diagnose(kq.simulate.homodyne(state, needed, 2000, seed=0)) == []


def test_a_gap_between_phases(record):
    x, theta = record
    finding = found(kq.HomodyneData(x[theta < 2], theta[theta < 2]))["phase-gap"]
    assert_allclose(finding.values["widest_gap_degrees"], 67.5)


def test_the_offset_in_the_measured_gkp_state(measured):
    finding = found(kq.load(sorted(measured.glob("gkp/*.npy"))))["offset"]
    assert_allclose(finding.values["offset"], -0.26, atol=0.02)
