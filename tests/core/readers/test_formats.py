import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given, settings, strategies as st
from pyarrow import parquet
from scipy.io import netcdf_file, savemat

import kqse_torch as kq


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip" if np.ndim(array) else None)


def save_mat73(path, arrays):
    """Lay the file out as MATLAB does: a 512-byte header, reversed axes, and records for complex numbers."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = np.ascontiguousarray(np.atleast_2d(array).T)
            if stored.dtype.kind == "c":
                stored = stored.astype(complex).view([("real", "f8"), ("imag", "f8")])
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("note", data=np.arange(65, 90, dtype="u2")).attrs["MATLAB_class"] = np.bytes_(
            "char"
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_xlsx(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


def rows_of(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def save_netcdf(path, arrays):
    with netcdf_file(path, "w") as file:
        file.createDimension("shot", None)
        for name, array in arrays.items():
            file.createVariable(name, "f8", ("shot",))[:] = array


CONTAINERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v5.mat": savemat,
    "v7.mat": lambda path, arrays: savemat(path, {"run": arrays, "note": "text"}, do_compression=True),
    "v73.mat": save_mat73,
    "a.h5": save_hdf5,
    "grouped.hdf5": lambda path, arrays: save_hdf5(path, {f"run/{k}": v for k, v in arrays.items()}),
}
TABLES = {
    **CONTAINERS,
    "v4.mat": lambda path, arrays: savemat(path, arrays, format="4"),
    "records.npy": lambda path, arrays: np.save(path, np.rec.fromarrays(arrays.values(), names=list(arrays))),
    "records.h5": lambda path, arrays: save_hdf5(
        path, {"t1": np.rec.fromarrays(arrays.values(), names=list(arrays))}
    ),
    "classic.nc": save_netcdf,
    "a.parquet": lambda path, arrays: parquet.write_table(pa.table(arrays), path, row_group_size=64),
    "a.xlsx": lambda path, arrays: save_xlsx(path, {"Data": [["Run 7"], [], *rows_of(arrays)]}),
    "a.csv": lambda path, arrays: path.write_text("\n".join(",".join(map(str, r)) for r in rows_of(arrays))),
}


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 99),
    phase=st.sampled_from(["theta", "Phase", "angle_deg"]),
    quadrature=st.sampled_from(["x", "Quadrature"]),
    order=st.permutations(range(3)),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_named_columns_round_trip(lab, tmp_path_factory, name, seed, phase, quadrature, order, dtype):
    path, x = tmp_path_factory.mktemp("round") / name, lab.coherent(lab.theta, seed)
    theta = np.degrees(lab.theta) if "deg" in phase else lab.theta
    columns = [(phase, theta), (quadrature, x.astype(dtype)), ("monitor", x[::-1].copy())]
    TABLES[name](path, dict(columns[i] for i in order))
    lab.check(kq.load(path), x, lab.theta)


@pytest.mark.parametrize("name", TABLES)
def test_i_and_q_and_a_column_for_each_phase(lab, tmp_path, name):
    TABLES[name](tmp_path / name, {"Q": lab.alpha.imag, "I": lab.alpha.real})
    np.testing.assert_allclose(kq.load(tmp_path / name).alpha, lab.alpha)
    TABLES[name](tmp_path / name, {f"phase_{d}": x for d, x in zip(lab.degrees, lab.matrix, strict=True)})
    lab.check(kq.load(tmp_path / name), lab.matrix, lab.grid)


@pytest.mark.parametrize("name", TABLES)
def test_columns_with_unknown_names_are_chosen_by_flag(lab, tmp_path, name):
    TABLES[name](tmp_path / name, {"CH1": lab.x[::-1].copy(), "CH2": lab.theta, "CH3": lab.x})
    with pytest.raises(kq.InputError, match="--columns"):
        kq.load(tmp_path / name)
    lab.check(kq.load(tmp_path / name, columns="phase=ch2,x=CH3"), lab.x, lab.theta)
    lab.check(kq.load(tmp_path / name, columns={"phase": 2, "x": 3}), lab.x, lab.theta)


@pytest.mark.parametrize("name", CONTAINERS)
def test_arrays_of_every_layout(lab, tmp_path, name):
    def loaded(**arrays):
        CONTAINERS[name](tmp_path / name, arrays)
        return kq.load(tmp_path / name)

    lab.check(loaded(x=lab.matrix, phases=lab.degrees), lab.matrix, lab.grid)
    lab.check(loaded(traces=lab.matrix.T, theta=lab.grid[:, 0], gain=3.0), lab.matrix, lab.grid)
    lab.check(loaded(x=lab.matrix, theta=lab.grid), lab.matrix, lab.grid)
    lab.check(loaded(data=np.c_[lab.x, lab.theta]), lab.x, lab.theta)
    lab.check(loaded(arr_0=lab.x, arr_1=lab.theta), lab.x, lab.theta)
    np.testing.assert_allclose(loaded(alpha=lab.alpha).alpha, lab.alpha)
    np.testing.assert_allclose(loaded(shots=lab.alpha.reshape(20, 4, 5)).alpha, lab.alpha)
    symplectic = loaded(x=lab.matrix, mu=np.cos(lab.grid[:, 0]), nu=np.sin(lab.grid[:, 0]))
    np.testing.assert_array_equal(symplectic.x, lab.matrix)
    np.testing.assert_array_equal(symplectic.nu, np.sin(lab.grid[:, 0]))
    with pytest.raises(kq.InputError, match="lengths .* do not match"):
        loaded(x=lab.x, theta=lab.theta[:-1])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4"])
def test_npy_pairs_in_any_orientation(lab, write, order, dtype):
    for pairs in (np.c_[lab.theta, lab.x], np.array([lab.x, lab.theta])):
        lab.check(kq.load(write("a.npy", np.asarray(pairs, dtype, order))), lab.x, lab.theta)


def test_hdf5_groups_and_attributes_give_the_phases(lab, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as attributes, h5py.File(tmp_path / "b.h5", "w") as groups:
        for index, (degrees, x) in enumerate(zip(lab.degrees, lab.matrix, strict=True)):
            attributes.create_dataset(f"trace{index}", data=x).attrs["phase_deg"] = degrees
            groups[f"run{index}/x"], groups[f"run{index}/monitor"] = x, x[::-1]
            groups[f"run{index}/theta"] = np.radians(degrees)
    lab.check(kq.load(tmp_path / "a.h5"), lab.matrix, lab.grid)
    lab.check(kq.load(tmp_path / "b.h5"), lab.matrix, lab.grid)


def test_an_hdf5_unit_attribute_is_believed(lab, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = lab.x
        file.create_dataset("phase", data=lab.theta / np.pi).attrs["units"] = "pi"
    lab.check(kq.load(tmp_path / "a.h5"), lab.x, lab.theta)


def test_matlab_cells_and_struct_arrays(lab, tmp_path):
    traces = [x[: 100 + i] for i, x in enumerate(lab.matrix)]
    x, theta = np.concatenate(traces), np.repeat(lab.grid[:, 0], [len(trace) for trace in traces])
    savemat(tmp_path / "cell.mat", {"x": np.array(traces, dtype=object), "phases": lab.degrees})
    records = np.array(list(zip(lab.degrees, traces, strict=True)), [("phase", "O"), ("x", "O")])
    savemat(tmp_path / "struct.mat", {"runs": records})
    with h5py.File(tmp_path / "cell73.mat", "w") as file:
        references = [file.create_dataset(f"#refs#/{i}", data=trace).ref for i, trace in enumerate(traces)]
        file.create_dataset("x", data=references, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = "cell"
        file["phases"] = lab.degrees
    for name in ("cell.mat", "struct.mat", "cell73.mat"):
        lab.check(kq.load(tmp_path / name), x, theta)


def test_one_file_a_phase_with_the_phase_stored_inside(lab, tmp_path):
    for index, (degrees, x) in enumerate(zip(lab.degrees, lab.matrix, strict=True)):
        np.savez(tmp_path / f"run{index}.npz", x=x, phase=degrees)
    lab.check(kq.load(tmp_path / "run*.npz"), lab.matrix, lab.grid)


def test_several_groups_or_sheets_need_a_choice(lab, tmp_path):
    runs = {"first": {"theta": lab.theta, "x": -lab.x}, "second": {"theta": lab.theta, "x": lab.x}}
    save_hdf5(tmp_path / "a.h5", {f"{run}/{k}": v for run, arrays in runs.items() for k, v in arrays.items()})
    save_xlsx(tmp_path / "a.xlsx", {run: rows_of(arrays) for run, arrays in runs.items()})
    for name in ("a.h5", "a.xlsx"):
        with pytest.raises(kq.InputError, match="'first', 'second'.*--dataset"):
            kq.load(tmp_path / name)
        with pytest.raises(kq.InputError, match="'third'"):
            kq.load(tmp_path / name, dataset="third")
        lab.check(kq.load(tmp_path / name, dataset="second"), lab.x, lab.theta)


def test_workbooks_with_notes_typed_numbers_and_a_sheet_for_each_phase(lab, tmp_path):
    typed = [(str(theta).replace(".", ","), x) for theta, x in zip(lab.theta, lab.x, strict=True)]
    notes = [["Operator", "A. N."], ["Gain", 3.5]]
    save_xlsx(tmp_path / "a.xlsx", {"Notes": notes, "Data": [["Phase\n(rad)", "x"], *typed]})
    lab.check(kq.load(tmp_path / "a.xlsx"), lab.x, lab.theta)
    sheets = {f"{d}°": x[:, None] for d, x in zip(lab.degrees, lab.matrix, strict=True)}
    save_xlsx(tmp_path / "b.xlsx", {"Notes": notes, **sheets})
    lab.check(kq.load(tmp_path / "b.xlsx"), lab.matrix, lab.grid)


def test_parquet_nulls_are_counted_and_text_columns_ignored(lab, tmp_path):
    columns = {"note": ["a"] * 400, "phase": lab.theta, "x": [*lab.x[:9], None, *lab.x[10:]]}
    parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    with pytest.warns(kq.KQSEWarning, match="1 of 400 rows, the first at row 10"):
        lab.check(kq.load(tmp_path / "a.parquet"), np.delete(lab.x, 9), np.delete(lab.theta, 9))


def test_the_content_decides_the_format(lab, write):
    path = write("a.npy", np.c_[lab.theta, lab.x])
    lab.check(kq.load(path.rename(path.with_name("a.dat"))), lab.x, lab.theta)


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
@pytest.mark.parametrize("name", TABLES)
def test_damaged_files_give_only_our_own_errors(lab, tmp_path, name):
    path = tmp_path / name
    TABLES[name](path, {"theta": lab.theta[:30], "x": lab.x[:30]})
    whole = path.read_bytes()
    refused = []

    @settings(max_examples=30)
    @given(
        st.lists(st.tuples(st.integers(0, len(whole) - 1), st.integers(0, 255)), max_size=4),
        st.integers(0, 9),
    )
    def damage(changes, tenths):
        content = bytearray(whole)
        for position, value in changes:
            content[position] = value
        path.write_bytes(content if tenths > 3 else content[: len(whole) * tenths // 4])
        try:
            assert 0 < len(kq.load(path)) <= 31
        except kq.InputError as error:
            assert str(error).isprintable()
            refused.append(error)

    damage()
    assert refused
