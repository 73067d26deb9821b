"""From a record to the harmonics of phi on circles, for the kinds of data that have a kernel estimate."""

from ..._core import InputError
from ...data import HeterodyneRecord, HomodyneRecord, PointRecord, Rays, Record
from ...states import Frame
from ._design import Design
from ._image import ImagePolar
from ._plane import PlanePolar
from ._polar import OPAQUE, Harmonics, KnownPart, Polar, Window, harmonic_areas, harmonics_on_circle
from ._rays import RayPolar, phase_coverage, sample_variances

PolarRecord = HomodyneRecord | HeterodyneRecord | PointRecord


def has_polar(record: Record) -> bool:
    """Samples of one mode have one, and so have points that form a grid."""
    return isinstance(record, PolarRecord) and not (isinstance(record, PointRecord) and record.image is None)


def with_polar(record: Record) -> PolarRecord:
    """Return the record, refusing one that has no kernel estimate."""
    if isinstance(record, PolarRecord) and has_polar(record):
        return record
    needs = "takes one mode, but this data has 2"
    if record.modes == 1:
        needs = f"needs samples, or one quantity on a regular grid, which {record!r} is not"
    raise InputError(
        f"The kernel estimate alone (refine=False or physical=False) {needs}. Use KQSE() or MaxLik."
    )


def polar_of(record: PolarRecord, frame: Frame, window: Window | None = None) -> Polar:
    """Return the unbiased estimate of phi on circles in `frame`, with its noise."""
    if isinstance(record, HomodyneRecord):
        return RayPolar(Rays.of(record, frame), window, record.beyond)
    if isinstance(record, HeterodyneRecord):
        return PlanePolar(record, frame, window)
    assert record.image is not None
    return ImagePolar(record.image, frame, window)
