"""A vacuum record's errors and faults, electronic noise, and data in no usable units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kqse_torch as kq
from baselines import MaxLik
from kqse_torch._numerics import checks
from kqse_torch.data import Calibration, calibration_of, prepared, record_of, require_scale

STATE = kq.states.cat(1 + 0.5j, 3).with_loss(0.9)


def noise(rng, size, heterodyne=False):
    return rng.normal(size=size) + (1j * rng.normal(size=size) if heterodyne else 0)


@pytest.mark.parametrize("heterodyne", [False, True])
def test_the_errors_are_the_scatter_between_records(heterodyne):
    rng = np.random.default_rng(0)
    runs = [calibration_of("off", 3 + 0.02 * noise(rng, 400, heterodyne)) for _ in range(600)]
    assert_allclose(np.std([0.02 / np.sqrt(run.variance) for run in runs]), runs[0].scale_error, rtol=0.1)
    # Vacuum's quadrature has variance 1/2, and 1 behind a heterodyne detector.
    unit = 0.02 * (1 if heterodyne else np.sqrt(2))
    assert_allclose(np.std([run.offset.real for run in runs]) / unit, runs[0].offset_error, rtol=0.1)
    assert sum(bool(run.findings) for run in runs) <= 1


@pytest.mark.parametrize(
    ("spoil", "heterodyne", "seen"),
    [
        (lambda z, t: z + 3 * (t % 0.01 < 0.002), False, "lopsided"),
        (lambda z, t: z + 2 * np.cos(999 * t), False, "not Gaussian"),
        (lambda z, t: z * (1 + 0.3 * t / t[-1]), False, "changes by"),
        (lambda z, t: z + 0.2 * np.sin(t), False, "mean depends on the phase"),
        (lambda z, t: z * (1 + 0.1 * np.cos(2 * t)), False, "variance depends on the phase"),
        (lambda z, t: (z.real + 1.15j * z.imag) * np.exp(0.6j), True, "with the direction"),
        (lambda z, t: z + 2 * np.exp(999j * t), True, "not Gaussian"),
    ],
)
def test_a_record_that_is_no_vacuum(spoil, heterodyne, seen):
    theta = np.linspace(0, 60, 8000)
    samples = spoil(noise(np.random.default_rng(1), len(theta), heterodyne), theta)
    (finding,) = calibration_of("off", samples, phases=None if heterodyne else theta).findings
    assert seen in finding.evidence
    assert finding.withholds


def test_a_calibration_reaches_every_part_of_the_data():
    calibration = calibration_of("off", np.random.default_rng(0).uniform(size=5000))
    sound = kq.simulate.homodyne(STATE, 12, 300, seed=0)
    for data in (sound._calibrated(calibration), prepared(sound)._calibrated(calibration)):
        fitted, scored = kq.split(data, 0.3)
        halves = record_of(data).split(0.5, checks.generator(0))
        for part in (data, fitted, scored, *halves):
            assert record_of(part).notes.calibration == calibration
        assert [finding.kind for finding in kq.diagnose(data)] == ["vacuum"]
        with pytest.warns(kq.KQSEWarning, match="no vacuum"):
            kq.KQSE().fit(data)
    assert kq.diagnose(sound) == []


def test_a_short_vacuum_record_excuses_a_small_breach_of_the_uncertainty_relation():
    vacuum = kq.simulate.homodyne(kq.states.vacuum(), 8, 5000, seed=0)
    data = kq.HomodyneData(0.95 * vacuum.x, vacuum.theta)
    for scale_error, kinds in ((0.04, []), (0.002, ["uncertainty"])):
        record = record_of(data._calibrated(Calibration(scale_error=scale_error)))
        assert [finding.kind for finding in record.doubts] == kinds


def test_electronic_noise_is_undone():
    rng = np.random.default_rng(2)
    clean = kq.simulate.homodyne(STATE, 16, 4000, efficiency=0.9, seed=0)
    dark, in_vacuum, in_signal = rng.normal(0, 0.35, (3, len(clean)))
    calibration = calibration_of("off", rng.normal(0, np.sqrt(0.5), len(clean)) + in_vacuum)
    data = kq.HomodyneData(clean.x.numpy() + in_signal, clean.theta, 0.9, calibration.variance)
    undone = data._calibrated(calibration.with_dark(calibration_of("dark", dark, what="dark"), "dark"))
    assert_allclose(undone.efficiency, 0.9 * 0.5 / (0.5 + 0.35**2), rtol=0.01)
    assert "Electronic noise" in record_of(undone).notes.assumptions[0]
    errors = [kq.metrics.ise(MaxLik(12).fit(each), STATE) for each in (undone, data)]
    assert errors[0] < 0.2 * errors[1]


def test_a_dark_record_as_loud_as_the_vacuum_is_refused():
    dark = calibration_of("dark", np.random.default_rng(0).normal(0, 0.72, 1000), what="dark")
    with pytest.raises(kq.InputError, match="leaves no shot noise"):
        Calibration().with_dark(dark, "dark")


def test_other_units_stop_the_command_but_a_small_error_does_not():
    data = kq.simulate.homodyne(kq.states.vacuum(), 8, 5000, seed=0)
    with pytest.raises(kq.InputError, match="--vacuum-variance"):
        require_scale(kq.HomodyneData(data.x * np.sqrt(0.5), data.theta))
    near = kq.HomodyneData(data.x * 0.96, data.theta)
    require_scale(near)
    assert [(finding.kind, finding.withholds) for finding in record_of(near).doubts] == [
        ("uncertainty", True)
    ]


@pytest.mark.parametrize("values", [[0.3], [-1.0, 1.0]], ids=["stuck", "digital"])
def test_a_channel_that_does_not_vary_is_refused(values):
    rng = np.random.default_rng(0)
    dead = rng.choice(values, 600)
    for data in (
        kq.HomodyneData(dead, rng.uniform(0, 3, 600)),
        kq.HomodyneData.phase_averaged(dead),
        kq.HeterodyneData(rng.normal(size=600) + 1j * dead),
    ):
        for step in (kq.KQSE().fit, kq.PaperKQSE().fit, kq.confidence):
            with pytest.raises(kq.InputError, match="does not vary"):
                step(data)


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
@pytest.mark.parametrize("values", [(1.01, -1.01), (2.02, 0.92)])
def test_a_few_samples_that_agree_within_each_phase_still_give_a_state(values):
    state = kq.KQSE().fit(kq.HomodyneData(np.resize(values, 5), np.resize([0, 1.1], 5)))
    assert 0 < state.purity() < 1 + 1e-9
