"""Each mode's frame and Fock levels, from its own samples alone."""

import math

import numpy as np

from ...data import JointRecord
from ...states import LABORATORY, FockBasis, Frame, GaussianPair, State

# The most levels of one mode, and the share of a thermal state with its energy that the search leaves out.
MOST_LEVELS, _THERMAL_TAIL = 64, 1e-3
# The levels hold all of a mode but this many samples' worth; what lies beyond is under its own noise.
_UNSEEN_SAMPLES = 40
# One mode's samples show no weight under this, however many they are.
_FINEST_TAIL = 2e-4
# Loss and dephasing act simply in the laboratory, so another frame is tried only past this many levels,
# and must save this factor.
_FEW_LEVELS, _SAVING = 10, 1.4
# The tail of the populations has settled after this many steps.
_STEPS = 200
_EMPTY = 1e-15


def _populations(record: JointRecord, mode: int, frame: Frame, start: np.ndarray) -> np.ndarray:
    """Return those of the likeliest mixture of the frame's levels, by expectation and maximisation.

    Coherences are left out: with few phases they could hide high levels between the measured ones.
    Jeffreys's prior takes half a sample from each level, which empties those that only noise would fill.
    """
    binning = record.detectors[mode].binning(len(start) // 2, frame, joined=True)
    cells = binning.index(record.occupied[2 * mode : 2 * mode + 2])
    total = record.total
    shares = np.bincount(cells, record.counts, len(binning.settings)) / total
    table = binning.measurement._tabulate(FockBasis.of(len(start), frame=frame))
    chances = table.packed().diagonal(dim1=1, dim2=2).cpu().numpy().clip(_EMPTY)
    populations = start
    for _ in range(_STEPS):
        explained = populations * (shares / (chances @ populations) @ chances)
        populations = (explained - 0.5 / total).clip(_EMPTY)
    return populations / populations.sum()


def _basis(record: JointRecord, mode: int, frame: Frame, gaussian: State) -> FockBasis:
    inverse = np.linalg.inv(frame.matrix)
    mean = inverse @ (gaussian.mean().cpu().numpy() - [frame.q0, frame.p0])
    covariance = inverse @ gaussian.covariance().cpu().numpy() @ inverse.T
    photons = (covariance.trace() + mean @ mean - 1) / 2
    if photons > MOST_LEVELS / 2:
        return FockBasis.of(MOST_LEVELS + 1, frame=frame)
    ratio = (photons + 0.5) / (photons + 1.5)
    dim = min(MOST_LEVELS, math.ceil(math.log(_THERMAL_TAIL) / math.log(ratio)))
    while True:
        populations = _populations(record, mode, frame, ratio ** np.arange(dim))
        tail = max(_UNSEEN_SAMPLES / record.total, _FINEST_TAIL)
        levels = int((1 - populations.cumsum(0) > min(tail, 0.02)).sum()) + 2
        if levels < dim or dim == MOST_LEVELS:
            return FockBasis.of(levels, frame=frame)
        dim = min(2 * dim, MOST_LEVELS)


def mode_basis(record: JointRecord, mode: int, gaussian: GaussianPair) -> FockBasis:
    """Return the laboratory's basis, or a much smaller one. Past `MOST_LEVELS`, any size is meant."""
    reduced = gaussian.reduced(mode)
    mean = reduced.mean().cpu().numpy()
    best = _basis(record, mode, LABORATORY, reduced)
    if not record.own_records[mode].any_frame:
        return best
    covariance = reduced.covariance().cpu().numpy()
    low, high = np.linalg.eigvalsh(covariance)
    # A frame that takes out under a photon's worth, or hardly squeezes, saves no levels.
    frames = [Frame(*mean.tolist())] * bool(mean @ mean > 2)
    frames += [Frame.of_moments(mean, covariance)] * bool(high > 2 * low)
    for frame in frames:
        if best.dim > _FEW_LEVELS:
            other = _basis(record, mode, frame, reduced)
            best = other if other.dim * _SAVING < best.dim or best.dim > MOST_LEVELS else best
    return best
