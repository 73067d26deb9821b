"""What a file says about its own numbers: packing, missing values, axes, and arrays that are no data."""

import io
import subprocess
import sys
import zipfile

import h5py
import hdf5plugin
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st
from pyarrow import parquet
from scipy import sparse
from scipy.io import netcdf_file, savemat

import kqse_torch as kq
from kqse_torch._reading.contents import Variable
from kqse_torch._reading.formats import _numpy, _parquet, _parquet_lists
from kqse_torch.data import record_of

BARE = np.bytes_("This is a netCDF dimension but not a netCDF variable.       400")


def netcdf4(path, variables):
    """Write name: (dimensions, values, attributes) as the netCDF-4 library lays them out in HDF5."""
    with h5py.File(path, "w") as file:
        for name, (_, values, attributes) in variables.items():
            file.create_dataset(name, data=values).attrs.update(attributes)
        for name, (dimensions, values, _) in variables.items():
            for axis, dimension in enumerate(dimensions):
                if dimension not in file:
                    file.create_dataset(dimension, (np.shape(values)[axis],), ">f4").make_scale(BARE.decode())
                if not file[dimension].is_scale:
                    file[dimension].make_scale(dimension)
                if dimension != name:
                    file[name].dims[axis].attach_scale(file[dimension])
    return path


def classic(path, variables):
    with netcdf_file(path, "w", version=2) as file:
        for name, (dimensions, values, attributes) in variables.items():
            values = np.asarray(values)
            for dimension, length in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            stored = file.createVariable(name, values.dtype, dimensions)
            stored[:] = values
            stored._attributes.update(attributes)
    return path


@pytest.fixture(params=[netcdf4, classic])
def netcdf(request, tmp_path):
    """Write variables in each form of netCDF. A bare array lies along the dimension "shot"."""

    def write(name="a.nc", /, **variables):
        full = {key: v if isinstance(v, tuple) else (("shot",), v, {}) for key, v in variables.items()}
        return request.param(tmp_path / name, full)

    return write


def packed(values, scale, offset):
    """Return a variable of 16-bit numbers, and the values that they stand for."""
    stored = np.round((values - offset) / scale).astype("i2")
    attributes = {"scale_factor": np.float64(scale), "add_offset": np.float64(offset)}
    return (("shot",), stored, attributes), stored * scale + offset


def test_packed_phases(lab, netcdf):
    variable, theta = packed(lab.theta, 1e-3, 3.0)
    lab.check(kq.load(netcdf(theta=variable, x=lab.x)), lab.x, theta)


def test_a_signal_and_its_vacuum_that_are_packed_differently(lab, netcdf):
    (i, re), (q, im) = packed(lab.alpha.real, 2e-4, 0.7), packed(lab.alpha.imag, 3e-4, -0.4)
    noise = np.random.default_rng(5).normal(0, 0.7, (2, 400))
    (vacuum_i, a), (vacuum_q, b) = packed(noise[0], 5e-4, 0.1), packed(noise[1], 1e-4, 0.0)
    data = kq.load(netcdf(I=i, Q=q), vacuum=netcdf("v.nc", I=vacuum_i, Q=vacuum_q))
    vacuum = a + 1j * b
    np.testing.assert_allclose(data.alpha, (re + 1j * im - vacuum.mean()) / vacuum.std(ddof=1))


@pytest.mark.parametrize(
    ("mark", "attributes"),
    [
        (-1.0, {"_FillValue": np.float32(-1)}),
        (-9.9, {"missing_value": np.array([-7, -9.9])}),
        (7.0, {"valid_range": np.array([0, 6.5])}),
        (-0.5, {"valid_min": np.float32(0)}),
    ],
)
def test_marked_values_are_missing(lab, netcdf, mark, attributes):
    unknown = np.arange(400) % 10 == 3
    theta = np.where(unknown, mark, lab.theta).astype("f4")
    with pytest.warns(kq.KQSEWarning, match="40 of 400 rows, the first at row 4"):
        data = kq.load(netcdf(theta=(("shot",), theta, attributes), x=lab.x))
    lab.check(data, lab.x[~unknown], lab.theta[~unknown])


def test_the_fill_value_is_compared_before_unpacking_and_bytes_may_be_unsigned(lab, netcdf):
    codes = np.round(lab.theta / 0.025).astype("u1")
    codes[7] = 255
    attributes = {"_Unsigned": "true", "_FillValue": np.int8(-1), "scale_factor": np.float64(0.025)}
    with pytest.warns(kq.KQSEWarning, match="1 of 400"):
        data = kq.load(netcdf(theta=(("shot",), codes.view("i1"), attributes), x=lab.x))
    lab.check(data, np.delete(lab.x, 7), np.delete(codes, 7) * 0.025)


def test_the_default_fill_of_netcdf(lab, tmp_path):
    x = np.append(lab.x[:390], np.full(10, 9.969209968386869e36))
    path = classic(tmp_path / "a.nc", {"theta": (("n",), lab.theta, {}), "x": (("n",), x, {})})
    with pytest.warns(kq.KQSEWarning, match="10 of 400"):
        lab.check(kq.load(path), lab.x[:390], lab.theta[:390])


def test_a_variable_that_lags_behind_its_growing_dimension(lab, tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("shot", (0,), ">f4", maxshape=(None,)).make_scale(BARE.decode())
        for name, values in (("theta", lab.theta), ("x", lab.x[:390])):
            file.create_dataset(name, data=values, maxshape=(None,)).dims[0].attach_scale(file["shot"])
    with pytest.warns(kq.KQSEWarning, match="10 of 400 rows, the first at row 391"):
        lab.check(kq.load(tmp_path / "a.nc"), lab.x[:390], lab.theta[:390])


def test_packing_that_is_not_understood_is_named(lab, netcdf):
    with pytest.raises(kq.InputError, match="'x' in .* scale_factor"):
        kq.load(netcdf(theta=lab.theta, x=(("shot",), lab.x, {"scale_factor": "auto"})))


@pytest.mark.parametrize("bins", [41, 33])
def test_a_histogram_follows_the_names_of_its_axes(netcdf, bins):
    re, im = np.linspace(-4, 4, 41), np.linspace(-4, 4, bins)
    counts = np.round(1e4 * np.exp(-(np.abs(re + 1j * im[:, None] - 1 - 0.5j) ** 2)))
    for stored in ((("re", "im"), counts.T, {}), (("im", "re"), counts, {})):
        path = netcdf(counts=stored, re=(("re",), re, {"units": "a.u."}), im=(("im",), im, {}))
        np.testing.assert_array_equal(record_of(kq.load(path)).counts, counts)


def test_samples_follow_the_names_of_their_axes(lab, netcdf):
    theta = np.linspace(0, 3, 30)
    x = lab.coherent(theta[:, None] + np.zeros(30))
    phase = (("phase",), theta, {})
    for stored in (
        (("phase", "shot"), x, {}),
        (("shot", "phase"), x.T, {}),
        (("run", "phase", "shot"), x.reshape(30, 5, 6).transpose(1, 0, 2), {}),
    ):
        lab.check(kq.load(netcdf(x=stored, phase=phase)), x, theta[:, None])
    alpha = lab.alpha.reshape(20, 20)
    data = kq.load(netcdf(I=(("a", "b"), alpha.real, {}), Q=(("b", "a"), alpha.imag.T, {})))
    np.testing.assert_allclose(data.alpha, lab.alpha)
    mu, nu = ((("setting",), part(theta), {}) for part in (np.cos, np.sin))
    np.testing.assert_array_equal(kq.load(netcdf(x=(("shot", "setting"), x.T, {}), mu=mu, nu=nu)).x, x)


@given(order=st.permutations("abcd"), axis=st.integers(0, 3), start=st.integers(0, 1))
def test_arranging_axes_by_name(order, axis, start):
    stored = np.arange(24.0).reshape(2, 1, 3, 4)
    variable = Variable(("v",), stored.shape, stored.__getitem__, "", ("a", "one", "b", "c"))
    wanted = np.einsum(f"abc,d->{''.join(order)}", stored[:, 0], np.ones(5))
    arranged = variable.arranged(order, wanted.shape)
    np.testing.assert_array_equal(arranged.read(axis, start, 2), wanted.take(range(start, 2), axis))


def test_dimensions_coordinates_and_flags_are_no_traces(lab, netcdf):
    traces = {f"trace{k}": x for k, x in enumerate(lab.matrix)}
    flags = np.arange(150, dtype="i1") % 2
    for extra in (
        {},
        {"shot": np.arange(150.0)},
        {"good": (("shot",), flags, {"dtype": "bool"})},
        {"lock": (("shot",), flags, {"flag_values": np.array([0, 1], "i1")})},
        {"taken": (("shot",), np.arange(150.0), {"units": "seconds since 2026-03-04"})},
    ):
        lab.check(kq.load(netcdf(**traces, **extra), phases="0:30deg"), lab.matrix, lab.grid)


def test_words_along_an_axis_name_the_columns(lab, tmp_path):
    channels = (("channel",), np.array([b"Q", b"I"]), {})
    data = (("shot", "channel"), np.c_[lab.alpha.imag, lab.alpha.real], {})
    path = netcdf4(tmp_path / "a.nc", {"readout": data, "channel": channels})
    np.testing.assert_allclose(kq.load(path).alpha, lab.alpha)
    np.testing.assert_allclose(kq.load(path, columns="i=Q,q=I").alpha, 1j * lab.alpha.conj())


def test_a_matrix_in_millivolts_with_a_vacuum_in_volts(lab, netcdf):
    noise = np.random.default_rng(1).normal(size=400)
    noise = (noise - noise.mean()) / noise.std(ddof=1) / np.sqrt(2)
    signal = netcdf(
        x=(("phase", "n"), 1e3 * lab.matrix, {"units": "mV"}), phase=(("phase",), lab.grid[:, 0], {})
    )
    lab.check(kq.load(signal, vacuum=netcdf("v.nc", x=(("n",), noise, {"units": "V"}))), lab.matrix, lab.grid)


def test_matlab_logicals_are_no_traces(lab, tmp_path):
    cell = np.empty(6, object)
    cell[:] = list(lab.matrix)
    for content in ({"x": cell, "good": np.ones(6, bool)}, {"run": {"x": cell, "good": lab.x > 0, "z": 1j}}):
        savemat(tmp_path / "a.mat", content)
        lab.check(kq.load(tmp_path / "a.mat", phases="0:30deg"), lab.matrix, lab.grid)
    savemat(tmp_path / "b.mat", {"run": {"alpha": lab.alpha, "good": lab.x > 0}})
    np.testing.assert_allclose(kq.load(tmp_path / "b.mat").alpha, lab.alpha)


def matlab(item, kind):
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def test_a_cell_of_structs_in_matlab_73_beside_a_function_handle(lab, tmp_path, inferred):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        runs = [matlab(file.create_group(f"#refs#/{letter}"), "struct") for letter in "fedcba"]
        for run, degrees, x in zip(runs, lab.degrees, lab.matrix, strict=True):
            matlab(run.create_dataset("phase", data=[[float(degrees)]]), "double")
            matlab(run.create_dataset("x", data=x[:, None]), "double")
        matlab(file.create_dataset("runs", data=[[run.ref] for run in runs], dtype=h5py.ref_dtype), "cell")
        matlab(file.create_group("f"), "function_handle")["workspace/x"] = lab.x
        matlab(file.create_dataset("log", data=np.arange(6, dtype="u4")), "table")
    lab.check(kq.load(tmp_path / "a.mat"), lab.matrix, lab.grid)
    assert "'log' not read" in inferred()
    with pytest.raises(kq.InputError, match="'log' in .* class 'table'.*writetable"):
        kq.load(tmp_path / "a.mat", dataset="log")


def test_sparse_matrices(tmp_path):
    axis = np.linspace(-5, 5, 41)
    counts = np.round(300 * np.exp(-(np.abs(axis + 1j * axis[:, None] - 0.5j) ** 2)))
    savemat(tmp_path / "a.mat", {"counts": sparse.csc_array(counts), "re": axis, "im": axis})
    np.testing.assert_array_equal(record_of(kq.load(tmp_path / "a.mat")).counts, counts)
    sparse.save_npz(tmp_path / "a.npz", sparse.csr_array(counts))
    with pytest.raises(kq.InputError, match="sparse"):
        kq.load(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("storage", "written", "message"),
    [
        ({"chunks": (50,)}, np.r_[0:100, 200:400], "2 of 8 chunks were never written"),
        ({"chunks": (64,), "compression": "gzip"}, np.r_[0:310], "2 of 7 chunks were never written"),
        ({}, np.r_[0:300], "100 of 400 rows, the first at row 301: a long run of exact zeros"),
        ({"fillvalue": -99.0}, np.r_[0:390], "10 of 400 rows"),
    ],
)
def test_what_was_never_written_is_missing(lab, tmp_path, storage, written, message):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, values in (("I", lab.alpha.real), ("Q", lab.alpha.imag)):
            file.create_dataset(name, (400,), "f8", **storage)[written] = values[written]
    with pytest.warns(kq.KQSEWarning) as caught:
        np.testing.assert_allclose(kq.load(tmp_path / "a.h5").alpha, lab.alpha[written])
    assert any(message in str(warning.message) for warning in caught)


def test_links_are_followed_inside_the_file_and_count_once(lab, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["raw/ch0"], file["raw/ch1"] = lab.theta, lab.x
        file["entry/theta"], file["entry/x"] = h5py.SoftLink("/raw/ch0"), file["raw/ch1"]
        file["entry/up"], file["entry/loop"] = h5py.SoftLink("/"), h5py.SoftLink("/entry/loop")
    for keywords in ({"dataset": "entry"}, {}, {"columns": "phase=ch0,x=ch1"}):
        lab.check(kq.load(tmp_path / "a.h5", **keywords), lab.x, lab.theta)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.update({f"trace{k}": x for k, x in enumerate(lab.matrix)})
        file["latest"] = h5py.SoftLink("trace5")
    lab.check(kq.load(tmp_path / "b.h5", phases="0:30"), lab.matrix, lab.grid)


def test_a_link_out_of_the_file_is_named(lab, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other, h5py.File(tmp_path / "a.h5", "w") as file:
        other["x"], file["theta"], file["monitor"] = lab.x, lab.theta, lab.x[::-1]
        file["outside"], file["x"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("/outside/x")
    with pytest.raises(kq.InputError, match="'x' in .* link to 'other.h5'"):
        kq.load(tmp_path / "a.h5")
    lab.check(kq.load(tmp_path / "a.h5", columns="x=monitor"), lab.x[::-1], lab.theta)


def test_rows_of_different_lengths_and_nested_records_in_hdf5(lab, tmp_path):
    kept = np.arange(150) < np.array([150, 40, 149, 100, 150, 90])[:, None]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        rows = file.create_dataset("x", (6,), h5py.vlen_dtype(float))
        for k in range(6):
            rows[k] = lab.matrix[k, kept[k]]
        file["phases"] = lab.degrees
    lab.check(kq.load(tmp_path / "a.h5"), lab.matrix[kept], lab.grid[kept])
    state = h5py.enum_dtype({"free": 0, "locked": 1}, "i1")
    records = np.zeros(6, [("run", [("phase", "f8"), ("samples", "f8", 150), ("x", state)])])
    records["run"]["phase"], records["run"]["samples"] = lab.degrees, lab.matrix
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["table"] = records
    lab.check(kq.load(tmp_path / "b.h5"), lab.matrix, lab.grid)


@pytest.mark.parametrize("block", [512, 4096, 2**16])
@pytest.mark.parametrize("way", [{}, {"locking": True}, {"libver": "latest"}])
def test_a_user_block_and_an_open_handle_are_no_damage(lab, tmp_path, block, way):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=block, **way) as file:
        file["theta"], file["x"] = lab.theta, lab.x
        file.flush()
        if "libver" in way:
            file.swmr_mode = True
        lab.check(kq.load(tmp_path / "a.h5"), lab.x, lab.theta)
        assert file["x"][3] == lab.x[3]
    with h5py.File(tmp_path / "a.h5", "r"):
        lab.check(kq.load(tmp_path / "a.h5"), lab.x, lab.theta)


def test_filters_are_loaded_or_named(lab, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=np.round(lab.x, 1), **hdf5plugin.Blosc())
        unknown = file.create_dataset("y", (400,), "f8", compression=40000, allow_unknown_filter=True)
        unknown.id.write_direct_chunk((0,), lab.x.tobytes())
    # Only a new process lacks the plugins.
    code = (
        "import sys, pathlib; from kqse_torch._reading.formats.hdf5 import read_hdf5\n"
        "found = read_hdf5('a', pathlib.Path(sys.argv[1])); print(found.arrays[0].read()[5], found.unread)"
    )
    out = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "a.h5"], capture_output=True, text=True
    ).stdout
    assert out.startswith(f"{round(lab.x[5], 1)} {{'y': ") and "filter 40000" in out


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_field_names_beyond_latin_1(lab, write, tmp_path):
    records = np.rec.fromarrays([lab.theta / np.pi, lab.x], names=["phase/π", "x"])
    np.savez(tmp_path / "a.npz", run=records)
    for path in (write("a.npy", records), tmp_path / "a.npz"):
        lab.check(kq.load(path), lab.x, lab.theta)


def test_arrays_saved_in_turn_to_one_file(lab, write):
    def appended(*arrays):
        stream = io.BytesIO()
        for array in arrays:
            np.save(stream, array)
        return write("a.npy", stream.getvalue())

    pairs = np.stack([lab.grid, lab.matrix], axis=2)
    lab.check(kq.load(appended(*pairs)), lab.matrix, lab.grid)
    lab.check(kq.load(appended(*lab.matrix), phases="0:30"), lab.matrix, lab.grid)
    lab.check(kq.load(appended(lab.theta, lab.x)), lab.x, lab.theta)
    np.testing.assert_array_equal(kq.load(appended(lab.alpha[:90], lab.alpha[90:])).alpha, lab.alpha)
    with pytest.warns(kq.KQSEWarning, match="6,400 bytes after its array"):
        kq.load(write("b.npy", appended(lab.alpha).read_bytes() + lab.alpha.tobytes()))


def test_a_large_member_of_an_npz_file_stays_on_disk_and_is_verified(lab, tmp_path, write, monkeypatch):
    monkeypatch.setattr(_numpy, "_MEMBER_BYTES", 1000)
    monkeypatch.delattr(zipfile.ZipFile, "read")
    np.savez(tmp_path / "a.npz", pairs=np.asfortranarray(np.c_[lab.theta, lab.x]))
    lab.check(kq.load(tmp_path / "a.npz"), lab.x, lab.theta)
    spoilt = (tmp_path / "a.npz").read_bytes().replace(lab.x[9].tobytes(), bytes(8))
    with pytest.raises(kq.InputError, match="damaged.*CRC"):
        kq.load(write("b.npz", spoilt))


def test_parquet_lists_structs_and_units(lab, tmp_path):
    def loaded(columns, **keywords):
        parquet.write_table(pa.table(columns), tmp_path / "a.parquet", row_group_size=4)
        return kq.load(tmp_path / "a.parquet", **keywords)

    kept = np.arange(150) < np.array([150, 40, 149, 100, 150, 90])[:, None]
    ragged, phases = ([row[k] for row, k in zip(a, kept, strict=True)] for a in (lab.matrix, lab.grid))
    lab.check(loaded({"phase": lab.degrees, "x": list(lab.matrix)}), lab.matrix, lab.grid)
    lab.check(loaded({"x": list(lab.matrix)}, phases="0:30"), lab.matrix, lab.grid)
    lab.check(loaded({"phase": lab.degrees, "x": ragged}), lab.matrix[kept], lab.grid[kept])
    lab.check(loaded({"run": range(6), "phase": phases, "x": ragged}), lab.matrix[kept], lab.grid[kept])
    outcomes = pa.StructArray.from_arrays([lab.alpha.real, lab.alpha.imag], ["re", "im"])
    np.testing.assert_allclose(loaded({"z": outcomes}).alpha, lab.alpha)
    schema = pa.schema([pa.field("phase", pa.float64(), metadata={"unit": "pi"}), ("x", pa.float64())])
    lab.check(loaded(pa.table([lab.theta / np.pi, lab.x], schema=schema)), lab.x, lab.theta)
    with pytest.raises(kq.InputError, match="'x' in .* lists of lists"):
        loaded({"phase": lab.degrees, "x": lab.matrix.reshape(6, 3, 50).tolist()})


def test_a_long_column_of_lists_is_read_in_any_order(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(_parquet_lists, "COMPRESSION_ALLOWANCE_BYTES", 0)
    parquet.write_table(pa.table({"x": list(lab.matrix.T)}), tmp_path / "a.parquet", row_group_size=16)
    (matrix,) = _parquet.read_parquet("a", tmp_path / "a.parquet").arrays
    for start, stop in [(0, 5), (5, 40), (100, 150), (149, 170), (3, 20), (16, 32)]:
        np.testing.assert_array_equal(matrix.read(0, start, stop), lab.matrix.T[start:stop])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"CDF\x05" + bytes(99), "CDF-5"),
        (b"ARROW1" + bytes(99), "Feather"),
        (b'{\n "theta": [\n' + b"0.5,\n" * 99, "JSON"),
        (b"# Created by Octave\n" + b"# name: x\n0.5\n0.25\n" * 2, "Octave"),
    ],
)
def test_other_formats_are_refused_by_name(write, content, name):
    with pytest.raises(kq.InputError, match=name):
        kq.load(write("data", content), phases="averaged")
