"""`kq.confidence`, which picks the intervals that suit the data."""

from typing import Any

from ..data import Data, Errors, prepared, record_of
from ._confidence import Confidence
from ._pair import PairConfidence
from ._scan import ScanConfidence, has_fitted_phases


def confidence(
    data: Data,
    level: float = 0.95,
    *,
    seed: int | None = 0,
    efficiency_error: float = 0.0,
    gain_error: float = 0.0,
    contrast_error: float = 0.0,
    offset_error: float = 0.0,
) -> Any:
    """Return confidence intervals for the state behind the data, at any phases and any efficiency.

    Args:
        data: Any kind of data. The errors of its vacuum record or reference are included. For
            `JointData` the result has `log_negativity`, `duan_sum`, `covariance`, `squeezing`,
            `overlap` and `expectation`.
        level: The share of experiments in which an interval holds the truth, at least.
        seed: For dealing the samples into two halves. Do not try seeds until an interval pleases.
        efficiency_error: One standard error of `data.efficiency`, such as 0.02 for 0.85 +/- 0.02.
        gain_error: The relative one of the samples' scale, or of the displacements of points.
        contrast_error: That of `data.contrast`, for values at points.
        offset_error: That of `data.offset`; for samples, that of their offset at vacuum variance 1/2.
            A certificate allows for a usual error in each of these three that is left at 0.

    Raises:
        InputError: Where the units are so far off that no state gives the data.

    >>> import kqse_torch as kq
    >>> data = kq.simulate.homodyne(kq.states.fock(1).with_loss(0.62), phases=12, n=4000, seed=0)
    >>> low, high = kq.confidence(data, 0.99).wigner_min()
    >>> bool(high < 0)
    True
    """
    data = prepared(data)
    stated = Errors(gain_error, efficiency_error, offset_error, contrast_error)
    record = record_of(data)
    kind = (
        PairConfidence if record.modes == 2 else ScanConfidence if has_fitted_phases(record) else Confidence
    )
    return kind(data, level, seed, stated)
