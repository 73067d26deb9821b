"""One dataset's values: its filters, its packing, and what was never written."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...._core import COMPRESSION_ALLOWANCE_BYTES, MAX_VARIABLES, warn
from ...contents import (
    BLOCK_VALUES,
    RECIPES,
    SURVEY_VALUES,
    Array,
    Index,
    Variable,
    as_numbers,
    check_ratio,
    check_whole,
    quoted,
)
from .._conventions import (
    Attributes,
    Packing,
    Unreadable,
    is_measurement,
    label_of,
    numbers_in,
    text_of,
    unit_in,
)
from .._records import field_of, nest_of, numeric_fields
from ._axes import axes_of, index_name, is_bare_dimension, ticks_of
from ._file import opened

# netCDF's fill values for whole numbers lie within this distance of the type's ends.
_NEAR_END = 2


def _require_filters(dataset: Any) -> int:
    """Return the number of the dataset's filters, after loading those that HDF5 itself lacks."""
    pipeline = dataset.id.get_create_plist()
    for position in range(pipeline.get_nfilters()):
        number, _, _, name = pipeline.get_filter(position)
        if not h5py.h5z.filter_avail(number):
            import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(number):
            raise Unreadable(
                f"is stored with the HDF5 filter {number} {quoted(text_of(name))}, which is not installed. "
                "Set HDF5_PLUGIN_PATH to its folder, or save the data with gzip"
            )
    return pipeline.get_nfilters()


def _telling_fill(dataset: Any, netcdf: bool) -> Any:
    """Return the value that unwritten entries read as, unless a measured one could equal it.

    netCDF reserves its fill value. Plain HDF5 does not, so there it must lie further from the other values
    than they do from each other.
    """
    dtype = dataset.dtype
    if dtype.kind not in "iufc" or dtype.itemsize == 1 or not (fill := dataset.fillvalue):
        return None
    if dtype.kind in "iu":
        ends = np.iinfo(dtype)
        return fill if min(ends.max - int(fill), int(fill) - ends.min) <= _NEAR_END else None
    if netcdf or not dataset.shape or not np.isfinite(fill):
        return fill
    per_axis = SURVEY_VALUES ** (1 / dataset.ndim)
    values = dataset[tuple(slice(None, None, int(length / per_axis) + 1) for length in dataset.shape)]
    others = values[np.isfinite(values) & (values != fill)]
    return fill if len(others) and np.abs(others - fill).min() > np.ptp(others.real) else None


class _Values:
    """Reads slices of one dataset. The file is open only while it does."""

    def __init__(self, source: str, path: Path, name: str, dataset: Any, netcdf: bool) -> None:
        self._source = source
        self._path = path
        self._name = name
        self._address = dataset.name
        self._shape = dataset.shape
        self._chunks = dataset.chunks or dataset.shape
        self._bytes = dataset.size * dataset.dtype.itemsize
        self._grid = [-(-n // max(chunk, 1)) for n, chunk in zip(self._shape, self._chunks, strict=True)]
        stored = dataset.id.get_num_chunks() if dataset.chunks else bool(dataset.id.get_storage_size())
        # A writer that sets a fill value may leave out the chunks that hold nothing else.
        filled = dataset.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED
        self._complete = stored >= math.prod(self._grid) or (filled and not netcdf)
        # Why the values may not be what the writer meant; it is said when they are first read.
        self.doubt = ""
        filtered = _require_filters(dataset) > 0
        # Every slice would unpack such a large chunk again.
        large_chunks = filtered and math.prod(self._chunks) > BLOCK_VALUES / 4
        self._at_once = large_chunks and self._bytes <= COMPRESSION_ALLOWANCE_BYTES

    def _load(self, index: Index) -> Array:
        with opened(self._source, self._path) as file:
            return np.asarray(file[self._address][index])

    @cached_property
    def _whole(self) -> Array:
        return self._load(())

    @cached_property
    def _written(self) -> Array | None:
        """Whether each chunk was ever written, or None if all were. HDF5 reads the others as zeros."""
        if self._complete:
            return None
        starts: list[tuple[int, ...]] = []
        with opened(self._source, self._path) as file:
            if (dataset := file[self._address]).chunks:
                dataset.id.chunk_iter(lambda chunk: starts.append(chunk.chunk_offset))
        written = np.zeros(self._grid, bool)
        for start in starts:
            cell = (place // chunk for place, chunk in zip(start, self._chunks, strict=True))
            # A slice lets pass a chunk that lies beyond the end, as one of a growing file may.
            written[tuple(slice(i, i + 1) for i in cell)] = True
        if self._grid:
            warn(
                f"{quoted(self._name)} in {self._source}: {np.count_nonzero(~written):,} of {written.size:,} "
                "chunks were never written. Their values are taken as missing."
            )
        return written

    def fetch(self, fields: tuple[str, ...], packing: Packing, reverse: bool, index: Index) -> Array:
        """Return a slice of one field. `reverse` says that the axes are stored in reverse, as by MATLAB."""
        check_ratio(self._source, self._bytes, self._path.stat().st_size)
        if doubt := self.doubt:
            self.doubt = ""
            warn(f"{quoted(self._name)} in {self._source} {doubt}")
        index = index[::-1] if reverse else index
        outer, inner = index[: len(self._shape)], index[len(self._shape) :]
        records = self._whole[outer] if self._at_once else self._load(outer)
        within: Any = (..., *inner)
        values = packing.unpack(field_of(records, fields)[within])
        if self._written is not None:
            slices = zip(outer, self._shape, self._chunks, strict=True)
            chunks = np.ix_(*(np.arange(*part.indices(length)) // chunk for part, length, chunk in slices))
            values = as_numbers(values)
            values[~self._written[chunks]] = np.nan
        return values.T if reverse else values


def _ragged(
    source: str, path: Path, place: tuple[str, ...], dataset: Any, packing: Packing, unit: str
) -> Iterator[Variable]:
    """Yield each row of a dataset whose rows differ in length, as name/1, name/2 and so on."""
    if dataset.size > MAX_VARIABLES:
        raise Unreadable(f"has over {MAX_VARIABLES:,} rows of varying length. Save them as one vector")
    check_whole(source, path.stat().st_size)
    _require_filters(dataset)
    for number, row in enumerate(dataset[()].reshape(-1) if dataset.shape else [dataset[()]], 1):
        values = packing.unpack(row)
        yield Variable((*place, str(number)), values.shape, values.__getitem__, unit, nested=place[-1])


def variables_in(
    source: str,
    path: Path,
    place: tuple[str, ...],
    dataset: Any,
    attributes: Attributes,
    parent: Attributes,
    netcdf: bool,
) -> Iterator[Variable]:
    """Yield a dataset, or each numeric field of its records. Only netCDF's attributes change its values."""
    if dataset.shape is None:
        return
    conventions = attributes if netcdf else {}
    # PyTables stores logicals as bit fields.
    bits = dataset.id.get_type().get_class() == h5py.h5t.BITFIELD
    coded = bits or is_bare_dimension(attributes) or not is_measurement(conventions)
    row_type = h5py.check_vlen_dtype(dataset.dtype)
    if isinstance(row_type, np.dtype) and row_type.kind in "iufc":
        yield from _ragged(
            source, path, place, dataset, Packing.of(conventions, row_type), unit_in(attributes)
        )
    if not (fields := list(numeric_fields(dataset.dtype, join_complex=True))):
        return
    values = _Values(source, path, "/".join(place), dataset, netcdf)
    if not netcdf and (keys := sorted({"scale_factor", "add_offset"} & numbers_in(attributes).keys())):
        values.doubt = (
            f"has the attribute {keys[0]}, which is not applied, since the file is not netCDF. If the values "
            f"are packed, unpack them first: see {RECIPES}."
        )
    reverse = "MATLAB_class" in attributes
    axes = axes_of(place[-1], dataset, attributes, parent)
    for names, added, dtype in fields:
        packing = Packing.of(conventions, dtype, _telling_fill(dataset, netcdf))
        shape = dataset.shape + added
        yield Variable(
            place + names,
            shape[::-1] if reverse else shape,
            partial(values.fetch, names, packing, reverse),
            unit_in(attributes),
            () if added or reverse else axes,
            numbers_in(attributes, parent),
            ticks_of(dataset, axes) if dataset.ndim > 1 else {},
            (h5py.h5o.get_info(dataset.id).addr, names),
            label=label_of(place[-1], attributes) or index_name(place[-1], attributes, parent),
            nested=nest_of(names, added),
            coded=coded or "enum" in (dtype.metadata or {}),
        )
