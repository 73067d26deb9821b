"""Between data and a measurement that is fixed beforehand, as that of a trained network is."""

import math
from dataclasses import replace

import torch
from torch import Tensor

from .._core import InputError
from ..measurements import (
    Characteristic,
    Heterodyne,
    Homodyne,
    Measurement,
    Operators,
    Parity,
    PhotonCount,
    Points,
)
from ._heterodyne import PLANE_WIDTH, HeterodyneRecord
from ._homodyne import PHASE_BINS, QUADRATURE_WIDTH, HomodyneRecord
from ._interface import Record
from ._observed import values_in
from ._operators import OperatorRecord
from ._points import PointRecord

# More phases than the first, or phases that run into each other, are a scan. It is counted at the second.
_FIXED_PHASES, _SCAN_PHASES = 48, 24
# A cell is this wide over the turning point of the last level: a quarter of the finest fringe's period.
_CELL_WIDTH = math.pi / 4
# Heterodyne outcomes are blurred by the vacuum, and cells of this share of its deviation lose little more.
_PLANE_CELL = 0.5
# Two calibrations of one detector differ by this much: in efficiency, in radians, or as a share of noise.
_SAME_DETECTOR = 0.01
# Points are the same within this distance, which allows for a text file's four digits.
_SAME_POINT = 1e-3


def measurement_of(record: Record, dim: int) -> tuple[Measurement, Tensor]:
    """Return the measurement that gave this record, with cells for `dim` levels, and each setting's shots."""
    if isinstance(record, PointRecord):
        return _points_of(record)
    if isinstance(record, HeterodyneRecord):
        record = _without_reference(record)
        deviation = math.sqrt(1 + record.noise_photons)
        reach = math.sqrt(record.efficiency * (2 * dim + 1)) + 3 * deviation
        re, im = (
            _edges(centres, PLANE_WIDTH, _PLANE_CELL * deviation, reach) / math.sqrt(2)
            for centres in (record.q, record.p)
        )
        return Heterodyne(re, im, record.efficiency, record.noise_photons), record.counts.sum().round()
    if not isinstance(record, HomodyneRecord) or record.averaged:
        raise InputError(
            "A network takes quadratures of one mode at known phases, heterodyne samples, or values at "
            "points. For this data, use a method that is not trained beforehand, such as kqse."
        )
    folded = (record.phases + math.pi / PHASE_BINS) % math.pi - math.pi / PHASE_BINS
    phases = folded.sort().values
    phases = phases[phases.diff(prepend=phases[:1] - 1) > math.tau / PHASE_BINS]
    if len(phases) > _FIXED_PHASES or _rounded(record, phases)[1].abs().max() > _SAME_DETECTOR:
        phases = torch.arange(_SCAN_PHASES).to(phases) * (math.pi / _SCAN_PHASES)
    rows, _, noise = _rounded(record, phases)
    edges = quadrature_edges(dim, record.centres)
    shots = phases.new_zeros(len(phases)).index_add(0, rows, record.counts.sum(1)).round()
    return Homodyne(phases[shots > 0], edges, record.efficiency, round(noise, 4)), shots[shots > 0]


def quadrature_edges(dim: int, centres: Tensor | None = None) -> Tensor:
    """Return the edges of cells for `dim` levels, which cut no bin of samples, or none with these centres."""
    turning_point = math.sqrt(2 * dim + 1)
    centres = torch.tensor([0, QUADRATURE_WIDTH], dtype=torch.float64) if centres is None else centres
    return _edges(centres, QUADRATURE_WIDTH, _CELL_WIDTH / turning_point, turning_point + 1)


def _points_of(record: PointRecord) -> tuple[Measurement, Tensor]:
    """Values without shots may be in any units. They get an ideal readout, and shots of the same noise."""
    own, readout, shots = record.measurement, (record.contrast, record.offset), record.shots
    if shots is None:
        (low, high), noise = own.outcomes, record.noise
        one_shot = ((noise.observed - low) * (high - noise.observed)).clamp(min=0).mean()
        readout, shots = (1.0, 0.0), (one_shot / noise.variance.mean()).ceil().clamp(min=1).expand(own.shape)
    if isinstance(own, Characteristic):
        # One point has two cells, its real and its imaginary part.
        real = own.layers == 0
        return Characteristic(own.points[real], *readout), shots[real]
    if isinstance(own, PhotonCount):
        return PhotonCount(own.points, own.layers, *readout), shots
    return Parity(own.points, *readout), shots


def _edges(centres: Tensor, fine: float, width: float, reach: float) -> Tensor:
    """Return edges about `width` apart that cut no bin. Bins of samples, `fine` wide, go on to `reach`."""
    step = float(centres.diff().mean())
    factor = max(1, int(width / step))
    if math.isclose(step, fine, rel_tol=1e-6):
        count = math.ceil(reach / (factor * fine))
        return torch.arange(-count, count + 1).to(centres) * (factor * fine)
    return (centres[1:] - step / 2)[::factor]


def _rounded(record: HomodyneRecord, phases: Tensor) -> tuple[Tensor, Tensor, float]:
    """Return each row's nearest phase modulo pi, its distance, and the phase noise with that rounding."""
    distances = (record.phases[:, None] - phases + math.pi / 2) % math.pi - math.pi / 2
    # Of two settings half a turn apart, a row takes its own.
    rows = (distances.abs() - 1e-6 * (record.phases[:, None] - phases).cos()).argmin(1)
    moved = distances.gather(1, rows[:, None])[:, 0]
    variance = float(record.counts.sum(1) @ moved**2) / record.total
    return rows, moved, math.sqrt(record.phase_noise**2 + variance)


def _without_reference(record: HeterodyneRecord) -> HeterodyneRecord:
    """Put the reference's mean and its noise photons in its place."""
    if record.reference is None:
        return record
    mean, _, shape, _ = record.reference.outcome_moments
    photons = max(0.0, float(shape[0]) - 1 + record.further_noise)
    return replace(record, q=record.q - mean[0], p=record.p - mean[1], reference=None, noise_photons=photons)


def cells_for(m: Measurement, record: Record) -> Tensor:
    """Return the record's values as the real [cells] of `m`, with NaN for points that it lacks.

    Raises:
        InputError: With a phrase that names the difference, if the record is of another measurement.
    """
    if isinstance(m, Points) and isinstance(record, PointRecord) and type(m) is type(record.measurement):
        return _point_cells(m, record)
    if isinstance(m, Operators) and isinstance(record, OperatorRecord):
        return _operator_cells(m, record)
    if isinstance(m, Homodyne) and isinstance(record, HomodyneRecord):
        if record.averaged:
            raise InputError("The data's phases are unknown.")
        _require_close("efficiency", record.efficiency, m.efficiency.item())
        rows, moved, noise = _rounded(record, m.phases.detach().to(record.phases))
        if lacking := len(m.phases) - len(rows.unique()):
            raise InputError(f"The data has no samples at {lacking} of those phases.")
        _require_close("phase noise", noise, m.phase_noise.item(), rounding=noise - record.phase_noise)
        return values_in(m, replace(record, phases=record.phases - moved)).flatten()
    if isinstance(m, Heterodyne) and isinstance(record, HeterodyneRecord):
        record = _without_reference(record)
        _require_close("efficiency", record.efficiency, m.efficiency.item())
        photons = m.noise_photons.item()
        _require_close("number of noise photons", record.noise_photons, photons, 1 + photons)
        return values_in(m, record).flatten()
    kind = record.measurement.name if isinstance(record, PointRecord) else type(record).__name__
    raise InputError(f"This is {kind.removesuffix('Record').lower()} data.")


def _require_close(name: str, found: float, wanted: float, unit: float = 1.0, rounding: float = 0.0) -> None:
    if abs(found - wanted) <= _SAME_DETECTOR * unit:
        return
    if found > wanted and rounding > _SAME_DETECTOR:
        raise InputError(f"The data has other phases, which lie about {rounding:.2g} rad from those.")
    raise InputError(f"The data's {name} is {found:.3g}, and not {wanted:.3g}.")


def _point_cells(m: Points, record: PointRecord) -> Tensor:
    """The order of the points does not matter, and the values are taken to the contrast and offset of m."""
    own, given = (
        torch.stack([each.points.real, each.points.imag, each.layers.double()], 1).detach().to(record.device)
        for each in (m, record.measurement)
    )
    return _placed(own, given, m.contrast.item() * record.noise.observed + m.offset.item(), "points")


def _operator_cells(m: Operators, record: OperatorRecord) -> Tensor:
    if m.dims != record.dims:
        raise InputError(f"The data's operators have dims={record.dims}.")
    own, given = (
        torch.view_as_real(each.operators.detach().to(record.device, torch.complex128))
        .flatten(0, -4)
        .flatten(1)
        for each in (m, record.measurement)
    )
    unit = own.abs().max()
    return _placed(own / unit, given / unit, record.values, "operators")


def _placed(own: Tensor, given: Tensor, values: Tensor, settings: str) -> Tensor:
    """Take `values` at the settings `given[k, :]` to the settings `own[cell, :]`. Repeats are averaged."""
    if own.shape == given.shape and (own - given).abs().max() < _SAME_POINT:
        return values
    sums, counts, strays = [], [], torch.ones_like(values, dtype=torch.bool)
    for part in own.split(2**22 // len(given) + 1):
        same = torch.cdist(part, given) < _SAME_POINT
        strays &= ~same.any(0)
        sums.append(same.double() @ values)
        counts.append(same.sum(1))
    if strays.any():
        raise InputError(
            f"{int(strays.sum()):,} of the data's {len(values):,} values are at other {settings}."
        )
    return torch.cat(sums) / torch.cat(counts)
