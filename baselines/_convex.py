"""Least squares over density matrices, as a semidefinite program (Strandberg 2022)."""

import math
import warnings
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from typing import Any

import numpy as np
import torch

from kqse_torch._core import InputError, warn
from kqse_torch._numerics import checks, hermitian, pack, untracked
from kqse_torch.data import Data
from kqse_torch.functional import onto_simplex
from kqse_torch.measurements import MeasurementModel

from ._fock import one_mode, result

# The normal equations have dim^4 entries: 330 MB here, of which the solver keeps several copies.
_MAX_DIMENSION = 80
# Basis matrices sent through the measurement model at once.
_BATCH = 32
# Evenly spaced phases make the normal equations sparse, but for rounding errors under this share.
_ROUNDING = 1e-13
# SCS catches Ctrl-C itself, and returns this status.
_INTERRUPTED = -5


@dataclass(frozen=True)
class Convex:
    """The density matrix of `dim` Fock levels whose predictions are nearest the data in the 2-norm.

    Args:
        dim: The Fock cutoff, at most 80.
        max_iterations: The solver, SCS, stops here, with a warning, if the tolerance has not been met.
        tolerance: The solver's absolute and relative tolerance.
    """

    dim: int
    _: KW_ONLY
    max_iterations: int = 100_000
    tolerance: float = 1e-7

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", checks.dimension(self.dim))
        object.__setattr__(self, "max_iterations", checks.integer("max_iterations", self.max_iterations))
        checks.positive("tolerance", self.tolerance, 1)
        _require_small(self.dim)
        # Loaded now, so that a timed fit does not include it.
        import_module("cvxpy")

    @untracked
    def fit(self, data: Data) -> Any:
        """Estimate the state, before the detector's loss, from any kind of data."""
        record = one_mode("Convex", data)
        model = record.model(record.basis(self.dim))
        _require_small(model.dim)
        solution, converged = self._solve(*_normal_equations(model))
        if not converged:
            warn(
                f"Convex has not converged in {self.max_iterations} iterations. "
                "Raise max_iterations or tolerance, or lower dim."
            )
        # The solver meets the constraints only to its tolerance.
        weights, vectors = torch.linalg.eigh(hermitian(torch.from_numpy(solution).to(model.observed)))
        return result("Convex", record, model.basis, (vectors * onto_simplex(weights)) @ vectors.mH)

    def _solve(self, gram: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, bool]:
        import cvxpy
        from scipy.sparse import csc_array

        dim = math.isqrt(len(target))
        if dim == 1:
            return np.ones((1, 1)), True
        rho = cvxpy.Variable((dim, dim), hermitian=True)
        packed = cvxpy.real(rho) + cvxpy.imag(rho)
        x = cvxpy.vec(packed, order="C")
        misfit = cvxpy.quad_form(x, cvxpy.psd_wrap(csc_array(gram))) - 2 * target @ x
        problem = cvxpy.Problem(cvxpy.Minimize(misfit), [rho >> 0, cvxpy.trace(packed) == 1])
        options = {"eps_abs": self.tolerance, "eps_rel": self.tolerance, "max_iters": self.max_iterations}
        # In the three steps of `problem.solve`, which would report Ctrl-C as a failure of the solver.
        program, chain, inverse = problem.get_problem_data(cvxpy.SCS, solver_opts=options)
        solution = chain.solve_via_data(problem, program, solver_opts=options)
        if solution["info"]["status_val"] == _INTERRUPTED:
            raise KeyboardInterrupt
        with warnings.catch_warnings(), suppress(cvxpy.SolverError):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.unpack_results(solution, chain, inverse)
        if packed.value is None:
            status = solution["info"]["status"]
            raise InputError(f"The convex solver failed ({status}). Raise max_iterations, or lower dim.")
        return packed.value, problem.status == cvxpy.OPTIMAL


def _require_small(dim: int) -> None:
    if dim > _MAX_DIMENSION:
        raise InputError(
            f"dim must be at most {_MAX_DIMENSION} for Convex, whose memory grows as dim^4, but it is "
            f"{dim}. Lower it, or use MaxLik or KQSE."
        )


def _normal_equations(model: MeasurementModel) -> tuple[np.ndarray, np.ndarray]:
    """With predictions A x and frequencies f, return A^T A and A^T f, scaled so that the first is near 1.

    They define the same minimum as |A x - f|, and their size does not depend on the number of cells.
    """
    dim, frequencies = model.dim, model.observed
    rows, target = [], []
    for basis in torch.eye(dim * dim).to(frequencies).split(_BATCH):
        columns = model.predicted(hermitian(basis.reshape(-1, dim, dim)))
        rows.append(pack(model.table.adjoint(columns)).flatten(1))
        target.append(columns @ frequencies)
    gram = torch.cat(rows)
    scale = gram.diagonal().mean()
    gram = (gram + gram.T) / (2 * scale)
    gram[gram.abs() < _ROUNDING] = 0
    return gram.cpu().numpy(), (torch.cat(target) / scale).cpu().numpy()
