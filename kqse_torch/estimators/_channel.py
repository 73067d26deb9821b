"""Loss and dephasing, the two ways in which a lab's pure state becomes a mixed one.

Both keep each diagonal of a Fock matrix to itself, so they are one small matrix for each diagonal.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

# (-log transmission, variance of the phase in rad^2) of the channel that changes nothing.
IDENTITY = (0.0, 0.0)


class Levels:
    """Between Hermitian matrices [..., dim, dim] and their diagonals [..., m, n] = rho[n, n + m].

    Entries of a diagonal beyond the matrix are arbitrary; every table that meets them is 0 there.
    """

    def __init__(self, dim: int) -> None:
        n = np.arange(dim)
        self.dim = dim
        self.n = n
        self.lag = abs(n[:, None] - n)
        self.lesser = np.minimum(n[:, None], n)
        self._sign = np.sign(n - n[:, None])
        self._columns = np.minimum(n[:, None] + n, dim - 1)
        self.lost = np.maximum(n - n[:, None], 0)
        after = n[:, None] + n[:, None, None]
        log_ways = gammaln(after + self.lost + 1) - gammaln(after + 1) - gammaln(self.lost + 1)
        inside = (n >= n[:, None]) & (n + n[:, None, None] < dim)
        # [m, n, n + k]: the root of C(n + k, k) C(n + m + k, k), the ways to lose k photons.
        self.ways = np.exp((log_ways + log_ways[0]) / 2) * inside

    def diagonals(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[..., self.n, self._columns]

    def matrix(self, diagonals: np.ndarray) -> np.ndarray:
        matrix = diagonals[..., self.lag, self.lesser]
        matrix.imag *= self._sign
        return matrix

    def mapped(self, table: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """Multiply diagonal m of `matrix` by the real `table[..., m, :, :]`."""
        pairs = self.diagonals(matrix)[..., None].view(float)
        return self.matrix((table @ pairs).view(complex)[..., 0])


@lru_cache(maxsize=4)
def levels_of(dim: int) -> Levels:
    return Levels(dim)


class Channel:
    """The transmission exp(-loss), and a normal phase of variance `dephasing`, on `dim` Fock levels.

    Attributes:
        table: [m, n, n'], which takes diagonal m of a state to that of the state after the channel.
    """

    def __init__(self, dim: int, loss: float, dephasing: float) -> None:
        self.levels = levels_of(dim)
        self.strengths = (loss, dephasing)
        n = self.levels.n
        kept = math.exp(-loss)
        along = kept ** n[:, None] * ((1 - kept) ** n)[self.levels.lost]
        self.table = self.levels.ways * along * np.exp(-(loss * n + dephasing * n**2) / 2)[:, None, None]

    def __call__(self, rho: np.ndarray) -> np.ndarray:
        return rho if self.strengths == IDENTITY else self.levels.mapped(self.table, rho)

    def adjoint(self, operator: np.ndarray) -> np.ndarray:
        """Return the operator whose mean before the channel is that of `operator` after it."""
        return operator if self.strengths == IDENTITY else self.levels.mapped(self.table.mT, operator)

    def slopes(self, after: np.ndarray) -> np.ndarray:
        """Return the derivatives [2, dim, dim] of a state `after` the channel, by loss and by dephasing.

        They are Lindblad's a rho a^H - (n rho + rho n) / 2, and -[n, [n, rho]] / 2.
        """
        n = self.levels.n
        roots = np.sqrt(n[1:])
        slopes = np.stack([n[:, None] + n, self.levels.lag**2]) * (after / -2)
        slopes[0, :-1, :-1] += roots[:, None] * roots * after[1:, 1:]
        return slopes
