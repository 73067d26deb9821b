"""The adaptive kernel estimate: choose a frame, filter the harmonics, and go to a Fock matrix."""

import math

from torch import Tensor

from .._core import MAX_DIMENSION
from ..data._histograms import Histogram
from ..data._moments import Moments
from ._filter import HIDDEN, Spectrum
from ._fock_table import FockTable
from ._frames import candidate_pilots
from ._polar import polar_view
from ._projection import project

# The forecast error misses signal too weak to detect, so each less plain frame must win by this factor.
_FRAME_MARGIN = 1.5
# The second filter takes the first estimate's power times this, since that estimate is itself shrunk.
POWER_MARGIN = 2.5


def best_spectrum(histogram: Histogram, moments: Moments) -> Spectrum:
    """Return the spectrum in the frame where the state is sparsest, judged by the forecast error."""
    pilots = candidate_pilots(histogram, moments)
    spectra = [Spectrum(polar_view(histogram, pilot.frame), pilot) for pilot in pilots]
    scores = [spectrum.risk() * _FRAME_MARGIN**rank for rank, spectrum in enumerate(spectra)]
    return spectra[scores.index(min(scores))]


class KernelEstimate:
    """Fock matrices in the spectrum's frame, with as many levels as the samples reach."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum, polar, pilot = spectrum, spectrum.polar, spectrum.pilot
        self.frame = pilot.frame
        self.dim = polar.dim if pilot.round else max(polar.dim, min(pilot.levels(), MAX_DIMENSION // 8))
        used = spectrum.power.any(1)
        used[:: spectrum.symmetry or len(used)] = True
        self.table = FockTable(polar, self.dim, used.nonzero()[:, 0])
        self.pilot = pilot.matrix(self.dim, polar.r.device)

    def linear(self) -> Tensor:
        """Return the filtered estimate, with the little weight beyond its levels shared out in proportion."""
        rho = self.pilot + self.table.matrix(self.spectrum.filtered())
        return rho / rho.trace().real

    def physical(self) -> Tensor:
        """Return a factor of the density matrix.

        A projected estimate knows the signal's power far better than smoothing does, so it sets the filter
        once more. Where the detector hides phi, positivity is all that is known, and its values stand in.
        """
        spectrum, error = self.spectrum, math.sqrt(self.spectrum.risk())
        factor = project(self.pilot + self.table.matrix(spectrum.filtered()), error)
        first = self.table.harmonics(factor @ factor.mH - self.pilot)
        hidden = 1 / (1 + HIDDEN * spectrum.polar.attenuation)
        second = spectrum.refiltered(POWER_MARGIN * first.abs().square(), first * hidden)
        return project(self.pilot + self.table.matrix(second), error)
