"""The user can say which part of a file is meant, and what was not recorded."""

import re

import numpy as np
import pytest

import kqse_torch as kq
from kqse_torch.data import record_of


@pytest.fixture
def noise():
    """Two rows of vacuum, each with a mean of exactly 0 and a variance of exactly 1/2."""
    values = np.random.default_rng(4).normal(size=(2, 400))
    return (values - values.mean(1, keepdims=True)) / values.std(1, ddof=1, keepdims=True) / np.sqrt(2)


def test_the_vacuum_is_a_named_column_or_variable_of_the_data_file(lab, table, tmp_path, noise):
    columns = {"phase": lab.theta, "CH1": 3 * noise[0] + 1, "CH2": 3 * lab.x + 1}
    np.savez(tmp_path / "a.npz", **columns)
    text = table(*columns.values(), header=",".join(columns), name="a.csv")
    for path, part in [(text, "CH1"), (text, "2"), (text, "x=ch1"), (tmp_path / "a.npz", "CH1")]:
        lab.check(kq.load(path, vacuum=f"{path}:{part}"), lab.x, lab.theta)
    with pytest.raises(kq.InputError, match="--vacuum FILE:NAME asks for 'CH7'.*'CH1'"):
        kq.load(text, columns="x=CH2", vacuum=f"{text}:CH7")


def test_the_reference_is_a_pair_of_columns(lab, table, noise):
    path = table(lab.alpha.real, lab.alpha.imag, *noise, header="I,Q,a,b")
    reference = record_of(kq.load(path, reference=f"{path}:i=a,q=b")).reference
    wanted = record_of(kq.HeterodyneData(noise[0] + 1j * noise[1]))
    np.testing.assert_array_equal(reference.counts, wanted.counts)


def test_a_signal_is_never_calibrated_against_itself(lab, tmp_path, table, write, noise):
    path = tmp_path / "off-on.npz"
    np.savez(path, shots=1e-3 * np.c_[noise[0] + 1j * noise[1], lab.alpha])
    for flag in ("vacuum", "reference", "dark"):
        with pytest.raises(kq.InputError, match=f"signal itself.*--{flag} .*off-on.npz:1"):
            kq.load(path, columns="alpha=2", **{flag: path})
    np.testing.assert_allclose(kq.load(path, columns="alpha=2", vacuum=f"{path}:1").alpha, lab.alpha)
    files = [write(f"x_{d}deg.npy", x) for d, x in zip(lab.degrees, lab.matrix, strict=True)]
    for vacuum in (files[2], table(lab.matrix[2], name="copy.txt")):
        with pytest.raises(kq.InputError, match="signal itself"):
            kq.load(files, vacuum=vacuum)


def test_a_pattern_may_catch_the_companions(lab, tmp_path, write, noise):
    for k, x in enumerate(lab.matrix):
        write(f"run{k}.npy", x)
    vacuum, log = write("vacuum.npy", noise[0]), write("log.npy", lab.degrees)
    lab.check(kq.load(tmp_path / "*.npy", vacuum=vacuum, phases=log), lab.matrix, lab.grid)


def test_phases_from_a_column_of_a_log(lab, table, write, tmp_path):
    files = [write(f"acq_{k}.npy", x) for k, x in enumerate(lab.matrix)]
    columns = [range(6), [0] * 6, lab.grid[:, 0], [path.stem for path in files]]
    named = table(*columns, header="# idx Mean Phase Root", name="log.txt", delimiter=" ")
    bare = table(*columns, name="bare.txt", delimiter=" ")
    np.savez(tmp_path / "log.npz", piezo=np.arange(6.0), lo=lab.degrees)
    for phases in (named, f"{named}:phase", f"{bare}:3", f"{tmp_path / 'log.npz'}:lo"):
        lab.check(kq.load(files, phases=phases), lab.matrix, lab.grid)
    with pytest.raises(kq.InputError, match="--phases FILE:3"):
        kq.load(files, phases=bare)


def test_one_file_among_the_data_holds_the_phases(lab, write, tmp_path):
    for run, part in (("run7", slice(150)), ("run8", slice(150, 400))):
        write(f"pair/{run}.npy", lab.x[part])
        write(f"pair/{run}_theta.npy", lab.theta[part])
    lab.check(kq.load(tmp_path / "pair" / "run7*"), lab.x[:150], lab.theta[:150])
    lab.check(kq.load(tmp_path / "pair" / "*"), lab.x, lab.theta)
    for theta, x in zip(lab.grid[:, 0], lab.matrix, strict=True):
        write(f"rounded/x-theta-{theta:.2f}.npy", x)
    phases = write("rounded/phases.npy", lab.grid[:, :1])
    lab.check(kq.load(tmp_path / "rounded" / "*"), lab.matrix, lab.grid)
    lab.check(kq.load([phases, write("all.npy", lab.matrix)]), lab.matrix, lab.grid)
    shuffled = [write(f"counted/run{k + 8}.npy", x) for k, x in enumerate(lab.matrix)]
    lab.check(kq.load([*sorted(shuffled), phases]), lab.matrix, lab.grid)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("pattern", ["{:.6f}°", "{:.6f} deg"])
@pytest.mark.parametrize("header", ["", "phase{}x"])
def test_units_inside_cells(lab, table, delimiter, pattern, header):
    # So small a range would not show its unit.
    theta = lab.theta / 60
    phases = [pattern.format(degrees) for degrees in np.degrees(theta)]
    volts = [f"{x} V" if abs(x) > 0.3 else f"{1000 * x:.3f} mV" for x in lab.x]
    for samples in (lab.x, volts):
        path = table(phases, samples, header=header.format(delimiter), delimiter=delimiter)
        lab.check(kq.load(path), lab.x, theta)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_spaces_inside_cells_do_not_separate_them(lab, table, delimiter):
    dates = [f"4 Mar 2026 10:{k // 60:02}:{k % 60:02}" for k in range(400)]
    header = delimiter.join(["Time", "Sample name", "LO phase (deg)", "Quadrature"])
    path = table(dates, ["run A"] * 400, np.degrees(lab.theta), lab.x, header=header, delimiter=delimiter)
    lab.check(kq.load(path), lab.x, lab.theta)
    lone = kq.load(table(dates, lab.x, delimiter=delimiter), phases="averaged")
    np.testing.assert_allclose(lone.x, lab.x)


@pytest.mark.parametrize("names", ["", "phase,x,", "theta{0} (deg),x{0},"])
def test_pairs_of_columns_side_by_side(lab, table, names):
    kept = np.arange(150) < np.array([150, 100, 149, 120, 150, 90])[:, None]
    pairs = np.where(kept[:, None], np.stack([np.degrees(lab.grid), lab.matrix], axis=1).astype(str), "")
    header = "".join(names.format(k) for k in range(6))[:-1]
    lab.check(kq.load(table(*pairs.reshape(12, 150), header=header)), lab.matrix[kept], lab.grid[kept])


def test_a_lone_column(lab, table):
    path = table(lab.x)
    with pytest.raises(kq.InputError, match="--phases averaged.*--phases fit"):
        kq.load(path)
    for step in ("0.25:0.0157", "0.25rad:0.0157rad"):
        lab.check(kq.load(path, phases=step), lab.x, 0.25 + 0.0157 * np.arange(400))
    holed = table(np.where(np.arange(400) == 9, np.nan, lab.x), name="holed.csv")
    with pytest.warns(kq.KQSEWarning, match="1 of 400 rows, the first at line 10"):
        data = kq.load(holed, phases="0:0.9deg")
    lab.check(data, np.delete(lab.x, 9), np.radians(np.delete(0.9 * np.arange(400), 9)))


@pytest.mark.parametrize("stream", [False, True])
def test_a_heralded_photon_without_phases(write, stream):
    x = kq.simulate.homodyne(kq.states.fock(1).with_loss(0.55), 2, 7500, seed=0).x.numpy()
    for phases in ("averaged", "0:0.00041888"):
        state = kq.KQSE().fit(kq.load(write("a.npy", 2 * x), phases=phases, vacuum_variance=2, stream=stream))
        assert state.photon_distribution(2)[1].item() == pytest.approx(0.55, abs=0.03)


def test_a_scan_that_was_not_recorded(write):
    theta = np.linspace(0, 3 * np.pi, 8000)
    x = 2 * np.cos(theta) + np.random.default_rng(0).normal(0, 0.5**0.5, 8000)
    files = [write("b.npy", 2 * x[:3000]), write("a.npy", 2 * x[3000:])]
    data = kq.load(files, phases="fit", vacuum_variance=2, efficiency=0.9)
    wanted = kq.HomodyneData.from_scan(x, 0.9)
    np.testing.assert_allclose(data.theta, wanted.theta, atol=1e-6)
    assert (data.efficiency, record_of(data).notes.assumptions) == (0.9, record_of(wanted).notes.assumptions)


@pytest.mark.parametrize("stream", [False, True])
def test_calibration_and_noise_reach_the_record(lab, table, write, noise, stream):
    data = kq.load(
        table(lab.theta, 2 * lab.x),
        vacuum=write("v.npy", 2 * noise[0]),
        dark=write("d.npy", 0.5 * noise[1]),
        efficiency=0.8,
        phase_noise="8deg",
        stream=stream,
    )
    record = record_of(data)
    assert record.notes.calibration.scale_error == pytest.approx((2 * 399) ** -0.5)
    assert data.efficiency == record.efficiency == pytest.approx(0.8 * (1 - 0.25**2))
    assert record.phase_noise == pytest.approx(np.radians(8))


def test_dark_noise_beside_a_stated_variance(lab, table, noise):
    path = table(lab.theta, 2 * lab.x, noise[0], header="phase,x,dark")
    assert kq.load(path, vacuum_variance=2, dark=path).efficiency == pytest.approx(0.75)


def test_a_record_that_is_no_vacuum_is_a_finding(lab, table, write, noise):
    swept = table(lab.theta, noise[0] + 0.4 * np.cos(lab.theta), header="phase,x", name="v.csv")
    with pytest.warns(kq.KQSEWarning, match="no vacuum: its mean depends on the phase"):
        data = kq.load(table(lab.theta, 2 * lab.x), vacuum=swept)
    assert any(finding.withholds for finding in record_of(data).doubts)
    axis = np.linspace(-6, 6, 49)
    round_, oval = (np.round(500 * np.exp(-(axis**2) - (a * axis[:, None]) ** 2)) for a in (1, 1.2))
    with pytest.warns(kq.KQSEWarning, match="no vacuum: its variance differs"):
        kq.load(write("a.npy", round_), axes="-6:0.25", vacuum=write("v.npy", oval))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"phase_noise": "8"}, "such as 8deg"),
        ({"phase_noise": "-1deg"}, "such as 8deg"),
        ({"phase_noise": 8}, "8deg"),
        ({"phases": "averaged", "phase_noise": 0.1, "columns": "x=x"}, "Leave out --phase-noise"),
        ({"phases": "fit", "stream": True, "columns": "x=x"}, "Leave out --stream"),
        ({"phases": "fit", "columns": "x=all"}, "already holds phases"),
    ],
)
def test_flags_that_contradict_each_other(lab, table, keywords, message):
    with pytest.raises(kq.InputError, match=message):
        kq.load(table(lab.theta, lab.x, header="phase,x"), **keywords)


def test_a_grid_of_values_is_not_read_as_samples(table, write):
    axis = np.linspace(-3, 3, 31)
    q, p = np.meshgrid(axis, axis)
    w = (2 * (q - 0.4) ** 2 + 2 * p**2 - 1) * np.exp(-((q - 0.4) ** 2) - p**2) / np.pi
    w += np.random.default_rng(0).normal(0, 0.02, w.shape)
    framed = np.block([[np.zeros((1, 1)), axis], [axis[:, None], w]])
    columns = (q.ravel(), p.ravel(), w.ravel())
    for path, keywords in [
        (write("a.npy", w), {}),
        (write("b.npy", w[:, :25]), {"phases": "0:7.2"}),
        (write("c.npy", w * np.exp(1j * q)), {}),
        (table(*framed.T, name="d.csv"), {}),
        (table(*columns, name="e.csv"), {}),
        (table(*columns, header="x,y,z", name="f.csv"), {}),
        (table(*columns, header="re,im,value", name="g.csv"), {}),
    ]:
        with pytest.raises(kq.InputError, match="--kind"):
            kq.load(path, **keywords)


def followed(path, which=0, **keywords):
    """Load a file that is refused, by following a --columns, --dataset or FILE: remedy of the message."""
    with pytest.raises(kq.InputError) as refusal:
        kq.load(path, **keywords)
    flag, value = re.findall(r"--(columns|vacuum) ((?:FILE:)?\w+=[\w=,]*\w)", str(refusal.value))[which]
    return kq.load(path, **keywords | {flag: value.replace("FILE", str(keywords.get(flag)))})


def test_remedies_work_when_followed(lab, table, write, tmp_path, noise):
    path, alpha = tmp_path / "a.npz", lab.alpha
    np.savez(path, a_gain=3.0, b=alpha.real, c=alpha.imag, a_time=np.arange(400.0))
    np.testing.assert_allclose(followed(path, 1).alpha, alpha)
    np.savez(path, variance=lab.x, phase=lab.theta, gain=2.0)
    lab.check(followed(path, -1), lab.x, lab.theta)
    skewed = np.abs(lab.matrix) ** 3
    np.savez(path, **{f"x_{d}deg": x for d, x in zip(lab.degrees, skewed, strict=True)})
    lab.check(followed(path, -1), skewed, lab.grid)
    pair = [write("theta.npy", lab.grid.ravel()), write("x.npy", skewed.ravel())]
    lab.check(followed(pair, -1), skewed, lab.grid)
    signal = table(lab.theta, lab.x, header="phase,x")
    lab.check(followed(signal, vacuum=table(5 * noise[1], noise[0], name="v.csv")), lab.x, lab.theta)
    two = table(lab.theta[:200], lab.x[:200], lab.theta[200:], lab.x[200:], name="two.csv")
    lab.check(followed(two), lab.x, lab.theta)
    lab.check(followed(two, 2), lab.x[200:], lab.theta[200:])
    with pytest.raises(kq.InputError, match=r"as in .*\*\.csv") as refusal:
        kq.load(table(lab.theta, lab.x, name="folder/a.csv").parent)
    lab.check(kq.load(str(refusal.value).rpartition("as in ")[2]), lab.x, lab.theta)
