"""The record of `measurements.Operators`: values, and no geometry to check them by."""

from dataclasses import dataclass

import torch
from torch import Tensor

from .._core import InputError
from ..measurements import Operators
from ..states import FockBasis
from ._notes import Notes
from ._values import LEAST_DEVIATION, ValueRecord, require_outcomes

# With fewer values than this beyond the unknowns, their scatter is known to no better than a fifth.
_FEWEST_SPARE = 12
# A combination of operators counts as measured from this share of the strongest one's squared norm.
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class OperatorRecord(ValueRecord):
    """The state lies within the operators' own levels."""

    measurement: Operators

    counted = "values"

    def __post_init__(self) -> None:
        vars(self).update(dims=self.measurement.dims, modes=len(self.measurement.dims))

    def __repr__(self) -> str:
        return f"data of {self.measurement!r}"

    def values_of(self, m: Operators) -> Tensor | None:
        """Return the values in the shape of `m`, if its operators are these."""
        own, other = (
            each.operators.detach().flatten(0, -3).to(self.device, torch.complex128)
            for each in (self.measurement, m)
        )
        same = own.shape == other.shape and torch.allclose(own, other)
        return self.values.reshape(m.shape).clone() if same else None


def _scatter(m: Operators, values: Tensor) -> Tensor | None:
    """Return |y - A x|^2 / (values - rank of A) for the best Hermitian matrix x, if enough are spare."""
    design = m._tabulate(FockBasis.of(*m.dims)).packed().flatten(1)
    tall = len(design) > design.shape[1]
    powers, axes = torch.linalg.eigh(design.T @ design if tall else design @ design.T)
    seen = powers > _RANK_TOLERANCE * powers[-1]
    explained = (values @ design @ axes)[seen] / powers[seen].sqrt() if tall else (values @ axes)[seen]
    spare = len(values) - int(seen.sum())
    return (values @ values - explained @ explained) / spare if spare >= _FEWEST_SPARE else None


def operator_record(m: Operators, values: Tensor, shots: Tensor | None) -> OperatorRecord:
    """Leave out the values that are NaN, and estimate the others' noise if no shots give it."""
    measured = ~values.flatten().isnan()
    values = values.flatten()[measured]
    if not len(values) or values.isinf().any():
        raise InputError(
            "values must be finite, or NaN for 'not measured', and at least one must be measured."
        )
    m = m[measured.to(m._device)].to(values.device)
    assumed = [f"The state is taken to lie within the operators' {' x '.join(map(str, m.dims))} levels."]
    variance = unbounded = None
    if shots is not None:
        shots = shots.flatten()[measured]
        require_outcomes(values, shots, m.outcomes)
    else:
        if (scatter := _scatter(m, values)) is None:
            assumed.append("The values are too few to show their own noise, and are taken as exact.")
            unbounded = "The values are too few to show their own noise, so intervals need their shots."
        variance = torch.full_like(values, max(float(scatter or 0), LEAST_DEVIATION**2))
    notes = Notes(assumptions=tuple(assumed), unbounded=unbounded)
    return OperatorRecord(
        measurement=m, values=values, shots=shots, variance=variance, points=len(values), _notes=notes
    )
