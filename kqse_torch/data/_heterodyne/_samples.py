"""Heterodyne outcomes held in memory, given as a histogram, or binned as they come for live acquisition.

The arrays are not copied, so that the largest records fit; do not change them while the data is in use.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import torch
from torch import Tensor

from ..._core import MAX_QUADRATURE, InputError, PathLike, warn
from ..._numerics import ArrayLike, checks, untracked
from .. import _saving
from .._counts import require_alike, require_samples
from .._drift import order_findings
from .._finding import Finding
from .._interface import Data, Record, record_as, record_of
from .._table import chunks
from ._binning import PlaneTable
from ._record import HeterodyneRecord

_FEATURES = ("mean of q", "mean of p", "variance")


def heterodyne_column(name: str, alpha: ArrayLike) -> Tensor:
    """Check that the outcomes are finite complex numbers."""
    alpha = checks.finite(name, checks.as_tensor(name, alpha))
    if alpha.numel() and not alpha.is_complex():
        raise InputError(f"{name} must be complex, but it holds {alpha.dtype} values. Pass I + 1j * Q.")
    return alpha.detach().reshape(-1)


def reference_histogram(reference: "Data | ArrayLike | None") -> HeterodyneRecord | None:
    """Bin a vacuum reference given as outcomes or as heterodyne data."""
    if reference is None:
        return None
    if not isinstance(reference, Data):
        outcomes = heterodyne_column("reference", reference)
        require_samples("reference", outcomes)
        reference = HeterodyneData(outcomes)
    histogram = record_of(reference)
    if not isinstance(histogram, HeterodyneRecord):
        raise InputError(f"reference must be heterodyne data or outcomes, but it is {reference!r}.")
    return histogram


# What a saved accumulator keeps of its reference.
_REFERENCE_ARRAYS = ("counts", "q", "p")
_REFERENCE_FIELDS = ("efficiency", "outliers", "fence", "open_ends", "step", "rails", "noise_photons")


class HeterodyneData(Data):
    """Complex outcomes alpha = (q + ip) / sqrt(2), whose density is the Husimi function.

    Args:
        alpha: The outcomes, scaled so that an ideal detector gives a mean |alpha|^2 of 1 for vacuum.
        efficiency: The detector's efficiency. Methods estimate the state before this loss.
        reference: Outcomes, or `HeterodyneData`, from the same detector with vacuum in.
            Methods then take the amplifier's noise and offset out.
    """

    # The reference's single outcomes, by which two modes' references are paired.
    _reference_outcomes: Tensor | None = None

    def __init__(
        self, alpha: ArrayLike, efficiency: float = 1.0, reference: "Data | ArrayLike | None" = None
    ) -> None:
        self._source: Tensor | HeterodyneRecord = heterodyne_column("alpha", alpha)
        require_samples("alpha", self._source)
        self.efficiency = checks.efficiency(efficiency)
        self._reference = reference_histogram(reference)
        if isinstance(reference, HeterodyneData):
            self._reference_outcomes = reference._source if isinstance(reference._source, Tensor) else None
        elif reference is not None and not isinstance(reference, Data):
            self._reference_outcomes = heterodyne_column("reference", reference)
        self._watch(alpha, efficiency, reference, held=self._source)

    @classmethod
    @untracked
    def from_histogram(
        cls,
        counts: ArrayLike,
        re: ArrayLike,
        im: ArrayLike,
        efficiency: float = 1.0,
        reference: "Data | ArrayLike | None" = None,
        *,
        samples: int | None = None,
    ) -> Self:
        """Wrap `counts[im, re]`, where `re` and `im` are evenly spaced bin centres of alpha.

        The filter needs the number of samples. For a scaled or normalised histogram, give it as `samples`.
        Without it, values that are not whole numbers get a warning, and the smallest is taken as one count.
        """
        given, counts = counts, checks.real("counts", counts).detach()
        re = checks.axis("re", re)
        im = checks.axis("im", im)
        if counts.shape != (len(im), len(re)):
            raise InputError(
                f"counts must have shape [len(im), len(re)] = {[len(im), len(re)]}, "
                f"but it has {list(counts.shape)}."
            )
        if counts.min() < 0 or counts.max() == 0:
            raise InputError("counts must not be negative or all zero.")
        counts = counts.flip([k for k, axis in enumerate((im, re)) if axis[0] > axis[-1]])
        q, p = _even_axis("re", re.to(counts)), _even_axis("im", im.to(counts))
        data = cls.__new__(cls)
        data.efficiency = checks.efficiency(efficiency)
        data._reference = reference_histogram(reference)
        data._source = HeterodyneRecord(
            counts=_as_counts(counts, samples), q=q, p=p, efficiency=data.efficiency
        )
        return data._watch(given, efficiency, reference)

    @property
    def alpha(self) -> Tensor:
        """The outcomes. Data made from a histogram has none."""
        if isinstance(self._source, HeterodyneRecord):
            raise InputError("This HeterodyneData was made from a histogram, so it has no single outcomes.")
        return self._source.to(torch.complex128)

    def __len__(self) -> int:
        return len(self._source)

    def _accumulator(self) -> "HeterodyneAccumulator":
        """Return an empty one for outcomes like these."""
        return HeterodyneAccumulator(self.efficiency, self._reference)._noted(self._notes)

    def _record(self) -> HeterodyneRecord:
        if isinstance(self._source, HeterodyneRecord):
            return replace(self._source, efficiency=self.efficiency, reference=self._reference)
        table = PlaneTable()
        table.add(self._source)
        return table.record(self.efficiency, self._reference)

    @property
    def _singles(self) -> int:
        return len(self) if isinstance(self._source, Tensor) else 0

    def _part(self, chosen: Tensor) -> Self:
        return self._with(_source=self.alpha[chosen])

    def _sample_findings(self, record: Record) -> list[Finding]:
        if not isinstance(self._source, Tensor):
            return []
        return order_findings(
            self._source, _FEATURES, _residuals(self._source, record_as(HeterodyneRecord, record))
        )


def _residuals(alpha: Tensor, histogram: HeterodyneRecord) -> Iterator[Tensor]:
    """Yield [feature, sample], each with mean 0 if one state and one detector hold throughout."""
    moments = histogram.outcome_moments
    for (part,) in chunks(alpha):
        outcomes = math.sqrt(2) * torch.stack([part.real, part.imag]).double()
        residual = outcomes - torch.tensor(moments.mean).to(outcomes)[:, None]
        features = torch.cat([residual, residual.square().mean(0, True) - moments.shape[0]])
        yield torch.where(outcomes.abs().amax(0) < histogram.fence, features, 0)


def _even_axis(name: str, centres: Tensor) -> Tensor:
    """Return bin centres of alpha as exactly even centres of a quadrature."""
    centres = centres.flip(0) if centres[0] > centres[-1] else centres
    step = checks.step(name, centres)
    if math.sqrt(2) * centres.abs().max() > MAX_QUADRATURE:
        raise InputError(
            f"{name} reaches {float(centres.abs().max()):g}, beyond the limit of "
            f"{MAX_QUADRATURE / math.sqrt(2):.0f}. Give the axes in units of alpha."
        )
    return math.sqrt(2) * (centres[0].detach() + step * torch.arange(len(centres)).to(centres))


def _as_counts(values: Tensor, samples: int | None) -> Tensor:
    if samples is not None:
        return values * (checks.integer("samples", samples) / values.sum())
    # Large counts may have been through single precision.
    if torch.allclose(values, values.round(), rtol=1e-6, atol=1e-9):
        return values.round()
    # A computed density has tails far below any count; past 1e12 samples the noise is negligible anyway.
    unit = max(float(values[values > 0].min()), 1e-12 * float(values.sum()))
    warn(
        f"The histogram's values are not whole numbers. Its smallest, {unit:.6g}, is taken as one count, "
        f"which makes {float(values.sum()) / unit:.4g} samples. "
        "Give the true number with samples= (--samples)."
    )
    return values / unit


class HeterodyneAccumulator(Data):
    """Heterodyne outcomes, binned as they come. The arguments are those of `HeterodyneData`."""

    @untracked
    def __init__(self, efficiency: float = 1.0, reference: "Data | ArrayLike | None" = None) -> None:
        self.efficiency = checks.efficiency(efficiency)
        self._reference = reference_histogram(reference)
        self._table = PlaneTable()

    @untracked
    def add(self, alpha: ArrayLike) -> Self:
        """Add a batch of complex outcomes. A refused batch changes nothing."""
        self._table.add(heterodyne_column("alpha", alpha))
        return self._watch(alpha)

    @untracked
    def merge(self, other: "HeterodyneAccumulator") -> Self:
        """Add another accumulator's outcomes to this one. It must have this one's reference, or none."""
        require_alike(self, other)
        if other._reference is not None and (
            self._reference is None or self._reference.digest() != other._reference.digest()
        ):
            raise InputError("The accumulators have different references. Give both the same one.")
        self._table.merge(other._table)
        return self

    def save(self, path: PathLike) -> None:
        """Write a .npz file that `kq.load` reads back, in this or any later release, to go on with."""
        fields = {
            "kind": "heterodyne",
            "efficiency": self.efficiency,
            "notes": _saving.notes_fields(self._notes),
        }
        arrays = {}
        if (reference := self._reference) is not None:
            fields["reference"] = {name: getattr(reference, name) for name in _REFERENCE_FIELDS}
            arrays = {f"reference_{name}": getattr(reference, name) for name in _REFERENCE_ARRAYS}
        _saving.write(path, self._table, fields, arrays)

    @classmethod
    def _restored(cls, fields: dict[str, Any], arrays: _saving.Arrays) -> Self:
        binned = cls(fields["efficiency"])._with(_notes=_saving.notes_from(fields["notes"]))
        _saving.fill(binned._table, fields, arrays)
        if stored := fields.get("reference"):
            own: dict[str, Any] = {
                name: torch.from_numpy(arrays(f"reference_{name}")) for name in _REFERENCE_ARRAYS
            }
            if own["counts"].shape != (len(own["p"]), len(own["q"])):
                raise ValueError("its reference does not match its axes")
            binned._reference = HeterodyneRecord(
                **own, **stored | {"rails": tuple(map(tuple, stored["rails"]))}
            )
        return binned

    def __len__(self) -> int:
        return self._table.samples

    def _record(self) -> HeterodyneRecord:
        return self._table.record(self.efficiency, self._reference)
