"""The likelihood stage: a few fits that err in different ways, averaged by how well each would predict."""

from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from ..data import Record
from ..states import LABORATORY, Frame, MatrixState
from ._kernel_estimate import KernelEstimate, kernel_estimate
from ._newton import Fit, Prior, newton_fit
from ._response import Response, response_of
from ._starts import mixed_start, own_basis, pure_start, wider_start

# Limits on time and memory: the levels, the complex entries of the kets, and those of a table of operators.
MAX_LEVELS, _MOST_UNKNOWNS, _MOST_ENTRIES = 160, 320, 2**25
# Up to this many levels a fit in the laboratory's frame is quick, and only there is the channel the lab's.
_FEW_LEVELS = 48
# Cells this much wider than the finest lose no accuracy that shows.
_COARSENESS = 1.5
# Weights fall by e for this many nats of Akaike's score. From 2 on, such an average is as good as its best
# member (Leung and Barron 2006); twice that allows for the freedom that learning the priors adds.
_TEMPERATURE = 4.0
# A frame has a centre, a squeezing and its angle.
_FRAME_PARAMETERS = 4
_THREADS = ThreadpoolController()


class Candidate(NamedTuple):
    """A Fock matrix, and Akaike's score: its log-likelihood less its number of parameters."""

    name: str
    rho: np.ndarray
    score: float


def _candidate(name: str, fit: Fit, further: float = 0.0) -> Candidate:
    return Candidate(name, fit.point.rho, fit.point.log_likelihood - fit.parameters - further)


def _grown(response: Response, fit: Fit, rank: int, with_channel: bool) -> Fit:
    """Double the number of kets for as long as the fit keeps all `rank` of them, and gains by it."""
    most = min(response.dim, _MOST_UNKNOWNS // response.dim)
    while len(fit.point.kets) == rank < most:
        rank = min(2 * rank, most)
        wider = newton_fit(response, wider_start(response, fit.point, rank), Prior(smooth=True), with_channel)
        if _candidate("", wider).score < _candidate("", fit).score:
            break
        fit = wider
    return fit


def candidates(response: Response, rough: np.ndarray | None) -> list[Candidate]:
    """Return the fits, starting from a `rough` estimate if there is one."""
    rank = min(3, response.dim, _MOST_UNKNOWNS // response.dim)
    mixed = newton_fit(response, mixed_start(response, rough, rank), Prior(smooth=True), with_channel=False)
    pure = newton_fit(response, pure_start(response, mixed.point.rho), Prior(smooth=True))
    sparse = newton_fit(response, pure.point, Prior())
    basis = own_basis(pure.point.kets)
    framed = newton_fit(response, pure.point, Prior(smooth=True, basis=basis))
    found = [
        _candidate("smooth", pure),
        _candidate("sparse", sparse),
        _candidate("strict", newton_fit(response, sparse.point, Prior(strict=True))),
        _candidate("framed", framed, _FRAME_PARAMETERS),
        _candidate(
            "fstrict", newton_fit(response, framed.point, Prior(strict=True, basis=basis)), _FRAME_PARAMETERS
        ),
        _candidate("mixed3", mixed),
    ]
    if max(c.score for c in found[:-1]) < found[-1].score + _TEMPERATURE:
        found[-1] = _candidate("mixed", _grown(response, mixed, rank, False))
        lossy = newton_fit(response, wider_start(response, pure.point, rank), Prior(smooth=True))
        found.append(_candidate("lossy", _grown(response, lossy, rank, True)))
    return found


def _model_frame(record: Record, kernel: KernelEstimate | None) -> tuple[Frame, int]:
    """Return the laboratory's frame and its levels, or the kernel estimate's if those are many fewer."""
    if kernel is None:
        return LABORATORY, record.levels()
    own = kernel.spectrum.polar.dim
    if kernel.frame == LABORATORY:
        return LABORATORY, own
    if kernel.frame.q0**2 + kernel.frame.p0**2 < 2 * _FEW_LEVELS and (dim := record.levels()) <= max(
        _FEW_LEVELS, own
    ):
        return LABORATORY, dim
    return kernel.frame, own


def all_candidates(record: Record) -> tuple[Frame, list[Candidate]] | None:
    kernel = kernel_estimate(record) if record.has_polar else None
    frame, dim = _model_frame(record, kernel)
    if dim > MAX_LEVELS:
        return None
    response = response_of(record.model(dim, frame, _COARSENESS), _MOST_ENTRIES)
    if response is None:
        return None
    found = []
    rough = None
    if kernel is not None:
        whole = kernel.state._matrix(frame, max(dim + dim // 2, kernel.dim)).cpu().numpy()
        rough = whole[:dim, :dim] / whole[:dim, :dim].trace().real
        score = response.log_likelihood(response.predicted(rough[None])[0]) - kernel.parameters()
        found.append(Candidate("kernel", whole, score))
    # NumPy's idle threads would spin on the cores that torch needs, and gain nothing on such small matrices.
    with _THREADS.limit(limits=1, user_api="blas"):
        return frame, found + candidates(response, rough)


def averaged_fit(record: Record) -> MatrixState | None:
    """Return the average of the fits and the kernel estimate, or `None` if the state is too large to fit."""
    result = all_candidates(record)
    if result is None:
        return None
    frame, found = result
    scores = np.array([candidate.score for candidate in found])
    weights = np.exp((scores - scores.max()) / _TEMPERATURE)
    used = [(weight, c.rho) for weight, c in zip(weights, found, strict=True) if weight > 1e-6]
    dim = max(len(rho) for _, rho in used)
    mean = sum(weight * np.pad(rho, (0, dim - len(rho))) for weight, rho in used)
    return MatrixState(record.resolved(torch.tensor(mean / np.trace(mean).real, device=record.device)), frame)
