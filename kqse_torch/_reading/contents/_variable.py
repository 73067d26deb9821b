"""A named array, with what its file says about it."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Index = tuple[slice, ...]


def as_numbers(values: Array) -> Array:
    """Return a copy in double precision, joining the real and imaginary fields that MATLAB stores."""
    with np.errstate(all="ignore"):
        if values.dtype.names:
            real, imaginary = values.dtype.names
            return values[real].astype(np.float64) + 1j * values[imaginary].astype(np.float64)
        return np.array(values, dtype=np.complex128 if values.dtype.kind == "c" else np.float64)


@dataclass(frozen=True, eq=False)
class Variable:
    """A named array that may still be on disk. Axes of length 1 are ignored, and a missing value is NaN."""

    # The groups that it is in, from the outermost, and then its own name.
    place: tuple[str, ...]
    stored_shape: tuple[int, ...]
    fetch: Callable[[Index], Array]
    unit: str = ""
    # The name of each stored axis, or none. An array that is named like its one axis gives the positions.
    stored_axes: tuple[str, ...] = ()
    # Numbers that the file attaches to this array, and then those that it attaches to its group.
    attributes: Mapping[str, Array] = field(default_factory=dict)
    # Words for the entries along an axis, by the axis's name.
    ticks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # The same for all names of one array, where a file can give it several; and whether this one is a link.
    identity: Hashable = None
    linked: bool = False
    # What the file calls the array, where its writer gives arrays fixed names such as y0.
    label: str = ""
    # Whether the file says that the values were set, and not measured.
    coordinate: bool = False
    # The name of the list or struct that it lies in, if any: rows of varying length, or a record's field.
    nested: str = ""
    # Whether the numbers stand for something else: logicals, flags, dates or a bare dimension.
    coded: bool = False
    # The points in each shot, where an instrument has recorded one or more of them, end to end.
    points: int = 0

    @classmethod
    def of(cls, name: str, array: Array, unit: str = "") -> Self:
        return cls((name,), array.shape, array.__getitem__, unit)

    @property
    def name(self) -> str:
        return "/".join(self.place)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(length for length in self.stored_shape if length != 1) or (1,)

    @property
    def axes(self) -> tuple[str, ...]:
        """The name of each axis of `shape`, or nothing unless each has a name of its own."""
        pairs = zip(self.stored_axes, self.stored_shape, strict=False)
        names = tuple(name for name, length in pairs if length != 1)
        return names if len(set(names) - {""}) == len(self.shape) else ()

    @property
    def is_axis(self) -> bool:
        """Whether the file marks this array as the positions along an axis."""
        return self.coordinate or self.axes == self.place[-1:]

    @property
    def size(self) -> int:
        return math.prod(self.stored_shape)

    @property
    def group(self) -> str:
        return "/".join(self.place[:-1])

    @property
    def title(self) -> str:
        """The name without its group, and with its unit, as a column's header would give it."""
        return (self.label or self.place[-1]) + (f" ({self.unit})" if self.unit else "")

    def read(self, axis: int = 0, start: int = 0, stop: int | None = None) -> Array:
        """Return the entries from `start` to `stop` along one axis."""
        index = [slice(None)] * len(self.stored_shape)
        long_axes = [i for i, length in enumerate(self.stored_shape) if length != 1]
        if long_axes:
            index[long_axes[axis]] = slice(start, stop)
        shape = [-1 if i == axis else length for i, length in enumerate(self.shape)]
        return as_numbers(np.asarray(self.fetch(tuple(index)))).reshape(shape)

    def taken(self, axis: int, positions: Array) -> Self:
        """Return the entries at these rising positions along one axis of `shape`."""
        stored = [i for i, length in enumerate(self.stored_shape) if length != 1][axis]

        def fetch(index: Index) -> Array:
            wanted = positions[index[stored]]
            first, last = (wanted[0], wanted[-1]) if len(wanted) else (0, -1)
            span = (*index[:stored], slice(first, last + 1), *index[stored + 1 :])
            return np.take(self.fetch(span), wanted - first, stored)

        shape = (*self.stored_shape[:stored], len(positions), *self.stored_shape[stored + 1 :])
        ticks = {
            name: [words[i] for i in positions] if self.axes[axis : axis + 1] == (name,) else words
            for name, words in self.ticks.items()
        }
        return replace(self, stored_shape=shape, fetch=fetch, ticks=ticks)

    def arranged(self, axes: Sequence[str], shape: Sequence[int]) -> Self:
        """Return the array with these named axes: its own in this order, and repeated along the others.

        It is returned as it is if it has an axis that is not among them, or of another length.
        """
        lengths = dict(zip(axes, shape, strict=False))
        if not self.axes or [lengths.get(name) for name in self.axes] != list(self.shape):
            return self
        order = [self.axes.index(name) for name in axes if name in self.axes]
        added = [position for position, name in enumerate(axes) if name not in self.axes]

        def fetch(index: Index) -> Array:
            slices = dict(zip(axes, index, strict=True))
            sizes = {name: len(range(lengths[name])[slices[name]]) for name in axes}
            stored = zip(self.stored_axes, self.stored_shape, strict=True)
            values = self.fetch(tuple(slice(None) if n == 1 else slices[name] for name, n in stored))
            values = values.reshape([sizes[name] for name in self.axes]).transpose(order)
            return np.broadcast_to(np.expand_dims(values, added), list(sizes.values()))

        return replace(self, stored_shape=tuple(shape), stored_axes=tuple(axes), fetch=fetch)
