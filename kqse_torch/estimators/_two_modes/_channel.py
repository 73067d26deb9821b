"""Loss and dephasing of one mode, as sparse matrices on its Fock matrix laid out flat.

Both are real and commute with the transpose, so they act alike on the real plus the imaginary part.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln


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
        self._matrix = csr_array((self._ways.copy(), (m * dim + n, (m + k) * dim + n + k)), (dim**2,) * 2)

        def part(values: np.ndarray) -> csr_array:
            matrix = csr_array(
                (values, self._matrix.indices.copy(), self._matrix.indptr.copy()), self._matrix.shape
            )
            matrix.eliminate_zeros()
            return matrix

        self.generators = [
            part((k == 1) * self._ways - (k == 0) * self._rates[0]),
            part((k == 0) * -self._rates[1]),
        ]

    def matrix(self, parameters: np.ndarray) -> csr_array:
        """Return the channel for (loss, dephasing). The next call overwrites it."""
        self._matrix.data[:] = (
            self._ways * np.exp(-parameters @ self._rates) * (-np.expm1(-parameters[0])) ** self._lost
        )
        return self._matrix
