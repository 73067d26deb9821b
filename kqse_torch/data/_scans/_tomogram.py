"""The density p(x | theta) of the state as detected, fitted to samples at their present phases.

It is a physical state's, so it has no harmonic that quantum mechanics forbids. That ties a fringe to a
definite angle. The state is a Fock matrix in the frame of its own mean and covariance:
z = (x - mean(theta)) / width(theta) is that frame's quadrature, at an angle that rises with theta.
"""

import math
from functools import cached_property

import numpy as np
import scipy
import torch

from ..._numerics import hermite

# The mean and the width are tabulated at this many phases: a step moves the mean at alpha = 80 by 0.17.
_PHASES = 4096
_THETA = np.arange(_PHASES) * (math.tau / _PHASES)
_FIRST = np.stack([np.ones(_PHASES), np.cos(_THETA), np.sin(_THETA)], 1)
_SECOND = _FIRST[2 * np.arange(_PHASES) % _PHASES]
# The table of p(z | angle) has four cells to the finest fringe and the highest harmonic of _MOST_LEVELS.
_ANGLES = 128
_BINS = 96
_MOST_LEVELS = 32
# The Fock levels reach as far as all but this share of the samples.
_OUTSIDE = 1e-3
# The share of the density that is spread evenly, so that a glitch or a stray phase pulls at nothing.
_STRAY = 1e-4
# The least variance, as a share of the mean one, in any units: 30 dB of squeezing.
_NARROWEST = 2e-6
# Steps of R rho R. What is still unsettled after these says next to nothing about the phase.
_STEPS = 50


def _steps_of(theta: np.ndarray) -> np.ndarray:
    return np.rint(theta * (_PHASES / math.tau)).astype(np.intp) & (_PHASES - 1)


def _regress(design: np.ndarray, weight: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq((design.T * weight) @ design, design.T @ sums, rcond=1e-6)[0]


def _covariance(count: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Fit the covariance of (q, p) to the sums of squared residuals at each phase."""
    weight = np.ones(_PHASES)
    # Weighting by the fitted variance gives a squeezed quadrature its own precision.
    for _ in range(4):
        a, b, c = _regress(_SECOND, count * weight, squares * weight)
        a = max(a, squares.sum() / count.sum() / 2)
        swing = math.hypot(b, c)
        # No state's least variance is under 1 / (8a), whatever a noisy fit says.
        least = np.clip(1 / (8 * a), _NARROWEST * a, a / 4)
        shrink = min(1, (a - least) / max(swing, 1e-300))
        b, c = shrink * b, shrink * c
        weight = (_SECOND @ [a, b, c]) ** -2.0
    return np.array([[a + b, c], [c, a - b]])


def _most_likely(counts: np.ndarray, z: np.ndarray, dim: int) -> np.ndarray:
    """Return p[angle, z] of the Fock matrix that R rho R fits to `counts[angle, z]`."""
    psi = hermite(torch.from_numpy(z), dim).numpy()
    n = np.arange(dim)
    column = n + n[:, None]
    inside = column < dim
    column = column.clip(max=dim - 1)
    # products[m, n, z] = psi_n psi_(n+m), which carries rho[n, n+m] exp(i m angle).
    products = psi * psi[column] * inside[..., None]
    waves = np.exp(1j * np.outer(np.arange(_ANGLES) * (math.tau / _ANGLES), n))
    back = np.stack([waves.real, -waves.imag], 2).reshape(_ANGLES, -1)
    forth = back * np.where(n == 0, 1, 2).repeat(2)
    upper = np.nonzero(inside)[1], column[inside]

    def density(rho: np.ndarray) -> np.ndarray:
        diagonals = rho[n, column]
        radial = np.stack([diagonals.real, diagonals.imag], 1) @ products
        return (forth @ radial.reshape(2 * dim, -1)).clip(0) + _STRAY / np.ptp(z)

    rho = np.eye(dim, dtype=complex) / dim
    for _ in range(_STEPS):
        harmonics = (back.T @ (counts / density(rho))).reshape(dim, 2, -1)
        r = np.zeros_like(rho)
        r[upper] = (products @ harmonics.transpose(0, 2, 1) @ [1, 1j])[inside]
        r += np.triu(r, 1).conj().T
        rho = r @ rho @ r
        rho /= rho.trace().real
    return density(rho)


class Tomogram:
    """The fitted density. `weights` says how much each sample counts."""

    def __init__(self, x: np.ndarray, theta: np.ndarray, weights: np.ndarray | None = None) -> None:
        weights = np.ones(len(x)) if weights is None else weights
        step = _steps_of(theta)
        count = np.bincount(step, weights, _PHASES)
        self._mean = _FIRST @ _regress(_FIRST, count, np.bincount(step, weights * x, _PHASES))
        residual = x - self._mean[step]
        covariance = _covariance(count, np.bincount(step, weights * residual**2, _PHASES))
        # The frame is squeezed, but keeps areas.
        variance = math.sqrt(np.linalg.det(covariance))
        own = _FIRST[:, 1:] @ np.linalg.cholesky(covariance / variance)
        angle = np.unwrap(np.arctan2(own[:, 1], own[:, 0]))
        self._row = np.rint(angle * (_ANGLES / math.tau)).astype(np.intp) % _ANGLES
        self._turning = np.gradient(angle, _THETA)
        width = np.hypot(*own.T)
        reach = float(np.quantile(np.abs(residual / width[step]), 1 - _OUTSIDE))
        # Samples in unknown units may be narrower than vacuum, or wider than the levels reach. The phase
        # does not depend on the units, so they are brought into range.
        unit = max(min(1, math.sqrt(2 * variance)), reach / math.sqrt(2 * _MOST_LEVELS - 4))
        reach = max(reach / unit, 1)
        self._width = width * unit
        self._z = np.linspace(-reach - 1.5, reach + 1.5, _BINS)
        counts = np.bincount(self._cells(x, step), weights, _ANGLES * _BINS).reshape(_ANGLES, _BINS)
        density = _most_likely(counts, self._z, math.ceil(reach**2 / 2) + 2)
        self._density = density / (density.sum(1, keepdims=True) * (self._z[1] - self._z[0]))
        self._log_density = np.log(self._density)
        self._log_width = np.log(self._width)

    def _cells(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        position = ((x - self._mean[step]) / self._width[step] - self._z[0]) / (self._z[1] - self._z[0])
        return self._row[step] * _BINS + (position + 0.5).clip(0, _BINS - 1).astype(np.intp)

    def log_densities(self, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Return log p(x | theta). The arguments broadcast."""
        step = _steps_of(theta)
        return self._log_density.take(self._cells(x, step)) - self._log_width[step]

    def log_densities_at_any_phase(self, x: np.ndarray) -> np.ndarray:
        """Return the log of p(x | theta) averaged over theta."""
        return np.interp(x, *self._averaged)

    @cached_property
    def _averaged(self) -> tuple[np.ndarray, np.ndarray]:
        reach = self._z[-1] * self._width
        x = np.linspace((self._mean - reach).min(), (self._mean + reach).max(), _BINS)
        return x, np.log(np.exp(self.log_densities(x, _THETA[::8, None])).mean(0))

    @cached_property
    def _score_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return terms[3, angle, z] and factors[3, phase], whose products add up to d log p / d theta."""
        table = self._density
        by_angle = (np.roll(table, -1, 0) - np.roll(table, 1, 0)) * (_ANGLES / (2 * math.tau)) / table
        by_z = np.gradient(table, self._z, axis=1) / table
        shift = np.gradient(self._mean, _THETA) / self._width
        stretch = np.gradient(self._log_width, _THETA)
        return np.stack([by_angle, -by_z, -1 - self._z * by_z]), np.stack([self._turning, shift, stretch])

    def scores(self, x: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return d log p / d theta for each sample, and the Fisher information at its phase."""
        terms, factors = self._score_terms
        step = _steps_of(theta)
        cells = self._cells(x, step)
        score = np.einsum("is,is->s", terms.reshape(3, -1).take(cells, 1), factors.take(step, 1))
        shares = self._density / self._density.sum(1, keepdims=True)
        products = np.einsum("iaz,jaz->aij", terms * shares, terms)
        return score, np.einsum("it,tij,jt->t", factors, products[self._row], factors)[step]

    def blurred(self, x: np.ndarray, phases: int, blur: float) -> np.ndarray:
        """Return [phase, x]: the share of the samples at each evenly spaced x, under `blur` rms of phase."""
        finer = math.ceil(512 / phases)
        theta = np.arange(phases * finer) * (math.tau / (phases * finer))
        table = np.exp(self.log_densities(x, theta[:, None]))
        table = scipy.ndimage.gaussian_filter1d(table, blur / theta[1], axis=0, mode="wrap")[::finer]
        return table / table.sum(1, keepdims=True)
