"""A detector's scale, offset and electronic noise, from records with no signal in, and their errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._core import InputError, warn
from ._digitiser import step_of
from ._finding import Finding, found
from ._vacuum import false_vacuum

# Fewer samples give a variance that is off by more than 15%.
_FEWEST_SAMPLES = 100
# Glitches lie beyond this many times the distance that holds 95% of the samples: 8 standard deviations.
_GLITCH = 4.0


@dataclass(frozen=True)
class Calibration:
    """What a vacuum record says of the detector. Each error is one standard error.

    Attributes:
        offset, variance: The record's mean, and its variance in one channel, in the file's units.
        scale_error: The relative error of the factor that takes the samples to the package's units.
        offset_error: The error of each channel's offset, as a quadrature of vacuum variance 1/2.
            For heterodyne data that is q = sqrt(2) Re alpha, in which vacuum has variance 1.
        findings: Signs that the record is no vacuum.
        electronic_efficiency: The share of `variance` that is shot noise, where a dark record shows it.
        efficiency_error: The relative error of that share.
    """

    offset: complex = 0.0
    variance: float = 0.5
    scale_error: float = 0.0
    offset_error: float = 0.0
    findings: tuple[Finding, ...] = ()
    electronic_efficiency: float = 1.0
    efficiency_error: float = 0.0

    def with_dark(self, dark: "Calibration", source: str) -> Self:
        """Add a record taken with the local oscillator blocked, in the same units.

        Gaussian noise that makes up a share s of the vacuum's variance acts exactly as a loss of s
        (Appel et al., Phys. Rev. A 75, 035802), so the data's efficiency is multiplied by 1 - s.
        """
        share = dark.variance / self.variance
        error = 2 * share * math.hypot(dark.scale_error, self.scale_error)
        if share + 2 * error >= 1:
            raise InputError(
                f"The dark record {source} has a variance of {dark.variance:.4g}, which leaves no shot noise "
                f"in the vacuum's {self.variance:.4g}. Take it with the local oscillator blocked, at the "
                "signal's gain, and give the vacuum in the same units, by --vacuum or --vacuum-variance."
            )
        evidence = (
            f"The dark record {source} is not Gaussian noise of one size, so it is undone only on average."
        )
        hum = [
            Finding("dark", evidence, "Look for hum or pickup in the detector.", f.values)
            for f in dark.findings
        ]
        return replace(
            self,
            findings=(*self.findings, *hum[:1]),
            electronic_efficiency=1 - share,
            efficiency_error=error / (1 - share),
        )


def calibration_of(
    source: str,
    survey: np.ndarray,
    batches: Iterable[np.ndarray] | None = None,
    phases: np.ndarray | None = None,
    what: str = "vacuum",
) -> Calibration:
    """Measure a record of noise alone: real samples of a homodyne detector, or complex heterodyne ones.

    Args:
        source: The record's name, for messages.
        survey: Samples from across the record, in the order measured.
        batches: The whole record, if `survey` is only a part of it.
        phases: Those of `survey`, in radians, where they are known.
        what: "vacuum" or "dark", for messages.
    """
    if len(survey) < _FEWEST_SAMPLES:
        raise InputError(
            f"The {what} record {source} has {len(survey)} samples; at least {_FEWEST_SAMPLES} are needed."
        )
    channels = 2 if np.iscomplexobj(survey) else 1
    centre = np.median(survey.real) + (1j * np.median(survey.imag) if channels == 2 else 0)
    reach = _GLITCH * np.quantile(np.abs(survey - centre), 0.95)
    # The samples within `reach` of the centre, the others, and the former's sum and sum of squares.
    count, glitches, total, squares = 0, 0, 0j, 0.0
    for samples in [survey] if batches is None else batches:
        shifted = samples - centre
        near = shifted[np.abs(shifted) <= reach]
        count += len(near)
        glitches += len(samples) - len(near)
        total += near.sum(dtype=np.complex128)
        squares += float(np.square(np.abs(near), dtype=np.float64).sum())
    if glitches and reach:
        warn(f"{source}: left out {glitches} of {count + glitches} {what} samples, far outside the noise.")
    count = max(count, 2)
    variance = (squares - abs(total) * abs(total) / count) / ((count - 1) * channels)
    # Sheppard's correction: a digitiser's steps are in the model, and so are no part of this noise.
    steps = np.array([step_of(part) for part in (survey.real, survey.imag)[:channels]])
    variance -= min(float(np.mean(steps**2)) / 12, variance / 2)
    if not 0 < variance < math.inf:
        noise = "shot noise" if what == "vacuum" else "noise"
        raise InputError(
            f"The {what} record {source} shows no {noise}: its variance is {variance:g}. Check its channel."
        )
    kept = np.abs(survey - centre) <= reach
    return Calibration(
        offset=complex(centre + total / count),
        variance=variance,
        scale_error=1 / math.sqrt(2 * channels * (count - 1)),
        offset_error=math.sqrt(channels / (2 * count)),
        findings=tuple(found(false_vacuum(source, survey[kept], None if phases is None else phases[kept]))),
    )
