"""The record of paired samples, which joins this folder's parts to the interface."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from ..._core import MAX_PAIR_FIT, InputError
from ...measurements import MeasurementModel, Multinomial, Product
from ...states import FockBasis, require_levels
from .._counts import Histogram
from .._errors import USUAL_LEAK, USUAL_OFFSET, Errors
from .._finding import Finding, found
from .._heterodyne import HeterodyneRecord
from .._homodyne import HomodyneRecord
from .._interface import Data, Record, digest_of, record_as, record_of
from .._notes import NO_NOTES, Notes
from ._checks import MODE_NAMES, joint_uncertainty, of_modes, pair_coverage, pair_misfit
from ._detector import Binning, Detector, leaks
from ._moments import PairMoments
from ._plane import PlaneDetector
from ._quadrature import MOST_APART, QuadratureDetector
from ._references import SharedNoise
from ._table import PairTable

# Pairs of cells in a model, which holds several tables of them: 130 MB each.
_MOST_CELLS = 2**24
# Held-out samples are scored in the cells that suit this many levels.
_SCORED_LEVELS = 16


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class JointRecord(Record):
    """`counts[n]` in the table's cells `occupied[4, n]`. A part has the whole record's detectors."""

    detectors: tuple[Detector, Detector]
    occupied: np.ndarray
    counts: np.ndarray
    outliers: int = 0
    # What the references show of correlated noise, if they could be paired.
    shared: SharedNoise | None = None
    _notes: Notes = NO_NOTES

    modes = 2

    @classmethod
    def of(cls, modes: Iterable[Data], table: PairTable) -> Self:
        """Join each mode's own record with the table of their pairs, leaving out the outliers of either."""
        cells, counts, doublings = table.counts()
        detectors: list[Detector] = []
        for name, data, own in zip(MODE_NAMES, modes, (doublings[:2], doublings[2:]), strict=True):
            try:
                record = record_of(data)
            except InputError as error:
                raise InputError(f"{name}: {error}") from error
            if isinstance(record, HomodyneRecord):
                detectors.append(QuadratureDetector(record, own))
            else:
                detectors.append(PlaneDetector(record_as(HeterodyneRecord, record), own))
        left, right = detectors
        kept = left.kept(cells[:2]) & right.kept(cells[2:])
        outliers = round(counts[~kept].sum())
        return cls(detectors=(left, right), occupied=cells[:, kept], counts=counts[kept], outliers=outliers)

    @property
    def own_records(self) -> list[Histogram]:
        return [detector.record for detector in self.detectors]

    @property
    def efficiency(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(record.efficiency for record in self.own_records)

    def __repr__(self) -> str:
        return f"JointRecord({len(self)} pairs of samples)"

    def __len__(self) -> int:
        return round(self.total) + self.outliers

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def device(self) -> torch.device:
        return self.detectors[0].record.device

    def digest(self) -> str:
        own = "".join(record.digest() for record in self.own_records)
        return digest_of(
            torch.from_numpy(self.occupied).double(), torch.from_numpy(self.counts), reference=own
        )

    @cached_property
    def pair_moments(self) -> PairMoments:
        """The moments of the state before the detectors' loss."""
        return PairMoments(self.detectors, self.occupied, self.counts)

    def _without_offset(self) -> tuple[Data, float]:
        raise InputError(
            "Two modes have an offset each. Take them from vacuum records, with --vacuum; or in Python use "
            "kq.diagnostics.subtract_offset on each mode's data before pairing them."
        )

    @property
    def notes(self) -> Notes:
        """The record's own, and each mode's assumptions and reason to have no intervals."""
        notes = self._notes
        for name, own in zip(MODE_NAMES, self.own_records, strict=True):
            assumptions = tuple(f"{name}: {text}" for text in own.notes.assumptions)
            notes = notes.joined(Notes(assumptions=assumptions, unbounded=own.notes.unbounded))
        if self.shared is not None and self.shared.seen:
            cancelled = (
                f"The amplifiers' noise has a covariance of up to {np.abs(self.shared.covariance).max():.2g} "
                "between the modes, as the references show. It is cancelled."
            )
            notes = notes.joined(Notes(assumptions=(cancelled,)))
        return notes

    @property
    def errors(self) -> Errors:
        """Those of the pair's cells. Each mode's own record has the rest."""
        correlation = self.shared.error if self.shared is not None and self.shared.seen else 0.0
        return Errors(offset=max(own.errors.offset for own in self.own_records), correlation=correlation)

    @property
    def guards(self) -> Errors:
        """Both halves share the references, so a witness can follow their error. It counts once more."""
        correlation = 0.0
        if self.shared is not None:
            left = 0.0 if self.shared.seen else np.square(self.shared.covariance).mean()
            correlation = math.sqrt(self.shared.error**2 + left)
        gain = min(own.guards.gain for own in self.own_records)
        offset = USUAL_OFFSET * any(own.guards.offset for own in self.own_records)
        return Errors(gain=gain, offset=offset, leak=USUAL_LEAK, correlation=correlation)

    @property
    def unchecked(self) -> list[str]:
        clauses = list(dict.fromkeys(clause for own in self.own_records for clause in own.unchecked))
        amplified = all(own.errors.reference for own in self.own_records)
        return clauses + ["the two amplifiers' noise is uncorrelated"] * (amplified and self.shared is None)

    # Findings

    def require_usable(self, signal: bool) -> None:
        for name, record in zip(MODE_NAMES, self.own_records, strict=True):
            try:
                record.require_usable(signal)
            except InputError as error:
                raise InputError(f"{name}: {error}") from error

    def screen(self) -> list[Finding]:
        findings = of_modes(own.doubts for own in self.own_records)
        if not any(finding.kind == "uncertainty" for finding in findings):
            error = max(math.hypot(own.errors.gain, own.clipping_error) for own in self.own_records)
            findings += found(joint_uncertainty(self.pair_moments, min(self.efficiency), error))
        return findings + found(pair_coverage(self.pair_moments))

    @cached_property
    def faults(self) -> list[Finding]:
        return of_modes(own.faults for own in self.own_records) + found(pair_misfit(self.pair_moments))

    # Cells

    def binnings(self, basis: FockBasis) -> list[Binning]:
        """Return each mode's cells, as fine as these levels need."""
        # Pooled phases are taken to be independent, which is exact if every pairing occurs.
        joined = self.pair_moments.complete
        return [d.binning(n, frame, joined) for d, n, frame in zip(self.detectors, *basis, strict=True)]

    @property
    def locked_scans(self) -> bool:
        """Whether a model pools the phases of both modes, although they do not vary independently."""
        pooled = all(len(detector.outcome_map.angles) > MOST_APART for detector in self.detectors)
        return pooled and pair_coverage(self.pair_moments) is not None

    def counted_in(self, first: Binning, second: Binning) -> tuple[Product, Multinomial]:
        """Return the measurement of the pairs of these cells, and their counts."""
        shape = len(first.settings), len(second.settings)
        if math.prod(shape) > _MOST_CELLS:
            raise InputError(
                f"The samples fill {shape[0]:,} x {shape[1]:,} cells, past the limit of {_MOST_CELLS:,} "
                "for a Fock matrix of two modes. Use fewer levels, or KQSE."
            )
        index = first.index(self.occupied[:2]) * shape[1] + second.index(self.occupied[2:])
        counts = torch.from_numpy(np.bincount(index, self.counts, math.prod(shape)).reshape(shape))
        left, right = (torch.nn.functional.one_hot(side.settings).double() for side in (first, second))
        shares = (left.T @ counts @ right / self.total)[first.settings][:, second.settings]
        sizes = shares * torch.outer(first.areas, second.areas)
        any_frame = tuple(own.any_frame for own in self.own_records)
        product = Product(first.measurement, second.measurement, shares.to(self.device), any_frame)
        return product, Multinomial(counts.to(self.device), sizes.to(self.device))

    @cached_property
    def scored_binnings(self) -> list[Binning]:
        """Cells that are the same for every state, so that states can be compared in them."""
        return self.binnings(FockBasis.of(_SCORED_LEVELS, _SCORED_LEVELS))

    @cached_property
    def measurement(self) -> Product:
        return self.counted_in(*self.scored_binnings)[0]

    @cached_property
    def noise(self) -> Multinomial:
        return self.counted_in(*self.scored_binnings)[1]

    def model(self, basis: FockBasis, coarseness: float = 1.0) -> MeasurementModel:
        require_levels(basis.dims, MAX_PAIR_FIT, "a fit of two modes")
        product, noise = self.counted_in(*self.binnings(basis))
        return MeasurementModel(product, basis, noise)

    def cells(
        self, basis: FockBasis, used: tuple[int, ...], like: MeasurementModel | None = None
    ) -> MeasurementModel:
        binnings = self.binnings(basis._replace(dims=used))
        product, noise = self.counted_in(*binnings)

        model = MeasurementModel(product, basis, noise)

        def shifts(rho: Tensor, errors: Errors) -> list[Tensor]:
            if not (errors.offset or errors.leak or errors.correlation):
                return []
            table = model.table.predicted(rho).view(product.shape)
            (x, left), (y, right) = ((part.to(table) for part in binning.outcomes()) for binning in binnings)
            rows = []
            if errors.offset:
                # A heterodyne offset is a change of the state.
                rows += [errors.offset * left[0] @ table] * (len(x) == 1)
                rows += [errors.offset * table @ right[0].T] * (len(y) == 1)
            for leak in errors.leak * table.new_tensor(leaks(len(x), len(y))) if errors.leak else ():
                to_first, to_second = leak[: len(x), len(x) :] @ y, leak[len(x) :, : len(x)] @ x
                into_first = (left @ (table * to_first[:, None])).sum(0)
                rows.append(into_first + ((table * to_second[..., None]) @ right.mT).sum(0))
            if errors.correlation:
                rows += list(errors.correlation * ((left @ table)[:, None] @ right.mT).flatten(0, 1))
            return [sign * row.flatten() for row in rows for sign in (1, -1)]

        model.shifts = shifts
        return model

    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        counts = torch.from_numpy(self.counts).to(rng.device)
        second = torch.binomial(counts, torch.full_like(counts, fraction), generator=rng).cpu().numpy()
        first, last = (
            replace(self, occupied=self.occupied[:, part > 0], counts=part[part > 0], outliers=0)
            for part in (self.counts - second, second)
        )
        return first, last
