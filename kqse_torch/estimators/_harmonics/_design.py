"""Unbiased estimates of the harmonics phi_m(r), with their noise, for evenly or unevenly spaced angles."""

import torch
from torch import Tensor

from ..._numerics import cis, real_matmul
from ...data import phase_gaps

# Least squares raises the noise by the share of power that leaks between harmonics; this much is harmless.
_LEAK = 2e-3
# A prior this much wider than the noise is flat, and a wider one would be lost in rounding.
_FLAT = 1e10


def _both_signs(harmonics: Tensor, m: Tensor) -> Tensor:
    """Pick orders of either sign from [..., m, r], by phi_(-m) = (-1)^m conj(phi_m)."""
    picked = harmonics[..., m.abs(), :]
    return torch.where(m[:, None] < 0, picked.conj() * (1 - 2 * (m[:, None] % 2)), picked)


class Design:
    """The weighted least-squares problem that takes rows at any angles to harmonics.

    Even harmonics make the real part of phi and odd ones the imaginary part, so there are two problems.

    Args:
        angles: Those of the rows.
        sizes: Each row's samples.
        passed: [row, r], the power that the detector passes; or [1, r], where all rows share it.
        orders: The number of harmonics.
        variances: [2, r], those of one sample's cos(r x) and sin(r x).
    """

    def __init__(self, angles: Tensor, sizes: Tensor, passed: Tensor, orders: int, variances: Tensor) -> None:
        self.orders = orders
        self._variances = variances
        self._weights = sizes[:, None] * passed
        self._shared = len(passed) == 1
        m = torch.arange(self.orders, device=variances.device)
        self._waves = cis(-m[:, None] * angles)
        self._odd = m % 2
        doubled = self._waves.conj().square() * sizes
        self.moments = (doubled.sum(1, True) if self._shared else doubled) @ passed.to(doubled)
        # With K evenly spaced phases, harmonics K and -K are one measurement, and all others are orthogonal.
        nyquist = len(phase_gaps(angles))
        self.orthogonal = bool((self.moments[1:nyquist].abs() <= 1e-3 * self.moments[0].real).all())
        leak = 2 * (self.moments[1:].abs() / self.moments[0].real).square().sum(0).max()
        self.nearly_orthogonal = self.orders < nyquist and bool(leak < _LEAK)
        self._share = torch.where(m == nyquist, 0.5, 1.0)[:, None]

    def project(self, phi: Tensor) -> Tensor:
        """Return the right-hand side [..., m, r], in units of precision."""
        even, odd = (
            part * (self._weights / variance)
            for part, variance in zip((phi.real, phi.imag), self._variances, strict=True)
        )
        projected = phi.new_empty(*phi.shape[:-2], self.orders, phi.shape[-1])
        projected[..., ::2, :] = real_matmul(even.mT, self._waves[::2].T.contiguous()).mT
        projected[..., 1::2, :] = real_matmul(odd.mT, (1j * self._waves[1::2]).T.contiguous()).mT
        return projected

    def orthogonal_solution(self, projected: Tensor) -> tuple[Tensor, Tensor]:
        """Return the harmonics and their noise, if the angles are even."""
        noise = self._variances[self._odd] / self.moments[0].real
        return projected * noise * self._share, noise * self._share**2

    def system(self, parity: int, radii: slice = slice(None)) -> tuple[Tensor, Tensor]:
        """Return the orders m of this parity, negative ones too, and their precision matrix [r, m, m]."""
        m = torch.arange(1 - self.orders, self.orders, device=self.moments.device)
        m = m[m % 2 == parity]
        lag = (m - m[:, None]) // 2
        matrix = (self.moments / self._variances[parity]).T[radii, lag.abs()]
        return m, torch.where(lag < 0, matrix.conj(), matrix)

    def least_squares(self, projected: Tensor) -> Tensor:
        """Return the harmonics [batch, m, r] that fit best, with no prior."""
        harmonics = torch.zeros_like(projected)
        for parity in range(min(2, self.orders)):
            # Where the rows share their blur, the matrices at all radii differ only by a factor.
            m, precision = self.system(parity, slice(1 if self._shared else None))
            scale = self.moments[0].real / self._variances[parity]
            inverse = torch.linalg.inv(precision / precision[:, :1, :1].real)[:, m >= 0]
            solved = inverse @ (_both_signs(projected, m) / scale).permute(2, 1, 0)
            harmonics[:, m[m >= 0]] = solved.permute(2, 1, 0)
        return harmonics

    def solution(self, projected: Tensor, power: Tensor) -> tuple[Tensor, Tensor]:
        """Return each harmonic's unbiased estimate and noise, with the others as unknowns of this `power`."""
        raw = torch.zeros_like(projected)
        noise = torch.ones_like(power)
        for parity in range(min(2, self.orders)):
            m, precision = self.system(parity)
            right = _both_signs(projected, m).T
            prior = torch.minimum(power[m.abs()].T, _FLAT / precision[:, :1, 0].real)
            identity = torch.eye(len(m)).to(precision)
            solved = torch.linalg.solve(
                identity + precision * prior[:, None], torch.cat([precision, right[..., None]], 2)
            )
            information = solved.diagonal(dim1=1, dim2=2).real.clamp(min=1e-300)
            raw[m[m >= 0]] = (solved[..., -1] / information).T[m >= 0]
            least = 1 / precision[:, :1, 0].real
            noise[m[m >= 0]] = torch.maximum(1 / information - prior, least).T[m >= 0]
        return raw, noise
