"""A scan condensed to one cell for each unknown, which makes every step of a fit several times cheaper.

With Gaussian noise, values y = A x of weights w enter the likelihood only through G = A^T w A and A^T w y.
For G = L L^T, the cells L^T x with the values L^-1 A^T w y and a variance of 1 have the same likelihood.
"""

import torch
from torch import Tensor

from ._model import MeasurementModel
from ._noise import Binomial, Gaussian
from ._tables import DenseTable

# Beyond this many multiplications, about a second's worth, condensing costs more than it saves.
_MOST_WORK = 2e10
# Added to G's diagonal, as a share of its mean, for the directions that no point sees.
_RIDGE = 1e-10
# The first fit is in single precision, and needs more.
_ROUGH_RIDGE = 1e-3
# A mean of +1 and -1 is taken as at most this far from 0: nearer the ends its law is far from normal.
_MOST_CERTAIN = 0.95


def _whitened(table: Tensor, values: Tensor, precision: Tensor, ridge: float) -> tuple[Tensor, Tensor]:
    """Return L and L^-1 A^T w y, for `table[cell, unknown]`."""
    root = precision.sqrt()
    design = table * root[:, None]
    gram = design.T @ design
    gram.diagonal().add_(ridge * gram.diagonal().mean() + torch.finfo(gram.dtype).tiny)
    lower = torch.linalg.cholesky(gram)
    return lower, torch.linalg.solve_triangular(lower, design.T @ (values * root)[:, None], upper=False)


def _precision(table: Tensor, noise: Binomial | Gaussian) -> Tensor:
    """Take a binomial variance from a linear fit. From each cell's own value, it would bias the values."""
    if isinstance(noise, Gaussian):
        return 1 / noise.variance
    table = table.float()
    lower, whitened = _whitened(table, noise.observed.float(), noise.shots.float(), _ROUGH_RIDGE)
    fitted = (table @ torch.linalg.solve_triangular(lower.T, whitened, upper=True))[:, 0].double()
    mean = (2 * (noise.base + noise.gain * fitted) - 1).clamp(-_MOST_CERTAIN, _MOST_CERTAIN)
    return 4 * noise.gain**2 * noise.shots / (1 - mean**2)


def condensed(model: MeasurementModel) -> MeasurementModel:
    """Return the model with dim^2 cells of independent noise, where that is both right and worth the work."""
    noise, dim = model.noise, model.dim
    # A shot's chance is near 1/2 where a value of +-1 is near 0. Counts of photons are mostly 0, and so are
    # never near enough to normal.
    normal = isinstance(noise, Gaussian) or getattr(model.measurement, "outcomes", (0,))[0] < 0
    if not (
        isinstance(noise, Binomial | Gaussian)
        and normal
        and 2 * dim**2 < model.table.cells < _MOST_WORK / dim**4
    ):
        return model
    table = model.table.packed().flatten(1)
    lower, observed = _whitened(table, noise.observed, _precision(table, noise), _RIDGE)
    cells = DenseTable(lower.T.unflatten(1, (dim, dim)), model.basis.dims)
    return model.replaced(cells, Gaussian(observed[:, 0], torch.ones_like(observed[:, 0])))
