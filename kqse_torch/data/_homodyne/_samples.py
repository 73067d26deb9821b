"""Homodyne samples held in memory, or binned as they come, for live acquisition and the largest records.

The arrays are not copied, so that the largest records fit; do not change them while the data is in use.
"""

import math
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor

from ..._core import InputError, PathLike
from ..._numerics import ArrayLike, checks, untracked
from ...measurements import checked_phase_noise
from .. import _saving
from .._counts import require_alike, require_samples
from .._drift import order_findings
from .._finding import Finding
from .._interface import Data, Record, record_as
from .._scans import fit_scan
from .._traces import Projection, Shots, project
from ._binning import QuadratureTable
from ._checks import FEATURES, fitted_offset, residuals
from ._phases import require_two_phases
from ._record import HomodyneRecord


def unit_scale(vacuum_variance: float) -> float:
    """Return the factor that takes quadratures to vacuum variance 1/2."""
    return math.sqrt(0.5 / checks.positive("vacuum_variance", vacuum_variance))


def homodyne_columns(x: ArrayLike, theta: ArrayLike) -> tuple[Tensor, Tensor]:
    """Check that there is one finite phase for each finite quadrature."""
    x = checks.real_samples("x", x)
    theta = checks.real_samples("theta", theta)
    if x.shape != theta.shape:
        raise InputError(
            f"x and theta must have the same length, one phase a sample, but x has shape {list(x.shape)} and "
            f"theta {list(theta.shape)}. Repeat each phase for its samples, for example with numpy.repeat."
        )
    return x.detach().reshape(-1), theta.detach().to(x.device).reshape(-1)


class HomodyneData(Data):
    """Samples of x = q cos(theta) + p sin(theta), at fixed, uneven or scanned phases.

    Args:
        x: The quadratures.
        theta: One phase for each sample, in radians.
        efficiency: The detector's efficiency. Methods estimate the state before this loss.
        vacuum_variance: The variance that vacuum has in the units of `x`.
        phase_noise: The rms error of each phase, in radians. Methods estimate the state before this noise.
    """

    phase_noise: float = 0.0
    # The temporal mode, of norm 1, where the samples came from traces.
    mode: Tensor | None = None

    def __init__(
        self,
        x: ArrayLike,
        theta: ArrayLike,
        efficiency: float = 1.0,
        vacuum_variance: float = 0.5,
        phase_noise: float = 0.0,
    ) -> None:
        self._x, self._theta = homodyne_columns(x, theta)
        require_samples("x", self._x)
        require_two_phases(self._theta)
        self.efficiency = checks.efficiency(efficiency)
        self._scale = unit_scale(vacuum_variance)
        self.phase_noise = checked_phase_noise(phase_noise)
        self._watch(x, theta, efficiency, vacuum_variance, phase_noise, held=self._x)

    @classmethod
    def phase_averaged(cls, x: ArrayLike, efficiency: float = 1.0, vacuum_variance: float = 0.5) -> Self:
        """Wrap quadratures whose phases are unknown and uniform, as in the record of a heralded photon.

        They show the photon distribution only, so methods estimate the state averaged over its phase.

        >>> import kqse_torch as kq
        >>> x = kq.simulate.phase_averaged(kq.states.fock(1).with_loss(0.6), 20_000, seed=0).x
        >>> state = kq.KQSE().fit(kq.HomodyneData.phase_averaged(x))
        >>> round(state.photon_distribution(2)[1].item(), 1)
        0.6
        """
        given, x = x, checks.real_samples("x", x).detach().reshape(-1)
        require_samples("x", x)
        data = cls._unchecked(x, x.new_zeros(1).expand(len(x)), checks.efficiency(efficiency))
        data._watch(given, efficiency, vacuum_variance)
        return data._with(_scale=unit_scale(vacuum_variance), phase_noise=math.inf)

    @classmethod
    def from_scan(cls, x: ArrayLike, efficiency: float = 1.0, vacuum_variance: float = 0.5) -> Self:
        """Find the phases of quadratures in time order, taken while a ramp or a triangle swept the phase.

        `.theta` has the phases, which are known only up to a rotation and a reflection. They rise at first,
        and are 0 where the lowest moment that shows them is largest. Data that hides them is refused.

        >>> import kqse_torch as kq
        >>> x = kq.simulate.scan(kq.states.coherent(1j), 10_000, seed=0).x
        >>> state = kq.KQSE().fit(kq.HomodyneData.from_scan(x))
        >>> bool(state.fidelity(kq.states.coherent(1)) > 0.98)
        True
        """
        x = checks.real_samples("x", x)
        if x.squeeze().ndim > 1:
            raise InputError(f"x must be one row of samples in time order, but it has shape {list(x.shape)}.")
        scaled = x.detach().reshape(-1).double() * unit_scale(vacuum_variance)
        return cls._scanned(scaled, efficiency)._watch(x, efficiency, vacuum_variance)

    @classmethod
    def _scanned(cls, x: ArrayLike, efficiency: float, falling: bool = False) -> Self:
        """Fit the phases of a row of finite quadratures. With `falling`, the state is mirrored."""
        efficiency = checks.efficiency(efficiency)
        theta, notes, origin = fit_scan(torch.as_tensor(x), falling)
        return cls(x, theta, efficiency)._with(_origin=origin)._noted(notes)

    @classmethod
    def from_traces(
        cls,
        traces: ArrayLike,
        theta: ArrayLike,
        vacuum: ArrayLike,
        mode: ArrayLike | None = None,
        efficiency: float = 1.0,
    ) -> Self:
        """Reduce raw detector traces to one quadrature for each shot. `.mode` has the temporal mode.

        Args:
            traces: [shot, time], in any units. A memory map or an HDF5 dataset is read block by block.
            theta: One phase for each shot, in radians; or "averaged" or "fit", where none were recorded.
            vacuum: [shot, time] with vacuum in, for the scale, the offset and the detector's response.
            mode: The light's amplitude at each time. By default it is found from the traces.

        >>> import kqse_torch as kq
        >>> record = kq.simulate.traces(kq.states.fock(1), phases=6, n=500, seed=0)
        >>> data = kq.HomodyneData.from_traces(record.traces, record.theta, record.vacuum)
        >>> bool(data.mode @ record.mode > 0.98)
        True
        """
        efficiency = checks.efficiency(efficiency)
        unknown = theta if isinstance(theta, str) else None
        if theta is None or unknown not in (None, "averaged", "fit"):
            raise InputError(
                f"theta must be a phase for each shot, 'averaged' or 'fit', but it is {theta!r}."
            )
        signal = Shots.of_array("traces", traces, None if unknown else theta)
        data = cls._projected(project(signal, Shots.of_array("vacuum", vacuum), mode), unknown, efficiency)
        return data._watch(traces, vacuum, mode)

    @classmethod
    def _projected(
        cls, traces: Projection, unknown_phases: str | None, efficiency: float, falling: bool = False
    ) -> Self:
        """Wrap projected traces. Phases that are not known are "averaged" or "fit"."""
        if unknown_phases == "fit":
            data = cls._scanned(traces.x, efficiency, falling)
        elif unknown_phases == "averaged":
            data = cls.phase_averaged(traces.x, efficiency)
        else:
            data = cls(traces.x, traces.theta, efficiency)
        origin = traces.origin.joined(data._origin)
        notes = traces.notes.joined(data._notes)
        return data._with(mode=traces.mode, _origin=origin, _notes=notes)._calibrated(traces.calibration)

    @classmethod
    def _unchecked(cls, x: Tensor, theta: Tensor, efficiency: float) -> Self:
        """Wrap samples that the package made itself, which may be at one phase."""
        data = cls.__new__(cls)
        data._x = x
        data._theta = theta
        data.efficiency = efficiency
        data._scale = 1.0
        return data

    @property
    def x(self) -> Tensor:
        """The quadratures, at vacuum variance 1/2."""
        return self._x.double() if self._scale == 1 else self._x.double() * self._scale

    @property
    def theta(self) -> Tensor:
        """The phases, in radians."""
        if self.phase_noise == math.inf:
            raise InputError("This HomodyneData is phase-averaged, so its samples have no phases.")
        return self._theta.double()

    def __len__(self) -> int:
        return len(self._x)

    def _accumulator(self) -> "HomodyneAccumulator":
        """Return an empty one for samples like these."""
        empty = HomodyneAccumulator(self.efficiency)
        return empty._with(_scale=self._scale, phase_noise=self.phase_noise, _notes=self._notes)

    def _record(self) -> HomodyneRecord:
        binned = self._accumulator()
        binned._table.add(self._x, self._theta, self._scale)
        return binned._record()

    @property
    def _singles(self) -> int:
        return len(self)

    def _part(self, chosen: Tensor) -> Self:
        return self._with(_x=self._x[chosen], _theta=self._theta[chosen])

    def _sample_findings(self, record: Record) -> list[Finding]:
        histogram = record_as(HomodyneRecord, record)
        return order_findings(self._x, FEATURES, residuals(self._x, self._theta, self._scale, histogram))

    def _without_offset(self) -> tuple[Data, float]:
        offset, notes = fitted_offset(record_as(HomodyneRecord, self))
        return self._with(_x=self.x - offset, _scale=1.0)._noted(notes), offset


class HomodyneAccumulator(Data):
    """Homodyne samples, binned as they come. Pass it to `fit` at any time.

    The result is that of one pass over all the samples. A pickle sends it between processes; `save` keeps it.
    The arguments are those of `HomodyneData`.
    """

    @untracked
    def __init__(
        self, efficiency: float = 1.0, vacuum_variance: float = 0.5, phase_noise: float = 0.0
    ) -> None:
        self.phase_noise = checked_phase_noise(phase_noise)
        self.efficiency = checks.efficiency(efficiency)
        self._scale = unit_scale(vacuum_variance)
        self._table = QuadratureTable()

    @classmethod
    def _phase_averaged(cls, efficiency: float = 1.0) -> Self:
        """Return one for samples at unknown, uniform phases. Add them at phase 0."""
        return cls(efficiency)._with(phase_noise=math.inf)

    @untracked
    def add(self, x: ArrayLike, theta: ArrayLike) -> Self:
        """Add a batch, with one phase for each sample or one for all. A refused batch changes nothing."""
        x = checks.as_tensor("x", x)
        theta = checks.as_tensor("theta", theta)
        if theta.ndim == 0:
            theta = theta.expand(x.shape)
        self._table.add(*homodyne_columns(x, theta), self._scale)
        return self._watch(x, theta)

    @untracked
    def merge(self, other: "HomodyneAccumulator") -> Self:
        """Add another accumulator's samples to this one."""
        require_alike(self, other)
        if other.phase_noise != self.phase_noise:
            raise InputError("The accumulators have different phase noise. Give both the same.")
        self._table.merge(other._table)
        return self

    def save(self, path: PathLike) -> None:
        """Write a .npz file that `kq.load` reads back, in this or any later release, to go on with."""
        fields = {"kind": "homodyne", "efficiency": self.efficiency, "scale": self._scale}
        # JSON has no infinity, which stands for phases that are averaged over.
        fields["phase_noise"] = self.phase_noise if math.isfinite(self.phase_noise) else None
        fields["notes"] = _saving.notes_fields(self._notes)
        _saving.write(path, self._table, fields, {"rows": self._table.rows, "drift": self._table.drift})

    @classmethod
    def _restored(cls, fields: dict[str, Any], arrays: _saving.Arrays) -> Self:
        noise = math.inf if fields["phase_noise"] is None else checked_phase_noise(fields["phase_noise"])
        scale, notes = checks.positive("scale", fields["scale"]), _saving.notes_from(fields["notes"])
        binned = cls(fields["efficiency"])._with(_scale=scale, phase_noise=noise, _notes=notes)
        table = binned._table
        _saving.fill(table, fields, arrays)
        table.rows.copy_(torch.from_numpy(arrays("rows")))
        table.drift.copy_(torch.from_numpy(arrays("drift")))
        if sorted(table.rows[table.rows >= 0].tolist()) != list(range(len(table.counts))):
            raise ValueError("its phases do not match its counts")
        return binned

    def __len__(self) -> int:
        return self._table.samples

    def _record(self) -> HomodyneRecord:
        return replace(self._table.record(self.efficiency), phase_noise=self.phase_noise)
