"""A parameter's values, and how the user names one."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...._core import InputError
from ...contents import Array, Contents, listed, quoted

# A number, or a word along an axis.
Value = float | str

# A value may be typed with the six digits that most programs print.
_TYPED = 1e-5


def tidy(values: Array) -> Array:
    """Return numbers as they were set: 0.3 for 0.1 + 0.2, and 0.1 for its nearest in single precision."""
    levels, places = np.unique(values.real, return_inverse=True)
    single = np.array_equal(levels, levels.astype(np.float32), equal_nan=True) and (levels % 1 > 0).any()
    # A step that should end at 0 misses it by the rounding of the others.
    floor = 1e-14 * np.abs(levels[np.isfinite(levels)]).max(initial=0)
    rounded = [0 if abs(x) <= floor else float(str(np.float32(x)) if single else f"{x:.13g}") for x in levels]
    return np.array(rounded, float)[places].reshape(values.shape)


def shown(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.13g}"


def in_order(values: Iterable[Value]) -> list[Value]:
    """Return the distinct values: numbers as they rise, and then words as they came."""
    distinct = list(dict.fromkeys(values))
    numbers = sorted(
        float(value) for value in distinct if not isinstance(value, str) and math.isfinite(value)
    )
    return [*numbers, *(value for value in distinct if isinstance(value, str))]


class Parameter(NamedTuple):
    """`at(value)` gives what the files hold at one of the `values`."""

    name: str
    unit: str
    values: list[Value]
    at: Callable[[Value], list[Contents]]

    def meant(self, wanted: Value) -> Value:
        """Return the value that the user means, by a number, with or without the unit, or by a word."""
        if wanted in self.values:
            return self.values[self.values.index(wanted)]
        with suppress(ValueError):
            number = float(str(wanted).removesuffix(self.unit))
            near = [
                v for v in self.values if not isinstance(v, str) and math.isclose(v, number, rel_tol=_TYPED)
            ]
            if number in near or len(near) == 1:
                return number if number in near else near[0]
        raise InputError(
            f"There is no data at {self.name}={quoted(shown(wanted))[1:-1]}. Select one of its values: "
            f"{listed(map(shown, self.values))}."
        )
