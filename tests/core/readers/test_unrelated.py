"""An unrelated column, variable or attribute changes nothing but the numbering that the docs state."""

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings, strategies as st
from pyarrow import parquet
from scipy import sparse
from scipy.io import netcdf_file, savemat

import kqse_torch as kq

N = 120
RNG = np.random.default_rng(0)
THETA = np.linspace(0, 2.5, 6).repeat(N // 6)
FIRST, SECOND, NOISE = RNG.normal(0.3, 0.9, (3, N)).round(5)
EXTRAS = {
    "noise": NOISE,
    "counter": np.arange(N, dtype="i4"),
    "constant": np.full(N, 4.2),
    "logical": NOISE > 0,
    "words": np.array(["on", "off"])[(NOISE > 0) * 1],
    "scalar": np.float64(3),
    "short": NOISE[:7],
    "matrix": NOISE[:20].reshape(4, 5),
    "list": np.fromiter((NOISE[: n % 3] for n in range(N)), object),
    "struct": {"x": NOISE, "y": NOISE[::-1]},
    "sparse": sparse.eye(4).tocsc(),
    "attribute": None,
}
ATTRIBUTES = {
    "valid_range": "+-5 V",
    "valid_max": 0.5,
    "missing_value": FIRST[0],
    "name": "phase scan",
    "gain": 3,
}
COLUMNS = ["noise", "counter", "constant", "logical", "words"]
ARRAYS = [*COLUMNS, "scalar", "short", "matrix"]


def csv(path, named):
    pd.DataFrame(named).to_csv(path, index=False)


def xlsx(path, named):
    book = openpyxl.Workbook()
    for row in (list(named), *zip(*(column.tolist() for column in named.values()), strict=True)):
        book.active.append(row)
    book.save(path)


def arrow(path, named):
    def column(values):
        return (
            pa.StructArray.from_arrays([*values.values()], [*values])
            if type(values) is dict
            else list(values)
        )

    parquet.write_table(pa.table({name: column(values) for name, values in named.items()}), path)


def npy(path, named):
    np.save(path, np.rec.fromarrays(list(named.values()), names=list(named)))


def npz(path, named):
    np.savez(path, **named)


def mat(path, named):
    savemat(path, named, appendmat=False)


def h5(path, named):
    with h5py.File(path, "w") as file:
        for name, values in named.items():
            if type(values) is dict:
                file[name] = np.rec.fromarrays(
                    [np.rec.fromarrays([*values.values()], names=[*values])], names="at"
                )
            elif values is not None and values.dtype == object:
                file.create_dataset(name, (N,), h5py.vlen_dtype(float))[:] = values
            elif values is not None:
                file[name] = values.astype("S") if values.dtype.kind == "U" else values
        for item in (file, *file.values()) if any(values is None for values in named.values()) else ():
            item.attrs.update(ATTRIBUTES)


def nc(path, named):
    with netcdf_file(path, "w") as file:
        for name, values in named.items():
            axes = [f"n{length}" for length in values.shape]
            for axis, length in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            file.createVariable(name, values.dtype, axes)[...] = values
            file.variables[name].comment = "as measured"


def tdms(path, named):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment([nptdms.ChannelObject("run", k, v, {"gain": 3}) for k, v in named.items()])


def dictionary(_, named):
    return named


def table(_, named):
    return pd.DataFrame(named)


NUMBERS = {"noise", "counter", "constant", "scalar", "short", "matrix"}
# For each format: what can be added to it, and which of those have a number, or None for the file's order.
FORMATS = {
    csv: (COLUMNS, None),
    xlsx: (COLUMNS, None),
    table: (COLUMNS, None),
    arrow: ([*COLUMNS, "list", "struct"], None),
    npy: (COLUMNS, NUMBERS),
    npz: (ARRAYS, NUMBERS),
    mat: ([*ARRAYS, "sparse"], NUMBERS | {"logical"}),
    h5: ([*ARRAYS, "list", "struct", "attribute"], NUMBERS),
    nc: (["noise", "counter", "constant", "short", "matrix"], NUMBERS),
    tdms: ([*COLUMNS, "short"], NUMBERS),
    dictionary: (ARRAYS, NUMBERS | {"logical"}),
}
NAMES = ["accepted", "beam", "clicks", "monitor", "temperature", "window"]


@pytest.mark.parametrize("write", FORMATS, ids=lambda write: write.__name__)
@settings(max_examples=12, derandomize=True, deadline=None, phases=[Phase.generate])
@given(data=st.data())
def test_an_unrelated_part_changes_only_the_numbering(write, data, tmp_path_factory):
    kinds, counted = FORMATS[write]
    names = data.draw(st.sampled_from([("phase", "x"), ("theta", "signal"), ("re", "im"), ("ch1", "ch2")]))
    homodyne = names[0] in ("phase", "theta")
    extras = data.draw(
        st.dictionaries(st.sampled_from(NAMES), st.sampled_from(kinds), min_size=1, max_size=3)
    )
    named = dict(zip(names, (THETA if homodyne else FIRST, FIRST if homodyne else SECOND), strict=True))
    named |= {name: EXTRAS[kind] for name, kind in extras.items()}
    order = data.draw(st.permutations(list(named)))
    path = tmp_path_factory.mktemp("unrelated") / f"data.{write.__name__}"
    source = write(path, {name: named[name] for name in order})
    if counted is not None:
        order = sorted(name for name in named if name in names or extras[name] in counted)
    roles = ("phase", "x") if homodyne else ("i", "q")
    ways = [{role: order.index(name) + 1 for role, name in zip(roles, names, strict=True)}]
    ways += [dict(zip(roles, names, strict=True)) if names[0] == "ch1" else None]
    for columns in ways:
        loaded = kq.load(path if source is None else source, columns=columns)
        got = (loaded.theta, loaded.x) if homodyne else (loaded.alpha.real, loaded.alpha.imag)
        np.testing.assert_allclose(got, [named[name] for name in names], atol=1e-12)
