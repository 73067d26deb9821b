"""Whether a record can be of vacuum: one Gaussian, the same in every direction and at every phase."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ._finding import CHANCE, Finding

# A fault too small to show in this many samples moves the scale by under 1%, which no laboratory beats.
_TESTED = 100_000
# The characteristic function is compared at these multiples of 1 / sd. Unlike the skewness and the
# kurtosis it is bounded, so its error is normal even in a short record.
_RADII = (1.5, 2.5)
# A stretch of this many samples has a normal error in the logarithm of its variance.
_STRETCH = 200
_MOST_STRETCHES = 16

# What was seen, and by how many standard errors it departs from vacuum.
Departure = tuple[str, float]


def _shape(values: np.ndarray) -> Iterator[Departure]:
    """For standardised normal z, the mean of exp(i r z) is g = exp(-r^2 / 2), with these variances."""
    z = (values - values.mean()) / max(values.std(), 1e-300)
    for r in _RADII:
        g = math.exp(-(r**2) / 2)
        even = (1 + g**4) / 2 - g**2 - (r**2 * g) ** 2 / 2
        odd = (1 - g**4) / 2 - (r * g) ** 2
        yield "it is not Gaussian", (np.cos(r * z).mean() - g) * math.sqrt(len(z) / even)
        yield "it is lopsided", np.sin(r * z).mean() * math.sqrt(len(z) / odd)


def _roundness(z: np.ndarray) -> Iterator[Departure]:
    """`z` has mean 0 and a mean |z|^2 of 1, so each part of z^2 has variance 1."""
    square = (z * z).mean()
    ratio = (1 + abs(square)) / max(1 - abs(square), 1e-12)
    for part in (square.real, square.imag):
        yield f"its variance differs by a factor of {ratio:.3g} with the direction", part * math.sqrt(len(z))


def _phase_dependence(z: np.ndarray, phases: np.ndarray) -> Iterator[Departure]:
    for name, order, values in (("mean", 1, z), ("variance", 2, (z**2 - 1) / math.sqrt(2))):
        for wave in (np.cos(order * phases), np.sin(order * phases)):
            wave = wave - wave.mean()
            # One sample's worth of doubt keeps a phase that hardly changes from counting.
            yield f"its {name} depends on the phase", wave @ values / math.sqrt(wave @ wave + 1)


def _steadiness(z: np.ndarray) -> Iterator[Departure]:
    """Bartlett's test on the variances of stretches of the record, as a normal score."""
    stretches = min(len(z) // _STRETCH, _MOST_STRETCHES)
    if stretches < 2:
        return
    parts = z[: len(z) - len(z) % stretches].reshape(stretches, -1)
    variances = np.maximum(parts.var(1), 1e-300)
    freedom = (parts.shape[1] - 1) * (2 if np.iscomplexobj(z) else 1)
    chi2 = freedom * np.log(variances.mean() / variances).sum()
    # Wilson and Hilferty: the cube root of chi-squared is normal.
    spread = 2 / (9 * (stretches - 1))
    score = (np.cbrt(chi2 / (stretches - 1)) - 1 + spread) / math.sqrt(spread)
    ratio = variances.max() / variances.min()
    yield f"its variance changes by a factor of {ratio:.3g} over the record", max(score, 0)


def false_vacuum(source: str, samples: np.ndarray, phases: np.ndarray | None) -> Finding | None:
    """Test real or complex samples, in any units and in the order measured."""
    step = math.ceil(len(samples) / _TESTED)
    z = samples[::step].astype(np.result_type(samples, np.float64))
    z = (z - z.mean()) / max(z.std(), 1e-300)
    departures = list(_steadiness(z))
    if np.iscomplexobj(z):
        departures += _roundness(z)
        for turn in np.exp(1j * np.pi * np.arange(4) / 4):
            departures += _shape((z * turn).real)
    else:
        departures += _shape(z)
        if phases is not None:
            departures += _phase_dependence(z, phases[::step])
    limit = -ndtri(CHANCE / (2 * len(departures)))
    seen = dict.fromkeys(text for text, score in departures if abs(score) > limit)
    if not seen:
        return None
    largest = float(max(abs(score) for _, score in departures))
    return Finding(
        "vacuum",
        f"The vacuum record {source} is no vacuum: {', and '.join(seen)} "
        f"(by up to {largest:.0f} standard errors). So the scale that it gives is in doubt.",
        "Record it again with the signal blocked, and with equal gains in I and Q. For the noise of an "
        "amplifier, use --reference.",
        {"standard_errors": largest},
        withholds=True,
    )
