"""The walk through groups, links and references. Nothing outside the file is ever opened."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...contents import Array, Contents, Index, Variable, as_numbers, check_count, quoted
from .._conventions import Attributes, Unreadable, text_of
from .._matlab_classes import NO_MEASUREMENTS, PLAIN_CLASSES, unreadable_class
from ._axes import is_netcdf
from ._dataset import variables_in
from ._file import attributes_of, opened
from ._labber import as_labber

Place = tuple[str, ...]

# HDF5's own limit on links that lead to links.
_LINK_DEPTH = 16
# Where MATLAB keeps the contents of cells and of objects.
_HIDDEN = ("#refs#", "#subsystem#")


def _follow(group: Any, name: str | bytes, depth: int = 0) -> Any:
    """Return a member of a group, following soft links step by step, so as never to leave the file."""
    link = group.get(name, getlink=True)
    if isinstance(link, h5py.ExternalLink):
        raise Unreadable(
            f"is a link to {quoted(link.filename)}, and links to other files are not followed. "
            "Give that file instead"
        )
    if link is None or depth > _LINK_DEPTH:
        raise Unreadable("is a link that leads nowhere")
    if not isinstance(link, h5py.SoftLink):
        return group[name]
    item = group.file["/"] if link.path.startswith("/") else group
    for step in link.path.split("/"):
        if step not in ("", "."):
            if not isinstance(item, h5py.Group):
                raise Unreadable("is a link that leads nowhere")
            item = _follow(item, step, depth + 1)
    return item


class _Walk:
    """Gathers the variables of one file."""

    def __init__(self, source: str, path: Path, netcdf: bool) -> None:
        self.source = source
        self.netcdf = netcdf
        self.path = path
        self.variables: list[Variable] = []
        self.unread: dict[str, str] = {}
        # The variables that lie along a netCDF dimension without a limit.
        self.growing: set[Variable] = set()
        self._visits = self._plain = 0
        # The objects from the root to the present one. A link may lead back to any of them.
        self._above: list[Any] = []

    def visit(self, place: Place, item: Any, parent: Attributes, linked: bool) -> None:
        if item.id in self._above:
            return
        self._visits += 1
        check_count(self.source, max(self._visits // 4, self._plain), "arrays")
        attributes = attributes_of(item)
        matlab_class = text_of(attributes.get("MATLAB_class", "double"))
        if matlab_class in NO_MEASUREMENTS or "MATLAB_empty" in attributes:
            return
        self._above.append(item.id)
        try:
            if "MATLAB_sparse" in attributes:
                raise Unreadable("is a sparse matrix. Save full(...) of it")
            if matlab_class not in PLAIN_CLASSES or "MATLAB_object_decode" in attributes:
                raise Unreadable(unreadable_class(matlab_class))
            if isinstance(item, h5py.Group):
                self._group(place, item, attributes, linked)
            elif isinstance(item, h5py.Dataset):
                self._dataset(place, item, attributes, parent, linked)
        except Unreadable as reason:
            self.unread["/".join(place)] = str(reason)
        self._above.pop()

    def _group(self, place: Place, group: Any, attributes: Attributes, linked: bool) -> None:
        for name in group:
            inner = (*place, text_of(name))
            if inner[0] in _HIDDEN:
                continue
            try:
                member = _follow(group, name)
            except Unreadable as reason:
                self.unread["/".join(inner)] = str(reason)
                continue
            soft = isinstance(group.get(name, getlink=True), h5py.SoftLink)
            self.visit(inner, member, attributes, linked or soft)

    def _dataset(
        self, place: Place, dataset: Any, attributes: Attributes, parent: Attributes, linked: bool
    ) -> None:
        if dataset.external or dataset.is_virtual:
            raise Unreadable("keeps its values in other files or datasets. Give those instead")
        try:
            refers = h5py.check_dtype(ref=dataset.dtype) is h5py.Reference
        except TypeError as error:
            raise Unreadable("has an HDF5 type that NumPy does not have") from error
        if not refers:
            found = variables_in(self.source, self.path, place, dataset, attributes, parent, self.netcdf)
            variables = [replace(variable, linked=linked) for variable in found]
            self.variables += variables
            self._plain += sum(not variable.nested for variable in variables)
            if "DIMENSION_LIST" in attributes and dataset.maxshape[:1] == (None,):
                self.growing.update(variable for variable in variables if variable.stored_axes)
            return
        check_count(self.source, dataset.size, "arrays")
        # A cell refers to its entries. In a struct array, each field refers to its value in every element.
        outer, field = (place, ()) if "MATLAB_class" in attributes else (place[:-1], place[-1:])
        for number, target in enumerate(np.asarray(dataset[()]).reshape(-1), 1):
            if target:
                self.visit((*outer, str(number), *field), dataset.file[target], {}, linked=True)


def _lengthened(variable: Variable, length: int) -> Variable:
    def fetch(index: Index) -> Array:
        written = as_numbers(variable.fetch(index))
        missing = len(range(length)[index[0]]) - len(written)
        return np.concatenate([written, np.full((missing, *written.shape[1:]), np.nan)])

    shape = (length, *variable.stored_shape[1:])
    return variable if shape == variable.stored_shape else replace(variable, stored_shape=shape, fetch=fetch)


def _to_full_length(variables: list[Variable], growing: set[Variable]) -> list[Variable]:
    """A dimension without a limit is as long as its longest variable. The others end in missing values."""
    lengths: dict[tuple[str, str], int] = {}
    for variable in growing:
        dimension = (variable.group, variable.stored_axes[0])
        lengths[dimension] = max(lengths.get(dimension, 0), variable.stored_shape[0])
    return [_lengthened(v, lengths[v.group, v.stored_axes[0]]) if v in growing else v for v in variables]


def read_hdf5(source: str, path: Path) -> Contents:
    """Return the file's numeric datasets, still on disk."""
    with opened(source, path) as file:
        walk = _Walk(source, path, is_netcdf(file))
        walk.visit((), file["/"], {}, linked=False)
        variables = as_labber(file, _to_full_length(walk.variables, walk.growing))
    return Contents.of(source, variables, walk.unread)
