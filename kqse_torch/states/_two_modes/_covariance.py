"""The algebra of covariance matrices of (q1, p1, q2, p2)."""

import numpy as np
from scipy.linalg import block_diag

# [z_i, z_j] is i times this. A covariance V is a state's if V + i SYMPLECTIC_FORM / 2 is positive.
SYMPLECTIC_FORM = block_diag(*[[[0.0, 1.0], [-1.0, 0.0]]] * 2)
# Transposing the second mode turns p2 into -p2.
_MIRROR = np.array([1.0, 1.0, 1.0, -1.0])


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.abs(values) ** exponent) @ vectors.conj().T


def least_transposed_direction(covariance: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the least symplectic eigenvalue of the partial transpose, and its pair of quadratures [2, 4].

    The two have the commutator +-i after the transposition, and each has that eigenvalue as its variance.
    A value under 1/2 shows entanglement (Simon, PRL 84, 2726).
    """
    whitening = _power(covariance, -0.5)
    values, vectors = np.linalg.eigh(
        whitening @ (1j * SYMPLECTIC_FORM * np.outer(_MIRROR, _MIRROR)) @ whitening
    )
    direction = whitening @ vectors[:, -1] * np.sqrt(2 / values[-1])
    return float(1 / values[-1]), np.stack([direction.real, direction.imag])


def unsqueezing(covariance: np.ndarray) -> np.ndarray:
    """Return the symplectic matrix that takes a Gaussian state to thermal ones, mixed by beam splitters."""
    root = _power(covariance, 0.5)
    pure = root @ _power(root @ (1j * SYMPLECTIC_FORM) @ root, -1).real @ root
    return _power(pure, -0.5)
