"""Traces in files give what the same arrays give in Python."""

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

import kqse_torch as kq

POINTS = np.arange(16)
MODE = np.exp(-np.abs(POINTS - 5) / np.where(POINTS < 5, 1, 3))


@pytest.fixture(scope="module")
def shots():
    """Traces, phases, vacuum traces, and the data that they make."""
    record = kq.simulate.traces(kq.states.coherent(1 + 0.5j), 6, 100, seed=0, mode=MODE)
    arrays = [part.numpy() for part in record[:3]]
    return *arrays, kq.HomodyneData.from_traces(*arrays)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, shots):
    monkeypatch.chdir(tmp_path)
    for name, array in zip(("traces", "theta", "vacuum"), shots, strict=False):
        np.save(name, array)


def text(name, table, header=""):
    np.savetxt(name, table, delimiter=",", header=header, comments="")


def one_archive(traces, theta, vacuum):
    np.savez("run.npz", traces=traces, theta=theta, vacuum=vacuum, time=POINTS)
    return "run.npz", {"vacuum": "run.npz"}


def phases_apart_in_degrees(traces, theta, vacuum):
    text("angles.txt", np.degrees(theta))
    return "traces.npy", {"phases": "angles.txt"}


def a_step_for_each_layer(traces, theta, vacuum):
    np.save("cube.npy", traces.reshape(6, 100, -1))
    return "cube.npy", {"phases": "0:30deg"}


def a_file_for_each_phase(traces, theta, vacuum):
    for index, part in enumerate(np.split(traces, 6)):
        text(f"shots_{30 * index:03}deg.csv", part)
    return "shots_*deg.csv", {}


def named_columns(traces, theta, vacuum):
    header = ",".join(["shot", "phase (deg)", *(f"t{point}" for point in POINTS)])
    text("run.csv", np.column_stack([np.arange(len(theta)), np.degrees(theta), traces]), header)
    return "run.csv", {}


def numbered_column(traces, theta, vacuum):
    text("run.csv", np.column_stack([theta, traces]))
    return "run.csv", {"columns": "phase=1"}


def times_in_the_first_row(traces, theta, vacuum):
    text("run.csv", np.vstack([POINTS * 2e-9, traces]))
    return "run.csv", {"phases": "theta.npy"}


def matlab_by_columns(traces, theta, vacuum):
    savemat("run.mat", {"on": traces.T, "off": vacuum.T, "phase": theta})
    return "run.mat", {"dataset": "on", "vacuum": "run.mat:off", "layout": "columns"}


def hdf5_groups_in_two_units(traces, theta, vacuum):
    with h5py.File("run.h5", "w") as file:
        for index, part in enumerate(np.split(traces, 6)):
            file[f"step{index}/traces"] = part * 1e3
            file[f"step{index}/traces"].attrs.update(phase=theta[100 * index], units="mV")
        file["vacuum"] = vacuum
        file["vacuum"].attrs["units"] = "V"
    return "run.h5", {"vacuum": "run.h5"}


def parquet_lists(traces, theta, vacuum):
    pq.write_table(pa.table({"theta": theta, "trace": list(traces)}), "run.parquet")
    return "run.parquet", {}


@pytest.mark.parametrize(
    "write",
    [
        one_archive,
        phases_apart_in_degrees,
        a_step_for_each_layer,
        a_file_for_each_phase,
        named_columns,
        numbered_column,
        times_in_the_first_row,
        matlab_by_columns,
        hdf5_groups_in_two_units,
        parquet_lists,
    ],
)
def test_every_layout_gives_the_same_data(write, shots):
    path, flags = write(*shots[:3])
    data = kq.load(path, traces=True, **({"vacuum": "vacuum.npy"} | flags))
    np.testing.assert_allclose(data.theta, shots[3].theta, atol=1e-9)
    np.testing.assert_allclose(data.x, shots[3].x, atol=1e-6)
    np.testing.assert_allclose(data.mode, shots[3].mode, atol=1e-4)


def load(path="traces.npy", **flags):
    return kq.load(path, **({"traces": True, "vacuum": "vacuum.npy", "phases": "theta.npy"} | flags))


def test_the_flags_take_effect(shots):
    text("mode.csv", 3 * MODE, "mode")
    np.save("dark.npy", np.random.default_rng(0).normal(0, 5e-4, (600, 16)))
    data = load(mode="mode.csv", efficiency=0.8, reverse_phase=True, phase_noise="2deg", dark="dark.npy")
    np.testing.assert_allclose(data.mode, MODE / np.linalg.norm(MODE))
    np.testing.assert_allclose(data.theta, -shots[1])
    assert data.phase_noise == pytest.approx(np.radians(2))
    assert 0.78 < data.efficiency < 0.799
    np.testing.assert_allclose(load(phases="1:0.01").theta, 1 + 0.01 * np.arange(600))


def test_a_shot_with_a_gap_is_left_out_with_its_phase(shots):
    holed = shots[0].copy()
    holed[250, 3] = np.nan
    np.save("holed.npy", holed)
    with pytest.warns(kq.KQSEWarning, match="left out 1 of 600 traces, the first at row 251") as caught:
        data = load("holed.npy")
    assert len(caught) == 1
    np.testing.assert_allclose(data.theta, np.delete(shots[1], 250))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"vacuum": None}, "needs --vacuum"),
        ({"vacuum": "traces.npy"}, "the same traces"),
        ({"vacuum": "short.npy"}, "16 points, but those of short.npy have 12"),
        ({"vacuum": "theta.npy"}, "needs a matrix"),
        ({"phases": None}, "no phases.*--phases averaged.*--phases fit"),
        ({"phases": "0,30,60deg"}, "3 phases in --phases for the 600 traces"),
        ({"phases": "averaged", "phase_noise": 0.1}, "does not apply"),
        ({"mode": [1, 2, 3]}, "each of the 16 points"),
        ({"path": "turned.npy"}, "--layout columns"),
        ({"path": "gaps.npy"}, "too many to leave out"),
        ({"traces": False, "mode": MODE}, "--mode does not apply"),
    ],
)
def test_refusals_name_the_remedy(flags, message, shots):
    np.save("short.npy", shots[2][:, :12])
    np.save("turned.npy", shots[0].T)
    np.save("gaps.npy", np.where(shots[0] > np.quantile(shots[0], 0.97), np.nan, shots[0]))
    with pytest.raises(kq.InputError, match=message):
        load(**flags)
