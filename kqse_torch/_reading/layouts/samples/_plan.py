"""How one table becomes samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...._core import InputError
from ...contents import Array, Block
from .._names import RADIANS, VOLTS, unit_of, voltage_unit
from .._table import Phases, Table
from ._tally import Tally

# For each block of a table: each mode's samples with their phases as written, and the share read.
Batches = Iterator[tuple[list[tuple[Array, Array]], float]]


@dataclass
class Plan:
    """Which columns of a table hold the samples, and where their phases come from."""

    table: Table
    # One column of samples, several of a matrix, or I and Q where `paired`.
    columns: list[int]
    heterodyne: bool = False
    paired: bool = False
    phase_column: int | None = None
    # One phase for all the columns, or one for each.
    phases: Phases | None = None
    # Whether the first row holds the phases, or the times of a trace's points, and so no samples.
    headed: bool = False
    # Whether only its values made the phase column one.
    guessed: bool = False
    unit: str | None = None
    # Phases of this size or more are placeholders.
    fence: float = math.inf
    # The unit of voltage that the samples are converted to, where the columns or files state different ones.
    voltage: str | None = None
    # A column of phases that is not used, as in a vacuum record.
    ignored_phase: int | None = None
    # Whether empty rows only pad these columns to the length of the table's others.
    padded: bool = False
    # What to say of a table that was put together from the file's and the user's phases.
    origin: str = ""

    @property
    def stated_voltages(self) -> list[str | None]:
        return [voltage_unit(self.table.name(column) or f"({self.table.unit})") for column in self.columns]

    @property
    def size(self) -> int:
        """About how many samples there are."""
        return self.table.rows * (1 if self.paired else len(self.columns))

    @property
    def is_matrix(self) -> bool:
        return len(self.columns) > 1 and not self.paired

    @property
    def _read(self) -> list[int]:
        return self.columns if self.phase_column is None else [*self.columns, self.phase_column]

    def describe_samples(self, table: Table) -> str:
        first = table.describe(self.columns[0])
        if self.paired:
            return f"I in {first}, Q in {table.describe(self.columns[1])}"
        what = "complex outcomes" if self.heterodyne else "quadratures"
        if self.is_matrix:
            return f"{what} in {len(self.columns)} {'rows' if table.flipped else 'columns'}"
        return f"{what} in {first}" if table.width > 1 else what

    def describe(self) -> str:
        """Say where the samples are."""
        table = self.table
        parts = [self.origin or self.describe_samples(table)]
        if self.phase_column is not None and not self.origin:
            parts.insert(0, f"phase in {table.describe(self.phase_column)}")
        if self.voltage:
            parts.append(f"converted to {self.voltage}")
        return ", ".join([*parts, *table.notes])

    def _split(self, values: Array) -> tuple[Array, Array]:
        """Return `samples[column, row]` and phases that broadcast to them."""
        if self.voltage:
            gains = [VOLTS[unit or self.voltage] / VOLTS[self.voltage] for unit in self.stated_voltages]
            values = values * np.array(gains + [1.0] * (len(values) - len(gains)))[:, None]
        if self.paired:
            samples = np.empty((1, values.shape[1]), np.complex128)
            samples.real, samples.imag = values[0].real, values[1].real
        else:
            samples = values[: len(self.columns)]
            samples = samples.astype(np.complex128, copy=False) if self.heterodyne else _real(samples)
        if self.phase_column is not None:
            return samples, _real(values[-1:])
        return samples, np.zeros((1, 1)) if self.phases is None else self.phases.values[:, None]

    def surveyed(self) -> tuple[Array, Array]:
        """Return the usable samples of the table's survey, and their phases as written."""
        samples, phases = np.broadcast_arrays(*self._split(self.table.survey[self._read, self.headed :]))
        usable = np.isfinite(samples) & (np.abs(phases) < self.fence)
        return samples[usable], phases[usable]

    def ignore_phases(self) -> None:
        """Read the samples alone, as for a vacuum record."""
        self.ignored_phase = self.phase_column
        self.phase_column = self.phases = None

    def ignored_phases(self) -> Array | None:
        """Return the survey's ignored phases in radians, if it has any. A wrong unit only weakens a test."""
        if self.ignored_phase is None or self.is_matrix:
            return None
        table = self.table
        phases = np.nan_to_num(table.survey[self.ignored_phase].real, posinf=0, neginf=0)
        phases = phases[np.isfinite(table.survey[self.columns[0]])]
        unit = unit_of(table.name(self.ignored_phase)) or ("deg" if np.ptp(phases) > 2 * math.tau else "rad")
        return phases * RADIANS[unit]

    def _refuse_phases_as_samples(self, last: Array) -> None:
        """A matrix may end with its phases, in either unit, which would pass for one more sample of each."""
        if self.phases is None or len(given := self.phases.values) != len(last):
            return
        if any(np.allclose(last, given * unit, atol=1e-3) for unit in (1, math.pi / 180, 180 / math.pi)):
            line = "column" if self.table.flipped else "row"
            raise InputError(
                f"The last {line} of {self.table.source} holds the phases, not samples. "
                f"Remove it, or make it the first {line}."
            )

    def blocks(self) -> Iterator[Block]:
        """Yield the columns of samples and then any column of phases, without a row that heads them."""
        skip = self.headed
        for block in self.table.blocks(self._read):
            if skip and len(block.lines):
                faults = {row - 1: reason for row, reason in block.faults.items() if row}
                block, skip = Block(block.values[:, 1:], block.lines[1:], block.share, faults), False
            yield block

    def batches(self) -> Batches:
        """Yield samples, their phases as written, and the share read; then report what was left out."""
        tally = Tally(self.table, self.columns, self.fence, self.is_matrix, self.padded)
        for block in self.blocks():
            samples, phases = self._split(block.values)
            if len(self.columns) > 2 and samples.size:
                self._refuse_phases_as_samples(samples[:, -1])
            usable = tally.usable(block, samples, phases)
            phases = np.broadcast_to(phases, samples.shape)
            yield [(samples[usable].reshape(-1), phases[usable].reshape(-1))], block.share
        tally.report()


def match_voltages(plans: list[Plan]) -> None:
    """Convert to the first stated unit, since an oscilloscope switches between V and mV with its range."""
    first = next((unit for plan in plans for unit in plan.stated_voltages if unit), None)
    for plan in plans:
        plan.voltage = first if set(plan.stated_voltages) - {None, first} else None


def _real(values: Array) -> Array:
    """A complex value among real ones is no sample."""
    return np.where(values.imag == 0, values.real, np.nan) if values.dtype.kind == "c" else values
