"""The size of the noise, from the values themselves."""

import math

import torch
from torch import Tensor

from ...measurements import Points
from ...states import FockBasis
from .._finding import SIGNIFICANT
from .._values import LEAST_DEVIATION
from ._lattice import filled, lattice_of
from ._regression import regression

# The spectrum is cut into this many rings of equal area, and the outer quarter of them taken as noise.
_RINGS = 16
# A further ring is noise too, unless its power is this many standard errors above theirs.
_RING_EXCESS = 2.5
# Where no photon is counted, the variance is still taken as this share of its mean.
_DARK_SHARE = 0.05


def _cosines(count: int, like: Tensor) -> Tensor:
    """Return the orthogonal matrix [frequency, node] of the cosine transform."""
    index = torch.arange(count).to(like)
    basis = (index[:, None] * (index + 0.5) * (math.pi / count)).cos()
    return basis / basis.norm(dim=1, keepdim=True)


def _fine_part(matrix: Tensor) -> Tensor | None:
    """Return the part of a matrix that is too fine to be signal, scaled to the variance of the whole noise.

    A state's spectrum ends, and that of independent noise is flat. With no flat part, return None.
    """
    up, across = (_cosines(count, matrix) for count in matrix.shape)
    spectrum = up @ matrix @ across.T
    rows, columns = (torch.arange(count).to(matrix) / count for count in matrix.shape)
    rings = torch.hypot(rows[:, None], columns).flatten().argsort(descending=True).tensor_split(_RINGS)
    powers = [float(spectrum.flatten()[ring].square().mean()) for ring in rings]
    flat = _RINGS // 4
    while flat < _RINGS:
        level = max(sum(powers[:flat]) / flat, LEAST_DEVIATION**2)
        if powers[flat] > level * (1 + _RING_EXCESS * math.sqrt(2 / len(rings[flat]) * (1 + 1 / flat))):
            break
        flat += 1
    if flat == _RINGS // 4:
        return None
    kept = torch.zeros_like(matrix).flatten().index_fill_(0, torch.cat(rings[:flat]), 1).reshape(matrix.shape)
    return up.T @ (spectrum * kept) @ across / kept.mean().sqrt()


def grid_residuals(measurement: Points, values: Tensor) -> Tensor | None:
    """Return one number for each cell whose square estimates its variance, if every layer is a fine grid."""
    residuals = torch.empty_like(values)
    for layer in measurement.layers.unique():
        cells = measurement.layers == layer
        if (lattice := lattice_of(measurement.points[cells])) is None:
            return None
        means = lattice.means(values[cells])
        if (fine := _fine_part(filled(means))) is None:
            return None
        repeats = lattice.sums(torch.ones_like(values[cells]))
        # Filled nodes carry no noise, and the transform shares that of the others out among all.
        gain = (fine.square().sum() / fine[repeats > 0].square().sum().clamp(min=1e-300)).sqrt()
        residuals[cells] = (fine * gain * repeats.sqrt()).flatten()[lattice.node]
    return residuals


def _fitted_residuals(measurement: Points, values: Tensor) -> Tensor:
    fit = regression(measurement, values, None)
    residuals = values - measurement._implicit(FockBasis.of(len(fit.rho), frame=fit.frame)).predicted(fit.rho)
    return residuals * (fit.scale / residuals.square().mean().clamp(min=1e-300)).sqrt()


def _rising_with(chance: Tensor, squares: Tensor) -> Tensor:
    """Fit the variance as a + b chance (1 - chance), where the squared residuals clearly rise with it."""
    mean = squares.mean()
    binomial = chance.clamp(0, 1) * (1 - chance.clamp(0, 1))
    binomial = binomial - binomial.mean()
    # Under one variance for all, a squared residual scatters by sqrt(2) times its mean.
    if binomial @ squares <= SIGNIFICANT * math.sqrt(2) * mean * binomial.norm():
        return mean.expand_as(squares)
    return (mean + binomial * (binomial @ squares) / (binomial @ binomial)).clamp(min=_DARK_SHARE * mean)


def estimated_variance(measurement: Points, values: Tensor) -> Tensor:
    """Return the variance of each value.

    A probability is noisiest where the state is, so its variance may rise with it. A mean of +1 and -1 is
    quietest there, so one variance for all errs on the safe side.
    """
    residuals = grid_residuals(measurement, values)
    if residuals is None:
        residuals = _fitted_residuals(measurement, values)
    if measurement.outcomes[0] == 0:
        variance = _rising_with(values - residuals, residuals.square())
    else:
        variance = residuals.square().mean().expand_as(values)
    return variance.clamp(min=LEAST_DEVIATION**2)
