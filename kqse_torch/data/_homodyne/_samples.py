"""Homodyne samples held in memory.

The arrays are not copied, so that the largest records fit; do not change them while the data is in use.
"""

import math
from dataclasses import replace
from typing import Self

import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import ArrayLike, checks
from .._counts import deal, require_samples
from .._finding import Finding
from .._grid import Grid
from .._interface import Data, Record, record_of
from ._binning import QuadratureTable
from ._checks import fitted_offset, sample_findings
from ._dephasing import checked_phase_noise
from ._grid import Groups, by_phase
from ._phases import require_two_phases
from ._record import HomodyneRecord, homodyne_record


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
        x = checks.real_samples("x", x).detach().reshape(-1)
        require_samples("x", x)
        data = cls._unchecked(x, x.new_zeros(1).expand(len(x)), checks.efficiency(efficiency))
        return data._with(_scale=unit_scale(vacuum_variance), phase_noise=math.inf)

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

    def _record(self) -> HomodyneRecord:
        table = QuadratureTable()
        table.add(self._x, self._theta, self._scale)
        return replace(table.record(self.efficiency), phase_noise=self.phase_noise)

    def _hold_out(self, fraction: float, rng: torch.Generator) -> tuple[Data, Record]:
        parts = deal(len(self), fraction, rng)
        fitted, scored = (self._with(_x=self._x[part], _theta=self._theta[part]) for part in parts)
        return fitted, record_of(scored)

    def _sample_findings(self, record: Record) -> list[Finding]:
        return sample_findings(self._x, self._theta, self._scale, homodyne_record(record))

    def _without_offset(self) -> tuple[Data, float]:
        offset, notes = fitted_offset(homodyne_record(self))
        return self._with(_x=self.x - offset, _scale=1.0)._noted(notes), offset

    def _on_grid(self, grid: Grid, phase_bins: int | None) -> Groups:
        record = homodyne_record(self)
        kept = self.x.abs() < record.fence
        return by_phase(self.x[kept], None, self._theta[kept].double(), record, grid, phase_bins)
