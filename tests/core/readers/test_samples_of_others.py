"""The sample files that come with our dependencies were written by MATLAB, netCDF, Spark and others."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, netcdf_file

import kqse_torch as kq
from kqse_torch._reading._keywords import open_files

# SciPy keeps these to test its own refusals.
DAMAGED = ("corrupted_", "bad_mi", "debigged_", "malformed")


def samples(package, pattern):
    found = sorted(Path(find_spec(package).origin).parent.glob(pattern))
    if not found:
        pytest.skip(f"this build of {package} has no {pattern}")
    return found


@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
@pytest.mark.parametrize(
    ("package", "pattern"),
    [
        ("scipy", "io/matlab/tests/data/*.mat"),
        ("scipy", "io/tests/data/*.nc"),
        ("scipy", "sparse/tests/data/*.npz"),
        ("h5py", "tests/data_files/*.h5"),
        ("pyarrow", "tests/data/parquet/*.parquet"),
        ("numpy", "lib/tests/data/*.np[yz]"),
        ("matplotlib", "mpl-data/sample_data/*.npz"),
    ],
)
def test_each_is_read_or_refused_and_only_the_damaged_are_called_so(package, pattern):
    for path in samples(package, pattern):
        message = ""
        try:
            for variable in (variable for file in open_files(path, None) for variable in file.arrays):
                assert not variable.size or variable.read().size == variable.size
            kq.load(path)
        except kq.InputError as refusal:
            message = str(refusal)
            assert path.name in message and message.isprintable()
        assert ("damaged" in message) == path.name.startswith(DAMAGED), message


def test_netcdf_values_are_those_that_scipy_unpacks():
    compared = 0
    for path in samples("scipy", "io/tests/data/*.nc"):
        with netcdf_file(path, mmap=False, maskandscale=True) as file:
            for variable in open_files(path, None)[0].arrays:
                stored = file.variables[variable.name]
                # SciPy ignores missing_value beside _FillValue, and netCDF's default fill.
                if variable.size and not {"missing_value", "_FillValue"} <= stored._attributes.keys():
                    wanted = np.ma.filled(stored[...].astype(float), np.nan).ravel()
                    np.testing.assert_allclose(
                        variable.read().ravel(), np.where(wanted > 9e36, np.nan, wanted)
                    )
                    compared += 1
    assert compared > 5


def test_matlabs_own_logicals_and_function_handles_are_no_arrays():
    for pattern in ("testbool_*", "testfunc_*", "logical_sparse*", "parabola*"):
        for path in samples("scipy", f"io/matlab/tests/data/{pattern}"):
            assert any(not name.startswith("__") for name in loadmat(path))
            assert not open_files(path, None)[0].arrays
