import gzip
import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import kqse_torch as kq
from kqse_torch._reading.contents import _guards
from kqse_torch._reading.formats.text import _bytes


class Marker:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(lab, tmp_path, write):
    objects = np.array([Marker(tmp_path / "ran")])
    np.savez(tmp_path / "a.npz", x=objects)
    for path in (write("a.npy", objects), tmp_path / "a.npz", write("a.pkl", pickle.dumps(objects))):
        with pytest.raises(kq.InputError, match="pickle"):
            kq.load(path)
    np.savez(tmp_path / "b.npz", x=lab.x, theta=lab.theta, settings=objects)
    lab.check(kq.load(tmp_path / "b.npz"), lab.x, lab.theta)
    assert not (tmp_path / "ran").exists()


def test_paths_that_are_not_files(lab, tmp_path, write):
    path = write("a.npy", np.c_[lab.theta, lab.x])
    for paths, message in [
        (tmp_path / "none.csv", "does not exist"),
        (tmp_path, "is a folder"),
        ([], "no files"),
        ([path, path], "twice"),
        (lab.x, "HomodyneData"),
        ([path, write("b.npy", lab.alpha)], "Read them apart"),
        (write("c.npy", np.zeros((0, 2))), "empty"),
        (write("d.npy", np.zeros((3, 4, 5))), r"shape \[3, 4, 5\]"),
        (write("e.npy", np.full((9, 2), np.nan)), "NaN"),
        (write("a.xls", b"\xd0\xcf\x11\xe0" * 9), "Save it as .xlsx"),
        (write("a.gz", gzip.compress(b"0.5,0.25\n" * 99)[:-9]), "cut short"),
    ]:
        with pytest.raises(kq.InputError, match=message):
            kq.load(paths)


def test_headers_that_promise_more_than_is_there(tmp_path, write):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    for path in (write("a.npy", header.getvalue()), tmp_path / "a.npz"):
        with pytest.raises(kq.InputError, match="promises 16,000,000,000,000 bytes"):
            kq.load(path)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**12, 2), "f8", chunks=(1000, 2))
    element = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    start = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    for path in (tmp_path / "a.h5", write("a.mat", start + struct.pack("<II", 15, len(element)) + element)):
        with pytest.raises(kq.InputError, match="beyond the limit"):
            kq.load(path)


def test_files_that_unpack_too_far(tmp_path, write, monkeypatch):
    monkeypatch.setattr(_guards, "COMPRESSION_ALLOWANCE_BYTES", 10**5)
    np.savez_compressed(tmp_path / "a.npz", x=np.zeros(10**6))
    savemat(tmp_path / "a.mat", {"x": np.zeros(10**6)}, do_compression=True)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 10**7)
    write("a.gz", gzip.compress(b"0,0\n" * 10**6))
    for name in ("a.npz", "a.mat", "a.xlsx", "a.gz"):
        with pytest.raises(kq.InputError, match="beyond the limit of 200 times"):
            kq.load(tmp_path / name)


def test_an_endless_line(write, monkeypatch):
    monkeypatch.setattr(_bytes, "MAX_LINE_BYTES", 10**6)
    with pytest.raises(kq.InputError, match="line beyond the limit"):
        kq.load(write("a.csv", b"0.5," * 10**6))


def test_a_matlab_file_that_would_crash_scipy(lab, tmp_path, write):
    savemat(tmp_path / "a.mat", {"x": lab.x})
    content = (tmp_path / "a.mat").read_bytes()
    doubles = struct.pack("<II", 9, 3200)
    assert doubles in content
    with pytest.raises(kq.InputError, match="unknown type"):
        kq.load(write("b.mat", content.replace(doubles, struct.pack("<II", 0x4009, 3200))))


def test_hdf5_values_kept_in_another_file_are_not_followed(lab, tmp_path, write):
    other = write("raw.bin", lab.x.tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["theta"] = lab.theta
        file.create_dataset("x", (400,), "f8", external=[(other, 0, 3200)])
    with pytest.raises(kq.InputError, match="other files"):
        kq.load(tmp_path / "a.h5")


def test_joined_tables_must_keep_their_column_order(lab, write):
    first, swapped = (
        "".join(f"{a},{b}\n" for a, b in zip(*columns, strict=True))
        for columns in ((lab.theta, lab.x), (lab.x, lab.theta))
    )
    with pytest.raises(kq.InputError, match="different orders"):
        kq.load(write("a.csv", f"phase_rad,x\n{first}X,Theta\n{swapped}".encode()))
    with pytest.warns(kq.KQSEWarning, match="1 of"):
        data = kq.load(write("b.csv", f"phase_rad,x\n{first}Theta,X\n{first}".encode()))
    assert len(data) == 2 * len(lab.x)
