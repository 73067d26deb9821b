"""What the ways of storing one mode's homodyne or heterodyne outcomes have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ..._core import InputError
from ...data import Calibration, Data
from ..contents import Array, Contents
from ._names import RADIANS
from ._options import Options, Progress


@dataclass(frozen=True)
class Units:
    """The conversion from a file's units: (value - offset) * scale, with the phase reversed or not."""

    offset: complex = 0.0
    scale: float = 1.0
    reverse: bool = False

    def samples(self, values: Array) -> Array:
        heterodyne = values.dtype.kind == "c"
        if self.offset != 0 or self.scale != 1:
            values = (values - (self.offset if heterodyne else self.offset.real)) * self.scale
        return values.conj() if heterodyne and self.reverse else values

    def phases(self, values: Array, unit: str | None) -> Array:
        factor = RADIANS[unit or "rad"] * (-1 if self.reverse else 1)
        return values if factor == 1 else values * factor


@dataclass(frozen=True)
class Request:
    """How to build the data."""

    units: Units
    efficiency: float = 1.0
    reference: Data | None = None
    # In radians, and what --phases says where none were recorded.
    phase_noise: float = 0.0
    unknown_phases: str | None = None
    stream: bool | None = None
    progress: Progress | None = None


class Outcomes(ABC):
    """A signal or a calibration record, in the units of its files."""

    @classmethod
    @abstractmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self | None:
        """Return the layout of these files, or None if theirs is another."""

    @abstractmethod
    def describe(self) -> str:
        """Say what was inferred."""

    @abstractmethod
    def build(self, request: Request) -> tuple[Data, Data]:
        """Return the data, and the same data in the form that is quickest to bin."""

    @property
    def heterodyne(self) -> bool:
        return False

    def calibration(self, source: str, what: str) -> Calibration:
        """Measure the outcomes as a record of "vacuum" or of "dark" noise."""
        raise InputError(f"--{what} must hold samples or a histogram, but {source} does not.")

    def marks(self) -> set[bytes]:
        """Return some values of each record in these files, by which it is known if it comes again."""
        return set()
