"""What the user has said about the files: the keywords of `load`, once they are parsed."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..contents import Contents
from ._names import is_dark, is_vacuum
from ._table import Phases

Progress = Callable[[float], None]
COORDINATES = ("alpha", "qp", "munu")
VALUES = ("mean", "probability", "density")


@dataclass(frozen=True)
class Companion:
    """One FILE or FILE:NAME that is given for a flag such as --vacuum. A pattern makes several files."""

    # The flag, without its dashes.
    flag: str
    open: Callable[[], Sequence[Contents]]
    # What follows the colon: a column, variable, sheet or group, or roles as in --columns.
    part: str | None = None
    # Those of the files, which are known without opening them.
    identities: frozenset[Hashable] = frozenset()
    # The values of parameters that follow the colon, as in FILE:delay=0.
    picks: Mapping[str, float | str] = field(default_factory=dict)

    @cached_property
    def files(self) -> Sequence[Contents]:
        """Opened at first use, so that a flag that does not apply is refused as such."""
        return self.open()


@dataclass(frozen=True)
class Options:
    """How to read the files. A field that is named like a keyword of `load` holds that keyword."""

    # One number for all modes, or one for each.
    efficiency: tuple[float, ...] = (1.0,)
    vacuum_variance: tuple[float, ...] = ()
    # One for each time that the flag is given.
    vacuum: tuple[Companion, ...] = ()
    reference: tuple[Companion, ...] = ()
    dark: tuple[Companion, ...] = ()
    mode: tuple[Companion, ...] = ()

    phases: Phases | None = None
    # Whether `phases` holds a start and a step, for as many phases as there turn out to be.
    stepped: bool = False
    # Where `phases` came from, if from a file.
    phases_file: Companion | None = None
    # "averaged" or "fit", where --phases says that none were recorded.
    unknown_phases: str | None = None
    phase_unit: str | None = None
    reverse_phase: bool = False
    # The one of two modes, from 1, whose phase runs the other way.
    reverse_mode: int | None = None
    # In radians.
    phase_noise: float = 0.0

    # The name or number for each role. Every layout checks that the roles are its own.
    columns: dict[str, str] = field(default_factory=dict)
    dataset: str | None = None
    layout: str | None = None
    decimal: str | None = None
    # Start and step of the bin centres, for Re and for Im.
    axes: tuple[tuple[float, float], ...] | None = None
    # The number of samples in a scaled histogram.
    samples: int | None = None
    stream: bool | None = None
    progress: Progress | None = None
    subtract_offset: bool = False
    traces: bool = False

    kind: str | None = None
    coordinates: str | None = None
    values: str | None = None
    photons: int | None = None
    # A number, or the name of a column or variable.
    shots: int | str | None = None
    # A number, or "fit".
    contrast: float | str | None = None
    offset: float | str | None = None

    # Where the files are not the signal but a companion, which needs no phases: its flag.
    companion: str | None = None
    # Whether the user has named the companion's part, so that no name is searched for.
    pinned: bool = False
    # Whether every column of a companion holds samples, as those of its signal do.
    pooled: bool = False

    @property
    def chosen(self) -> dict[str, str]:
        """The roles for which --columns names one column or variable."""
        return {role: name for role, name in self.columns.items() if name != "all"}

    @property
    def gives_phases(self) -> bool:
        """Whether --phases has settled the phases, or said that there are none."""
        return self.phases is not None or self.unknown_phases is not None

    @property
    def phaseless(self) -> bool:
        """Whether the samples need no phases."""
        return self.companion is not None or self.unknown_phases is not None

    def companions_in(self, file: Contents) -> list[Companion]:
        """Return the companions that are this file, or a part of it."""
        given = (*self.vacuum, *self.reference, *self.dark, *self.mode, self.phases_file)
        return [c for c in given if c and file.identity in c.identities]

    def reserved(self, file: Contents) -> list[str]:
        """Return the parts of the signal's file that other flags name, and that so are not the signal."""
        if self.companion is not None or self.chosen:
            return []
        parts = [companion.part for companion in self.companions_in(file) if companion.part]
        return [name.rpartition("=")[2] for part in parts for name in part.split(",")]

    def phases_for(self, count: int) -> Phases | None:
        """Return the user's phases, if there can be `count` of them."""
        if self.phases is not None and self.stepped:
            start, step = self.phases.values
            return Phases(start + step * np.arange(count), self.phases.unit, self.phases.origin)
        return self.phases if self.phases is not None and len(self.phases.values) == count else None

    def seeks(self, name: str) -> bool:
        """Whether a column, variable or sheet is named like the companion that is being read."""
        if self.companion is None or self.pinned:
            return False
        return is_dark(name) if self.companion == "dark" else is_vacuum(name)
