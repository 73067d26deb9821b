"""Opening an HDF5 file, and reading attributes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py

from ...._core import InputError
from ...contents import reading

# Without a lock, a file can be read while another program has it open, and on network drives. But within one
# process HDF5 shares a file only between handles that were opened alike.
_WAYS: tuple[dict[str, Any], ...] = (
    {"locking": False},
    {},
    {"locking": True},
    {"locking": False, "swmr": True},
    {"swmr": True},
)


def _open(source: str, path: Path) -> Any:
    failures = []
    for way in _WAYS:
        try:
            return h5py.File(path, "r", **way)
        except OSError as failure:
            failures.append(failure)
    if "already open for write" in str(failures[0]):
        raise InputError(
            f"{source} is marked as open for writing. Close it in the program that writes it; "
            "after a crash, HDF5's `h5clear -s` removes the mark."
        )
    raise failures[0]


@contextmanager
def opened(source: str, path: Path) -> Iterator[Any]:
    with reading(source, "an HDF5 file"), _open(source, path) as file:
        yield file


def attributes_of(item: Any) -> dict[str, Any]:
    """Return the attributes of a group or dataset, but for those of a type that NumPy does not have."""
    found = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):
            if isinstance(key, str) and key != "REFERENCE_LIST":
                found[key] = item.attrs[key]
    return found
