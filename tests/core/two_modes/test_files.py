"""Files with two modes."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kqse_torch as kq
from kqse_torch.data import record_of

STATE = kq.states.two_mode_squeezed(4)._rotated((0.5, 0.0))
DATA = kq.simulate.joint(STATE, 4, 150, seed=0)
COLUMNS = np.stack([DATA.first.theta, DATA.first.x, DATA.second.theta, DATA.second.x])
PLANES = kq.simulate.joint(STATE, None, 2400, seed=0)
IQ = np.stack([part for mode in (PLANES.first, PLANES.second) for part in (mode.alpha.real, mode.alpha.imag)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(header, columns=COLUMNS, name="pair.csv"):
    np.savetxt(name, np.transpose(columns), "%.9g", ",", header=header, comments="")
    return name


def check(data):
    assert_allclose([data.first.theta, data.first.x, data.second.theta, data.second.x], COLUMNS, atol=1e-7)


@pytest.mark.parametrize(
    "header",
    [
        "theta1,x1,theta2,x2",
        "phase_A,x_A,phase_B,x_B",
        "Alice phase,Alice quadrature,Bob phase,Bob quadrature",
        "signal_theta,signal_x,idler_theta,idler_x",
        "phase 0 (rad),X0 (a.u.),phase 1 (rad),X1 (a.u.)",
    ],
)
def test_modes_are_found_by_name(header):
    check(kq.load(table(header)))


def test_any_order_units_and_columns():
    check(kq.load(table("x2,x1,phi2_deg,phi1", [COLUMNS[3], COLUMNS[1], np.degrees(COLUMNS[2]), COLUMNS[0]])))
    check(kq.load(table(""), columns="theta1=1,x1=2,phase2=3,x2=4"))
    np.save("pair.npy", COLUMNS)
    check(kq.load("pair.npy", columns={"phase1": 1, "x1": 2, "phase2": 3, "x2": 4}))


def test_arrays_groups_and_a_file_for_each_pair_of_phases():
    rows = COLUMNS.reshape(4, 16, 150)
    np.savez("pair.npz", theta1=rows[0, :, 0], x1=rows[1], theta2=rows[2, :, 0], x2=rows[3])
    data = kq.load("pair.npz")
    assert record_of(data).digest() == record_of(DATA).digest()
    with h5py.File("pair.h5", "w") as file:
        for name, values in zip(["mode1/phase", "mode1/x", "mode2/phase", "mode2/x"], COLUMNS, strict=True):
            file[f"run1/{name}"] = values
    check(kq.load("pair.h5"))
    check(kq.load([table("theta1,x1,theta2,x2", rows[:, k], f"part{k}.csv") for k in range(16)]))


def test_heterodyne_and_mixed():
    data = kq.load(table("I1,Q1,I2,Q2", IQ), efficiency="0.9,0.8")
    assert data.efficiency == (0.9, 0.8)
    assert_allclose(data.second.alpha, PLANES.second.alpha, atol=1e-7)
    mixed = kq.load(table("theta1,x1,I2,Q2", [*COLUMNS[:2], *IQ[2:]]))
    assert (type(mixed.first), type(mixed.second)) == (kq.HomodyneData, kq.HeterodyneData)


def test_streaming_gives_the_same_record():
    streamed = kq.load(table("theta1,x1,theta2,x2"), stream=True)
    assert not isinstance(streamed, kq.JointData)
    assert record_of(streamed).digest() == record_of(kq.load("pair.csv")).digest()


@pytest.mark.parametrize(
    "vacuum", ["both.csv", "bare.csv", ["one.npy", "two.npy"], ["both.csv:x1", "both.csv:x2"]]
)
def test_each_mode_has_its_own_vacuum(vacuum):
    gains, offsets = np.array([[0.02], [5.0]]), np.array([[0.1], [-3.0]])
    volts = COLUMNS.copy()
    volts[1::2] = volts[1::2] * gains + offsets
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, (2, 8000)) * gains + offsets
    table("x1,x2", noise, "both.csv")
    table("", noise, "bare.csv")
    np.save("one.npy", noise[0])
    np.save("two.npy", noise[1])
    data = kq.load(table("theta1,x1,theta2,x2", volts), vacuum=vacuum)
    assert_allclose([data.first.x, data.second.x], COLUMNS[1::2], rtol=0.03, atol=0.03)
    assert [own.notes.calibration.scale_error for own in record_of(data).own_records] == pytest.approx(
        [0.0079] * 2, abs=1e-4
    )


def test_a_bad_row_is_left_out_of_both_modes():
    holed = COLUMNS.copy()
    holed[3, 10] = np.nan
    with pytest.warns(kq.KQSEWarning, match="left out 1 of 2400 rows"):
        data = kq.load(table("theta1,x1,theta2,x2", holed))
    assert_allclose(data.first.x, np.delete(COLUMNS[1], 10), atol=1e-7)


def test_refusals():
    short = COLUMNS.copy()
    short[2:, -40:] = np.nan
    np.savez("short.npz", theta1=COLUMNS[0], x1=COLUMNS[1], theta2=COLUMNS[2, 1:], x2=COLUMNS[3, 1:])
    np.save("one.npy", np.random.default_rng(0).normal(size=500))
    table("theta1,x1,theta2,x2")
    for path, keywords, message in [
        (
            table("theta1,x1,theta2,x2", short, "short.csv"),
            {},
            "first mode has 2400 samples and the second 2360",
        ),
        ("short.npz", {}, "lengths in short.npz do not match"),
        ("pair.csv", {"columns": "phase1=1,x1=2,x2=4"}, "For two modes give"),
        ("pair.csv", {"columns": "phase1=1,x1=2,phase2=3,x2=2"}, "same column twice"),
        ("pair.csv", {"vacuum": "pair.csv"}, "the signal itself"),
        ("pair.csv", {"vacuum": "one.npy"}, "twice"),
        ("pair.csv", {"reference": "one.npy"}, "heterodyne mode"),
        ("pair.csv", {"subtract_offset": True}, "does not apply to two modes"),
    ]:
        with pytest.raises(kq.InputError, match=message):
            kq.load(path, **keywords)


def test_one_mode_can_still_be_chosen():
    data = kq.load(table("theta1,x1,theta2,x2"), columns="phase=theta2,x=x2")
    assert_allclose(data.x, COLUMNS[3], atol=1e-7)
