import numpy as np
import pytest

import kqse_torch as kq
from kqse_torch.data import record_of

RNG = np.random.default_rng(3)
SCANS = {
    "half turn": RNG.uniform(0, np.pi, 2000),
    "about zero": RNG.uniform(-np.pi, np.pi, 2000),
    "ramp": np.linspace(0, 2 * np.pi, 2000),
    "unwrapped": np.linspace(0.3, 41, 2000),
    "unwrapped to 360 radians": np.linspace(0, 360, 2000),
    "steps": np.repeat(np.arange(12) * np.pi / 12, 150),
    "steps over three turns": np.repeat(np.arange(24) * np.pi / 4, 80),
    "uneven steps": np.repeat([0.1, 0.5, 1.3, 2.1, 2.9], 300),
}


@pytest.mark.parametrize("scan", SCANS)
@pytest.mark.parametrize("convert", [np.asarray, np.degrees])
def test_unstated_units_are_inferred(lab, write, scan, convert):
    theta = SCANS[scan]
    x = lab.coherent(theta)
    lab.check(kq.load(write("a.npy", np.c_[x, convert(theta)])), x, theta)


def test_a_state_without_phase_dependence_settles_only_whole_half_turns(lab, write, table):
    x, sweep = lab.coherent(np.zeros(2000)), np.linspace(0, 20 * np.pi, 2000)
    for written in (sweep, np.degrees(sweep)):
        lab.check(kq.load(table(written, x, header="theta,x")), x, sweep)
    lab.check(kq.load(write("a.npy", np.c_[np.degrees(SCANS["ramp"]), x])), x, SCANS["ramp"])
    cycle = np.arange(2000) % 7 * np.pi / 7
    lab.check(kq.load(write("a.npy", np.c_[cycle, x])), x, cycle)
    path = write("b.npy", np.c_[np.linspace(0, 100, 2000), x])
    with pytest.raises(kq.InputError, match="--phase-unit"):
        kq.load(path)
    lab.check(kq.load(path, phase_unit="radians"), x, np.linspace(0, 100, 2000))


def test_phases_that_are_not_angles(lab, table):
    steps = np.repeat(np.arange(6), 150)
    with pytest.raises(kq.InputError, match="only count the settings"):
        kq.load(table(steps, lab.matrix.ravel(), header="phase,x"))
    with pytest.raises(kq.InputError, match="not in a unit of angle"):
        kq.load(table(lab.theta, lab.x, header="phase (V),x"))
    with pytest.warns(kq.KQSEWarning, match="--phase-unit pi"):
        kq.load(table(lab.theta / np.pi, lab.x, header="phase,x"))


@pytest.mark.parametrize(
    ("unit", "radians"), [("π", np.pi), ("2π", 2 * np.pi), ("mrad", 1e-3), ("º", np.pi / 180)]
)
def test_stated_units(lab, table, unit, radians):
    lab.check(kq.load(table(lab.theta / radians, lab.x, header=f"phase ({unit}),x")), lab.x, lab.theta)


def test_the_flag_overrides_a_wrong_header_with_a_warning(lab, table):
    with pytest.warns(kq.KQSEWarning, match="marked as degrees"):
        lab.check(kq.load(table(lab.theta, lab.x, header="phase_deg,x"), phase_unit="rad"), lab.x, lab.theta)


@pytest.mark.parametrize("placeholder", [1e8, -999, 9999, 9.9e37])
@pytest.mark.parametrize("convert", [np.asarray, np.degrees])
def test_placeholder_phases_are_left_out(lab, table, placeholder, convert):
    unknown = np.arange(400) % 20 == 4
    with pytest.warns(kq.KQSEWarning, match="20 of 400 rows, the first at line 5: the phase"):
        data = kq.load(table(np.where(unknown, placeholder, convert(lab.theta)), lab.x))
    lab.check(data, lab.x[~unknown], lab.theta[~unknown])


def test_reversing_the_phase(lab, table, write):
    lab.check(kq.load(table(lab.theta, lab.x), reverse_phase=True), lab.x, -lab.theta)
    np.testing.assert_allclose(kq.load(write("a.npy", lab.alpha), reverse_phase=True).alpha, lab.alpha.conj())


@pytest.fixture
def shot_noise():
    """Vacuum with a mean of exactly 0 and a variance of exactly 1/2."""
    noise = np.random.default_rng(4).normal(size=(2, 400))
    return (noise - noise.mean(1, keepdims=True)) / noise.std(1, ddof=1, keepdims=True) / np.sqrt(2)


def volts(x):
    return 0.02 * x + 0.3


def test_raw_volts_are_warned_about_and_mended_by_a_vacuum_trace(lab, table, write, shot_noise, inferred):
    path = table(lab.theta, volts(lab.x), header="phase,x")
    with pytest.warns(kq.KQSEWarning, match="--vacuum FILE.*--vacuum-variance"):
        kq.load(path)
    noise = volts(shot_noise[0])
    for vacuum in (
        write("v.npy", noise),
        table(np.arange(400) * 1e-6, noise, header="Time (s),CH1 (V)", name="scope.csv"),
        table(np.zeros(400), noise, header="phase,x", name="locked.csv"),
        table(lab.theta, noise, name="scanned.csv"),
    ):
        lab.check(kq.load(path, vacuum=vacuum), lab.x, lab.theta)
        lab.check(kq.load(path, vacuum=vacuum, columns="phase=1,x=2"), lab.x, lab.theta)
    assert "offset 0.3 " in inferred() and "vacuum variance 0.0002" in inferred()


def test_a_vacuum_record_in_the_same_file(lab, table, tmp_path, shot_noise):
    np.savez(tmp_path / "a.npz", theta=lab.theta, x=volts(lab.x), shot_noise=volts(shot_noise[0]))
    text = table(lab.theta, volts(lab.x), volts(shot_noise[0]), header="phase,x,vacuum")
    for path in (tmp_path / "a.npz", text):
        lab.check(kq.load(path, vacuum=path), lab.x, lab.theta)
        lab.check(kq.load(path, vacuum=path, columns="x=x"), lab.x, lab.theta)


def test_a_glitch_does_not_spoil_the_vacuum_level(lab, table, write, shot_noise):
    with pytest.warns(kq.KQSEWarning, match="1 of 401 vacuum samples"):
        data = kq.load(table(lab.theta, lab.x), vacuum=write("v.npy", np.append(shot_noise[0], 1e6)))
    lab.check(data, lab.x, lab.theta)


def test_vacuum_variance_and_efficiency(lab, table):
    data = kq.load(table(lab.theta, lab.x * np.sqrt(2)), vacuum_variance=1, efficiency=0.7)
    lab.check(data, lab.x, lab.theta)
    assert data.efficiency == 0.7


def test_heterodyne_vacuum_and_reference_share_the_calibration(lab, write, shot_noise):
    noise = shot_noise[0] + 1j * shot_noise[1]
    raw = {"a": lab.alpha, "v": noise, "r": 1.02 * noise}
    signal, vacuum, reference = (write(f"{name}.npy", 50 * alpha + 7 - 3j) for name, alpha in raw.items())
    data = kq.load(signal, vacuum=vacuum, reference=reference)
    np.testing.assert_allclose(data.alpha, lab.alpha, atol=1e-12)
    wanted = kq.HeterodyneData(1.02 * noise)._record().counts
    np.testing.assert_array_equal(data._record().reference.counts, wanted)


def test_a_vacuum_histogram_calibrates_the_axes(write):
    axis = -10 + 0.5 * np.arange(41)
    counts = np.round(1e7 * np.exp(-(np.abs(axis + 1j * axis[:, None] - 1) ** 2) / 9))
    data = kq.load(write("a.npy", 2 * counts), axes="-10:0.5", vacuum=write("v.npy", counts))
    histogram = record_of(data)
    assert histogram.notes.calibration.scale_error == pytest.approx(0.5 / counts.sum() ** 0.5, rel=1e-3)
    np.testing.assert_allclose(histogram.q, np.sqrt(2) * (axis - 1) / 3, rtol=5e-3, atol=1e-3)


def test_unusable_vacuum_records(lab, table, write):
    path = table(lab.theta, lab.x)
    for content, message in [
        (np.ones(400), "no shot noise"),
        (lab.x[:9], "at least"),
        (lab.alpha, "homodyne"),
    ]:
        with pytest.raises(kq.InputError, match=message):
            kq.load(path, vacuum=write("v.npy", content))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"efficiency": 2}, "efficiency"),
        ({"vacuum_variance": 0}, "vacuum_variance"),
        ({"vacuum_variance": 1, "vacuum": "v.npy"}, "only one"),
        ({"reference": "v.npy"}, "heterodyne"),
        ({"phase_unit": "grads"}, "--phase-unit"),
        ({"phases": "0,thirty"}, "--phases"),
        ({"phases": "0:30:180"}, "START:STEP"),
        ({"phases": [0, np.nan]}, "NaN"),
        ({"phases": [0, 90]}, "already holds phases"),
        ({"columns": "1,2"}, "--columns"),
        ({"columns": "i=1"}, "--columns"),
        ({"columns": "phase=1,x=1"}, "same column"),
        ({"columns": "phase=1,x=3"}, "numbers 1 to 2"),
        ({"columns": "x=CH9"}, "'phase', 'x'"),
        ({"dataset": "run"}, "--dataset"),
        ({"layout": "diagonal"}, "--layout"),
        ({"decimal": "dot"}, "--decimal"),
        ({"axes": "1"}, "--axes"),
        ({"axes": "0:1"}, "no 2-D histogram"),
        ({"samples": 5}, "--axes"),
        ({"stream": "no"}, "stream"),
    ],
)
def test_wrong_keywords_are_named(lab, table, keywords, message):
    with pytest.raises(kq.InputError, match=message):
        kq.load(table(lab.theta, lab.x, header="phase,x"), **keywords)
