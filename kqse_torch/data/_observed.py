"""Between a measurement's values and `Data`: what stands behind `Measurement.data` and `.observe`."""

import math
from itertools import product

import torch
from torch import Tensor

from .._core import InputError
from .._numerics import checks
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
from ._heterodyne import PLANE_WIDTH, HeterodyneData, HeterodyneRecord
from ._homodyne import PHASE_BINS, QUADRATURE_WIDTH, HomodyneData, HomodyneRecord
from ._interface import Data, Record, record_of
from ._notes import NO_NOTES, Notes
from ._operators import OperatorRecord, operator_record
from ._points import CharacteristicData, ParityData, PhotonCountData, PointData
from ._values import LEAST_DEVIATION

# Exact frequencies have no likelihood, so they count as this many shots, as exact values at points do.
EXACT_SHOTS = round(LEAST_DEVIATION**-2)
# Frequencies may miss a sum of 1 by this much, as those of a matrix that was cut off do.
_LOST = 0.01
# That of single precision, with a margin.
_ROUNDING = 1e-6
# Open-ended cells with less than this share of one sample are empty.
_EMPTY = 0.01


class Observed(Data):
    """Values and their measurement. Each pass gets its own record, so nothing piles up here."""

    def __init__(self, measurement: Measurement, record: Record) -> None:
        self._described = repr(measurement)
        self._source = record
        self.efficiency = record.efficiency

    def __repr__(self) -> str:
        return f"Data({len(self)} {self._source.counted} of {self._described})"

    def __len__(self) -> int:
        return len(self._source)

    def _record(self) -> Record:
        return self._source._with(efficiency=self.efficiency)


def data_from(m: Measurement, values: Tensor, shots: Tensor | None) -> Data:
    """Return the data with these values, which have the measurement's shape."""
    return _data(m, values.detach(), shots)._watch(values, *m._numbers())


def _data(m: Measurement, values: Tensor, shots: Tensor | None) -> Data:
    if isinstance(m, Parity | Characteristic | PhotonCount):
        rest = values, shots, m.contrast.item(), m.offset.item()
        points = getattr(m, m.symbol).to(torch.complex128).expand(m.shape)
        if isinstance(m, PhotonCount):
            return PhotonCountData(points, m.r, *rest)
        return (ParityData if isinstance(m, Parity) else CharacteristicData)(points, *rest)
    values = m._real("values", values).double()
    shots = None if shots is None else shots.to(values)
    if isinstance(m, Operators):
        return Observed(m, operator_record(m, values, shots))
    if isinstance(m, Homodyne):
        return Observed(m, _quadrature_record(m, *_counts(values, shots)))
    if isinstance(m, Heterodyne):
        counts, notes = _counts(values.reshape(1, -1), None if shots is None else shots.reshape(1))
        return Observed(m, _plane_record(m, counts.view(m.shape), notes))
    raise InputError(
        f"{type(m).__name__} has no kind of data. Give its operators to kq.measurements.Operators."
    )


def _counts(values: Tensor, shots: Tensor | None) -> tuple[Tensor, Notes]:
    """Return counts [setting, cell] from frequencies. A setting with no shots, or all NaN, has none."""
    unmeasured = values.isnan().all(1) if shots is None else shots == 0
    values = checks.finite("values", torch.where(unmeasured[:, None], 0, values))
    sums = values.sum(1)[~unmeasured]
    if unmeasured.all() or values.min() < -_ROUNDING or (sums - 1).abs().max() > _LOST:
        seen = (
            "are all NaN"
            if unmeasured.all()
            else f"go down to {values.min():.3g} and add up to {sums[(sums - 1).abs().argmax()]:.4g}"
        )
        raise InputError(
            "values must be frequencies, which are not negative and add up to 1 at each setting, but they "
            f"{seen}. Divide counts by their sum, and give that sum as shots."
        )
    values = values.clamp(min=0) / values.sum(1, True).clamp(min=_LOST)
    notes = NO_NOTES
    if shots is None:
        shots = torch.stack([_whole_shots(row) for row in values])
        if not shots[~unmeasured].all():
            shots = torch.full_like(shots, EXACT_SHOTS)
            notes = Notes(
                assumptions=(f"No shots were given, so the frequencies count as {EXACT_SHOTS:,} a setting.",)
            )
    counts = values * shots[:, None]
    return counts.round() if _whole(counts) else counts, notes


def _whole(counts: Tensor) -> bool:
    return torch.allclose(counts, counts.round(), rtol=_ROUNDING, atol=math.sqrt(_ROUNDING))


def _whole_shots(frequencies: Tensor) -> Tensor:
    """Return the number of samples, if the frequencies are whole multiples of their least gap, and else 0."""
    gaps = torch.cat([frequencies, frequencies.new_zeros(1)]).unique().diff()
    shots = (1 / gaps.min()).round() if len(gaps) else gaps.new_zeros(())
    return shots * (bool(shots < EXACT_SHOTS) and _whole(frequencies * shots))


def _centres(edges: Tensor, open_ends: bool) -> Tensor:
    """Return evenly spaced centres. An open-ended cell counts as one more bin."""
    edges = edges.detach().double()
    step = (edges[-1] - edges[0]) / (len(edges) - 1)
    return edges[0] + step * (torch.arange(-open_ends, len(edges) - 1 + open_ends).to(edges) + 0.5)


def _quadrature_record(m: Homodyne, counts: Tensor, notes: Notes) -> HomodyneRecord:
    open_ends = bool(counts[:, [0, -1]].sum() > _EMPTY) or len(m.edges) < 3
    centres = _centres(m.edges.to(counts), open_ends)
    used = counts.sum(1) > 0
    return HomodyneRecord(
        counts=counts[used] if open_ends else counts[used, 1:-1],
        phases=m.phases.detach().to(counts)[used],
        # Rounded, so that the bins of samples and bins that are symmetric about 0 are known as such.
        width=round(float(centres.diff().mean()), 12),
        shift=round(float(centres.mean()), 12),
        open_ends=open_ends,
        efficiency=m.efficiency.item(),
        phase_noise=m.phase_noise.item(),
        _notes=notes,
    )


def _plane_record(m: Heterodyne, counts: Tensor, notes: Notes) -> HeterodyneRecord:
    inner = counts[1:-1, 1:-1]
    open_ends = bool(counts.sum() - inner.sum() > _EMPTY) or min(inner.shape) < 2
    q, p = (math.sqrt(2) * _centres(edges.to(counts), open_ends) for edges in (m.re_edges, m.im_edges))
    return HeterodyneRecord(
        counts=counts if open_ends else inner,
        q=q,
        p=p,
        open_ends=open_ends,
        efficiency=m.efficiency.item(),
        noise_photons=m.noise_photons.item(),
        _notes=notes,
    )


def values_in(m: Measurement, data: Data) -> Tensor:
    """Return the values that the data has in the measurement's cells; NaN where it has none."""
    if isinstance(m, Homodyne) and isinstance(data, HomodyneData):
        phases, which = data.theta.unique(return_inverse=True)
        rows, signs = _matched(m, phases)
        x = data._with_gradient(data._x).double() * data._scale * signs[which]
        return _frequencies(
            m, [(rows[which] * m.shape[1] + cells, share) for cells, share in _binned(x, m.edges)]
        )
    if isinstance(m, Heterodyne) and isinstance(data, HeterodyneData) and isinstance(data._source, Tensor):
        alpha = data._with_gradient(data._source).to(torch.complex128)
        both = product(_binned(alpha.imag, m.im_edges), _binned(alpha.real, m.re_edges))
        return _frequencies(m, [(row * m.shape[1] + column, a * b) for (row, a), (column, b) in both])
    if isinstance(data, PointData) and isinstance(m, data._kind):
        return _at_points(m, data)
    record = record_of(data)
    if isinstance(m, Homodyne) and isinstance(record, HomodyneRecord) and not record.averaged:
        rows, signs = _matched(m, record.phases)
        plus, minus = (
            _overlaps(
                s * record.centres, m.edges, QUADRATURE_WIDTH, record.open_ends, bool((signs == s).any())
            )
            for s in (1, -1)
        )
        counts = torch.where(signs[:, None] > 0, record.counts @ plus, record.counts @ minus)
        counts = counts.new_zeros(m.shape).index_add_(0, rows, counts)
        return counts / counts.sum(1, True)
    if isinstance(m, Heterodyne) and isinstance(record, HeterodyneRecord):
        across, up = (
            _overlaps(centres, math.sqrt(2) * edges.double(), PLANE_WIDTH, record.open_ends, True)
            for centres, edges in ((record.q, m.re_edges), (record.p, m.im_edges))
        )
        return up.T @ record.counts @ across / record.total
    if (
        isinstance(m, Operators)
        and isinstance(record, OperatorRecord)
        and (values := record.values_of(m)) is not None
    ):
        return values
    raise InputError(
        f"{data!r} is not data of the measurement {m!r}. Build one with the data's own settings."
    )


def _binned(x: Tensor, edges: Tensor) -> list[tuple[Tensor, Tensor]]:
    """Return the samples' cells, with their shares in those.

    Counts have no gradient. So a sample that asks for one is shared between the two nearest centres.
    """
    edges = edges.detach().to(x).contiguous()
    if not x.requires_grad:
        return [(torch.bucketize(x.contiguous(), edges, right=True), x.new_ones(1).expand(len(x)))]
    place = ((x - edges[0]) * ((len(edges) - 1) / (edges[-1] - edges[0])) + 0.5).clamp(0, len(edges))
    below = place.detach().floor().clamp(max=len(edges) - 1)
    return [(below.long(), below + 1 - place), (below.long() + 1, place - below)]


def _frequencies(m: Measurement, parts: list[tuple[Tensor, Tensor]]) -> Tensor:
    counts = parts[0][1].new_zeros(m.shape.numel())
    for cells, shares in parts:
        counts = counts.index_add(0, cells, shares)
    counts = counts.view(m.shape)
    sums = counts.sum(tuple(range(-m._outcome_axes, 0)), True)
    return torch.where(sums > 0, counts / sums.clamp(min=0.5), math.nan)


def _matched(m: Homodyne, phases: Tensor) -> tuple[Tensor, Tensor]:
    """Return for each phase the measurement's own, and -1 where that is half a turn away."""
    own = m.phases.detach().to(phases)
    if own.shape == phases.shape and torch.allclose(own, phases):
        return torch.arange(len(own), device=own.device), torch.ones_like(own)
    tolerance = math.tau / PHASE_BINS
    nearest = []
    for part in phases.split(2**20 // len(own) + 1):
        cosines = (part[:, None] - own).cos()
        # Of a phase and the one half a turn on, the first wins.
        rows = (cosines.abs() + tolerance**4 * cosines).argmax(1)
        nearest.append((rows, cosines.gather(1, rows[:, None])[:, 0]))
        if (stray := nearest[-1][1].abs() < math.cos(tolerance)).any():
            raise InputError(
                f"The data has samples at the phase {float(part[stray][0]):.4g}, which this measurement "
                "lacks. Give it the data's phases; for a scan, round them first, and state that as "
                "phase_noise."
            )
    rows, cosines = (torch.cat(parts) for parts in zip(*nearest, strict=True))
    return rows, cosines.sign()


def _overlaps(centres: Tensor, edges: Tensor, fine: float, open_ends: bool, used: bool) -> Tensor:
    """Return [bin, cell]: the share of each of a record's bins that lies in each cell, open ones too.

    A bin of up to the width `fine`, as samples get, is taken as evenly filled. A wider one must not be cut.
    """
    width = abs(float(centres[1] - centres[0]))
    below = ((edges.detach().to(centres) - centres[:, None]) / width + 0.5).clamp(0, 1)
    cut = ((below - below.round()).abs() > math.sqrt(_ROUNDING)).any() and width > fine * (1 + _ROUNDING)
    if used and (cut or (open_ends and (below[[0, -1]].round().diff() != 0).any())):
        raise InputError(
            "The data is a histogram, and this measurement's edges cut through its cells. Use its own edges."
        )
    return torch.nn.functional.pad(torch.nn.functional.pad(below, (1, 0)), (0, 1), value=1).diff()


def _at_points(m: Points, data: PointData) -> Tensor:
    count = m.shape.numel()
    points, layers = m.points[:count].detach().to(data._points), m.layers[:count].to(data.values.device)
    same = data.values.numel() == count and torch.allclose(points, data._points.flatten(), atol=_ROUNDING)
    if not (same and torch.equal(layers, data._layers().flatten())):
        raise InputError(
            f"The points of {data!r} are not those of {m!r}. Give both the same, in the same order."
        )
    values = data._with_gradient(data.values).to(data.values).reshape(m.shape).clone()
    unmeasured = isinstance(m, Characteristic) and not values.is_complex()
    return torch.complex(values, torch.full_like(values, math.nan)) if unmeasured else values
