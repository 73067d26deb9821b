"""A case: a state, a way to draw data from it, and the labels that its rows get."""

import math
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from torch import Tensor

from .._core import InputError
from ..data import Data
from ..measurements import Measurement
from ..states import AnyState, require_state
from ._draws import Keyed

Label = str | int | float | bool | None


def as_label(value: object) -> Label:
    """Return a value that a table and a JSON file can hold: a number if it is one, and otherwise its text."""
    if isinstance(value, np.generic | np.ndarray | Tensor) and not value.ndim:
        value = value.item()
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, str | int | None) else str(value)  # type: ignore[return-value]


class Case:
    """One problem for the methods of a study.

    Args:
        state: The true state, or a target for measured data. With `None`, a fifth of the data is held out,
            which each seed picks anew, and methods are judged by its likelihood.
        draw: Called as `draw(state, seed=seed)` to give `Data`; or measured data itself.
        labels: Columns for the case's rows, such as `shots=1000`. One of them may be named `state`.
    """

    def __init__(
        self, state: AnyState | None = None, draw: Callable[..., Data] | Data | None = None, /, **labels: Any
    ) -> None:
        if draw is None:
            state, draw = labels.pop("state", None) if state is None else state, labels.pop("draw", None)
        if state is not None and not isinstance(state, AnyState):
            require_state("A case's state", state)
        if not (isinstance(draw, Data) or callable(draw)) or isinstance(draw, Measurement):
            raise InputError(
                f"A case's draw must be Data, or a function of (state, seed=), but it is {draw!r}. "
                "For one of kq.measurements, use kq.study.grid."
            )
        self.state, self.draw = state, draw
        self.labels = {name: as_label(value) for name, value in labels.items()}

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{name}={value!r}' for name, value in self.labels.items())})"


@dataclass(frozen=True)
class _Measured:
    measurement: Measurement | Callable[..., Data]
    shots: Any

    def __call__(self, state: AnyState, seed: int) -> Data:
        if isinstance(self.measurement, Measurement):
            return self.measurement.data(self.measurement.sample(state, self.shots, seed), self.shots)
        return self.measurement(state, self.shots, seed=seed)


def grid(
    states: Mapping[Any, AnyState],
    measurements: Mapping[Any, Measurement | Callable[..., Data]],
    shots: Iterable[int | None] | int,
) -> list[Case]:
    """Return a case for each state, measurement and number of shots, with those three as its labels.

    Args:
        states: By name. A name may be a number, to draw curves against.
        measurements: Likewise. Each is one of `kq.measurements`, whose data is a histogram or values at
            points; or a function of `(state, shots, seed=)` that returns any `Data`.
        shots: The repetitions of each setting.
    """
    for name, given in (("states", states), ("measurements", measurements)):
        if not isinstance(given, Mapping) or not given:
            raise InputError(f'{name} must be {{"name": ..., ...}} with at least one entry, not {given!r}.')
    for name, measurement in measurements.items():
        if not callable(measurement) or isinstance(measurement, type):
            raise InputError(
                f"The measurement {name!r} must be one of kq.measurements, or a function of "
                f"(state, shots, seed=), but it is {measurement!r}."
            )
    cases = []
    for state, measurement, n in product(
        states, measurements, shots if isinstance(shots, Iterable) else [shots]
    ):
        labels = {"state": as_label(state), "measurement": as_label(measurement), "shots": as_label(n)}
        # Keyed by its labels, a case keeps its samples when the grid grows.
        draw = Keyed(
            _Measured(measurements[measurement], as_label(n) if np.ndim(n) == 0 else n),
            (zlib.crc32(repr(labels).encode()),),
        )
        cases.append(Case(states[state], draw, **labels))
    return cases
