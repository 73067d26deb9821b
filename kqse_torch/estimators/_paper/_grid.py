"""Which samples the paper's estimator reads at each node of its (mu, nu) grid. GMM-3 reads the same."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor

from ...states import GridState, paper_axis

DEFAULT_RADIUS, DEFAULT_POINTS = 8.0, 41


class Grid(NamedTuple):
    """The paper's square grid. Flat arrays on it run over mu first, then nu."""

    radius: float
    points: int

    def nodes(self, device: torch.device) -> tuple[Tensor, Tensor]:
        axis = paper_axis(self.radius, self.points).to(device)
        return axis.repeat(self.points), axis.repeat_interleave(self.points)

    def state(self, phi: Tensor) -> GridState:
        """Make phi Hermitian and normalised, as the paper does, and wrap it."""
        phi = (phi + phi.flip(0).conj()) / 2
        if self.points % 2:
            phi[len(phi) // 2] = 1
        return GridState(phi.reshape(self.points, self.points), self.radius)


class GridSamples(ABC):
    """At node k, phi is `gain[k]` times the mean of exp(i waves[k] . x) over the samples x of `group[k]`.

    Attributes:
        waves: [node, axis], for samples with one axis or two.
        sizes: The number of samples that each node reads.
        radii: Each node's radius, in the units of the measured quadrature.
    """

    grid: Grid
    group: Tensor
    waves: Tensor
    gain: Tensor
    sizes: Tensor
    radii: Tensor

    @abstractmethod
    def samples(self, group: int) -> tuple[Tensor, Tensor]:
        """Return the group's values [i, axis], and how often each was seen."""

    @abstractmethod
    def empirical(self, kappa: float) -> Tensor:
        """Return the mean of exp(i waves . x / kappa) at each node."""

    @abstractmethod
    def deviations(self) -> Tensor:
        """Return the standard deviation of the measured quadrature that each node reads."""

    def state(self, phi: Tensor) -> GridState:
        """Return the state with this estimate at each node."""
        return self.grid.state(phi)


def within_noise(gain: Tensor, n: Tensor | float) -> Tensor:
    """Mark the nodes where undoing loss or detector noise leaves phi with a standard error under 0.1.

    The paper has no rule for this. Without one, the noise in the window's corners grows as exp(r^2 / 4).
    """
    return (gain <= 2) | (gain**2 <= 0.01 * n)
