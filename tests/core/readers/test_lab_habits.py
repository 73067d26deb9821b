"""Files as instruments and quick scripts leave them: each is read exactly, or stopped with its cause."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import kqse_torch as kq

CLOCK = np.arange(150) * 2e-9
DATES = pd.date_range("2024-03-12", periods=150, freq="s")


@pytest.mark.parametrize(
    ("beside", "header"),
    [
        ([], "0"),
        ([], "150"),
        ([], "{}"),
        ([range(150)], ",0"),
        ([range(150)], ",{}"),
        ([CLOCK], "150,1\nTIME,CH1"),
        ([DATES], "Samples,150\nRange,10\n\nTimestamp,CH1"),
        ([[""] * 150], '"Header Size",4\n"VUnit","V"\n"BlockSize",150\n"PointNo.",1\n'),
        ([CLOCK], "SCOPE,61234,Waveform\nSegments,1,SegmentSize,150\n#1,12-Mar-2024 10:11:12,0\nTime,Ampl"),
        ([["CH1"] * 150], ""),
    ],
)
def test_numbers_above_a_trace_are_not_samples(lab, table, beside, header):
    files = [
        table(*beside, x, header=header.format(degrees), name=f"phase_{degrees}deg.csv")
        for degrees, x in zip(lab.degrees, lab.matrix, strict=True)
    ]
    lab.check(kq.load(files), lab.matrix, lab.grid)


def test_the_phase_in_a_line_above_each_trace(lab, table):
    files = [
        table(x, header=f"# LO phase: {30 * k} deg", name=f"run{k}.txt") for k, x in enumerate(lab.matrix)
    ]
    lab.check(kq.load(files), lab.matrix, lab.grid)


def test_a_scope_that_switches_between_volts_and_millivolts(lab, table, inferred):
    files = [
        table(CLOCK, x * gain, header=f"Time,Channel A\n(s),({unit})", name=f"x_{degrees}deg.csv")
        for degrees, x, (gain, unit) in zip(
            lab.degrees, lab.matrix, [(1, "V"), (1000, "mV")] * 3, strict=True
        )
    ]
    lab.check(kq.load(files), lab.matrix, lab.grid)
    assert "converted to V" in inferred()
    noise = (lab.x - lab.x.mean()) / lab.x.std(ddof=1) / np.sqrt(2)
    lab.check(kq.load(files, vacuum=table(1000 * noise, header="CH1_mV")), lab.matrix, lab.grid)


def test_a_second_channel_does_not_override_the_phase_in_the_name(lab, table):
    trigger = np.arange(150) // 15 % 2 * 3.3
    files = [table(x, trigger, name=f"x_{d}deg.csv") for d, x in zip(lab.degrees, lab.matrix, strict=True)]
    with pytest.raises(kq.InputError, match="both its name and column 2.*--columns x="):
        kq.load(files)
    lab.check(kq.load(files, columns="x=1"), lab.matrix, lab.grid)


def test_i_and_q_at_several_phases_are_pooled_only_on_request(lab, table):
    files = [
        table(x, x[::-1], header="Idata,Qdata", name=f"x_{d}deg.csv")
        for d, x in zip(lab.degrees, lab.matrix, strict=True)
    ]
    with pytest.raises(kq.InputError, match="names give a phase"):
        kq.load(files)
    lab.check(kq.load(files, columns="x=1"), lab.matrix, lab.grid)
    np.testing.assert_allclose(kq.load(files, columns="i=1,q=2").alpha.real, lab.matrix.ravel())


def test_a_file_for_each_column(lab, write):
    x, theta = write("x.npy", lab.x), write("theta_deg.npy", np.degrees(lab.theta))
    lab.check(kq.load([x, theta]), lab.x, lab.theta)
    pair = [write("run_Q.npy", lab.alpha.imag), write("run_I.npy", lab.alpha.real)]
    np.testing.assert_allclose(kq.load(pair).alpha, lab.alpha)
    with pytest.raises(kq.InputError, match="400 and 399 values"):
        kq.load([x, write("phase.npy", lab.theta[1:])])


def test_measured_degrees_that_jitter_about_their_steps(lab, table):
    theta = lab.grid.ravel() + np.random.default_rng(0).normal(0, 0.02, 900)
    x = lab.coherent(theta)
    lab.check(kq.load(table(np.degrees(theta), x)), x, theta)


def test_matrices_with_titles_and_numbered_columns(lab, table):
    degrees = ",".join(map(str, lab.degrees))
    lab.check(kq.load(table(*lab.matrix, header=f"Phase (deg),,,,,\n{degrees}")), lab.matrix, lab.grid)
    lab.check(kq.load(table(*lab.matrix, header="1,2,3,4,5,6"), phases="0:30"), lab.matrix, lab.grid)
    numbered = "phase," + ",".join(map(str, range(1, 151)))
    lab.check(kq.load(table(lab.degrees, *lab.matrix.T, header=numbered)), lab.matrix, lab.grid)
    with pytest.raises(kq.InputError, match="--phases"):
        kq.load(table(*lab.matrix, header=degrees.replace(",", " mW,") + " mW"))


def test_more_phases_than_samples_at_each(lab, write):
    theta = np.radians(np.arange(90) * 2)[:, None]
    x = lab.coherent(theta + np.zeros(20))
    with pytest.raises(kq.InputError, match="--layout"):
        kq.load(write("a.npy", x), phases="0:2")
    lab.check(kq.load(write("a.npy", x), phases="0:2", layout="rows"), x, theta)


def test_whole_matlab_workspaces(lab, tmp_path):
    axis, path = np.linspace(-5, 5, 101), tmp_path / "a.mat"
    for content, x, theta in [
        ({"theta": lab.theta, "x": lab.x, "xvec": axis, "rho": np.eye(3) + 0j}, lab.x, lab.theta),
        ({"theta": lab.theta, "data": lab.x, "x": axis, "i": 6}, lab.x, lab.theta),
        ({"run": {"LOphases": lab.degrees, "Xq": lab.matrix, "note": "locked"}}, lab.matrix, lab.grid),
        ({"A": lab.matrix.T, "B": lab.degrees}, lab.matrix, lab.grid),
    ]:
        savemat(path, content)
        lab.check(kq.load(path), x, theta)


def test_what_only_looks_like_samples_is_refused(lab, table):
    alpha, axis = lab.alpha, np.linspace(-5, 5, 60)
    density = np.exp(-((axis - np.cos(lab.grid[:, :1])) ** 2))
    for columns, header, cause in [
        ((np.repeat(lab.degrees, 60), np.tile(axis, 6), density.ravel()), "phase,x,p(x)", "histogram"),
        ((axis, *density), "x," + ",".join(f"{d}deg" for d in lab.degrees), "histogram.*x=all"),
        ((alpha.real, alpha.imag, abs(alpha), np.angle(alpha, deg=True)), "X,Y,R,Theta", "i=1,q=2"),
        ((abs(alpha), np.angle(alpha)), "amplitude,phase", "polar"),
        ((lab.theta, lab.x), "phase,noise (dB)", "variance or a power"),
        ((lab.theta, lab.x, np.arange(400) // 200), "phase,x,vacuum", "rows as calibration"),
        (
            ([f"{d:.1f} gon" for d in np.degrees(lab.theta)], lab.x),
            "phase,x",
            "'phase' is mostly empty or text",
        ),
        ((alpha.real, [""] * 400), "I,Q", "'Q' is mostly empty"),
    ]:
        with pytest.raises(kq.InputError, match=cause):
            kq.load(table(*columns, header=header))
    lab.check(kq.load(table(lab.theta, lab.x, header="phase,noise (dB)"), columns="x=2"), lab.x, lab.theta)


def test_two_columns_are_no_lock_in_record(lab, table):
    theta = np.where(np.arange(400) < 30, 1.5, 0.0)
    lab.check(kq.load(table(theta, lab.x, header="phase,x")), lab.x, theta)


def test_positive_volts_at_stepped_phases_are_quadratures(lab, table):
    path = table(lab.grid.ravel(), lab.matrix.ravel() + 5, header="phase,Amplitude (V)")
    lab.check(kq.load(path), lab.matrix + 5, lab.grid)


def test_rows_labelled_as_vacuum_are_warned_of(lab, table):
    with pytest.warns(kq.KQSEWarning, match="labels some rows as vacuum"):
        kq.load(table(np.repeat(["signal", "vacuum"], 200), lab.theta, lab.x, header="kind,phase,x"))
