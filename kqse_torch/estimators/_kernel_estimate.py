"""The adaptive kernel estimate: choose a frame, filter the harmonics, and go to a Fock matrix."""

import math
from functools import cached_property

from torch import Tensor

from .._core import MAX_DIMENSION
from ..data import Finding, HomodyneRecord, PointRecord, Record
from ..states import LABORATORY, MatrixState
from ._filter import HIDDEN, Spectrum
from ._fock_table import FockTable
from ._frames import candidate_pilots
from ._harmonics import has_polar, phase_coverage, polar_of, with_polar
from ._projection import physical

# The forecast error misses signal too weak to detect, so each less plain frame must win by this factor.
FRAME_MARGIN = 1.5
# A share of the purity that is worth a warning.
_NOTABLE = 0.03


def _spectra(record: Record) -> list[Spectrum]:
    record = with_polar(record)
    return [Spectrum(polar_of(record, pilot.frame), pilot) for pilot in candidate_pilots(record)]


def laboratory_levels(record: Record) -> int:
    """Return the most Fock levels of the laboratory's frame that a record of one mode speaks of."""
    if record.dims is not None:
        return record.dims[0]
    if isinstance(record, PointRecord) and not has_polar(record):
        return record.regression.levels()
    plainest = record.once(_spectra)[0]
    return (
        plainest.polar if plainest.pilot.frame == LABORATORY else polar_of(with_polar(record), LABORATORY)
    ).dim


def _sparsest(record: Record) -> Spectrum:
    """Return the spectrum in the frame where the state is sparsest, judged by the forecast error."""
    spectra = record.once(_spectra)
    scores = [float(spectrum.risk()) * FRAME_MARGIN**rank for rank, spectrum in enumerate(spectra)]
    return spectra[scores.index(min(scores))]


def best_spectrum(record: Record) -> Spectrum:
    """Return the record's spectrum, which the fit, the checks and the intervals share."""
    return record.once(_sparsest)


def coverage_finding(record: Record) -> Finding | None:
    """Say whether the record's settings are too few for the state that its spectrum shows."""
    if not isinstance(record, HomodyneRecord) or record.averaged or record.cut_off:
        return None
    spectrum = best_spectrum(record)
    return phase_coverage(record.phases, spectrum.polar, spectrum.highest_harmonic(), spectrum.symmetry)


class KernelEstimate:
    """Fock matrices in the spectrum's frame, with as many levels as the samples reach."""

    def __init__(self, spectrum: Spectrum) -> None:
        polar = spectrum.polar
        pilot = spectrum.pilot
        self.spectrum = spectrum
        self.frame = pilot.frame
        self.dim = polar.dim if pilot.round else max(polar.dim, min(pilot.levels(), MAX_DIMENSION // 8))
        self.table = FockTable(polar, self.dim, spectrum.in_use().nonzero()[:, 0])
        self.pilot = pilot.matrix(self.dim, polar.r.device)

    def linear(self) -> Tensor:
        """Return the filtered estimate, with the little weight beyond its levels shared out in proportion."""
        rho = self.pilot + self.table.matrix(self.spectrum.filtered())
        return rho / rho.trace().real

    @cached_property
    def state(self) -> MatrixState:
        """The physical estimate."""
        rho, _ = physical(self.spectrum, self.table, self.pilot, self.table.harmonics(self.pilot))
        return MatrixState(rho, self.frame)

    def hidden(self) -> Finding | None:
        """Say whether the detector hides a part of phi that the state may well have.

        The purity is the integral of |phi|^2, so what the estimate lacks of 1 may lie unseen. It would lie
        in fringes, near twice the state's radius. A Gaussian that is seen whole gives no cause to expect any.
        """
        spectrum = self.spectrum
        polar = spectrum.polar
        dark = HIDDEN * polar.attenuation < 1
        fringes = int((polar.r - 2 * math.sqrt(spectrum.pilot.covariance.trace())).abs().argmin())
        fringe_error = float(spectrum.noise[0, fringes] * polar.r[fringes]) * spectrum.correlation_length
        pilot_power = spectrum.pilot.characteristic(polar.r, polar.angles).square().mean(0)
        seen_whole = not spectrum.power.any() and float(pilot_power @ (polar.weights * dark)) < _NOTABLE
        missing = 1 - float(self.linear().abs().square().sum())
        if seen_whole or not dark[fringes] or min(missing, HIDDEN * fringe_error) < _NOTABLE:
            return None
        return Finding(
            "hidden",
            "The detector's loss or noise hides this state's fine fringes from the kernel estimate, which "
            "may come out too mixed and too little negative.",
            "Use the default, KQSE() or --method kqse, whose likelihood fit restores them.",
            {"missing_purity": missing},
        )

    def parameters(self) -> float:
        """Return the number of real values taken from the data: the pilot's moments, and the filter's."""
        moments = 1 if self.frame == LABORATORY else 5 if self.frame.squeezed else 3
        return moments + self.spectrum.parameters()


def _estimate(record: Record) -> KernelEstimate:
    return KernelEstimate(best_spectrum(record))


def kernel_estimate(record: Record) -> KernelEstimate:
    """Return the record's kernel estimate, which is made once."""
    return record.once(_estimate)
