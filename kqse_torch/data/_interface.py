"""What every kind of data provides.

`Data` is what the user holds. A `Record` is that data after its one pass: a measurement, together with what
was observed. A kind of record needs only those two, a way to split, and its findings. The kernel estimate,
the linear band, the paper's grid and a report's panels look for the kinds that they know.
"""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, Self, TypeVar

import torch
from torch import Tensor

from .._core import InputError, warn
from .._numerics import caller_tracks, checks, untracked
from ..measurements import Measurement, MeasurementModel, Noise
from ..states import FockBasis
from ._calibration import Calibration
from ._digitiser import MODELLED
from ._errors import Errors, Perturbation
from ._finding import Finding
from ._moments import beyond_any_state
from ._notes import NO_NOTES, Notes
from ._origin import Origin

_Result = TypeVar("_Result")


class Data(ABC):
    """Anything a method can fit. `len(data)` is the number of samples."""

    efficiency: float
    # Set only on the copy that `prepared` returns.
    _kept: "Record | None" = None
    _notes: Notes = NO_NOTES
    # What was found on the way to this data, such as the phases of a scan.
    _origin = Origin([], {})
    # Whether an input asked for a gradient; and the detached samples or values, with those that did.
    _tracked = False
    _attached: tuple[Tensor, Tensor] | None = None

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

    def _watch(self, *inputs: object, held: Tensor | None = None) -> Self:
        """Note which inputs ask for a gradient. `held` is the first of them as this data holds it."""
        asking = [
            getattr(each, "requires_grad", False) or getattr(each, "_tracked", False) for each in inputs
        ]
        self._tracked = self._tracked or any(asking)
        if held is not None and asking[0] and isinstance(inputs[0], Tensor):
            self._attached = held, inputs[0]
        return self

    def _with_gradient(self, held: Tensor) -> Tensor:
        """Return the user's own tensor in place of `held`, if that is still what this data holds."""
        if self._attached is None or self._attached[0] is not held:
            return held
        return self._attached[1].reshape(held.shape)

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

    @property
    def _singles(self) -> int:
        """How many single samples `_part` can choose among; 0 if the data holds none."""
        return 0

    def _part(self, chosen: Tensor) -> Self:
        """Return a copy with the single samples where `chosen`."""
        raise NotImplementedError

    def _dealt(self, fraction: float, rng: torch.Generator) -> tuple["Data", "Data"]:
        """Deal the samples at random in two, of this class if possible; the second part gets `fraction`."""
        if (count := self._singles) < 2:
            return record_of(self).split(fraction, rng)
        scored = torch.randperm(count, generator=rng, device=rng.device) < max(1, round(fraction * count))
        return self._part(~scored), self._part(scored)

    def _sample_findings(self, record: "Record") -> list[Finding]:
        """Return the faults that show only in the single samples and their order."""
        return []

    def _without_offset(self) -> tuple["Data", float]:
        """Return the data without its constant offset, and that offset."""
        return record_of(self)._without_offset()


class Record(Data):
    """Data after its one pass. It never changes, so whatever follows from it is worked out once.

    Attributes:
        modes: Those of the state that was measured.
        counted: The word for what `len(data)` counts.
        dims: The levels of each mode, where the measurement itself says that the state has no more.
        numbers: The fields of `Errors` that a user can state for this kind of detector.
    """

    modes: int = 1
    counted: str = "samples"
    dims: tuple[int, ...] | None = None
    numbers: ClassVar[tuple[str, ...]] = ("gain", "efficiency", "offset")

    # What every kind has

    @cached_property
    def measurement(self) -> Measurement:
        """The cells: the mean of `noise.observed` is Tr(E rho) for their operators."""
        raise NotImplementedError

    @cached_property
    def noise(self) -> Noise:
        """What the cells observed, and its law."""
        raise NotImplementedError

    @abstractmethod
    def split(self, fraction: float, rng: torch.Generator) -> tuple[Self, Self]:
        """Deal the observations at random into two independent records; the second gets `fraction`."""

    # Findings

    def require_usable(self, signal: bool) -> None:
        """Refuse a record that no state can be fitted to; with `signal`, also one that hardly varies."""

    def screen(self) -> list[Finding]:
        """Return what every method warns of before it fits."""
        return []

    @cached_property
    def doubts(self) -> list[Finding]:
        """The findings from making the data, and those of `screen`."""
        return [finding.given(self._notes.given) for finding in (*self._notes.findings, *self.screen())]

    @cached_property
    def faults(self) -> list[Finding]:
        """The findings of slower checks, which only `diagnose` and the intervals make."""
        return []

    # What a kind may refine

    @property
    def total(self) -> float:
        """The number of observations in use."""
        return self.noise.total

    @property
    def device(self) -> torch.device:
        return self.noise.observed.device

    @property
    def any_frame(self) -> bool:
        """Whether there is a `model` in displaced and squeezed frames too."""
        return self.dims is None

    @property
    def notes(self) -> Notes:
        """How the data was calibrated, and what is taken for granted."""
        return self._notes

    def digest(self) -> str:
        """Return a hash of what was observed. Checkpoints store it, so it is the same in every release."""
        return digest_of(self.noise.observed, *self.measurement.buffers())

    def basis(self, dim: int) -> FockBasis:
        """Return the laboratory's first `dim` levels of each mode, or all that a mode has."""
        return FockBasis.of(*(min(dim, most) for most in self.dims or (dim,) * self.modes))

    def model(self, basis: FockBasis, coarseness: float = 1.0) -> MeasurementModel:
        """Return the likelihood of a matrix on these levels.

        Samples are pooled into cells as fine as the levels can use, and a `coarseness` above 1 may widen
        those by that factor. The predictions stay exact.
        """
        return MeasurementModel(self.measurement, basis, self.noise)

    def cells(
        self, basis: FockBasis, used: tuple[int, ...], like: MeasurementModel | None = None
    ) -> MeasurementModel:
        """Return the model for witnesses, in which the cells of samples cover all outcomes.

        The state fills `used` of the levels. A part may share operators with the whole's cells, given as
        `like`.

        Raises:
            NoIntervalError: With the reason, where the operators are unknown or too large.
        """
        return self.model(basis)

    @property
    def errors(self) -> Errors:
        """Those of the detector's numbers that were measured, as by a vacuum record."""
        return Errors()

    @property
    def shown_errors(self) -> Errors:
        """Those that the observations themselves show the detector's numbers to have."""
        return Errors()

    @property
    def guards(self) -> Errors:
        """The errors that a certificate must stand besides, where the user states none."""
        return Errors()

    @property
    def unchecked(self) -> list[str]:
        """What a certificate takes for granted and the data cannot check, each as a clause after "if"."""
        return []

    def perturbations(self, errors: Errors) -> list[Perturbation]:
        """Return how the state would seem to change by each of these errors, but for the efficiency's.

        An error that is no change of the state is among the `shifts` of the record's `cells`.
        """
        return []

    def resolved(self, matrix: Tensor) -> Tensor:
        """Return the part of Fock matrices [..., dim, dim] that this kind of data speaks of."""
        return matrix

    # What is worked out once

    def once(self, step: Callable[[Self], _Result]) -> _Result:
        """Return `step(self)`, which is run at the first call only."""
        results = vars(self).setdefault("_results", {})
        if step not in results:
            results[step] = step(self)
        return results[step]

    def forget(self) -> None:
        """Drop what `once` has kept."""
        vars(self).pop("_results", None)

    def _without_offset(self) -> tuple[Data, float]:
        raise InputError(
            "An offset can be found in homodyne data only; in other data it is the same as a "
            "displacement. Take it from a vacuum measurement, with --vacuum or --reference."
        )

    def _record(self) -> Self:
        return self

    def _with(self, **attributes: object) -> Self:
        other = super()._with(**attributes)
        other.forget()
        for name in (
            vars(other).keys() - attributes.keys() - getattr(other, "__dataclass_fields__", {}).keys()
        ):
            if isinstance(getattr(type(other), name, None), cached_property):
                del vars(other)[name]
        return other


_Record = TypeVar("_Record", bound=Record)


def digest_of(*parts: Tensor, reference: str = "") -> str:
    """Return the SHA-256 of these arrays, and then of a reference's own digest."""
    digest = hashlib.sha256()
    for part in parts:
        # Rounded, since the last digits of a mean phase depend on the order of the samples.
        digest.update((part.detach().cpu().numpy().round(6) + 0.0).tobytes())
    digest.update(reference.encode())
    return digest.hexdigest()


def record_as(kind: type[_Record], data: Data) -> _Record:
    """Return the record of data whose kind the caller knows."""
    record = record_of(data)
    assert isinstance(record, kind)
    return record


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


def undithered(data: Data) -> Record:
    """Return the record that samples in memory have without the model of their digitiser."""
    token = MODELLED.set(False)
    try:
        return record_of(data._with())
    finally:
        MODELLED.reset(token)


def prepared(data: Data) -> Data:
    """Return a copy of the data that carries its record, for a caller that hands it to several steps.

    The user's own object never keeps one, since its arrays and its efficiency can be changed.
    """
    record = record_of(data)
    return data if data is record or data._kept is not None else data._with(_kept=record)


@untracked
def screened(data: Data, screen: Callable[..., list[Finding]] | None = None, signal: bool = True) -> Record:
    """Return the record that a method fits: refuse an unusable one, and warn of a doubtful one.

    Data that has just been read need not show a `signal`, since its units may yet be changed.
    """
    record = record_of(data)
    if data._tracked and signal and caller_tracks():
        warn(
            "This data's input asks for a gradient, but fit passes none, so a gradient of the result would "
            "be wrong. Use the layer kq.nn.KQSE with measurement.observe(data), or detach the input."
        )
    record.require_usable(signal)
    for finding in record.doubts if screen is None else [*record._notes.findings, *screen(record)]:
        warn(str(finding))
    return record


def require_scale(data: Data) -> None:
    """Refuse data that no state comes near, where a fit would only show the wrong units."""
    record = record_of(data)
    record.require_usable(signal=True)
    for finding in filter(beyond_any_state, record.doubts):
        raise InputError(str(finding))


def split(data: Data, fraction: float = 0.2, seed: int | None = 0) -> tuple[Data, Data]:
    """Deal the data at random into two independent parts: one to fit, and the share `fraction` to validate.

    Single samples keep their class. Histograms are dealt by their counts, and values at points by their shots
    where those are known and otherwise by point; their parts are `Data` with no arrays of their own.

    >>> import kqse_torch as kq
    >>> [len(part) for part in kq.split(kq.simulate.homodyne(kq.states.fock(1), 10, 100, seed=0))]
    [800, 200]
    """
    share = checks.scalar("fraction", fraction).item()
    if not 0 < share < 1:
        raise InputError(f"fraction must be between 0 and 1, such as 0.2, but it is {share:g}.")
    data = prepared(data)
    first, second = data._dealt(share, checks.generator(seed, record_of(data).device))
    if not (len(first) and len(second)):
        raise InputError(f"{data!r} is too little to be split at a fraction of {share:g}. Measure more.")
    return first, second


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
    record = screened(data)
    return record.model(record.basis(dim))
