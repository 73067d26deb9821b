"""The prior on the kets, which is learnt from the data, and that on the channel, which is not.

Entry n of ket k is complex normal, with the variance level[n] times share[k]. The inverse of Newton's matrix
says how far the data, and not the prior, has fixed each entry. MacKay's rule (1992) then sets a variance to
its entries' power over their number so fixed, which prunes levels and kets with no threshold.
"""

import numpy as np

# (mean, deviation) of the loss and of the dephasing's variance: a transmission of 0.8, give or take 0.25.
# Where the data cannot see a cat's fringes, that loss takes them out of the estimate too.
CHANNEL = np.array([(0.2, 0.3), (0.0, 0.1)])
# This share of a sample, a nat or an error is as good as none. Variances stop there, so that they can regrow.
NEGLIGIBLE = 0.01


def pooled(values: np.ndarray, stride: int = 1) -> np.ndarray:
    """Return the average of each level with its neighbours, `stride` levels to either side."""
    total = 2 * values
    total[stride:] += values[:-stride]
    total[:-stride] += values[stride:]
    return total / 4


def parts(kets: np.ndarray) -> np.ndarray:
    """Return the real coordinates of kets, in the order [ket, real or imaginary part, level]."""
    return np.concatenate([kets.real, kets.imag], 1).ravel()


class Prior:
    """A normal law for the real coordinates of `kets[rank, dim]` and the channel's strengths.

    Args:
        kets: Those that the fit starts from.
        samples: The number of samples that the data is worth.
        stride: Each level pools its evidence with those this far to either side. With 0, a level's variance
            is its own power, which keeps only the levels that stand two deviations above the noise.
        basis: [rank, dim, dim], whose columns are each ket's levels; `None` for the model's own.
        with_channel: Without it, the strengths are held at 0.

    Attributes:
        precision: 1 over the variance of each coordinate.
    """

    def __init__(
        self,
        kets: np.ndarray,
        samples: float,
        *,
        stride: int = 1,
        basis: np.ndarray | None = None,
        with_channel: bool = True,
    ) -> None:
        self.basis = basis
        self.with_channel = with_channel
        self._stride = stride
        self._samples = samples
        self._dim = kets.shape[1]
        self._floor = NEGLIGIBLE / samples
        self._mean = CHANNEL[:, 0] * with_channel
        power = abs(self.in_basis(kets)) ** 2
        # Every level starts with room to grow.
        self._levels = pooled(pooled(power.sum(0))) + 1 / (samples * NEGLIGIBLE)
        self._shares = np.sqrt(power.sum(1))
        self._set_precision()

    def _set_precision(self) -> None:
        by_entry = 2 / (self._shares[:, None] * self._levels)
        self.precision = np.concatenate([by_entry.repeat(2, 0).ravel(), CHANNEL[:, 1] ** -2])

    def in_basis(self, kets: np.ndarray) -> np.ndarray:
        return kets if self.basis is None else (kets[:, None] @ self.basis.conj())[:, 0]

    def place(self, kets: np.ndarray, strengths: tuple[float, float]) -> np.ndarray:
        """Return the real coordinates."""
        return np.concatenate([parts(self.in_basis(kets)), strengths])

    def state(self, place: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
        """The inverse of `place`."""
        halves = place[:-2].reshape(-1, 2, self._dim)
        kets = halves[:, 0] + 1j * halves[:, 1]
        strengths = max(float(place[-2]), 0.0), max(float(place[-1]), 0.0)
        return kets if self.basis is None else (kets[:, None] @ self.basis.mT)[:, 0], strengths

    def _from_mean(self, place: np.ndarray) -> np.ndarray:
        return np.concatenate([place[:-2], place[-2:] - self._mean])

    def cost(self, place: np.ndarray) -> float:
        """Return minus the log-density, up to a constant."""
        return self.precision @ self._from_mean(place) ** 2 / 2

    def slope(self, place: np.ndarray) -> np.ndarray:
        """Return the cost's slope, among kets of norm 1."""
        slope = self.precision * self._from_mean(place)
        slope[:-2] -= (slope[:-2] @ place[:-2]) * place[:-2]
        return slope

    def _by_entry(self, values: np.ndarray) -> np.ndarray:
        """Return [rank, dim]: the sum of a value over each entry's two parts."""
        return values[:-2].reshape(-1, 2, self._dim).sum(1)

    def learn(self, place: np.ndarray, fixed: np.ndarray) -> None:
        """Update the variances, given how far the data has `fixed` each coordinate, from 0 to 1."""
        power = self._by_entry(place**2)
        count = self._by_entry(fixed) / 2
        total = (1 / self._shares) @ power
        if self._stride:
            levels = pooled(total, self._stride) / pooled(count.sum(0), self._stride)
        else:
            levels = total / len(power)
        self._levels = np.maximum(levels, self._floor)
        if len(power) > 1:
            # MacKay's own shares would prune each ket whose direction is in doubt, though its weight is not.
            shares = power @ (1 / self._levels) / count.sum(1)
            self._shares = np.sqrt(shares * shares.max()) + self._floor
        self._set_precision()

    def prune(self, kets: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """Drop the kets with less than one parameter, or than one sample's weight; return which are kept."""
        weights = (abs(kets) ** 2).sum(1)
        kept = (self._by_entry(fixed).sum(1) > 1) & (weights * self._samples > 1)
        kept[weights.argmax()] = True
        self._shares = self._shares[kept]
        self.basis = None if self.basis is None else self.basis[kept]
        self._set_precision()
        return kept
