"""The prior on the factor A, which is learnt from the data, and that on the channel, which is not.

Entry A[n, k] is complex normal with the variance v[n] w[k]: one factor for the level, and one for the ket.
With the posterior covariance C and the prior precision P, gamma_i = 1 - C_ii P_ii says how far the data, and
not the prior, has determined parameter i. MacKay's rule (1992) sets each variance to its entries' power over
their number so determined,

    v[n] = sum_k |A[n, k]|^2 / w[k]  /  sum_k gamma[n, k],

and w[k] likewise, which fades out levels and kets with no threshold.

The parameters are theta = (Re and Im of A[n, k], in that order of the indices; -log t; s; h). All has a
leading batch axis, so that several fits from one start take their steps together.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from ._strengths import COUNT, DEVIATIONS, MEANS

# This share of a sample, a nat or an error is as good as none. Variances stop there, so that they can regrow.
NEGLIGIBLE = 0.01


def pooling(dim: int, like: Tensor, stride: int = 1) -> Tensor:
    """Return the matrix that averages each level with those `stride` to either side, by weights 1, 2, 1."""
    n = torch.arange(dim).to(like)
    lag = (n - n[:, None]).abs()
    return ((lag == 0) / 2 + (lag == stride) / 4).to(like)


def real_form(matrix: Tensor) -> Tensor:
    """Return [..., n, part, n', part'], which acts on real and imaginary parts as `matrix` does."""
    return torch.view_as_real(torch.stack([matrix, 1j * matrix], -1)).movedim(-1, -3)


class Prior:
    """A normal law for the parameters of a batch of fits.

    Args:
        factor: [batch, dim, rank], where the fits start.
        samples: The number of samples that the data is worth.
        strides: For each fit, a level pools its evidence with those this far to either side. With 0, its
            variance is its own power, which keeps only the levels that stand two deviations above the noise.
        with_channel: Without it, the channel stays the identity.
        bases: [batch, rank, dim, dim], whose columns are each ket's own levels; `None` for the model's.

    Attributes:
        precision, mean: Of theta, as [batch, parameter] and [parameter].
    """

    def __init__(
        self, factor: Tensor, samples: float, strides: Sequence[int], with_channel: bool, bases: Tensor | None
    ) -> None:
        self.bases = bases
        self.with_channel = with_channel
        self._samples = samples
        self._floor = NEGLIGIBLE / samples
        power = self.in_bases(factor).abs().square()
        batch, dim, _ = power.shape
        self._pooling = torch.stack([pooling(dim, power, stride) for stride in strides])
        self._sparse = power.new_tensor([stride == 0 for stride in strides]).view(-1, 1, 1)
        self._channel_mean = power.new_tensor(MEANS) * with_channel
        self._channel_precision = (power.new_tensor(DEVIATIONS) ** -2).expand(batch, -1)
        smooth = pooling(dim, power)
        # v as [batch, dim, 1] and w as [batch, 1, rank]. Every level starts with room to grow.
        self._levels = smooth @ smooth @ power.sum(2, True) + 1 / (samples * NEGLIGIBLE)
        self._kets = power.sum(1, True).sqrt()
        self._resize()

    def _resize(self) -> None:
        self._shape = (*self._levels.shape[:2], self._kets.shape[2], 2)
        self.mean = pad(self._channel_mean, (2 * self._shape[1] * self._shape[2], 0))
        self._set_precision()

    def _set_precision(self) -> None:
        by_entry = (2 / (self._levels * self._kets))[..., None].expand(self._shape)
        self.precision = torch.cat([by_entry.flatten(1), self._channel_precision], 1)

    def in_bases(self, factor: Tensor) -> Tensor:
        return factor if self.bases is None else (self.bases.mH @ factor.mT[..., None])[..., 0].mT

    def parameters(self, factor: Tensor, strengths: Tensor | None) -> Tensor:
        """Return theta[batch, parameter]."""
        parts = torch.view_as_real(self.in_bases(factor)).flatten(1)
        return pad(parts, (0, COUNT)) if strengths is None else torch.cat([parts, strengths], 1)

    def state(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """The inverse of `parameters`."""
        factor = torch.view_as_complex(theta[:, :-COUNT].view(self._shape).clone())
        if self.bases is not None:
            factor = (self.bases @ factor.mT[..., None])[..., 0].mT
        return factor, theta[:, -COUNT:].clamp(min=0)

    def cost(self, theta: Tensor) -> Tensor:
        """Return minus the log-density, up to a constant."""
        return torch.linalg.vecdot(self.precision, (theta - self.mean).square()) / 2

    def gradient(self, theta: Tensor, along: Tensor) -> Tensor:
        """Return the cost's gradient among factors of norm 1, where `along` is theta without the channel."""
        gradient = self.precision * (theta - self.mean)
        return gradient.addcmul_(torch.linalg.vecdot(gradient, along)[:, None], along, value=-1)

    def _by_entry(self, values: Tensor) -> Tensor:
        """Return [batch, dim, rank]: the sum of a value over each entry's two parts."""
        return values[:, :-COUNT].view(self._shape).sum(3)

    def learn(self, theta: Tensor, gamma: Tensor, chosen: Tensor | None = None) -> None:
        """Apply MacKay's rule, to all fits or to those `chosen[batch]`."""
        rank = self._shape[2]
        power, count = self._by_entry(theta.square()), self._by_entry(gamma) / 2
        # A sparse prior counts every entry as determined.
        counted = (count + self._sparse).clamp_(max=1)
        pooled = torch.bmm(self._pooling, torch.stack([power / self._kets, counted], 2).sum(3))
        levels = (pooled[..., :1] / pooled[..., 1:]).clamp_(min=self._floor)
        self._levels = levels if chosen is None else levels.where(chosen[:, None, None], self._levels)
        if rank > 1:
            # MacKay's own w would prune each ket whose direction is in doubt, though its weight is not.
            kets = (power / self._levels).sum(1, True) / count.sum(1, True)
            self._kets = (kets * kets.amax(2, True)).sqrt_() + self._floor
        self._set_precision()

    def prune(self, factor: Tensor, gamma: Tensor) -> Tensor | None:
        """Drop the kets with under one parameter or one sample's weight in every fit; return the rest."""
        if factor.shape[2] == 1:
            return None
        weights = factor.abs().square().sum(1)
        needed = (self._by_entry(gamma).sum(1) > 1) & (weights * self._samples > 1)
        kept = (needed | (weights == weights.amax(1, True))).any(0)
        if kept.all():
            return None
        self._kets = self._kets[..., kept]
        self.bases = None if self.bases is None else self.bases[:, kept]
        self._resize()
        return factor[..., kept]
