"""A named array, with what its file says about it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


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
    fetch: Callable[[tuple[slice, ...]], Array]
    unit: str = ""
    # The name of each stored axis, or none.
    stored_axes: tuple[str, ...] = ()
    # Numbers that the file attaches to this array, and then those that it attaches to its group.
    attributes: Mapping[str, Array] = field(default_factory=dict)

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
    def size(self) -> int:
        return math.prod(self.stored_shape)

    @property
    def group(self) -> str:
        return "/".join(self.place[:-1])

    @property
    def title(self) -> str:
        """The name without its group, and with its unit, as a column's header would give it."""
        return self.place[-1] + (f" ({self.unit})" if self.unit else "")

    def read(self, axis: int = 0, start: int = 0, stop: int | None = None) -> Array:
        """Return the entries from `start` to `stop` along one axis."""
        index = [slice(None)] * len(self.stored_shape)
        long_axes = [i for i, length in enumerate(self.stored_shape) if length != 1]
        if long_axes:
            index[long_axes[axis]] = slice(start, stop)
        shape = [-1 if i == axis else length for i, length in enumerate(self.shape)]
        return as_numbers(np.asarray(self.fetch(tuple(index)))).reshape(shape)
