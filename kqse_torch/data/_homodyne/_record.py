"""The record of homodyne or symplectic samples, which joins this folder's parts to the interface."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from torch import Tensor
from torch.nn.functional import pad

from ...measurements import Measurement, MeasurementModel, Multinomial, Noise, QuadratureCells
from ...states import FockBasis
from .._counts import clipping, require_variation
from .._errors import USUAL_GAIN, USUAL_OFFSET, Errors, Perturbation, rescaling
from .._finding import Finding, found
from .._interface import Data, digest_of
from .._moments import Moments, before_detector
from .._notes import Notes
from ._cells import fit_model, witness_model
from ._checks import constant_offset, fitted_offset, impossible_moments
from ._histogram import QuadratureHistogram
from ._moments import fit_mean, quadrature_moments
from ._phases import require_two_phases
from ._rays import QUADRATURE_WIDTH, Rays


class HomodyneRecord(QuadratureHistogram):
    @cached_property
    def measurement(self) -> Measurement:
        return QuadratureCells(Rays.of(self).rows(self.counts.sum(1) / self.total))

    @cached_property
    def noise(self) -> Noise:
        return Multinomial(self.counts, self.counts.sum(1, True) * (self.width / self.total))

    @property
    def any_frame(self) -> bool:
        return not self.phase_noise

    @property
    def notes(self) -> Notes:
        return super().notes.joined(Notes(assumptions=_phase_assumptions(self.phase_noise)))

    @cached_property
    def moments(self) -> Moments:
        return quadrature_moments(self)

    def source_moments(self, offset_error: float = 0.0) -> Moments | None:
        if self.averaged or self.cut_off:
            return None
        # On half a turn of phases, a constant offset passes for a displacement of 4 / pi times its size.
        return before_detector(self.moments, self.efficiency, self.phase_noise, 4 / math.pi * offset_error)

    def digest(self) -> str:
        noise = [self.phases.new_tensor(self.phase_noise)] if self.phase_noise else []
        bins = [] if (self.width, self.shift) == (QUADRATURE_WIDTH, 0) else [self.centres]
        return digest_of(self.counts, self.phases, *noise, *bins)

    def require_usable(self, signal: bool) -> None:
        if not self.averaged:
            require_two_phases(self.phases)
        if signal:
            require_variation("signal", self.counts.sum(0))

    @cached_property
    def faults(self) -> list[Finding]:
        clipped = clipping(self, (self.counts.sum(0), self.centres))
        if self.cut_off:
            return found(clipped)
        fit = fit_mean(self)
        return found(clipped, constant_offset(self, fit), impossible_moments(self, fit))

    def model(self, basis: FockBasis, coarseness: float = 1.0) -> MeasurementModel:
        return fit_model(self, basis, coarseness)

    def cells(
        self, basis: FockBasis, used: tuple[int, ...], like: MeasurementModel | None = None
    ) -> MeasurementModel:
        return witness_model(self, basis, used[0])

    @property
    def guards(self) -> Errors:
        return Errors(gain=USUAL_GAIN, offset=USUAL_OFFSET)

    @property
    def unchecked(self) -> list[str]:
        if self.averaged:
            return ["the phases are uniform"]
        return [f"the phase noise is {math.degrees(self.phase_noise):.3g} degrees"] * bool(self.phase_noise)

    def perturbations(self, errors: Errors) -> list[Perturbation]:
        noise = (1 - self.efficiency) / (2 * self.efficiency)
        return [rescaling(errors.gain, noise * np.eye(2))] * bool(errors.gain)

    def resolved(self, matrix: Tensor) -> Tensor:
        return matrix.diagonal(0, -2, -1).diag_embed() if self.averaged else matrix

    def _without_offset(self) -> tuple[Data, float]:
        offset, notes = fitted_offset(self)
        if self.width > QUADRATURE_WIDTH or self.open_ends:
            return replace(self, shift=self.shift - offset)._noted(notes), offset
        # Without the samples, each bin is shared between the two that it overlaps after the shift.
        whole, part = divmod(-offset / self.width, 1)
        counts = pad(self.counts, (abs(int(whole)) + 1,) * 2).roll(int(whole), 1)
        return replace(self, counts=counts.lerp(counts.roll(1, 1), part))._noted(notes), offset


def _phase_assumptions(phase_noise: float) -> tuple[str, ...]:
    if phase_noise == math.inf:
        return (
            "The phases are taken as unknown and uniform, so this is the state averaged over its phase: "
            "its photon distribution, with no coherences.",
        )
    if phase_noise:
        return (
            f"Gaussian phase noise of {math.degrees(phase_noise):.3g} degrees rms, independent from sample "
            "to sample, is undone.",
        )
    return ()
