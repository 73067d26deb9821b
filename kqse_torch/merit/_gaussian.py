"""Searches over the Gaussian unitaries G = D(beta) S(xi), where S(xi) = exp((xi* a^2 - xi a^+2) / 2).

A point of the search is (Re beta, Im beta, Re xi, Im xi).
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

# The step of the finite differences, whose truncation and rounding errors are then both near 1e-8.
_DIFFERENCE = 1e-4
# The lengths that are tried, as multiples of Newton's step. That is at most 1 long, the width of vacuum.
_LENGTHS = (0.0, 0.01, 0.1, 0.3, 1.0, 2.0)
# A curvature under this counts as this, as along a symmetry.
_FLAT = 1e-5
# The search ends once no point gains this much in a step, or after so many.
_SETTLED, _MOST_STEPS = 1e-9, 40


def gaussian_kets(beta: Tensor, xi: Tensor, rows: int, columns: int = 1) -> Tensor:
    """Return <n|G|k> as [..., rows, columns], with no cutoff's error.

    With r = |xi| and t = xi tanh(r) / r, G a G^+ is b = cosh(r) (a - beta + t (a^+ - beta*)). It annihilates
    G|0>, so sqrt(n + 1) c[n + 1] = (beta + t beta*) c[n] - t sqrt(n) c[n - 1], and b^+ gives the next column.
    """
    r = xi.abs()
    t = xi.sgn() * r.tanh()
    drift = beta + t * beta.conj()
    levels = [torch.zeros_like(drift), (-beta.conj() * drift / 2).exp() / r.cosh().sqrt()]
    for n in range(rows + columns - 2):
        levels.append((drift * levels[-1] - math.sqrt(n) * t * levels[-2]) / math.sqrt(n + 1))
    kets = [torch.stack(levels[1:], -1)]
    for k in range(1, columns):
        ket = kets[-1]
        roots = torch.arange(ket.shape[-1]).to(r).sqrt()
        moved = roots[:-1] * pad(ket[..., :-2], (1, 0)) + t.conj()[..., None] * roots[1:] * ket[..., 1:]
        kets.append((moved - drift.conj()[..., None] * ket[..., :-1]) * (r.cosh()[..., None] / math.sqrt(k)))
    return torch.stack([ket[..., :rows] for ket in kets], -1)


def grid_peaks(values: Tensor, count: int) -> Tensor:
    """Return the flat indices [K, count] of the highest local maxima of each grid `values[K, ...]`."""
    peak = torch.ones_like(values, dtype=torch.bool)
    for axis in range(1, values.ndim):
        rise, inner = values.diff(dim=axis), values.shape[axis] - 1
        peak.narrow(axis, 1, inner).logical_and_(rise >= 0)
        peak.narrow(axis, 0, inner).logical_and_(rise <= 0)
    # Where there are fewer, the highest other points follow.
    return (values + peak * (values.max() - values.min())).flatten(1).topk(count).indices


def maxima(function: Callable[[Tensor], Tensor], x: Tensor) -> tuple[Tensor, Tensor]:
    """Return the local maxima near the points `x[..., n]`, and their values, by Newton's method.

    `function` takes [trial, ..., n] to [trial, ...]. The Hessian's eigenvalues count as negative, so that
    every step ascends. All points move at once, which costs little more than one would.
    """
    eye = torch.eye(x.shape[-1]).to(x)
    batch = (1,) * (x.ndim - 1)
    axes = torch.cat([eye.new_zeros(1, len(eye)), eye, -eye])
    pairs = torch.combinations(torch.arange(len(eye), device=x.device))
    stencil = torch.cat([axes, eye[pairs].sum(1), -eye[pairs].sum(1)]).view(-1, *batch, len(eye))
    lengths = x.new_tensor(_LENGTHS).view(-1, *batch, 1)
    for _ in range(_MOST_STEPS):
        values = function(x + _DIFFERENCE * stencil).movedim(0, -1)
        changes = values[..., 1:] - values[..., :1]
        up, down, both_up, both_down = changes.split([len(eye)] * 2 + [len(pairs)] * 2, -1)
        hessian = (up + down).diag_embed()
        hessian[..., pairs[:, 1], pairs[:, 0]] = (both_up + both_down - (up + down)[..., pairs].sum(-1)) / 2
        curvatures, vectors = torch.linalg.eigh(hessian / _DIFFERENCE**2)
        gradient = vectors.mT @ ((up - down) / (2 * _DIFFERENCE))[..., None]
        step = (vectors @ (gradient / curvatures.abs().clamp(min=_FLAT)[..., None]))[..., 0]
        step = step / step.norm(dim=-1, keepdim=True).clamp(min=1)
        best, chosen = function(x + lengths * step).max(0)
        x = x + lengths.flatten()[chosen][..., None] * step
        if (best - values[..., 0]).max() < _SETTLED:
            break
    return x, best
