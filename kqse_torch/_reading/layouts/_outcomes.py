"""What the ways of storing one mode's homodyne or heterodyne outcomes have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..._core import InputError
from ...data import Calibration, Data, unit_scale
from ..contents import Array
from ._names import RADIANS
from ._options import Options


@dataclass(frozen=True)
class Setup:
    """What is known of one mode's detector, and with it the conversion from a file's units."""

    # In the file's units. Its errors are 0 where the variance of vacuum was stated.
    calibration: Calibration
    # Whether a record of vacuum or of dark noise went into it.
    measured: bool
    # Whether the phase is reversed.
    reverse: bool
    efficiency: float = 1.0
    reference: Data | None = None

    def samples(self, values: Array) -> Array:
        """Return (values - offset) * scale, at vacuum variance 1/2. A reversed phase conjugates outcomes."""
        heterodyne = values.dtype.kind == "c"
        offset, scale = self.calibration.offset, unit_scale(self.calibration.variance)
        if offset != 0 or scale != 1:
            values = (values - (offset if heterodyne else offset.real)) * scale
        return values.conj() if heterodyne and self.reverse else values

    def phases(self, values: Array, unit: str | None) -> Array:
        factor = RADIANS[unit or "rad"] * (-1 if self.reverse else 1)
        return values if factor == 1 else values * factor

    def converted(self, samples: Array, phases: Array, unit: str | None) -> tuple[Array, ...]:
        """Return a batch in the package's units: (alpha,) if it is heterodyne, or else (x, theta)."""
        if samples.dtype.kind == "c":
            return (self.samples(samples),)
        return self.samples(samples), self.phases(phases, unit)

    def applied(self, data: Data) -> Data:
        """Return data, which is in the package's units, with what the calibration records say of it."""
        return data._calibrated(self.calibration) if self.measured else data


class Outcomes(ABC):
    """A signal or a calibration record, in the units of its files."""

    @abstractmethod
    def describe(self) -> str:
        """Say what was inferred."""

    @abstractmethod
    def build(self, setup: Setup, options: Options) -> tuple[Data, Data]:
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
