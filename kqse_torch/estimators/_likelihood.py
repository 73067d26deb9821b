"""The likelihood stage: the kernel estimate and the fits, averaged by how well each would predict."""

import math

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from ..data import Record
from ..states import LABORATORY, Frame, MatrixState
from ._fits import MOST_UNKNOWNS, TEMPERATURE, Candidate, fits
from ._kernel_estimate import KernelEstimate, kernel_estimate, laboratory_levels
from ._lobes import without_unseen_fringes
from ._mixture import mixture
from ._prior import NEGLIGIBLE
from ._response import Response, response_of

# Up to this many levels a fit in the laboratory's frame is quick, and only there is the channel the lab's.
_FEW_LEVELS = 48
# A table of operators takes 16 bytes for each entry while it is in use: half a gigabyte.
_MOST_ENTRIES = 2**25
# Cells this much wider than the finest lose nothing that shows. The second is for want of memory.
_COARSENESS = (1.5, 2.5)
_THREADS = ThreadpoolController()


def _frame_and_levels(record: Record, kernel: KernelEstimate | None) -> tuple[Frame, int]:
    """Return the laboratory's frame, unless it needs many levels and the kernel estimate's needs fewer."""
    if kernel is None:
        return LABORATORY, record.levels()
    frame = kernel.frame
    own = kernel.spectrum.polar.dim
    if frame == LABORATORY or (frame.q0**2 + frame.p0**2) / 2 > _FEW_LEVELS:
        return frame, own
    levels = laboratory_levels(record)
    return (LABORATORY, levels) if levels <= max(_FEW_LEVELS, own) else (frame, own)


def _response(record: Record, frame: Frame, dim: int) -> Response | None:
    """Return the response with the finest cells that the memory allows, if two kets are within the limit."""
    if 2 * dim > MOST_UNKNOWNS:
        return None
    responses = (
        response_of(record.model(dim, frame, coarseness), _MOST_ENTRIES) for coarseness in _COARSENESS
    )
    return next(filter(None, responses), None)


def _candidates(response: Response, frame: Frame, kernel: KernelEstimate | None) -> list[Candidate]:
    if kernel is None:
        return fits(response, None, 1, -math.inf, doubtful=True)
    dim = response.dim
    # A Gaussian pilot's tail goes on beyond the samples.
    whole = kernel.state._matrix(frame, max(2 * dim, kernel.dim)).cpu().numpy()
    rough = whole[:dim, :dim] / whole[:dim, :dim].trace().real
    score = response.log_likelihood(response.predicted(rough[None])[0]) - kernel.parameters()
    spectrum = kernel.spectrum
    gaussian = not spectrum.certain.any()
    symmetry = 1 if gaussian or kernel.frame.q0 != frame.q0 else spectrum.symmetry
    found = fits(response, rough, symmetry, score if gaussian else -math.inf, kernel.hidden() is not None)
    return [Candidate(whole, score), *found]


def _average(candidates: list[Candidate]) -> np.ndarray:
    """Return the mean, weighted by the scores."""
    scores = np.array([candidate.score for candidate in candidates])
    weights = np.exp((scores - scores.max()) / TEMPERATURE)
    dim = max(len(candidate.rho) for candidate in candidates)
    mean = np.zeros((dim, dim), complex)
    for weight, (rho, _) in zip(weights / weights.sum(), candidates, strict=True):
        mean[: len(rho), : len(rho)] += weight * rho
    return mean


def _trimmed(rho: np.ndarray, samples: float) -> np.ndarray:
    """Drop the last levels, as far as their amplitude is negligible beside the noise."""
    dim = int((rho.diagonal().real[::-1].cumsum() * samples > NEGLIGIBLE**2).sum())
    return rho[:dim, :dim] / rho[:dim, :dim].trace().real


def _averaged_fit(record: Record) -> MatrixState | None:
    kernel = kernel_estimate(record) if record.has_polar else None
    frame, dim = _frame_and_levels(record, kernel)
    response = _response(record, frame, dim)
    if response is None:
        return None
    # NumPy's idle threads would spin on the cores that torch needs, and gain nothing on such small matrices.
    with _THREADS.limit(limits=1, user_api="blas"):
        rho = without_unseen_fringes(response, _average(_candidates(response, frame, kernel)))
    rho = _trimmed(rho, response.noise.total)
    return MatrixState(record.resolved(torch.tensor(rho, device=record.device)), frame)


def _fit(record: Record) -> MatrixState | None:
    groups = record.groups
    if not groups:
        return _averaged_fit(record)
    states = [_averaged_fit(group) or kernel_estimate(group).state for group in groups]
    return mixture(states, np.array([group.total for group in groups]) / record.total)


def averaged_fit(record: Record) -> MatrixState | None:
    """Return the record's estimate, which is made once; `None` if the state is too large to fit."""
    return record.once(_fit)
