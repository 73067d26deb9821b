"""The names of a dataset's axes, and words for the entries along them."""

import re
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from ...._core import MAX_VARIABLES
from .._conventions import Attributes, text_of, words_in
from ._file import attributes_of

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def is_bare_dimension(attributes: Attributes) -> bool:
    """netCDF-4 stores a dimension that has no variable as a dataset with no meaningful values."""
    return text_of(attributes.get("NAME", "")).startswith(_BARE_DIMENSION)


def is_netcdf(file: Any) -> bool:
    """Whether a netCDF library wrote the file. Older ones mark only its dimensions and variables."""
    if "_NCProperties" in file.attrs or "_nc3_strict" in file.attrs:
        return True

    def marked(_: str, item: Any) -> bool | None:
        marks = "_Netcdf4Dimid" in item.attrs or "_Netcdf4Coordinates" in item.attrs
        return marks or ("NAME" in item.attrs and is_bare_dimension(attributes_of(item))) or None

    return bool(file.visititems(marked))


def index_name(name: str, attributes: Attributes, parent: Attributes) -> str:
    """Return the name of a pandas index. PyTables pickles one that is no text, such as None."""
    index = "pandas_type" in parent and name in ("axis1", "index")
    stated = text_of(attributes.get("name", "")) if index else ""
    return "" if stated.endswith(".") else stated


def _pandas_axes(name: str, parent: Attributes) -> list[str]:
    """A DataFrame in pandas' fixed format is blocks [row, column], beside its index and their columns."""
    if text_of(parent.get("pandas_type", "")) != "frame":
        return []
    return ["axis1", name.replace("_values", "_items")] if name.endswith("_values") else [name]


def axes_of(name: str, dataset: Any, attributes: Attributes, parent: Attributes) -> tuple[str, ...]:
    """Return a name for each axis, from dimension scales or labels, or by the habits of NeXus or pandas."""
    nexus = [
        axis for entry in np.atleast_1d(parent.get("axes", [])) for axis in re.split("[:,]", text_of(entry))
    ]
    if dataset.ndim == 1 and (text_of(attributes.get("CLASS", "")) == "DIMENSION_SCALE" or name in nexus):
        return (name,)
    names = nexus if name == text_of(parent.get("signal", "")) else _pandas_axes(name, parent)
    if "DIMENSION_LIST" in attributes or "DIMENSION_LABELS" in attributes:
        # The attributes are read directly, since HDF5's own functions for scales trust them.
        names = [text_of(label) for label in np.atleast_1d(attributes.get("DIMENSION_LABELS", []))]
        names = names or [""] * dataset.ndim
        with suppress(KeyError, IndexError, TypeError, ValueError):
            for axis, scales in enumerate(attributes.get("DIMENSION_LIST", [])):
                if len(scales):
                    names[axis] = text_of(dataset.file[scales[0]].name or "").rpartition("/")[2]
    return tuple(names) if len(names) == dataset.ndim else ()


def ticks_of(dataset: Any, axes: tuple[str, ...]) -> dict[str, list[str]]:
    """Return the words in each dataset of text that stands beside this one and is named like an axis."""
    ticks, group = {}, dataset.parent
    for name, length in zip(axes, dataset.shape, strict=False):
        if name in ("", ".") or "/" in name or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        words = group[name]
        fits = isinstance(words, h5py.Dataset) and words.shape in (
            (length,),
            (length, *(words.shape or ())[1:2]),
        )
        fits = fits and words.size <= MAX_VARIABLES and (words.ndim == 1 or words.dtype == "S1")
        if fits and h5py.check_string_dtype(words.dtype) and not (words.external or words.is_virtual):
            ticks[name] = words_in(words[()])
    return ticks
