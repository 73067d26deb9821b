"""Whether the data bears out a network's answer.

No network is exact, so enough data rejects any answer, and a test of the residuals alone would always fire.
What matters is how far the answer must move. So the likelihood is maximised from the answer on. A warning
needs two things: the maximum is likelier than chance explains, and it is another state.
"""

import torch
from scipy.special import chdtri
from torch import Tensor
from torch.nn.functional import pad

from kqse_torch.data import CHANCE, Record
from kqse_torch.functional import fidelity, from_factor
from kqse_torch.measurements import MeasurementModel

from .._ascent import leading_factor, maximise, noise_share

_ITERATIONS = 100
# The start has this share of the fully mixed state, since no step can raise an eigenvalue that is 0.
_MIXED = 0.05
# An eigenvalue over this counts towards the rank.
_OCCUPIED = 1e-2
# Halfway between an answer that is good, at 0.98, and one that is poor, at 0.9.
_LEAST_FIDELITY = 0.94


def wider_model(record: Record, dim: int) -> MeasurementModel:
    """Return the likelihood on a quarter more levels, where a state that is too large shows as such."""
    return record.model(record.basis(dim + max(2, dim // 4))).occupied()


def likeliest(model: MeasurementModel, start: Tensor | None = None) -> Tensor:
    if start is not None:
        mixed = torch.eye(model.dim).to(start) / model.dim
        start = leading_factor(torch.lerp(start, mixed, _MIXED), model.dim)
    return from_factor(maximise(model, _ITERATIONS, 1.0, start).factor)


def misfit(model: MeasurementModel, rho: Tensor) -> tuple[float, float] | None:
    """If rho does not fit, return a better state's gain in log-likelihood, and its fidelity with rho."""
    rho = pad(rho, (0, model.dim - len(rho)) * 2)
    best = likeliest(model, rho)
    low, high = model.log_likelihood(torch.stack([rho, best])).tolist()
    unit = noise_share(model, high)
    # Wilks: by chance, twice the gain is chi-squared in the 2 d r - r^2 parameters of d levels and rank r.
    rank = int((torch.linalg.eigvalsh(best) > _OCCUPIED).sum())
    if high - low < unit * chdtri(2 * model.dim * rank - rank**2, CHANCE) / 2:
        return None
    # Noise mixes the maximum, and a fidelity between mixed states hides much. So the likeliest pure state
    # counts too, if it is behind by less than the d that one more ket gains by chance.
    pure = from_factor(maximise(model, _ITERATIONS // 2, 1.0, leading_factor(best, 1)).factor)
    rivals = [(fidelity(rho, best).item(), high)]
    if (value := model.log_likelihood(pure).item()) > high - unit * model.dim:
        rivals.append((fidelity(rho, pure).item(), value))
    overlap, value = min(rivals)
    return ((value - low) / unit, overlap) if overlap < _LEAST_FIDELITY else None
