"""What every kind of measurement provides. Code outside a kind's folder asks these, and never for the class.

`Data` is what the user holds. A `Record` is that data after its one pass: binned, screened and summarised.
It is a linear map from states to what is observed, with a model of the noise.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

import torch
from torch import Tensor

from .._core import InputError, warn
from .._numerics import checks, untracked
from ..states import LABORATORY, Frame, State
from ._calibration import Calibration
from ._cells import Cells, Channel, DenseCells, pack
from ._finding import Finding
from ._grid import Grid, GridSamples
from ._linear import LinearEstimate, NoIntervalError
from ._model import MeasurementModel
from ._moments import Moments, beyond_any_state
from ._notes import NO_NOTES, Notes
from ._polar import KnownPart, Polar, Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Result = TypeVar("_Result")

# The curves that fit legibly in one panel of a report.
_REPORT_GROUPS = 6


class Panel(NamedTuple):
    """One plot in a report's figure."""

    title: str
    draw: Callable[["Axes"], object]


class Data(ABC):
    """Anything a method can fit. `len(data)` is the number of samples."""

    efficiency: float
    # Set only on the copy that `prepared` returns.
    _kept: "Record | None" = None
    _notes: Notes = NO_NOTES

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _record(self) -> "Record":
        """Make the record, in one pass. Call it through `record_of`."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} samples, efficiency={self.efficiency:g})"

    def _with(self, **attributes: object) -> Self:
        """Return a copy that shares all but these attributes, and has no record yet."""
        other = copy.copy(self)
        vars(other).update({"_kept": None} | attributes)
        return other

    def _noted(self, notes: Notes) -> Self:
        """Return a copy with these notes added. A record that it carries is not made again."""
        kept = None if self._kept is None else self._kept._noted(notes)
        return self._with(_notes=self._notes.joined(notes), _kept=kept)

    def _calibrated(self, calibration: Calibration) -> Self:
        """Return a copy that knows the errors of its units, and undoes the electronic noise.

        The samples must be in the package's units already.
        """
        share = calibration.electronic_efficiency
        assumptions = []
        if share < 1:
            assumptions.append(
                f"Electronic noise is {1 - share:.2%} of the vacuum's variance. It is undone as a loss, "
                f"which takes the efficiency from {self.efficiency:.4g} to {self.efficiency * share:.4g}."
            )
        kept = None if self._kept is None else self._kept._calibrated(calibration)
        notes = self._notes.joined(Notes(calibration, tuple(assumptions), calibration.findings))
        return self._with(efficiency=self.efficiency * share, _notes=notes, _kept=kept)

    def _hold_out(self, fraction: float, rng: torch.Generator) -> tuple["Data", "Record"]:
        """Deal the samples at random into data to fit, of this class if possible, and a record to score."""
        return record_of(self).split(fraction, rng)

    def _sample_findings(self, record: "Record") -> list[Finding]:
        """Return the faults that show only in the single samples and their order."""
        return []

    def _panels(self) -> list[Panel]:
        """Return plots of what was found on the way to this data, such as the phases of a scan."""
        return []

    def _tables(self) -> dict[str, dict[str, Tensor]]:
        """Return what was found on the way to this data and is worth a file: {name: {heading: column}}."""
        return {}

    def _without_offset(self) -> tuple["Data", float]:
        """Return the data without its constant offset, and that offset."""
        raise InputError(
            "An offset can be found in homodyne data only; in other data it is the same as a "
            "displacement. Take it from a vacuum measurement, with --vacuum or --reference."
        )

    def _on_grid(self, grid: Grid, phase_bins: int | None) -> GridSamples:
        """Return the samples that the paper's estimator reads at each node of its grid."""
        return record_of(self)._on_grid(grid, phase_bins)


class Record(Data):
    """Data after its one pass. It never changes, so whatever follows from it is worked out once."""

    # Whether `polar` and `model` can be taken in a displaced or squeezed frame.
    any_frame: bool = True
    # Whether there is a `polar` at all, and so a kernel estimate. Scattered points have none.
    has_polar: bool = True
    # The modes of the state that was measured, and the word for what `len(data)` counts.
    modes: int = 1
    counted: str = "samples"

    def _record(self) -> Self:
        return self

    def _with(self, **attributes: object) -> Self:
        other = super()._with(**attributes)
        other.forget()
        for name in list(vars(other)):
            if isinstance(getattr(type(other), name, None), cached_property) and name not in attributes:
                del vars(other)[name]
        return other

    def _on_grid(self, grid: Grid, phase_bins: int | None) -> GridSamples:
        raise InputError(
            f"This method needs quadrature samples, which {self!r} does not hold. Use KQSE or MaxLik."
        )

    def once(self, step: Callable[[Self], _Result]) -> _Result:
        """Return `step(self)`, which is run at the first call only."""
        results = vars(self).setdefault("_results", {})
        if step not in results:
            results[step] = step(self)
        return results[step]

    def forget(self) -> None:
        """Drop what `once` has kept."""
        vars(self).pop("_results", None)

    # Summaries

    @property
    @abstractmethod
    def total(self) -> float:
        """The number of observations in use."""

    @property
    @abstractmethod
    def device(self) -> torch.device: ...

    @property
    @abstractmethod
    def moments(self) -> Moments:
        """The moments of the state after the detector's loss."""

    @property
    def outcome_moments(self) -> Moments:
        """The moments with the detector's added noise left in."""
        return self.moments

    @abstractmethod
    def digest(self) -> str:
        """Return a hash of what was observed. Checkpoints store it, so it is the same in every release."""

    # How it was made

    @property
    def calibration(self) -> Calibration | None:
        """The errors of the scale, offset and efficiency, where other records gave them."""
        return self._notes.calibration

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Sentences for the summary, on what is taken for granted."""
        return self._notes.assumptions

    @property
    def unbounded(self) -> str | None:
        """Why this record gets no intervals, if it gets none."""
        return self._notes.unbounded

    # Checks

    def require_usable(self) -> None:
        """Refuse a record from which no state can be fitted, in any units."""

    def require_signal(self) -> None:
        """Refuse a record whose values, in the units given, hardly vary."""

    @abstractmethod
    def screen(self, moments: Moments) -> list[Finding]:
        """Return what every method warns of before it fits, given the state's moments."""

    @cached_property
    def doubts(self) -> list[Finding]:
        """The findings from making the data, and those of `screen` for the record's own moments."""
        return [*self._notes.findings, *self.screen(self.moments)]

    @property
    @abstractmethod
    def faults(self) -> list[Finding]:
        """The findings of the record's other checks."""

    def coverage(self, polar: Polar, harmonic: int, symmetry: int) -> Finding | None:
        """Say whether the settings are too few for a signal up to `harmonic`, in steps of `symmetry`."""
        return None

    # From the record to phi

    @abstractmethod
    def polar(self, frame: Frame, window: Window | None = None) -> Polar:
        """Return the unbiased estimate of phi on circles in `frame`, with its noise."""

    def linear_estimate(
        self, frame: Frame, window: Window, known: KnownPart, draws: int, rng: torch.Generator
    ) -> LinearEstimate:
        """Return the harmonics of phi minus `known` inside `window`, with draws of their error."""
        raise NoIntervalError(f"No linear estimate with a known error exists for {self!r}.")

    def require_bounded_noise(self) -> None:
        """Raise `NoIntervalError` where undoing the detector gives `linear_estimate` no finite variance."""

    # From a state to the record

    @cached_property
    def groups(self) -> list[Self]:
        """The records of parts of the state that lie too far apart to show any coherence; mostly none."""
        return []

    def levels(self) -> int:
        """Return the most Fock levels of the laboratory's frame that the record speaks of."""
        return self.polar(LABORATORY).dim

    @abstractmethod
    def model(self, dim: int, frame: Frame = LABORATORY, coarseness: float = 1.0) -> MeasurementModel:
        """Return the model for `dim` Fock levels of `frame`.

        The cells are as fine as `dim` can use. A `coarseness` above 1 may widen them by that factor; the
        predictions stay exact.
        """

    def cells(self, dim: int, frame: Frame, used: int) -> Cells:
        """Return the cells' operators for witnesses, on `dim` levels of which the state fills `used`.

        Raises:
            NoIntervalError: With the reason, where they are unknown or too large.
        """
        model = self.model(dim, frame)
        return DenseCells(model.noise, pack(model.operators()))

    def cells_like(self, whole: Cells) -> Cells | None:
        """Return this part's cells, if it shares their operators with the `whole` that it was dealt from."""
        return None

    def uncertain_channels(self) -> list[Channel]:
        """Return how the state would seem to change for one standard error of each calibrated number."""
        return []

    def source_moments(self) -> Moments | None:
        """Return the moments of the state before the detector, if the record gives them with no fit."""
        return None

    def resolved(self, matrix: Tensor) -> Tensor:
        """Return the part of Fock matrices [..., dim, dim] that this kind of data speaks of."""
        return matrix

    @abstractmethod
    def log_densities(self, state: State) -> Tensor:
        """Return the log-likelihood of one observation in each of the record's cells, for any state."""

    @abstractmethod
    def mean_and_error(self, values: Tensor) -> tuple[float, float]:
        """Return the mean over the observations of a value for each cell, and its standard error."""

    @abstractmethod
    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        """Deal the observations at random into two independent records; the second gets `fraction`."""

    @abstractmethod
    def draw(self, state: State, ax: "Axes", groups: int) -> None:
        """Draw the data under what `state` predicts, for at most `groups` settings."""

    def panels(self, state: State) -> list[Panel]:
        """Return a report's plots of the data against what `state` predicts."""
        return [Panel("Data and fitted marginals", lambda ax: self.draw(state, ax, _REPORT_GROUPS))]


@untracked
def record_of(data: Data) -> Record:
    """Return the record of any kind of data, refusing other objects."""
    if not isinstance(data, Data):
        raise InputError(
            f"data must be HomodyneData, HeterodyneData, SymplecticData or an accumulator, but it is a "
            f"{type(data).__name__}. Wrap arrays as kq.HomodyneData(x, theta), or read files with kq.load."
        )
    if data._kept is not None:
        return data._kept
    record = data._record()
    return record if data._notes in (NO_NOTES, record._notes) else record._noted(data._notes)


def prepared(data: Data) -> Data:
    """Return a copy of the data that carries its record, for a caller that hands it to several steps.

    The user's own object never keeps one, since its arrays and its efficiency can be changed.
    """
    record = record_of(data)
    return data if data is record or data._kept is not None else data._with(_kept=record)


def checked(data: Data) -> Record:
    """Return the record of data that has just been read: as `screened`, but its units may yet be changed."""
    record = record_of(data)
    record.require_usable()
    for finding in record.doubts:
        warn(str(finding))
    return record


@untracked
def screened(data: Data, moments_of: Callable[[Record], Moments] | None = None) -> Record:
    """Return the record that a method fits: refuse an unusable one, and warn of a doubtful one."""
    record = record_of(data)
    record.require_usable()
    record.require_signal()
    if moments_of is None:
        doubts = record.doubts
    else:
        doubts = [*record._notes.findings, *record.screen(moments_of(record))]
    for finding in doubts:
        warn(str(finding))
    return record


def require_scale(data: Data) -> None:
    """Refuse data that no state comes near, where a fit would only show the wrong units."""
    record = record_of(data)
    record.require_signal()
    for finding in filter(beyond_any_state, record.doubts):
        raise InputError(str(finding))


@untracked
def measurement_model(data: Data, dim: int) -> MeasurementModel:
    """Return what was observed, and its likelihood as a function of a Fock matrix of `dim` levels.

    The model includes the detector's loss and noise. It has `observed[cells]`, and for Hermitian
    `rho[..., dim, dim]` the differentiable `predicted(rho)` and `log_likelihood(rho)`.

    >>> import kqse_torch as kq
    >>> model = kq.measurement_model(kq.simulate.homodyne(kq.states.fock(1), 12, 500, seed=0), dim=4)
    >>> photon, vacuum = kq.states.fock(1).density_matrix(4), kq.states.vacuum().density_matrix(4)
    >>> bool(model.log_likelihood(photon) > model.log_likelihood(vacuum))
    True
    """
    dim = checks.dimension(dim)
    return screened(data).model(dim)
