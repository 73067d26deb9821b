"""A parameter's values, from axes, columns and names; and arrays that are already in memory."""

import h5py
import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings, strategies as st

import kqse_torch as kq

DELAYS, PHASES = np.array([0.1, 0.2, 0.3], "f4"), np.arange(4) * np.pi / 4
X = np.random.default_rng(0).normal(0, 1, (3, 4, 60)).round(5)
DELAY, THETA, _ = np.meshgrid([0.1, 0.2, 0.3], PHASES, np.arange(60), indexing="ij")
FRAME = pd.DataFrame({"delay (us)": DELAY.ravel(), "phase": THETA.ravel(), "x": X.ravel()})
ALPHA = X.reshape(3, 2, -1)[:, 0] + 1j * X.reshape(3, 2, -1)[:, 1]


def scales(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        file["x"], file["delay"], file["phase"] = X.transpose(1, 0, 2), DELAYS, PHASES
        for axis, name in enumerate(("phase", "delay")):
            file[name].make_scale(name)
            file["x"].dims[axis].attach_scale(file[name])
        file["x"].dims[2].label = "shot"
    return folder / "a.h5"


def groups(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        for name, delay, x in zip("abc", DELAYS, X, strict=True):
            file[f"{name}/x"], file[f"{name}/phase"] = x, PHASES
            file[name].attrs["delay_us"] = delay
    return folder / "a.h5"


def named_groups(_):
    return {f"delay_{d:.1f}us": {"x": x, "phase": PHASES} for d, x in zip(DELAYS, X, strict=True)}


def scalars(_):
    return [{"x": x, "phase": PHASES, "delay": delay} for delay, x in zip(DELAYS[::-1], X[::-1], strict=True)]


def lengths(_):
    return {"x": torch.tensor(X), "phase": PHASES, "delay": 0.1 * np.arange(1, 4)}


def mesh(_):
    return {"x": X, "phase": THETA, "delay": DELAY}


def column(folder):
    FRAME.sort_values("phase", kind="stable").to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


def lists(folder):
    rows = {"delay": DELAYS.repeat(4), "phase": np.tile(PHASES, 3), "x": list(X.reshape(12, -1))}
    pd.DataFrame(rows).to_parquet(folder / "a.parquet")
    return folder / "a.parquet"


def sheets(folder):
    with pd.ExcelWriter(folder / "a.xlsx", engine="openpyxl") as book:
        for delay, rows in FRAME.groupby("delay (us)"):
            rows[["phase", "x"]].to_excel(book, sheet_name=f"delay {delay}", index=False)
    return folder / "a.xlsx"


def index(_):
    return FRAME.set_index(["delay (us)", "phase"])


def dataset(_):
    xarray = pytest.importorskip("xarray")
    phase = ("phase", np.degrees(PHASES), {"units": "deg"})
    return xarray.Dataset({"x": (("delay", "phase", "shot"), X)}, {"delay": DELAYS, "phase": phase})


def names(folder):
    for delay, matrix in zip(("0p1", "0.2", "0.30"), X, strict=True):
        for degrees, x in zip((0, 45, 90, 135), matrix, strict=True):
            np.save(folder / f"run7_delay{delay}us_{degrees}deg.npy", x)
    return folder / "*.npy"


def folders(folder):
    for delay, x in zip((0.1, 0.2, 0.3), X, strict=True):
        (folder / f"delay={delay}").mkdir()
        np.savez(folder / f"delay={delay}" / "run.npz", x=x, phase=PHASES)
    return folder / "*" / "run.npz"


@pytest.mark.parametrize(
    "make",
    [
        scales,
        groups,
        named_groups,
        scalars,
        lengths,
        mesh,
        column,
        lists,
        sheets,
        index,
        dataset,
        names,
        folders,
    ],
)
def test_each_value_has_its_own_samples(make, lab, tmp_path):
    source = make(tmp_path)
    sweep = kq.load(source, over="delay")
    assert list(sweep) == [0.1, 0.2, 0.3]
    for data, x in zip(sweep.values(), X, strict=True):
        lab.check(data, x, PHASES[:, None])
    lab.check(kq.load(source, select="delay=0.2"), X[1], PHASES[:, None])


@pytest.mark.parametrize("make", [scales, column, index, dataset])
def test_pooling_is_named_with_its_flags(make, tmp_path):
    with pytest.warns(kq.KQSEWarning, match="3 values of 'delay.*--over delay, .*--select delay=0.1"):
        assert len(kq.load(make(tmp_path))) == X.size


def test_what_is_no_sweep_gets_no_warning():
    rng = np.random.default_rng(0)
    others = {"run": DELAY.ravel(), "piezo": 3 * THETA.ravel(), "good": 1.0 * (rng.random(X.size) < 0.9)}
    frame = FRAME[["phase", "x"]].assign(**others, code=rng.integers(0, 4, X.size))
    assert len(kq.load({"x": X[0], "piezo": [0, 1, 2, 3]}, columns="x=x", phases=PHASES)) == X[0].size
    assert len(kq.load(frame)) == len(kq.load(dict(frame))) == X.size


@settings(max_examples=10, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 99), values=st.sets(st.integers(-50, 50), min_size=1, max_size=3), table=st.booleans()
)
def test_the_values_share_out_the_rows_in_any_order(seed, values, table):
    power = np.random.default_rng(seed).choice(list(values), ALPHA.size) / 8
    columns = {"power": power, "I": ALPHA.real.ravel(), "Q": ALPHA.imag.ravel()}
    sweep = kq.load(pd.DataFrame(columns) if table else columns, over="power")
    assert list(sweep) == sorted(set(power))
    for value, data in sweep.items():
        np.testing.assert_array_equal(data.alpha, ALPHA.ravel()[power == value])


def labber(path):
    with h5py.File(path, "w") as file:
        file["Data/Data"] = np.arange(3.0)[:, None, None]
        file["Data/Channel names"] = np.array([(b"Drive on", b"")], [("name", "S9"), ("info", "S9")])
        file["Log list"] = np.array([(b"Shots",)], [("channel_name", "S9")])
        file["Traces/Shots"], file["Traces/Shots_N"] = np.stack([ALPHA.T.real, ALPHA.T.imag], 1), [120]
        file["Traces/Shots_t0dt"] = [[0.0, 1.0]]
    return "Drive on"


def quantify(path):
    columns = {"States": np.tile([0, 1, 2], 120), "I": ALPHA.T.real.ravel(), "Q": ALPHA.T.imag.ravel()}
    with h5py.File(path, "w") as file:
        for key, (name, values) in zip(("x0", "y0", "y1"), columns.items(), strict=True):
            file.create_dataset(key, data=values).attrs.update({"name": name, "long_name": name})
    return "States"


@pytest.mark.parametrize("write", [labber, quantify])
def test_one_value_may_be_the_vacuum_of_the_others(write, tmp_path):
    name = write(path := tmp_path / "a.hdf5")
    with pytest.warns(kq.KQSEWarning, match=f"pooled over 3 values of '{name}'"):
        kq.load(path)
    expected = (ALPHA - ALPHA[0].mean()) / ALPHA[0].std(ddof=1)
    np.testing.assert_allclose(kq.load(path, select={name: 1}, vacuum=f"{path}:{name}=0").alpha, expected[1])
    sweep = kq.load(path, over=name, vacuum=f"{path}:{name}=0")
    assert list(sweep) == [1, 2]
    np.testing.assert_allclose(sweep[2].alpha, expected[2])


def test_a_vacuum_follows_the_signal_if_it_has_the_parameter():
    noise = ALPHA[::-1, ::-1] * np.array([[1], [1.1], [1.2]])
    signal, vacuum = ({"gain": [1, 2, 3], "alpha": alpha} for alpha in (2 * ALPHA, noise))
    for record, used in ((vacuum, noise[1]), ({"alpha": noise[0]}, noise[0])):
        expected = (2 * ALPHA[1] - used.mean()) / used.std(ddof=1)
        np.testing.assert_allclose(kq.load(signal, over="gain", vacuum=record)[2].alpha, expected)


def test_words_along_an_axis_and_two_parameters():
    xarray = pytest.importorskip("xarray")
    shots = xarray.DataArray(
        ALPHA.reshape(3, 2, -1), {"delay": [5, 1, 3], "drive": ["on", "off"]}, ["delay", "drive", "shot"]
    )
    assert list(kq.load(shots, over="drive", select="delay=1")) == ["on", "off"]
    sweep = kq.load(shots, over="delay", select={"drive": "off"})
    assert list(sweep) == [1, 3, 5]
    np.testing.assert_array_equal(sweep[5].alpha, ALPHA[0, 60:])


def test_a_sweep_of_parities():
    axis = np.linspace(-2.5, 2.5, 11)
    parity = np.exp(
        -2 * np.abs(axis + 1j * axis[:, None] - np.array([0.5, 0.3 + 0.4j])[:, None, None] - 0.1j) ** 2
    )
    sweep = kq.load(
        {"re_alpha": axis, "im_alpha": axis, "parity": parity, "wait": [0, 7]}, over="wait", shots=99
    )
    np.testing.assert_allclose(sweep[7].values.reshape(11, 11), parity[1])


def test_names_without_the_word(write):
    paths = [write(f"cat_{power}mW.npy", alpha) for power, alpha in zip((10, -2, 1.5), ALPHA, strict=True)]
    assert list(kq.load(paths, over="mW")) == [-2, 1.5, 10]
    with pytest.warns(kq.KQSEWarning, match="Nothing is called 'pump'"):
        np.testing.assert_array_equal(kq.load(paths, over="pump")[10].alpha, ALPHA[0])
    for other, message in (
        ("cat_1_5mW", "underscore"),
        ("cat_3uW", "gives no value"),
        ("cat", "gives no value"),
    ):
        with pytest.raises(kq.InputError, match=message):
            kq.load([*paths, write(f"{other}.npy", ALPHA[0])], over="mW")


@pytest.mark.parametrize(
    ("source", "keywords", "message"),
    [
        (FRAME, {"over": "dealy"}, r"has 'delay \(us\)', 'phase', 'x'"),
        (FRAME, {"select": "delay=4"}, "values: 0.1, 0.2, 0.3"),
        (FRAME, {"select": "delay"}, "like delay=10"),
        (FRAME, {"select": {"delay": None}}, "like delay=10"),
        (FRAME, {"select": "delay=0.1", "over": "delay"}, "--select does not fix"),
        (FRAME.assign(label="on"), {"over": "label"}, "no numbers.*recipes"),
        (FRAME, {"over": "phase"}, "At phase=0: "),
        (
            {"x": X[:, :3], "phase": PHASES[:3], "delay": DELAYS},
            {"over": "delay"},
            "several axes of length 3",
        ),
        ({"a": X[0, 0], "b": X[0, 1]}, {}, "recipes"),
        ({"x": [[1.0], [1.0, 2.0]]}, {}, "differ in length"),
    ],
)
def test_refusals(source, keywords, message):
    with pytest.raises(kq.InputError, match=message):
        kq.load(source, **keywords)


def test_gaps_in_memory_are_left_out_and_counted(lab):
    gap = np.arange(400) == 7
    frame = pd.DataFrame(
        {"phase": pd.Categorical(lab.theta), "x": pd.array(np.where(gap, None, lab.x), "Float64")}
    )
    for source in (frame, {"phase": lab.theta, "x": np.ma.array(lab.x, mask=gap)}):
        with pytest.warns(kq.KQSEWarning, match="1 of 400 rows"):
            lab.check(kq.load(source), lab.x[~gap], lab.theta[~gap])
