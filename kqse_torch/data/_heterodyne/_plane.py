"""Heterodyne counts in the units of the state before the loss, with the detector's transfer function."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ..._core import InputError
from ..._numerics import cis, real_matmul
from ...measurements import PlaneCells, gaussian_blur
from ...states import in_blocks
from ._histogram import PlaneHistogram

# A reference's characteristic function counts as seen where its power is this many times the sampling noise.
_RESOLVED = 12.0


class Plane:
    """The outcomes' characteristic function is phi times `transfer`, the blur of detector, loss and bins.

    A vacuum reference gives the detector's blur as a Gaussian with the reference's moments. Only where the
    reference is measurably not Gaussian is its empirical characteristic function used.
    """

    def __init__(self, histogram: PlaneHistogram) -> None:
        eta = histogram.efficiency
        self.counts = histogram.counts
        self.total = histogram.total
        self.q, self.p = histogram.q / math.sqrt(eta), histogram.p / math.sqrt(eta)
        self.widths = tuple(width / math.sqrt(eta) for width in histogram.widths)
        # The moments that the outcomes have with vacuum in.
        self.vacuum_mean = np.zeros(2)
        self.vacuum_covariance = np.eye(2) / eta
        self._further = histogram.further_noise / eta
        self._open_ends = histogram.open_ends
        self._reference: Plane | None = None
        self._resolved = 0.0
        if histogram.reference is not None:
            moments = histogram.reference.outcome_moments
            self.vacuum_mean = moments.mean / math.sqrt(eta)
            self.vacuum_covariance = moments.covariance / eta
            if np.linalg.eigvalsh(self.vacuum_covariance)[0] <= 0.55:
                raise InputError(
                    f"The vacuum reference has a mean |alpha|^2 of {moments.shape[0]:.3g} about its centre, "
                    "but no detector gives under 1. Scale the signal and the reference to units of alpha."
                )
        # The mean and the covariance of what the detector adds to the state, but for the further noise.
        self._noise = (
            self.q.new_tensor(self.vacuum_mean),
            self.q.new_tensor(self.vacuum_covariance - np.eye(2) / 2),
        )
        if histogram.reference is not None:
            self._fit_tails(Plane(replace(histogram.reference, efficiency=eta, reference=None)))
        self.vacuum_covariance = self.vacuum_covariance + self._further * np.eye(2)

    @property
    def gaussian_noise(self) -> bool:
        return self._reference is None

    def _distance(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return v . covariance . v for the outcomes with vacuum in."""
        (a, c), (_, b) = self.vacuum_covariance.tolist()
        return a * mu**2 + 2 * c * mu * nu + b * nu**2

    def _fit_tails(self, reference: "Plane") -> None:
        """Keep the reference if, on some ring, it differs from its Gaussian by more than its noise."""
        radii = torch.linspace(0.25, 8, 32).to(self.q)[:, None]
        angles = torch.arange(16).to(self.q) * (math.pi / 16)
        unit = self._distance(angles.cos(), angles.sin()).rsqrt()
        mu, nu = radii * unit * angles.cos(), radii * unit * angles.sin()
        seen = reference.empirical(mu, nu) / reference.bin_blur(mu, nu)
        gaussian = gaussian_blur(*self._noise, mu, nu) * (-(mu**2 + nu**2) / 4).exp()
        if ((seen - gaussian).abs().square().mean(1) * reference.total).max() > _RESOLVED:
            strong = seen.abs().square().mean(1) * reference.total > _RESOLVED / 3
            self._reference = reference
            self._resolved = float(radii[strong.cumprod(0).sum() - 1])

    def bin_blur(self, mu: Tensor, nu: Tensor) -> Tensor:
        return torch.sinc(mu * self.widths[0] / math.tau) * torch.sinc(nu * self.widths[1] / math.tau)

    def empirical(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return the mean of exp(i (mu q + nu p)) over the outcomes, at points of one shape."""

        def block(mu: Tensor, nu: Tensor) -> Tensor:
            by_row = real_matmul(self.counts, cis(self.q[:, None] * mu))
            return (by_row * cis(self.p[:, None] * nu)).sum(0)

        return in_blocks(block, len(self.q) + len(self.p), mu, nu) / self.total

    def transfer(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return the characteristic function of the bins' centres over phi, at points of one shape."""
        return self.blur(mu, nu) * self.bin_blur(mu, nu)

    def blur(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return that of the detector's noise: the outcomes' with vacuum in, over the vacuum's own phi."""
        blur = gaussian_blur(*self._noise, mu, nu)
        if self._reference is not None:
            distance = self._distance(mu, nu).sqrt()
            near = distance < self._resolved + 0.5
            mu_near = mu[near]
            nu_near = nu[near]
            seen = self._reference.empirical(mu_near, nu_near) / self._reference.bin_blur(mu_near, nu_near)
            # Fade to the Gaussian over one unit, since a sharp edge would ring in the predicted counts.
            weight = (math.pi / 2 * (distance[near] - self._resolved + 0.5).clamp(min=0)).cos() ** 2
            blur[near] += weight * (seen * ((mu_near**2 + nu_near**2) / 4).exp() - blur[near])
        return blur * (-self._further * (mu**2 + nu**2) / 2).exp() if self._further else blur

    def measurement(self, edges: tuple[Tensor, Tensor] | None = None) -> PlaneCells:
        """Return the cells [p, q] of the counts, or those between other `edges` of q and p."""
        noise = self._noise[0], self.q.new_tensor(self.vacuum_covariance - np.eye(2) / 2)
        if edges is not None:
            return PlaneCells(edges, *noise, False, self.blur)
        first, second = (
            torch.cat([axis - width / 2, axis[-1:] + width / 2])[
                slice(1, -1) if self._open_ends else slice(None)
            ]
            for axis, width in zip((self.q, self.p), self.widths, strict=True)
        )
        return PlaneCells((first, second), *noise, self._open_ends, self.blur)
