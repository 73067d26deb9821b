"""Sums of Gaussian wave packets, in closed form: coherent, squeezed, thermal, cat and GKP states, with loss.

    W(z)   = sum_k weight_k N(z - centre_k; V) exp(i wave_k . (z - centre_k)),      z = (q, p)
    phi(v) = sum_k weight_k exp(i centre_k . v - (v + wave_k) V (v + wave_k) / 2),  v = (mu, nu)

No term exceeds its weight, so nothing overflows at any amplitude.
"""

import math
from typing import Self

import numpy as np
import torch
from torch import Tensor

from .._numerics import cis, fock_reach, iterate_laguerre, plain_array, radial_rule
from ._geometry import LABORATORY, Frame, Support
from ._state import State, singular_order
from ._storage import Arrays
from ._transforms import GAUSSIAN_REACH, in_blocks

# Terms under this share of the largest change no float64 result.
_NEGLIGIBLE = 1e-17


def _form(matrix: Tensor, first: Tensor, second: Tensor) -> Tensor:
    return matrix[0, 0] * first**2 + 2 * matrix[0, 1] * first * second + matrix[1, 1] * second**2


def _packets(weights: Tensor, peaks: Tensor, form: Tensor, waves: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """Return sum_k weights_k exp(-(z - peak_k) form (z - peak_k) / 2 + i wave_k . z) at points z = (x, y)."""

    def block(x: Tensor, y: Tensor) -> Tensor:
        x, y = x[:, None], y[:, None]
        size = (-_form(form, x - peaks[:, 0], y - peaks[:, 1]) / 2).exp()
        return (size * cis(x * waves[:, 0] + y * waves[:, 1])) @ weights

    return in_blocks(block, 4 * len(weights), x, y)


def _packet_grid(weights: Tensor, peaks: Tensor, form: Tensor, waves: Tensor, x: Tensor, y: Tensor) -> Tensor:
    """Return `_packets` on the grid [y, x]; one matrix product where the form is diagonal."""
    if len(weights) == 1 or form[0, 1] != 0:
        return _packets(weights, peaks, form, waves, *torch.meshgrid(x, y, indexing="xy"))
    columns, rows = (
        (-form[i, i] * (z[:, None] - peaks[:, i]) ** 2 / 2).exp() * cis(z[:, None] * waves[:, i])
        for i, z in enumerate((x, y))
    )
    return (rows * weights) @ columns.T


class GaussianSum(State):
    """Terms `weights[k]`, `centres[k, 2]` and `waves[k, 2]` that share one `covariance[2, 2]`."""

    _kind = "gaussian-sum"

    def __init__(self, weights: Tensor, centres: Tensor, waves: Tensor, covariance: Tensor) -> None:
        self._weights, self._centres, self._waves, self._covariance = weights, centres, waves, covariance
        self._device = weights.device
        with torch.no_grad():
            depth = (GAUSSIAN_REACH**2 + 2 * weights.abs().log()).clamp(min=0).sqrt()[:, None]
            spread = depth * covariance.diagonal().sqrt()
            low, high = (centres - spread).amin(0), (centres + spread).amax(0)
            band = (waves.abs() + depth * covariance.inverse().diagonal().sqrt()).amax(0)
            self._support = Support(
                *(tuple(plain_array(v).tolist()) for v in ((high + low) / 2, (high - low) / 2, band))
            )

    @classmethod
    def gaussian(cls, mean: Tensor, covariance: Tensor) -> Self:
        """Return the Gaussian state with these moments."""
        one = torch.ones(1, dtype=torch.complex128, device=mean.device)
        return cls(one, mean[None], torch.zeros_like(mean)[None], covariance)

    @classmethod
    def superposition(cls, amplitudes: Tensor, q: Tensor, p: Tensor, covariance: Tensor) -> Self:
        """Return the normalised sum of real `amplitudes` times one pure packet, displaced to each (q, p)."""
        products = amplitudes[:, None] * amplitudes
        j, k = (products.abs() > _NEGLIGIBLE * products.abs().max()).nonzero().T
        weights = products[j, k] * cis((p[j] * q[k] - p[k] * q[j]) / 2)
        centres = torch.stack([q[j] + q[k], p[j] + p[k]], 1) / 2
        waves = torch.stack([p[j] - p[k], q[k] - q[j]], 1)
        trace = (weights.real * (-_form(covariance, *waves.T) / 2).exp()).sum()
        return cls(weights / trace, centres, waves, covariance)

    def __repr__(self) -> str:
        return f"State(closed form, {len(self._weights)} Gaussian term(s))"

    def _characteristic(self, mu: Tensor, nu: Tensor) -> Tensor:
        return _packets(self._weights, -self._waves, self._covariance, self._centres, mu, nu)

    def _characteristic_grid(self, mu: Tensor, nu: Tensor) -> Tensor:
        return _packet_grid(self._weights, -self._waves, self._covariance, self._centres, mu, nu)

    def _moments(self) -> tuple[Tensor, Tensor]:
        # Each term is a Gaussian with the complex mean centre + i V wave, and this integral.
        shares = self._weights * (-_form(self._covariance, *self._waves.T) / 2).exp()
        shares = shares / shares.real.sum()
        means = torch.complex(self._centres, self._waves @ self._covariance)
        mean = (shares @ means).real
        apart = means - mean
        return mean, self._covariance + (apart.T * shares @ apart).real

    def _mapped(self, matrix: Tensor, shift: Tensor | float = 0.0) -> State:
        covariance = matrix @ self._covariance @ matrix.T
        return GaussianSum(
            self._weights, self._centres @ matrix.T + shift, self._waves @ matrix.inverse(), covariance
        )

    def _own_frame(self) -> Frame:
        covariance = plain_array(self._covariance)
        return Frame.of_moments(np.zeros(2), covariance) if covariance[0, 1] else LABORATORY

    def _seen_in(self, frame: Frame) -> State:
        return self._mapped(self._covariance.new_tensor(frame.matrix).inverse())

    def _overlap(self, other: State) -> Tensor:
        if not isinstance(other, GaussianSum) or other._device != self._device:
            return super()._overlap(other)
        total = self._covariance + other._covariance
        inverse = total.inverse()
        shared = self._covariance @ inverse @ other._covariance

        def block(j: Tensor) -> Tensor:
            apart, waves = self._centres[j, None] - other._centres, self._waves[j, None]
            decay = _form(inverse, *apart.unbind(-1)) + _form(shared, *(waves - other._waves).unbind(-1))
            phase = (apart @ inverse * (waves @ self._covariance + other._waves @ other._covariance)).sum(-1)
            return ((-decay / 2).exp() * cis(-phase)) @ other._weights.conj()

        terms = in_blocks(
            block, 8 * len(other._weights), torch.arange(len(self._weights), device=self._device)
        )
        return (self._weights * terms).real.sum() / total.det().sqrt()

    def _populations(self, dim: int) -> Tensor:
        """Integrate phi, averaged over the phase, against Laguerre functions, if that is cheaper."""
        centre, reach, band = (math.hypot(*pair) for pair in self._support)
        radius, frequency = min(band, 2 * fock_reach(dim)), centre + reach + fock_reach(dim)
        # phi has harmonics up to radius times reach, and half a turn holds its real part.
        angles = math.ceil(radius * (centre + reach) / 2) + 16
        if len(self._weights) * angles * radius * frequency > dim**3:
            return super()._populations(dim)
        r, weights = radial_rule(radius, frequency, self._covariance)
        theta = torch.arange(angles).to(r)[:, None] * (math.pi / angles)
        mean = self._characteristic(r * theta.cos(), r * theta.sin()).real.mean(0)
        return torch.cat(list(iterate_laguerre(r, r.new_zeros(1), dim))) @ (mean * r * weights)

    def _through(self, gain: Tensor, noise: Tensor | float) -> "GaussianSum":
        """Scale (q, p) by `gain`, then add noise of this variance to each."""
        covariance = gain**2 * self._covariance + noise * torch.eye(2).to(self._covariance)
        waves = gain * self._waves @ self._covariance @ covariance.inverse()
        damping = _form(covariance, *waves.T) - _form(self._covariance, *self._waves.T)
        return GaussianSum(self._weights * (damping / 2).exp(), gain * self._centres, waves, covariance)

    def _with_loss(self, eta: Tensor) -> State:
        return self._through(eta.sqrt(), (1 - eta) / 2)

    def _quasiprobability(self, q: Tensor, p: Tensor, s: float) -> Tensor:
        limit = 2 * torch.linalg.eigvalsh(self._covariance.detach())[0].item()
        if s >= limit:
            raise singular_order(s, limit)
        state = self._through(q.new_ones(()), -s / 2) if s else self
        weights = state._weights * cis(-(state._waves * state._centres).sum(1))
        values = _packet_grid(weights, state._centres, state._covariance.inverse(), state._waves, q, p)
        return values.real / (math.tau * state._covariance.det().sqrt())

    def _quadrature_pdf(self, x: Tensor, theta: Tensor) -> Tensor:
        log_size = -_form(self._covariance, *self._waves.T) / 2

        def block(x: Tensor, theta: Tensor) -> Tensor:
            direction = torch.stack([theta.cos(), theta.sin()], 1)
            variance = _form(self._covariance, *direction.T)[:, None]
            distance = x[:, None] - direction @ self._centres.T
            fringe = direction @ self._covariance @ self._waves.T
            size = (log_size + (fringe**2 - distance**2) / (2 * variance)).exp()
            terms = size / (math.tau * variance).sqrt() * cis(distance * fringe / variance)
            return (terms @ self._weights).real

        return in_blocks(block, 4 * len(self._weights), x, theta)

    def _arrays(self) -> dict[str, Tensor | str]:
        return {
            "weights": self._weights,
            "centres": self._centres,
            "waves": self._waves,
            "covariance": self._covariance,
        }

    @classmethod
    def _from_arrays(cls, arrays: Arrays) -> State:
        weights, covariance = arrays.take("weights", complex, None), arrays.take("covariance", float, 2, 2)
        if torch.linalg.eigvalsh(covariance)[0] <= 0:
            raise ValueError("covariance is not positive")
        centres, waves = (arrays.take(name, float, len(weights), 2) for name in ("centres", "waves"))
        return cls(weights, centres, waves, covariance)
