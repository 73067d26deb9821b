"""One mode's homodyne, heterodyne or symplectic outcomes, calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ..._core import InputError, warn
from ..contents import Contents
from ._calibration import Placed, find_outcomes, outcomes_in, setup_of
from ._companions import pooled
from ._layout import Layout, Loaded
from ._options import Companion, Options
from ._outcomes import Outcomes
from .samples import Samples


def single(name: str, values: tuple[float, ...]) -> float:
    """Return the number for a flag that may hold one for each mode, where there is only one mode."""
    if len(values) > 1:
        raise InputError(
            f"--{name} has a number for each of two modes, but the data has one mode. "
            "Give one number, with a decimal point."
        )
    return values[0]


@dataclass(frozen=True)
class OneMode(Layout):
    """The signal's outcomes. Those of its companions are found when it is read."""

    title = "one mode's quadrature samples"
    takes = frozenset(
        {"efficiency", "vacuum", "vacuum_variance", "reference", "dark", "subtract_offset"}
        | {"phases", "phase_unit", "reverse_phase", "phase_noise", "layout", "axes", "samples"}
    )

    signal: Outcomes

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self:
        return cls(find_outcomes(files, options))

    def _beside(self, companions: Sequence[Companion], options: Options) -> Placed | None:
        return outcomes_in(pooled(companions), options, self.signal) if companions else None

    def _require_suitable(self, options: Options) -> None:
        """Refuse the flags that are for another kind of outcomes, or that contradict each other."""
        if options.reference and not self.signal.heterodyne:
            raise InputError("--reference is for heterodyne data. For a shot-noise trace, use --vacuum.")
        if options.reference and options.dark:
            raise InputError("A --reference record already holds the electronic noise. Leave out --dark.")
        homodyne = isinstance(self.signal, Samples) and not self.signal.heterodyne
        if not homodyne and (options.unknown_phases or options.phase_noise):
            flag = "--phase-noise" if options.phase_noise else f"--phases {options.unknown_phases}"
            raise InputError(f"{flag} is for homodyne samples, which the data is not. Leave it out.")
        if not homodyne and options.gives_phases:
            warn("--phases is for homodyne samples, which the data is not, so it has no effect.")
        if options.unknown_phases == "averaged" and options.reverse_phase:
            raise InputError("The data has no recorded phases to reverse. Leave out --reverse-phase.")
        if options.unknown_phases == "averaged" and options.phase_noise:
            raise InputError("Phases that are averaged over have no noise to undo. Leave out --phase-noise.")

    def read(self, options: Options) -> Loaded:
        self._require_suitable(options)
        efficiency = single("efficiency", options.efficiency)
        notes = [self.signal.describe()]
        if options.unknown_phases:
            notes.append(f"phases {'averaged over' if options.unknown_phases == 'averaged' else 'fitted'}")
        variance = single("vacuum-variance", options.vacuum_variance or (0.5,))
        vacuum = self._beside(options.vacuum, options) or variance
        dark, reference = self._beside(options.dark, options), self._beside(options.reference, options)
        setup, note = setup_of(options, efficiency, vacuum, dark, reference)
        data, binned = self.signal.build(setup, options)
        return Loaded(setup.applied(data), [*notes, note], setup.applied(binned))
