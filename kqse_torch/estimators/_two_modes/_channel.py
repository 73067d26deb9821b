"""Loss and dephasing of one mode, as matrices on its Fock matrix laid out flat.

Both are real and commute with the transpose, so they act alike on the real plus the imaginary part.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

# A NumPy array, or a sparse one of SciPy.
Matrix = Any

# Up to this many levels a sparse product costs more to set up than a dense one to do.
_DENSE_LEVELS = 8


class Channel:
    """The transmission exp(-loss), then a random phase of variance `dephasing`, on `dim` levels.

    Attributes:
        generators: The derivative by each of the two, as a matrix that acts after the channel.
    """

    def __init__(self, dim: int) -> None:
        levels = np.arange(dim)
        m, n, k = np.nonzero(np.maximum.outer(levels, levels)[:, :, None] + levels < dim)
        ways = gammaln(m + k + 1) - gammaln(m + 1) + gammaln(n + k + 1) - gammaln(n + 1)
        self._ways = np.exp(ways / 2 - gammaln(k + 1))
        self._rates = np.stack([(m + n) / 2, (m - n) ** 2 / 2])
        self._lost = k
        self._places = m * dim + n, (m + k) * dim + n + k

        def matrix(values: np.ndarray) -> Matrix:
            kept = values != 0
            sparse = csr_array((values[kept], tuple(index[kept] for index in self._places)), (dim**2,) * 2)
            return sparse.toarray() if dim <= _DENSE_LEVELS else sparse

        self._matrix = matrix(self._ways)
        self.generators = [
            matrix((k == 1) * self._ways - (k == 0) * self._rates[0]),
            matrix((k == 0) * -self._rates[1]),
        ]

    def matrices(self, parameters: np.ndarray) -> tuple[Matrix, Matrix]:
        """Return the channel for (loss, dephasing), and its transpose. The next call overwrites them."""
        values = self._ways * np.exp(-parameters @ self._rates) * (-np.expm1(-parameters[0])) ** self._lost
        if isinstance(self._matrix, np.ndarray):
            self._matrix[self._places] = values
        else:
            self._matrix.data[:] = values
        return self._matrix, self._matrix.T
