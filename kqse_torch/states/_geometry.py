"""Where a state lies in phase space: its support, and the frame in which its Fock basis is drawn."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from .._numerics import cis, fock_reach, hermite, quadrature_operators, real_matmul

Pair = tuple[float, float]


class Support(NamedTuple):
    """W is negligible outside `centre +- reach` in (q, p), and phi outside `+- band` in (mu, nu)."""

    centre: Pair
    reach: Pair
    band: Pair


class Nodes(NamedTuple):
    """A rectangle rule for the plane: `values[nu, mu]` is phi times the area of a cell."""

    mu: Tensor
    nu: Tensor
    values: Tensor


@dataclass(frozen=True)
class Frame:
    """Displaced and squeezed coordinates: q = q0 + stretch q', p = p0 + shear (q - q0) + p' / stretch.

    A bright or squeezed state needs few Fock levels in its own frame. The default is the laboratory's.
    """

    q0: float = 0.0
    p0: float = 0.0
    stretch: float = 1.0
    shear: float = 0.0

    @classmethod
    def of_moments(cls, mean: np.ndarray, covariance: np.ndarray) -> Self:
        """Return the frame in which these moments become centred and round."""
        stretch = math.sqrt(covariance[0, 0] / math.sqrt(np.linalg.det(covariance)))
        return cls(float(mean[0]), float(mean[1]), stretch, float(covariance[0, 1] / covariance[0, 0]))

    @property
    def squeezed(self) -> bool:
        return self.stretch != 1 or self.shear != 0

    @property
    def matrix(self) -> np.ndarray:
        """The matrix S in (q, p) = (q0, p0) + S (q', p')."""
        return np.array([[self.stretch, 0.0], [self.shear * self.stretch, 1 / self.stretch]])

    @property
    def centred(self) -> "Frame":
        """The same squeezing, about the laboratory's origin."""
        return Frame(stretch=self.stretch, shear=self.shear)

    def position(self, q: Tensor, p: Tensor) -> tuple[Tensor, Tensor]:
        """Take points (q', p') of the frame to the laboratory; they broadcast."""
        shift = self.stretch * q
        return self.q0 + shift, self.p0 + self.shear * shift + p / self.stretch

    def point(self, q: Tensor, p: Tensor) -> Tensor:
        """The inverse of `position`, as q' + i p'."""
        shift = q - self.q0
        return torch.complex(shift / self.stretch, (p - self.p0 - self.shear * shift) * self.stretch)

    def seen_in(self, other: "Frame") -> "Frame":
        """Return this frame in the coordinates of `other`."""
        shift = self.q0 - other.q0
        return Frame(
            q0=shift / other.stretch,
            p0=(self.p0 - other.p0 - other.shear * shift) * other.stretch,
            stretch=self.stretch / other.stretch,
            shear=(self.shear - other.shear) * other.stretch**2,
        )

    def mapped(self, matrix: np.ndarray, shift: np.ndarray) -> tuple["Frame", float]:
        """Return the frame of a state after z -> M z + shift, and the angle by which it turns inside that.

        With R a rotation, M S = S' R(inner).
        """
        q0, p0 = (matrix @ [self.q0, self.p0] + shift).tolist()
        if np.array_equal(matrix, np.eye(2)):
            return Frame(q0, p0, self.stretch, self.shear), 0.0
        top, bottom = matrix @ self.matrix
        frame = Frame(q0, p0, math.hypot(*top), float(top @ bottom / (top @ top)))
        return frame, math.atan2(-top[1], top[0])

    def rotated(self, angle: float) -> tuple["Frame", float]:
        """As `mapped`, for a turn by `angle`. A round frame stays exactly round."""
        cos, sin = math.cos(angle), math.sin(angle)
        frame, inner = self.mapped(np.array([[cos, -sin], [sin, cos]]), np.zeros(2))
        return (frame, inner) if self.squeezed else (Frame(frame.q0, frame.p0), angle)

    def quadratures(self, dim: int, device: torch.device) -> Tensor:
        """Return the laboratory's q and p as matrices [2, dim, dim] on the frame's levels."""
        own = quadrature_operators(dim, device)
        centre = own.new_tensor([self.q0, self.p0])[:, None, None] * torch.eye(dim).to(own)
        return torch.tensordot(own.new_tensor(self.matrix), own, 1) + centre

    def own(self, mu: Tensor, nu: Tensor) -> tuple[Tensor, Tensor]:
        """Take (mu, nu) from the laboratory to the frame. Without shear, a grid's axes stay axes."""
        return self.stretch * (mu + self.shear * nu if self.shear else mu), nu / self.stretch

    def laboratory(self, mu: Tensor, nu: Tensor) -> tuple[Tensor, Tensor]:
        """The inverse of `own`."""
        return mu / self.stretch - self.shear * self.stretch * nu, nu * self.stretch

    def offset(self, mu: Tensor, nu: Tensor) -> Tensor:
        """Return mu q0 + nu p0, in the laboratory."""
        return mu * self.q0 + nu * self.p0

    def fock_overlaps(self, levels: int, dim: int, device: torch.device) -> Tensor:
        """Return <n|j> for `levels` photon numbers n and the frame's first `dim` levels j."""
        if self == LABORATORY:
            return torch.eye(levels, dim, dtype=torch.complex128, device=device)
        reach, momentum = self.support(dim).reach
        step = math.tau / (abs(self.p0) + momentum + fock_reach(levels))
        shift = torch.arange(-reach, reach, step, dtype=torch.float64, device=device)
        chirp = cis(self.shear * shift**2 / 2 + self.p0 * shift) * (step / math.sqrt(self.stretch))
        return real_matmul(hermite(self.q0 + shift, levels), (hermite(shift / self.stretch, dim) * chirp).T)

    def support(self, dim: int) -> Support:
        """Return the support of the frame's first `dim` Fock levels."""
        q, p = (
            fock_reach(dim) * size
            for size in (self.stretch, math.hypot(self.shear * self.stretch, 1 / self.stretch))
        )
        return Support((self.q0, self.p0), (q, p), (2 * p, 2 * q))


LABORATORY = Frame()


def rotation(angle: Tensor) -> Tensor:
    """Return the matrix that turns (q, p) anticlockwise by `angle`."""
    cos, sin = angle.cos(), angle.sin()
    return torch.stack([torch.stack([cos, -sin]), torch.stack([sin, cos])])
