"""Any Hermitian operators, on one system or two."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from .._core import MAX_OPERATOR_ENTRIES, MAX_OPERATOR_LEVELS, InputError
from .._numerics import ArrayLike, checks, pack
from ..states import FockBasis
from ._base import TwoOutcomes
from ._tables import DenseTable, Table

# An operator may differ from its adjoint by this share of the largest entry: single precision's rounding.
_ROUNDING = 1e-5
# Entries that are checked at once.
_BLOCK = 2**20


class Operators(TwoOutcomes):
    """The means Tr(E rho) of operators that you supply, in the shape of their leading axes.

    Args:
        operators: Hermitian matrices [cells, D, D], or a list of them or of `qutip.Qobj`.
        dims: For two systems, their levels (d1, d2) with d1 d2 = D, in the order of `qutip.tensor`.
        outcomes: The two results that a shot can give: (-1, 1) for a Pauli operator or a parity, and (0, 1)
            for a projector.

    The state is taken to lie within these levels, and every method fits it there.

    >>> import numpy as np, kqse_torch as kq
    >>> m = kq.measurements.Operators([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    >>> state = kq.KQSE().fit(m.data([0.6, 0.0, 0.8], shots=10_000))
    >>> round(state.photon_distribution(2)[0].item(), 2)
    0.9
    """

    operators: Tensor

    def __init__(
        self, operators: ArrayLike, dims: Sequence[int] | None = None, outcomes: Sequence[float] = (-1, 1)
    ) -> None:
        shape = _shape_of(operators)
        if len(shape) < 3 or shape[-1] != shape[-2] or 0 in shape:
            raise InputError(f"operators must have shape [cells, D, D], but it has {list(shape)}.")
        dims = _checked_dims(dims, shape[-1])
        if (
            shape[-1] > (most := MAX_OPERATOR_LEVELS[len(dims) - 1])
            or math.prod(shape) > MAX_OPERATOR_ENTRIES
        ):
            raise InputError(
                f"{math.prod(shape[:-2]):,} operators on {shape[-1]:,} levels are past the limits of {most} "
                f"levels for {len(dims)} system(s) and {MAX_OPERATOR_ENTRIES:,} entries in all. Use fewer "
                "levels, or average neighbouring operators together with their values."
            )
        if isinstance(operators, list | tuple) and hasattr(operators[0], "full"):
            operators = [each.full() for each in operators]
        matrices = checks.finite("operators", checks.matrices("operators", operators))
        _require_hermitian(matrices.detach().flatten(0, -3))
        super().__init__(shape[:-2], operators=operators if isinstance(operators, Tensor) else matrices)
        ends = checks.real("outcomes", outcomes)
        if ends.shape != (2,) or ends[0] == ends[1]:
            raise InputError(
                f"outcomes must be two different numbers, such as (-1, 1), but it is {outcomes!r}."
            )
        self.outcomes = float(ends.min()), float(ends.max())
        self.dims = dims
        self._modes = len(dims)

    def __getitem__(self, cells: Tensor) -> "Operators":
        return Operators(self.operators.detach().flatten(0, -3)[cells], self.dims, self.outcomes)

    def extra_repr(self) -> str:
        return f"{self.shape.numel()} operators, dims={self.dims}"

    def _basis(self, dim: int) -> FockBasis:
        """Two systems take their own levels, or as many for each as `pair.density_matrix` gives."""
        if len(self.dims) == 1 or dim == math.prod(self.dims):
            return FockBasis.of(*(self.dims if len(self.dims) == 2 else (dim,)))
        if math.isqrt(dim) ** 2 != dim:
            raise InputError(
                f"With dims={self.dims}, a matrix must have {math.prod(self.dims)} rows, or n^2 for n levels "
                f"of each system, but it has {dim}."
            )
        return FockBasis.of(math.isqrt(dim), math.isqrt(dim))

    def _of_state(self, state: Any) -> Tensor:
        basis = FockBasis.of(*self.dims)
        return self._table(basis).predicted(basis.matrix(state).to(self._device))

    def _tabulate(self, basis: FockBasis) -> Table:
        """An operator is 0 beyond its levels."""
        packed = pack(self.operators + 0j).double().reshape(-1, *self.dims, *self.dims)
        widths = [
            n for new, old in zip(basis.dims[::-1], self.dims[::-1], strict=True) for n in (0, new - old)
        ]
        resized = packed if basis.dims == self.dims else pad(packed, widths * 2)
        return DenseTable(resized.reshape(-1, basis.dim, basis.dim), basis.dims)


def _shape_of(value: ArrayLike) -> tuple[int, ...]:
    """Return the shape of an array, or of nested lists by their first items, with nothing copied."""
    if isinstance(value, list | tuple) and value:
        return (len(value), *_shape_of(value[0]))
    return tuple(value.shape if hasattr(value, "shape") else np.shape(value))


def _checked_dims(dims: Sequence[int] | None, levels: int) -> tuple[int, ...]:
    if dims is None:
        return (levels,)
    if checks.as_tensor("dims", dims).shape not in ((1,), (2,)):
        raise InputError(
            f"dims must be the levels of one system or two, such as (2, 12), but it is {dims!r}."
        )
    checked = tuple(checks.integer("Each of dims", dim) for dim in dims)
    if math.prod(checked) != levels:
        raise InputError(
            f"dims={checked} makes {math.prod(checked)} levels, but the operators have {levels}."
        )
    return checked


def _require_hermitian(matrices: Tensor) -> None:
    blocks = matrices.split(max(1, _BLOCK // matrices[0].numel()))
    gaps = torch.cat([(block - block.mH).abs().amax((1, 2)) for block in blocks])
    largest = max(float(block.abs().max()) for block in blocks)
    if not largest:
        raise InputError("All operators are 0, so they say nothing of the state.")
    if gaps.max() > _ROUNDING * largest:
        raise InputError(
            f"operators must be Hermitian, but number {int(gaps.argmax())} differs from its adjoint by "
            f"{float(gaps.max()):.3g}. For a complex mean, give (E + E^H) / 2 and (E - E^H) / 2i."
        )
