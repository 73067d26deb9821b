"""Files that a release read right stay read the same.

`releases.json` holds, for each release, its reading of those of the files below that it read right. Entries
are never changed. To add a release, run this file with that release installed and its name as the argument.
"""

import json
import re
import sys
import tempfile
import warnings
import zipfile
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import sparse
from scipy.io import netcdf_file, savemat

import kqse_torch as kq

FROZEN = Path(__file__).with_name("releases.json")

# NumPy keeps this generator's numbers the same in all its versions.
RNG = np.random.RandomState(0)
STEPS = np.arange(6) * np.pi / 6
THETA = STEPS.repeat(60)
# Multiples of 1/32, which every type below holds exactly.
X = np.round(32 * RNG.normal(1.3 * np.cos(THETA) + 0.7 * np.sin(THETA), 0.75)) / 32
RE, IM, OTHER = np.round(32 * RNG.normal([[1], [0.5], [0]], 0.8, (3, 360))) / 32
GOOD = RNG.rand(360) < 0.9
CLICKS = [[1.5] * n for n in RNG.randint(0, 4, 360)]
AXIS = np.arange(-31.5, 32) / 4
COUNTS = np.round(200 * np.exp(-(np.abs(AXIS + 1j * AXIS[:, None] - 1 - 0.5j) ** 2) / 1.2)).astype(int)
GRID = np.linspace(-2.5, 2.5, 15)
POINTS = GRID + 1j * GRID[:, None]
PARITY = np.exp(-2 * np.abs(POINTS - 0.8 - 0.3j) ** 2).round(4)


def reading(data):
    """Return the kind, the size and some moments, which do not depend on the samples' order."""
    if isinstance(data, kq.HomodyneData):
        z = data.x.numpy() * np.exp(1j * data.theta.numpy())
    elif hasattr(data, "values"):
        z = (data.alpha * data.values).numpy()
    elif len(data) == COUNTS.sum():
        # A histogram has no public arrays, so only its total is held.
        z = np.zeros(1)
    else:
        z = data.alpha.numpy()
    moments = z.mean(), (z**2).mean(), (np.abs(z) ** 2).mean()
    return [type(data).__name__, len(data), *(round(float(p), 7) for m in moments for p in (m.real, m.imag))]


def same(first, second):
    return first[:2] == second[:2] and np.allclose(first[2:], second[2:], atol=1e-5)


TRUTHS = {
    "homodyne": lambda: kq.HomodyneData(X, THETA),
    "heterodyne": lambda: kq.HeterodyneData(RE + 1j * IM),
    "histogram": lambda: kq.HeterodyneData.from_histogram(COUNTS, AXIS, AXIS),
    "parity": lambda: kq.ParityData(POINTS.ravel(), PARITY.ravel()),
}


def hdf5(root=(), /, **datasets):
    """A dataset is its values, or (values, attributes), or a function of the file and the name."""

    def write(path):
        with h5py.File(path, "w") as file:
            file.attrs.update(root)
            for name, given in datasets.items():
                if callable(given):
                    given(file, name)
                else:
                    values, attributes = given if isinstance(given, tuple) else (given, {})
                    file.create_dataset(name, data=values).attrs.update(attributes)

    return write


def filled(values, fill, chunks=None):
    """Write only the chunks that hold more than the fill value."""

    def write(file, name):
        dataset = file.create_dataset(name, values.shape, values.dtype, chunks=chunks, fillvalue=fill)
        for part in dataset.iter_chunks() if chunks else [()]:
            if (values[part] != fill).any():
                dataset[part] = values[part]

    return write


def ragged(rows):
    def write(file, name):
        dataset = file.create_dataset(name, (len(rows),), h5py.vlen_dtype(float))
        for number, row in enumerate(rows):
            dataset[number] = row

    return write


def outside(file, name):
    file[name] = h5py.ExternalLink("other.h5", "/")


def pandas_fixed(index, name, **blocks):
    """Lay a table out as DataFrame.to_hdf does. A block is (column names, values)."""
    datasets = {"df/axis1": (index, {"name": np.bytes_(name)})}
    for block, (names, values) in blocks.items():
        datasets |= {f"df/{block}_items": np.array(names, "S"), f"df/{block}_values": np.transpose(values)}
    return hdf5(**datasets, df=lambda file, _: file["df"].attrs.create("pandas_type", np.bytes_("frame")))


def quantify(**columns):
    return hdf5(
        **{key: (v, {"name": name, "long_name": name, "units": ""}) for key, (name, v) in columns.items()}
    )


def arrow(**columns):
    return lambda path: parquet.write_table(pa.table(columns), path)


def struct(**fields):
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def mat(**variables):
    return lambda path: savemat(path, variables)


def npz(**arrays):
    return lambda path: np.savez(path, **arrays)


def text(content):
    return lambda path: path.write_text(content)


def workbook(*last):
    def write(path):
        book = openpyxl.Workbook()
        for row in (["phase", "x"], *zip(THETA, X, strict=True), *last):
            book.active.append(row)
        book.save(path)
        # XlsxWriter, which pandas and polars use, stores 0 as the value of every formula.
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", content))

    return write


def labelled_channels(path):
    with netcdf_file(path, "w") as file:
        for name, length in {"shot": 360, "channel": 2, "string1": 1}.items():
            file.createDimension(name, length)
        file.createVariable("channel", "c", ("channel", "string1"))[:] = [[b"Q"], [b"I"]]
        file.createVariable("signal", "d", ("shot", "channel"))[:] = np.c_[IM, RE]


NETCDF = {"_NCProperties": "version=2"}
CODES = (32 * X).astype("i2")
ENUM = np.array(GOOD, h5py.enum_dtype({"bad": 0, "good": 1}, "i1"))
SETTINGS = h5py.enum_dtype({f"at {degrees}": degrees for degrees in range(0, 180, 30)}, "i2")
TABLE = pd.DataFrame({"phase": THETA, "x": X})
MATRIX = pd.DataFrame(PARITY, GRID.round(8), GRID.round(8)).to_csv(index_label="im\\re")
H, Z = "homodyne", "heterodyne"
# By file name: the truth, the writer, and the keywords.
CORPUS = {
    "pandas.csv": (H, TABLE.to_csv, {}),
    "semicolons.csv": (H, lambda path: TABLE.to_csv(path, sep=";", decimal=",", index=False), {}),
    "bare.txt": (H, lambda path: np.savetxt(path, np.c_[THETA, X]), {}),
    "titled-grid.csv": ("parity", text("Report" + "," * 15 + "\n\n" + MATRIX), {"kind": "parity"}),
    "grid.csv": ("parity", text(MATRIX), {"kind": "parity"}),
    "matrix.npz": (H, npz(theta=STEPS, x=X.reshape(6, -1)), {}),
    "flags.npz": (Z, npz(a=GOOD, b=RE, c=IM), {"columns": "i=1,q=2"}),
    "records.npz": (H, npz(run=np.rec.fromarrays([THETA, X], names="phase,x")), {}),
    "pandas.parquet": (H, TABLE.to_parquet, {}),
    "indexed.parquet": (H, TABLE.set_index("phase").to_parquet, {}),
    "extra-list.parquet": (Z, arrow(re=RE, im=IM, window=[[1, 2]] * 360), {"columns": "i=1,q=2"}),
    "struct.parquet": (H, arrow(phase=THETA, signal=X, beam=struct(x=OTHER, y=RE)), {}),
    "struct-first.parquet": (Z, arrow(beam=struct(x=OTHER, y=X), a=RE, b=IM), {"columns": "i=2,q=3"}),
    "two-lists.parquet": (H, arrow(phase=THETA, x=X, click_time=CLICKS, click_channel=CLICKS), {}),
    "unnamed-list.parquet": (H, arrow(a=THETA, b=X, clicks=CLICKS), {}),
    "rows.parquet": (H, arrow(phase=STEPS, temperature=OTHER[:6], x=list(X.reshape(6, -1))), {}),
    "unnamed-rows.parquet": (H, arrow(phase=STEPS, ch1=list(X.reshape(6, -1))), {}),
    "outcomes.parquet": (Z, arrow(t=np.arange(360), z=struct(re=RE, im=IM)), {}),
    "logical-first.mat": (Z, mat(accepted=GOOD, ch1=RE, ch2=IM, ch3=OTHER), {"columns": "i=2,q=3"}),
    "sparse-first.mat": (Z, mat(a=sparse.eye(5).tocsc(), ch1=RE, ch2=IM, ch3=OTHER), {"columns": "i=1,q=2"}),
    "sparse-counts.mat": ("histogram", mat(counts=sparse.csc_array(1.0 * COUNTS), re=AXIS, im=AXIS), {}),
    "struct.mat": (H, mat(run={"theta": THETA, "x": X, "good": GOOD}), {}),
    "zero-phase.h5": (H, hdf5(phase=filled(THETA, 0.0, (60,)), x=X), {}),
    "sparse-histogram.h5": ("histogram", hdf5(counts=filled(COUNTS, 0, (8, 8)), re=AXIS, im=AXIS), {}),
    "fill-minus-one.h5": (H, hdf5(phase=THETA, x=filled(32 * X, -1.0)), {"vacuum_variance": 512}),
    "far-fill.h5": (H, hdf5(phase=np.r_[THETA, 0, 0], x=filled(np.r_[X, -99, -99], -99.0)), {}),
    "text-attribute.h5": (H, hdf5(phase=THETA, x=(X, {"valid_range": "+-5 V"})), {}),
    "range-attribute.h5": (
        H,
        hdf5(phase=THETA, x=(CODES, {"valid_range": [-5, 5]})),
        {"vacuum_variance": 512},
    ),
    "enum-first.h5": (Z, hdf5(a=ENUM, ch1=RE, ch2=IM, ch3=OTHER), {"columns": "i=2,q=3"}),
    "ragged-beside.h5": (H, hdf5(a=THETA, b=X, clicks=ragged(CLICKS[:9])), {}),
    "ragged.h5": (H, hdf5(phases=STEPS, x=ragged(X.reshape(6, -1))), {}),
    "phase-index.h5": (H, pandas_fixed(THETA, "phase", block0=(["x"], [X])), {}),
    "blocks-by-name.h5": (
        H,
        pandas_fixed(THETA, "phase", block0=(["x"], [X])),
        {"columns": "phase=axis1,x=block0_values"},
    ),
    "enum-phase.h5": (H, hdf5(phase=np.array(np.arange(0, 180, 30).repeat(60), SETTINGS), x=X), {}),
    "link-beside.h5": (H, hdf5(phase=THETA, x=X, beam_x=outside), {}),
    "objects-beside.npz": (H, npz(phase=THETA, x=X, phase_settings=np.array({"gain": 1})), {}),
    "unnamed-index.h5": (H, pandas_fixed(THETA, "N.", block0=(["ch1"], [X])), {}),
    "index-and-two.h5": (H, pandas_fixed(THETA, "phase", block0=(["monitor", "x"], [OTHER, X])), {}),
    "two-blocks.h5": (
        H,
        pandas_fixed(
            np.arange(360), "N.", block0=(["phase", "x"], [THETA, X]), block1=(["n"], [CODES[::-1]])
        ),
        {},
    ),
    "quantify-grid.hdf5": (
        "parity",
        quantify(
            x0=("re_alpha", POINTS.real.ravel()),
            x1=("im_alpha", POINTS.imag.ravel()),
            y0=("parity", PARITY.ravel()),
        ),
        {"kind": "parity"},
    ),
    "quantify.hdf5": (H, quantify(x0=("lo", THETA), y0=("ch1", X)), {"columns": "phase=x0,x=y0"}),
    "packed.nc": (H, hdf5(NETCDF, phase=THETA, x=(CODES, {"scale_factor": 1 / 32})), {}),
    "unsigned-false.nc": (
        H,
        hdf5(NETCDF, phase=THETA, x=(CODES.view("u2"), {"scale_factor": 1 / 32, "_Unsigned": "false"})),
        {},
    ),
    "character-labels.nc": (Z, labelled_channels, {"columns": "i=I,q=Q"}),
    "plain.xlsx": (H, workbook(), {}),
    "totals-row.xlsx": (H, workbook(["=SUBTOTAL(109,[phase])", "=SUBTOTAL(109,[x])"]), {}),
    "autosum.xlsx": (H, workbook([], ["=AVERAGE(A2:A361)", "=SUM($B$2:$B$361)"]), {}),
}


@cache
def truth(kind):
    return reading(TRUTHS[kind]())


def read(name, folder):
    _, write, keywords = CORPUS[name]
    write(folder / name)
    return reading(kq.load(folder / name, **keywords))


@pytest.mark.filterwarnings("ignore:.*far-fill.*left out 2 of 362")
@pytest.mark.parametrize("name", CORPUS)
def test_a_file_reads_right_and_as_each_release_read_it(name, tmp_path):
    now = read(name, tmp_path)
    assert same(now, truth(CORPUS[name][0])), now
    for release, readings in json.loads(FROZEN.read_text()).items():
        assert same(now, readings.get(name, now)), release


def test_no_frozen_file_has_left_the_corpus():
    releases = json.loads(FROZEN.read_text())
    assert {"1ffcd76", "d319eb2"} <= releases.keys()
    assert all(readings and readings.keys() <= CORPUS.keys() for readings in releases.values())


def freeze(release):
    readings = {}
    for name, (kind, _, _) in CORPUS.items():
        try:
            with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
                found = read(name, Path(folder))
        except (kq.InputError, TypeError):
            continue
        if same(found, truth(kind)):
            readings[name] = found
    releases = {release: readings} | (json.loads(FROZEN.read_text()) if FROZEN.exists() else {})
    blocks = (
        f' "{key}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(v)}' for name, v in each.items()) + "\n }"
        for key, each in sorted(releases.items())
    )
    FROZEN.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    freeze(sys.argv[1])
