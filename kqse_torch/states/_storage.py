"""Saved states: an .npz archive with a format version and no pickle. docs/states.md gives the format."""

import io
import math
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .._core import MAX_DIMENSION, InputError, PathLike, printable, write_files
from ._gaussian_sum import GaussianSum
from ._geometry import Frame
from ._grid import GridState
from ._lossy import LossyState
from ._matrix import MatrixState
from ._posterior import FEWEST_DRAWS, Posterior
from ._state import State

FORMAT_VERSION = 1
# Far above any state that the package makes; checked before unpacking.
_MAX_BYTES = 2**31


class Arrays:
    """An archive's arrays, each checked for its type, its shape and finite values as it is taken."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_BYTES} bytes")
        self._archive = archive

    def raw(self, name: str) -> np.ndarray:
        content = io.BytesIO(self._archive.read(f"{name}.npy"))
        np.lib.format.read_magic(content)
        shape, _, dtype = np.lib.format.read_array_header_1_0(content)
        if math.prod(shape) * dtype.itemsize > len(content.getbuffer()):
            raise ValueError(f"{name} is cut short")
        content.seek(0)
        return np.lib.format.read_array(content, allow_pickle=False)

    def take(self, name: str, dtype: type, *shape: int | None) -> Tensor:
        """Return one array; `None` in the shape stands for any length above 0."""
        array = self.raw(name)
        sizes = zip(array.shape, shape, strict=False)
        if array.ndim != len(shape) or not all(have == want if want else have for have, want in sizes):
            raise ValueError(f"{name} has shape {list(array.shape)}")
        if array.dtype != dtype or not np.isfinite(array).all():
            raise ValueError(f"{name} does not hold finite {np.dtype(dtype)} values")
        return torch.from_numpy(array)

    def square(self, name: str, largest: int) -> Tensor:
        matrix = self.take(name, np.complex128, None, None)
        if matrix.shape[0] != matrix.shape[1] or len(matrix) > largest:
            raise ValueError(f"{name} has shape {list(matrix.shape)}")
        return matrix

    def positive(self, name: str) -> float:
        value = self.take(name, np.float64).item()
        if value <= 0:
            raise ValueError(f"{name} is not positive")
        return value


def _gaussian_sum(arrays: Arrays) -> State:
    weights, covariance = arrays.take("weights", np.complex128, None), arrays.take("covariance", float, 2, 2)
    if torch.linalg.eigvalsh(covariance)[0] <= 0:
        raise ValueError("covariance is not positive")
    centres, waves = (arrays.take(name, float, len(weights), 2) for name in ("centres", "waves"))
    return GaussianSum(weights, centres, waves, covariance)


def _fock_matrix(arrays: Arrays) -> State:
    frame = Frame(*arrays.take("frame", float, 4).tolist())
    if frame.stretch <= 0:
        raise ValueError("the frame's stretch is not positive")
    return MatrixState(arrays.square("rho", MAX_DIMENSION), frame)


def _grid(arrays: Arrays) -> State:
    return GridState(arrays.square("values", 2 * MAX_DIMENSION), arrays.positive("radius"))


def _lossy(arrays: Arrays) -> State:
    eta = arrays.take("eta", float)
    before = str(arrays.raw("kind_before"))
    if not 0 <= eta <= 1 or before == LossyState._kind:
        raise ValueError("its loss is not valid")
    return LossyState(_READERS[before](arrays), eta)


def _posterior(arrays: Arrays) -> State:
    draws = arrays.take("draws", np.complex128, None, None, None, None)
    if draws.shape[1] < FEWEST_DRAWS or not draws.shape[2] == draws.shape[3] <= MAX_DIMENSION:
        raise ValueError(f"draws has shape {list(draws.shape)}")
    return Posterior(draws)


_READERS: dict[str, Callable[[Arrays], State]] = {
    GaussianSum._kind: _gaussian_sum,
    MatrixState._kind: _fock_matrix,
    GridState._kind: _grid,
    LossyState._kind: _lossy,
    Posterior._kind: _posterior,
}


def state_bytes(state: State) -> bytes:
    """Return the content of the state's file."""
    arrays = {name: value.detach().cpu().resolve_conj().numpy() for name, value in state._arrays().items()}
    arrays |= {"format_version": np.array(FORMAT_VERSION), "kind": np.array(state._kind)}
    if isinstance(state, LossyState):
        arrays["kind_before"] = np.array(state._before._kind)
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def save_state(state: State, path: PathLike) -> None:
    write_files({Path(path): state_bytes(state)})


def load_state(path: PathLike) -> State:
    """Read a state written by `State.save` in this or any earlier release."""
    name = printable(path)
    try:
        content = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
    try:
        with content, zipfile.ZipFile(content) as archive:
            arrays = Arrays(archive)
            version = int(arrays.raw("format_version"))
            if version < 1:
                raise ValueError(f"its format version is {version}")
            if version <= FORMAT_VERSION:
                return _READERS[str(arrays.raw("kind"))](arrays)
    # zipfile, zlib and NumPy's header parser raise many unrelated types on damaged bytes.
    except Exception as error:
        raise InputError(
            f"{name} is damaged, or is not a saved state ({printable(error)}). "
            "Use a file written by State.save or `kqse reconstruct --out`."
        ) from error
    raise InputError(
        f"{name} has format version {version}, from a newer kqse-torch; this one reads up to version "
        f"{FORMAT_VERSION}. Upgrade kqse-torch."
    )
