"""The data classes: values with their points, shots, contrast and offset."""

import math

import numpy as np
import torch
from torch import Tensor

from ..._core import InputError, warn
from ..._numerics import ArrayLike, checks
from ...measurements import Characteristic, Parity, PhotonCount, Points, photon_numbers
from .._calibration import Calibration
from .._interface import Data
from .._notes import NO_NOTES, Notes
from .._values import LEAST_DEVIATION, require_outcomes
from ._mirrors import find_mirrors
from ._padding import padding
from ._readout import fitted_readout
from ._record import PointRecord
from ._scatter import estimated_variance

# Values whose scatter is within this factor of the least deviation were computed, not measured.
_EXACT = 3.0
_REAL_ONLY = (
    "Only the real part of the characteristic function was measured, so this is the equal mixture of the "
    "state and the state turned by pi."
)


class PointData(Data):
    """What the three kinds share. `len(data)` is the number of points at which a value was measured."""

    efficiency = 1.0
    _kind: type[Points]

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        shots: ArrayLike | None,
        contrast: float | str,
        offset: float | str,
    ) -> None:
        symbol = self._kind.symbol
        self.values = _measured(values)
        self._watch(values, points, contrast, offset, held=self.values)
        if self.values.is_complex() and self._kind is not Characteristic:
            raise InputError(
                f"values must be real for {type(self).__name__}, but they are complex. The points come "
                "first, then the values; complex values belong in CharacteristicData."
            )
        points = checks.as_tensor(symbol, points)
        # Broadcasting a grid's real axis would put all of its rows on one line.
        if points.numel() < self.values.numel() and not points.is_complex():
            raise InputError(
                f"{symbol} must have one complex point for each value, but it has shape {list(points.shape)} "
                f"and values has {list(self.values.shape)}. For a grid, pass re[None, :] + 1j * im[:, None]."
            )
        self._points = self._for_each(symbol, points.to(torch.complex128).resolve_conj())
        self.shots = None if shots is None else self._for_each("shots", _real("shots", shots))
        stated = number_or_fit("contrast", contrast), number_or_fit("offset", offset)
        self.contrast, self.offset = (
            usual if each is None else each for each, usual in zip(stated, (1.0, 0.0), strict=True)
        )
        if self.contrast == 0:
            raise InputError("contrast must not be 0: the values would then say nothing of the state.")
        _, values, shots = self._cells()
        if shots is not None:
            require_outcomes(values, shots, self._kind.outcomes)
        self._leave_out_padding(0.0)
        self._fit_readout(contrast=stated[0] is None, offset=stated[1] is None)

    def _leave_out_padding(self, zero: float) -> None:
        """Make NaN of the values that are exactly `zero` only because they were not measured."""
        whole = self.values
        parts = [whole.real, whole.imag] if whole.is_complex() else [whole]
        masks = [padding(part, zero) for part in parts]
        if not (count := sum(int(mask.sum()) for mask in masks)):
            return
        kept = [part.masked_fill(mask, math.nan) for part, mask in zip(parts, masks, strict=True)]
        self.values = torch.complex(*kept) if whole.is_complex() else kept[0]
        measurement, values, _ = self._cells()
        # Computed values have true zeros, and rounding makes more of them.
        size = values.abs().max()
        deviation = estimated_variance(measurement, values / size).max().sqrt()
        if deviation < _EXACT * LEAST_DEVIATION or deviation * size < values.unique().diff().min() / 2:
            self.values = whole
            return
        text = f"{count:,} values are exact zeros among noisy ones, so they are left out as not measured."
        self._notes = self._notes.joined(Notes(assumptions=(text,)))
        warn(text)

    def _fit_readout(self, contrast: bool, offset: bool) -> None:
        """Take one or both from the values themselves, and note their errors for the intervals."""
        if not (contrast or offset):
            return
        measurement, values, _ = self._cells()
        fit = fitted_readout(
            measurement, values, None if contrast else self.contrast, None if offset else self.offset
        )
        self.contrast, self.offset = fit.contrast, fit.offset
        said = [f"contrast {fit.contrast:.4g} +/- {fit.contrast_error:.2g}"] * contrast
        said += [f"offset {fit.offset:.3g} +/- {fit.offset_error:.2g}"] * offset
        text = (
            f"The values themselves give the {' and the '.join(said)}, if the whole state lies in the window."
        )
        # The witnesses take these errors as independent of each other and of the values, which they are not.
        errors = (math.sqrt(2) * error / abs(fit.contrast) for error in fit[2:])
        known = self._notes.calibration or Calibration()
        scale, floor = map(math.hypot, errors, (known.scale_error, known.offset_error))
        self._notes = self._notes.joined(Notes(Calibration(scale_error=scale, offset_error=floor), (text,)))

    def _for_each(self, name: str, tensor: Tensor) -> Tensor:
        """Return one entry for each value, by broadcasting."""
        try:
            return tensor.detach().to(self.values.device).expand(self.values.shape)
        except RuntimeError as error:
            raise InputError(
                f"{name} must have one entry for each value, but it has shape {list(tensor.shape)} and "
                f"values has {list(self.values.shape)}."
            ) from error

    def _layers(self) -> Tensor:
        """Return `Points.layers` for the real parts of the values, in their shape."""
        return torch.zeros_like(self.values, dtype=torch.int64)

    def _cells(self) -> tuple[Points, Tensor, Tensor | None]:
        """Return the ideal measurement, the values and the shots of the measured cells, real parts first."""
        values = self.values.reshape(-1)
        layers = self._layers().reshape(-1)
        if values.is_complex():
            values = torch.cat([values.real, values.imag])
            layers = torch.cat([layers, layers + 1])
        measured = (~values.isnan()).nonzero()[:, 0]
        if not len(measured):
            raise InputError("values is empty or all NaN. At least one measured value is needed.")
        point = measured % self.values.numel()
        measurement = self._kind._of_cells(self._points.reshape(-1)[point], layers[measured])
        return measurement, values[measured], None if self.shots is None else self.shots.reshape(-1)[point]

    def __len__(self) -> int:
        parts = torch.view_as_real(self.values) if self.values.is_complex() else self.values[..., None]
        return int((~parts.isnan()).any(-1).sum())

    def __repr__(self) -> str:
        shots = "" if self.shots is None else f", {float(self.shots.nanmedian()):.0f} shots"
        return f"{type(self).__name__}({len(self)} points{shots})"

    def _record(self) -> PointRecord:
        """Look for copies among the values, and estimate their noise if there are no shots to give it."""
        measurement, values, shots = self._cells()
        ideal = (values - self.offset) / self.contrast
        mirrors = find_mirrors(measurement, values)
        variance = estimated_variance(measurement, ideal) if shots is None or mirrors else None
        # The exact values of a symmetric state repeat too, but they have no noise to share.
        if variance is not None and variance.max() < (_EXACT * LEAST_DEVIATION) ** 2:
            mirrors = None
        return PointRecord(
            measurement=measurement,
            values=values,
            shots=shots,
            variance=variance if shots is None else None,
            contrast=self.contrast,
            offset=self.offset,
            points=len(self),
            mirrors=mirrors,
            _notes=Notes(assumptions=(_REAL_ONLY,)) if measurement.even_only else NO_NOTES,
        )


def number_or_fit(name: str, value: ArrayLike) -> float | None:
    """Check a contrast or an offset, which may come as text. "fit" gives None."""
    if isinstance(value, str):
        if value.strip().lower() == "fit":
            return None
        try:
            value = float(value)
        except ValueError as error:
            raise InputError(f"{name} (--{name}) must be a number or fit, but it is {value!r}.") from error
    return checks.scalar(name, value).item()


def _real(name: str, value: ArrayLike) -> Tensor:
    tensor = checks.as_tensor(name, value)
    if tensor.is_complex() or tensor.dtype == torch.bool:
        raise InputError(f"{name} must hold real numbers, but it holds {tensor.dtype} values.")
    return tensor.double()


def _measured(values: ArrayLike) -> Tensor:
    """Return the values in double precision, with NaN for those that are masked or not measured."""
    if np.ma.isMaskedArray(values):
        values = (values * 1.0).filled(np.nan)
    tensor = torch.atleast_1d(checks.as_tensor("values", values).detach())
    if tensor.isinf().any():
        raise InputError("values has infinite entries. Make them NaN, which means 'not measured'.")
    if not tensor.is_complex():
        return tensor.double()
    tensor = tensor.to(torch.complex128).resolve_conj()
    # A complex array stores a plain NaN as NaN + 0i, and that 0 is no measurement.
    return torch.where(tensor.real.isnan() & (tensor.imag == 0), complex(math.nan, math.nan), tensor)


class ParityData(PointData):
    """Displaced parities: `values` = contrast Tr[rho D(alpha) P D(alpha)^+] + offset, with noise.

    The parity at alpha is pi W(q, p) at q + ip = sqrt(2) alpha, and lies in [-1, 1].

    Args:
        alpha: One complex point for each value, on a grid or scattered.
        values: Of any shape. NaN means "not measured", and so do exact zeros that noise cannot explain.
        shots: The number of outcomes, each +1 or -1, of which a value is the mean: one number, or one for
            each value. Without it the noise is taken as Gaussian, and its size is estimated from the values.
        contrast, offset: The height of the vacuum's peak above its floor, and that floor. "fit" takes one
            from the values, if the window has an empty rim all round the state.

    >>> import numpy as np, kqse_torch as kq
    >>> axis = np.linspace(-2.5, 2.5, 31)
    >>> alpha = axis + 1j * axis[:, None]
    >>> values = 0.9 * (4 * abs(alpha) ** 2 - 1) * np.exp(-2 * abs(alpha) ** 2)
    >>> state = kq.KQSE().fit(kq.ParityData(alpha, values, contrast=0.9))
    >>> round(state.photon_distribution(2)[1].item(), 2)
    1.0
    """

    _kind = Parity

    def __init__(
        self,
        alpha: ArrayLike,
        values: ArrayLike,
        shots: ArrayLike | None = None,
        contrast: float | str = 1.0,
        offset: float | str = 0.0,
    ) -> None:
        super().__init__(alpha, values, shots, contrast, offset)

    @property
    def alpha(self) -> Tensor:
        """The points, in the shape of `values`."""
        return self._points


class CharacteristicData(PointData):
    """The characteristic function: `values` = contrast Tr[rho D(beta)] + offset, with noise.

    Real values are its real part only, which cannot tell a state from the same state turned by pi. Of complex
    values, each part has `shots` of its own and the same `offset`, and may be NaN by itself. The other
    arguments are those of `ParityData`.
    """

    _kind = Characteristic

    def __init__(
        self,
        beta: ArrayLike,
        values: ArrayLike,
        shots: ArrayLike | None = None,
        contrast: float | str = 1.0,
        offset: float | str = 0.0,
    ) -> None:
        super().__init__(beta, values, shots, contrast, offset)

    @property
    def beta(self) -> Tensor:
        """The points, in the shape of `values`."""
        return self._points


class PhotonCountData(PointData):
    """Displaced photon counts: `values` = contrast <r|D(alpha) rho D(alpha)^+|r> + offset, with noise.

    That is `state.photon_tomogram(r, alpha)`. For r = 0 it is the Husimi function, <-alpha|rho|-alpha>.
    `r` is one number, or one for each value. With `shots`, a value is the share of them that gave r photons.
    The other arguments are those of `ParityData`.
    """

    _kind = PhotonCount

    def __init__(
        self,
        alpha: ArrayLike,
        r: ArrayLike,
        values: ArrayLike,
        shots: ArrayLike | None = None,
        contrast: float | str = 1.0,
        offset: float | str = 0.0,
    ) -> None:
        self.r = photon_numbers(r)
        super().__init__(alpha, values, shots, contrast, offset)

    @property
    def alpha(self) -> Tensor:
        """The points, in the shape of `values`."""
        return self._points

    def _layers(self) -> Tensor:
        return self._for_each("r", torch.as_tensor(self.r))
