"""A user's operator: a Hermitian Fock matrix of one mode or two, which is 0 beyond its levels."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from .._core import MAX_DIMENSION, MAX_PAIR_DIMENSION, InputError
from .._numerics import ArrayLike, checks

# An operator may differ from its adjoint by this share of its largest entry, as in single precision.
_ROUNDING = 1e-5


def _levels(value: ArrayLike, rows: int, modes: int, dims: Sequence[int] | None) -> tuple[int, ...]:
    own = tuple(value.dims[0]) if hasattr(value, "full") and hasattr(value, "dims") else ()
    if dims is not None:
        levels = tuple(checks.integer("Each of dims", dim) for dim in checks.real("dims", dims).reshape(-1))
    else:
        levels = own or ((rows,) if modes == 1 else (math.isqrt(rows),) * 2)
    if len(levels) != modes:
        remedy = "Take one mode's state with .reduced" if modes == 1 else "Join two with qutip.tensor"
        raise InputError(f"The operator acts on {len(levels)} mode(s), but the state has {modes}. {remedy}.")
    if math.prod(levels) != rows or (len(own) > 1 and own != levels):
        raise InputError(
            f"The operator has {rows} rows, which are not those of the levels {levels}. "
            "Give each mode's levels, as in dims=(6, 4)."
        )
    if rows > (most := MAX_DIMENSION if modes == 1 else MAX_PAIR_DIMENSION):
        raise InputError(f"The operator has {rows:,} rows, over the limit of {most:,}. Use fewer levels.")
    return levels


def checked_operator(
    value: ArrayLike, modes: int, dims: Sequence[int] | None = None
) -> tuple[Tensor, tuple[int, ...]]:
    """Return Hermitian A[..., D, D] and each mode's levels: `dims`, a Qobj's own, or else as many in each."""
    matrix = checks.finite("operator", checks.matrices("operator", value)).to(torch.complex128)
    levels = _levels(value, matrix.shape[-1], modes, dims)
    plain = matrix.detach()
    if ((plain - plain.mH).abs().amax((-2, -1)) > _ROUNDING * plain.abs().amax((-2, -1))).any():
        raise InputError(
            "The operator must be Hermitian. For another, take the two parts (A + A^+) / 2 and "
            "(A - A^+) / 2i, whose means are the real and the imaginary part of its own."
        )
    return (matrix + matrix.mH) / 2, levels
