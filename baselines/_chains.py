"""Markov chains on density matrices under the Bures prior, batched over the chains.

The prior is rho = W W^H / trace with W = (I + U) G, for Haar-random U and standard complex normal G. Writing
U as the Cayley transform of a Hermitian K makes the joint density exp(-Tr[W^H (I + K^2) W] / 2), which is
Gaussian in either of W and K. So K is drawn exactly, and W moves by preconditioned Crank-Nicolson steps.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from kqse_torch.functional import from_factor

# The acceptance rate that is most efficient for gradient-guided proposals (Beskos et al. 2013).
_ACCEPTANCE = 0.7


class Chains:
    """`chains` walkers, each started at its own draw from the prior.

    `log_likelihood` maps rho[chain, dim, dim] to one differentiable value for each chain. `step` is a first
    guess at the step length in W.
    """

    def __init__(
        self,
        log_likelihood: Callable[[Tensor], Tensor],
        chains: int,
        dim: int,
        step: float,
        rng: torch.Generator,
    ) -> None:
        self._log_likelihood, self._rng, self._shape = log_likelihood, rng, (chains, dim, dim)
        unitary, triangle = torch.linalg.qr(self._normal())
        unitary = unitary * triangle.diagonal(dim1=1, dim2=2).sgn()[:, None]
        normal = self._normal()
        self._factor = (normal + unitary @ normal) / 2
        self._value, self._slope = self._evaluate(self._factor)
        self._step = torch.full_like(self._value, step)

    @property
    def states(self) -> Tensor:
        return from_factor(self._factor)

    def _normal(self) -> Tensor:
        parts = torch.randn(
            *self._shape, 2, generator=self._rng, dtype=torch.float64, device=self._rng.device
        )
        return torch.view_as_complex(parts)

    def _uniform(self) -> Tensor:
        return torch.rand(self._shape[0], generator=self._rng, dtype=torch.float64, device=self._rng.device)

    def _evaluate(self, factor: Tensor) -> tuple[Tensor, Tensor]:
        with torch.enable_grad():
            factor = factor.detach().requires_grad_()
            value = self._log_likelihood(from_factor(factor))
            return value.detach(), torch.autograd.grad(value.sum(), factor)[0]

    def _draw_precision(self) -> tuple[Tensor, Tensor]:
        """Draw K given W; return the eigenvectors of I + K^2 and the square roots of its eigenvalues."""
        vectors, singular, _ = torch.linalg.svd(self._factor)
        noise, power = self._normal(), singular**2
        hermitian = (noise + noise.mH) / (2 * (power[:, :, None] + power[:, None])).sqrt()
        values, turn = torch.linalg.eigh(hermitian)
        return vectors @ turn, (1 + values**2).sqrt()[:, :, None]

    def advance(self, steps: int, adaptation: float = 0.0) -> None:
        """Propose the end of `steps` pCN steps, and accept or reject it.

        A step is G' = cos(a) G + sin(a) xi, with xi turned alike. Between steps the likelihood's gradient
        pushes xi (Beskos et al. 2011), so that they add up to a path and not a random walk. Each row of G has
        the angle that moves W by the step length. `adaptation` is the gain with which that length is tuned.
        """
        basis, stiffness = self._draw_precision()
        # A varying length keeps paths from closing on themselves.
        length = (self._step * (0.5 + self._uniform()))[:, None, None]
        cos, sin = (length * stiffness).cos(), (length * stiffness).sin()
        normal, noise = stiffness * (basis.mH @ self._factor), self._normal()
        before = _energy(normal, noise) - self._value
        noise = noise + length / 2 * (basis.mH @ self._slope)
        for remaining in reversed(range(steps)):
            normal, noise = cos * normal + sin * noise, cos * noise - sin * normal
            factor = basis @ (normal / stiffness)
            value, slope = self._evaluate(factor)
            noise = noise + (length if remaining else length / 2) * (basis.mH @ slope)
        chance = (before - _energy(normal, noise) + value).clamp(max=0).exp().nan_to_num(0.0)
        accepted = self._uniform() < chance
        self._value = torch.where(accepted, value, self._value)
        self._factor = torch.where(accepted[:, None, None], factor, self._factor)
        self._slope = torch.where(accepted[:, None, None], slope, self._slope)
        # Past a length of 1 a step turns G by more than a radian, and gains nothing.
        self._step = (self._step * (adaptation * (chance - _ACCEPTANCE)).exp()).clamp(max=1)


def _energy(normal: Tensor, noise: Tensor) -> Tensor:
    return (normal.abs().square() + noise.abs().square()).sum((1, 2)) / 2
