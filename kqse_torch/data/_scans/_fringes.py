"""Whether, and how fast, the moments of the samples swing in time. No phase is needed for that.

The k-th moment of any state has the harmonics k, k - 2, ... of the phase, and no higher ones. Under a scan it
swings slowly, while the quantum noise is white, so a periodogram tells the two apart.
"""

from typing import NamedTuple

import numpy as np
import scipy

# A state with up to this many-fold symmetry shows its phase. Higher moments drown in their own noise.
ORDERS = 8
# This share of the samples is clipped on each side, so that no single one rules a high moment.
_CLIPPED = 1e-3
# The power below a frequency counts once it is this many standard deviations, and this many single
# frequencies' worth, above white noise. Together they hold for all frequencies and orders at once.
_DEVIATIONS = 4.5
_MARGIN = 15.0
# A bent scan spreads a harmonic over frequencies, so its typical one is known only to this factor.
_BENT = 1.3


class Swing(NamedTuple):
    """The slow part of one moment: its share of the variance, and its typical cycles in the record."""

    order: int
    share: float
    cycles: float


def moment_features(x: np.ndarray) -> np.ndarray:
    """Return [order - 1, sample]: polynomials of x of each order, orthonormal over the samples."""
    x = np.clip(x, *np.quantile(x, [_CLIPPED, 1 - _CLIPPED]))
    rows = np.zeros((ORDERS + 1, len(x)))
    rows[0] = 1
    for order in range(1, ORDERS + 1):
        row = x * rows[order - 1]
        size = row @ row
        lower = rows[max(order - 2, 0) : order]
        row -= (lower @ row / len(x)) @ lower
        # Samples with n distinct values have only n independent polynomials; the others stay 0.
        if row @ row <= 1e-20 * size:
            break
        rows[order] = row / np.sqrt(row @ row / len(x))
    return rows[1:]


def swings(features: np.ndarray) -> list[Swing]:
    """Return the moments that swing beyond chance, the strongest first."""
    samples = features.shape[1]
    length = scipy.fft.next_fast_len(samples, real=True)
    found = []
    for order, feature in enumerate(features, 1):
        power = np.abs(scipy.fft.rfft(feature, length)[1:]) ** 2 / samples
        slow, fast = np.array_split(power, 2)
        white = fast.mean()
        if white == 0:
            continue
        excess = np.cumsum(slow / white - 1)
        # The second term is the error of `white`.
        below = np.arange(1, len(slow) + 1)
        beyond = excess - _DEVIATIONS * np.sqrt(below + below**2 / len(fast))
        edge = int(beyond.argmax())
        if beyond[edge] > _MARGIN:
            median = int((excess >= excess[edge] / 2).argmax()) + 1
            found.append(Swing(order, 2 * excess[edge] * white / length, median * samples / length))
    return sorted(found, key=lambda swing: -swing.share)


def faintest(cycles: float, samples: int) -> float:
    """Return the least share of a moment that `swings` would notice at this frequency."""
    return 2 * (_MARGIN + _DEVIATIONS * cycles**0.5) / samples


def readings(found: list[Swing]) -> list[tuple[Swing, int]]:
    """Return each swing with a harmonic of the phase that it may be, the likeliest first.

    No moment swings faster than its order times the phase, so the fastest for its order sets a least speed.
    A state is taken to be as symmetric as that allows: the slowest phase, and so the highest harmonic, wins.
    """
    least_speed = max((swing.cycles - 1) / swing.order for swing in found)
    ranked = []
    for swing in found:
        allowed = [m for m in range(swing.order, 0, -2) if m * least_speed <= _BENT * (swing.cycles + 1)]
        for rank, harmonic in enumerate(allowed or [1]):
            # A moment's own harmonic is nearly a pure cosine; a lower one comes mixed with others.
            doubt = 4**rank * (1 if harmonic == swing.order else 2)
            ranked.append((swing.share / doubt, swing, harmonic))
    return [(swing, harmonic) for _, swing, harmonic in sorted(ranked, reverse=True)]


class MomentFit(NamedTuple):
    """The moments as functions of the phase."""

    # [order - 1, sample]: what the harmonics that each moment may have leave unexplained.
    residuals: np.ndarray
    # For each order k, the amplitude of harmonic k, whose angle is that of <a^k>, in standard errors.
    leading: np.ndarray


def fit_moments(features: np.ndarray, theta: np.ndarray) -> MomentFit:
    """Regress the k-th feature on the harmonics 0 to k. An offset of x mixes the even and the odd ones."""
    waves = np.ones((2 * ORDERS + 1, len(theta)))
    turn = np.exp(1j * theta)
    wave = np.ones_like(turn)
    for order in range(1, ORDERS + 1):
        wave *= turn
        waves[2 * order - 1] = wave.real
        waves[2 * order] = wave.imag
    gram = waves @ waves.T
    moments = features @ waves.T
    coefficients = np.zeros_like(moments)
    leading = np.zeros(ORDERS, complex)
    for row in range(ORDERS):
        size = 2 * row + 3
        # The ridge is worth one sample: harmonics that the phases cannot tell apart get a large error.
        inverse = np.linalg.inv(gram[:size, :size] + np.eye(size))
        coefficients[row, :size] = inverse @ moments[row, :size]
        leading[row] = complex(*coefficients[row, size - 2 : size]) / np.sqrt(inverse.diagonal()[-2:].mean())
    return MomentFit(features - coefficients @ waves, leading)
