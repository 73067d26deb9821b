import gzip
import pickle
import tracemalloc

import h5py
import numpy as np
import pyarrow as pa
import pytest
import torch
from hypothesis import given, strategies as st
from joblib import Parallel, delayed
from pyarrow import csv, parquet

import kqse_torch as kq
from kqse_torch._reading.formats.text import _bytes
from kqse_torch._reading.layouts.samples import _samples

ROWS = 300_000


def assert_same_histogram(first, second):
    first, second = first._record(), second._record()
    assert torch.equal(first.counts, second.counts) and first.outliers == second.outliers
    if hasattr(first, "phases"):
        torch.testing.assert_close(first.phases, second.phases, rtol=0, atol=1e-9)


def save(path, phase, x):
    if path.suffix == ".npy":
        np.save(path, np.c_[phase, x])
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["phase"], file["x"] = phase, x
    elif path.suffix == ".parquet":
        parquet.write_table(pa.table({"phase": phase, "x": x}), path, row_group_size=70_000)
    else:
        csv.write_csv(pa.table({"phase": phase, "x": x}), path)
        if path.suffix == ".gz":
            path.write_bytes(gzip.compress(path.read_bytes().replace(b"\n", b"\r\n"), 1))


@pytest.mark.parametrize("name", ["a.npy", "a.h5", "a.parquet", "a.csv", "a.csv.gz"])
def test_streaming_equals_a_single_pass(lab, tmp_path, monkeypatch, name):
    """The file starts below 2 pi, so its start alone would pass for radians. Its bad rows come late."""
    monkeypatch.setattr(_bytes, "_BLOCK_BYTES", 2**18)
    degrees = np.repeat([0.0, 1.5, 3.0, 6.0, 45.0, 90.0], ROWS // 6)
    x = lab.coherent(np.radians(degrees))
    degrees[290_000], x[280_000] = 1e8, np.nan
    save(tmp_path / name, degrees, x)
    good = np.delete(np.arange(ROWS), [280_000, 290_000])
    shares = []
    with pytest.warns(kq.KQSEWarning) as caught:
        streamed = kq.load(tmp_path / name, stream=True, progress=shares.append)
        whole = kq.load(tmp_path / name)
    assert isinstance(streamed, kq.HomodyneAccumulator)
    np.testing.assert_array_equal(whole.x, x[good])
    assert_same_histogram(streamed, kq.HomodyneData(x[good], np.radians(degrees[good])))
    messages, header = [str(warning.message) for warning in caught], "csv" in name
    assert messages[:2] == messages[2:]
    assert all(f" {row + 1 + header}:" in " ".join(messages) for row in (280_000, 290_000))
    assert len(shares) > 1 and shares == sorted(shares) and shares[-1] == pytest.approx(1)


def test_heterodyne_data_streams_by_itself_past_the_threshold(lab, write, monkeypatch):
    monkeypatch.setattr(_samples, "STREAM_ABOVE", 399)
    path = write("a.npy", lab.alpha)
    streamed = kq.load(path, efficiency=0.8)
    assert isinstance(streamed, kq.HeterodyneAccumulator) and streamed.efficiency == 0.8
    assert isinstance(kq.load(path, stream=False), kq.HeterodyneData)
    assert_same_histogram(streamed, kq.HeterodyneData(lab.alpha))


def test_a_streamed_matrix_is_never_held_whole(lab, write):
    matrix = np.tile(lab.matrix, 6000)
    path = write("a.npy", matrix)
    tracemalloc.start()
    streamed = kq.load(path, phases=lab.degrees, stream=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.8 * matrix.nbytes
    once = kq.HomodyneData(lab.matrix, lab.grid)._record().counts
    assert torch.equal(streamed._record().counts, 6000 * once)


@given(cuts=st.lists(st.integers(0, 400), max_size=6), owners=st.randoms())
def test_batches_and_merges_in_any_order_equal_a_single_pass(lab, cuts, owners):
    x = np.append(lab.x[:-1], 1e9)
    homodyne = [kq.HomodyneAccumulator(), kq.HomodyneAccumulator()]
    heterodyne = [kq.HeterodyneAccumulator(), kq.HeterodyneAccumulator()]
    for batch in np.split(np.arange(400), sorted(cuts)):
        owner = owners.randrange(2)
        homodyne[owner].add(x[batch], lab.theta[batch])
        heterodyne[owner].add(lab.alpha[batch])
    for (first, second), whole in [
        (homodyne, kq.HomodyneData(x, lab.theta)),
        (heterodyne, kq.HeterodyneData(lab.alpha)),
    ]:
        merged = first.merge(pickle.loads(pickle.dumps(second)))
        assert len(merged) == 400
        assert_same_histogram(merged, whole)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_accumulators_filled_in_other_processes_merge(lab):
    """The processes are forked where the system can, which saves importing torch again."""
    jobs = (
        delayed(kq.HomodyneAccumulator().add)(x, row[0]) for x, row in zip(lab.matrix, lab.grid, strict=True)
    )
    total = kq.HomodyneAccumulator()
    for part in Parallel(2, backend="multiprocessing")(jobs):
        total.merge(part)
    assert_same_histogram(total, kq.HomodyneData(lab.matrix, lab.grid))


def test_an_accumulator_can_be_read_between_batches_and_survives_a_bad_one(lab):
    live = kq.HomodyneAccumulator().add(lab.x[:200], lab.theta[:200])
    early = live._record()
    with pytest.raises(kq.InputError, match="NaN"):
        live.add([0.1, np.nan], 0.0)
    live.add(lab.x[200:], lab.theta[200:])
    assert early.total == 200
    assert_same_histogram(live, kq.HomodyneData(lab.x, lab.theta))


@pytest.mark.parametrize("other", [kq.HomodyneAccumulator(0.5), kq.HeterodyneAccumulator()])
def test_unlike_accumulators_do_not_merge(other):
    with pytest.raises(kq.InputError, match="same kind and efficiency"):
        kq.HomodyneAccumulator().merge(other)
