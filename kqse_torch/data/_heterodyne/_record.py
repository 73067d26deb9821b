"""The record of heterodyne samples, which joins this folder's parts to the interface."""

import math
from functools import cached_property

from ...measurements import Measurement, MeasurementModel, Multinomial, Noise
from ...states import FockBasis
from .._counts import clipping, require_variation
from .._finding import Finding, found
from .._interface import digest_of
from .._moments import Moments
from .._perturbations import Perturbation
from ._cells import plane_perturbations, witness_model
from ._checks import reference_findings
from ._histogram import PlaneHistogram, pool_plane
from ._plane import Plane

# A fit's bins of this width add 1% to the smallest variance that the outcomes can have.
_FIT_WIDTH = 0.38


class HeterodyneRecord(PlaneHistogram):
    @cached_property
    def measurement(self) -> Measurement:
        return Plane(self).measurement()

    @cached_property
    def noise(self) -> Noise:
        return Multinomial(self.counts, math.prod(self.widths))

    def digest(self) -> str:
        reference = "" if self.reference is None else self.reference.digest()
        noise = [self.q.new_tensor(self.noise_photons)] if self.noise_photons else []
        return digest_of(self.counts, self.q, self.p, *noise, reference=reference)

    def require_usable(self, signal: bool) -> None:
        if signal:
            require_variation("signal's real part", self.counts.sum(0))
            require_variation("signal's imaginary part", self.counts.sum(1))

    def screen(self, moments: Moments | None = None) -> list[Finding]:
        return super().screen(moments) + (
            [] if self.reference is None else reference_findings(self.reference)
        )

    @cached_property
    def faults(self) -> list[Finding]:
        return found(clipping(self, (self.counts.sum(0), self.q), (self.counts.sum(1), self.p)))

    def model(self, basis: FockBasis, coarseness: float = 1.0) -> MeasurementModel:
        pooled = pool_plane(self, _FIT_WIDTH * coarseness)
        return MeasurementModel(pooled.measurement, basis, pooled.noise)

    def cells(
        self, basis: FockBasis, used: tuple[int, ...], like: MeasurementModel | None = None
    ) -> MeasurementModel:
        return witness_model(self, basis, like)

    def perturbations(self) -> list[Perturbation]:
        return plane_perturbations(self)
