"""The one rule for the grid on which phi is transformed into the probabilities of bins."""

import math

from torch import Tensor

from ..states import GAUSSIAN_REACH, even_axis


def fourier_axis(band: float, span: float, noise: float, width: float, like: Tensor) -> tuple[Tensor, float]:
    """Return nodes about 0, and their spacing, for a rectangle rule that is exact to rounding.

    The sum repeats in x, so its period must exceed the distance from any bin to any outcome of the state.

    Args:
        band: The radius beyond which phi, or the detector's transfer function, is negligible.
        span: The farthest that a bin's centre lies from any part of the state.
        noise: The variance of the detector's blur.
        width: That of a bin.
        like: A tensor on the right device.
    """
    return even_axis(band, span + GAUSSIAN_REACH * math.sqrt(noise) + width, like.device)
