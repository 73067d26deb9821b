"""The record of heterodyne samples: its checks, its cells and the errors of its calibration."""

import math
from functools import cached_property

import numpy as np
from torch.nn.functional import max_pool2d

from ..._core import NoIntervalError
from ...measurements import Measurement, MeasurementModel, Multinomial, Noise, Selected
from ...states import FockBasis
from .._counts import clipping, outliers, require_variation, with_rest
from .._errors import USUAL_GAIN, Errors, Perturbation, rescaling
from .._finding import Finding, found
from .._interface import digest_of
from .._moments import Moments, covariance_of, uncertainty
from ._histogram import PlaneHistogram, pool_plane
from ._plane import Plane

# A fit's bins of this width add 1% to the smallest variance that the outcomes can have.
_FIT_WIDTH = 0.38
# A witness's cell is at most this share of the vacuum's deviation wide, which adds 3% to that variance.
_WIDTH_SHARE = 0.55
# Cells further than this many from every sample join the open-ended one, whose chance stays under a sample's.
_MARGIN = 2
# Entries in the table of displacements: 250 MB, and a few seconds.
_MOST_ENTRIES = 2**25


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
        findings = super().screen(moments)
        if self.reference is not None:
            name = "the vacuum reference"
            findings += found(outliers(self.reference, name), uncertainty(self.reference.moments, name))
        return findings

    @cached_property
    def faults(self) -> list[Finding]:
        return found(clipping(self, (self.counts.sum(0), self.q), (self.counts.sum(1), self.p)))

    def model(self, basis: FockBasis, coarseness: float = 1.0) -> MeasurementModel:
        pooled = pool_plane(self, _FIT_WIDTH * coarseness)
        return MeasurementModel(pooled.measurement, basis, pooled.noise)

    def cells(
        self, basis: FockBasis, used: tuple[int, ...], like: MeasurementModel | None = None
    ) -> MeasurementModel:
        """Return the cells of the laboratory's plane near the samples, and one for the rest."""
        spread = math.sqrt(Plane(self).vacuum_covariance.diagonal().min() * self.efficiency)
        plane = Plane(pool_plane(self, _WIDTH_SHARE * spread))
        if like is not None and isinstance(like.measurement, Selected):
            return like.replaced(noise=with_rest(plane.counts[like.measurement.kept]))
        if not plane.gaussian_noise:
            raise NoIntervalError(
                "The reference's noise is not Gaussian, so its tails are unknown. Leave the reference out "
                "for intervals on the state with that noise."
            )
        kept = max_pool2d(plane.counts[None], 2 * _MARGIN + 1, 1, _MARGIN)[0] > 0
        cells = plane.measurement()
        if (
            max(cells.nodes(basis.frame.support(basis.dim)).blur.numel(), kept.numel()) * basis.dim**2
            > _MOST_ENTRIES
        ):
            raise NoIntervalError(
                "The state is too wide for witnesses, which would need over 250 MB of operators."
            )
        return MeasurementModel(Selected(cells, kept, rest=True), basis, with_rest(plane.counts[kept]))

    @property
    def errors(self) -> Errors:
        """A vacuum record scales and moves the reference too, so its errors then go with that one's."""
        return super().errors if self.reference is None else Errors(reference=1.0)

    @property
    def guards(self) -> Errors:
        """An offset only displaces the state. Behind an amplifier, no one error of the gain is usual."""
        return Errors(gain=USUAL_GAIN * (self.reference is None))

    @property
    def unchecked(self) -> list[str]:
        if self.reference is not None:
            return ["the amplifier's gain and noise are those of its reference"]
        return [f"the amplifier adds {self.noise_photons:.3g} photons"] * (self.noise_photons > self.step**2)

    def perturbations(self, errors: Errors) -> list[Perturbation]:
        """A gain is the signal's over that of its calibration, and so scales an amplifier's noise too."""
        eta = self.efficiency
        changes = [
            Perturbation(shift=shift) for shift in errors.offset / math.sqrt(eta) * np.eye(2) if shift.any()
        ]
        if errors.gain:
            plane = self.once(Plane)
            scaled = rescaling(errors.gain, plane.vacuum_covariance - np.eye(2) / 2)
            changes.append(scaled._replace(shift=errors.gain * plane.vacuum_mean))
        if errors.reference and self.reference is not None:
            moments = self.reference.outcome_moments
            own = [Perturbation(shift=error) for error in _principal_errors(moments.mean_error / eta)]
            shapes = _principal_errors(moments.shape_error / eta**2)
            own += [Perturbation(covariance=covariance_of(error)) for error in shapes]
            own += [rescaling(gain, (1 / eta - 0.5) * np.eye(2)) for gain in [super().errors.gain] if gain]
            changes += [change.times(errors.reference) for change in own]
        return changes


def _principal_errors(covariance: np.ndarray) -> np.ndarray:
    """Return independent errors, one a row, that add up to this covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(variances.clip(0))).T
