"""Saved states: an .npz archive with a format version and no pickle. docs/states.md gives the format."""

import io
import math
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from .._core import InputError, PathLike, printable, write_files

FORMAT_VERSION = 1
# Far above any state that the package makes; checked before unpacking.
_MAX_BYTES = 2**31


class Arrays:
    """An archive's arrays, each checked for its type, its shape and finite values as it is taken."""

    def __init__(self, archive: zipfile.ZipFile, prefix: str = "") -> None:
        if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_BYTES} bytes")
        self._archive = archive
        self._prefix = prefix

    def under(self, prefix: str) -> "Arrays":
        """Return the arrays whose names start with this, which define a state inside another."""
        return Arrays(self._archive, self._prefix + prefix)

    def raw(self, name: str) -> np.ndarray:
        content = io.BytesIO(self._archive.read(f"{self._prefix}{name}.npy"))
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

    def state(self, kind: str) -> Any:
        """Return the state that the arrays define, read as this kind."""
        return form_of(kind)._from_arrays(self)


class Stored(ABC):
    """A form of state that has a file. A class registers itself for `load_state` by setting `_kind`."""

    _kind: ClassVar[str]
    _modes: ClassVar[int] = 1

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_kind" in vars(cls):
            _FORMS[cls._kind] = cls

    def save(self, path: PathLike) -> None:
        """Write the state atomically to exactly this path, in NumPy's .npz format. See `load_state`."""
        write_files({Path(path): state_bytes(self)})

    @abstractmethod
    def _arrays(self) -> dict[str, Tensor | str]:
        """Return everything that defines the state."""

    @classmethod
    @abstractmethod
    def _from_arrays(cls, arrays: Arrays) -> "Stored":
        """Invert `_arrays`, raising `ValueError` for contents that define no such state."""


_FORMS: dict[str, type[Stored]] = {}


def form_of(kind: str) -> Any:
    """Return the class that is saved as this kind."""
    return _FORMS[kind]


def state_bytes(state: Stored) -> bytes:
    """Return the content of the state's file."""
    entries = {**state._arrays(), "format_version": FORMAT_VERSION, "kind": state._kind}
    arrays = {
        name: value.numpy(force=True) if isinstance(value, Tensor) else np.array(value)
        for name, value in entries.items()
    }
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def load_state(path: PathLike) -> Any:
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
                return arrays.state(str(arrays.raw("kind")))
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
