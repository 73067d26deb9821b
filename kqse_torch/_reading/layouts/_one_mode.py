"""One mode's homodyne, heterodyne or symplectic outcomes, calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..._core import InputError, warn
from ..contents import Contents
from ._calibration import Scale, find_outcomes, measured_scale, outcomes_in, stated_scale
from ._companions import pooled
from ._layout import Layout, Loaded
from ._options import Companion, Options
from ._outcomes import Outcomes, Request
from .samples import Samples


def single(name: str, values: tuple[float, ...], default: float) -> float:
    """Return the number for a flag that may hold one for each mode, where there is only one mode."""
    if len(values) > 1:
        raise InputError(
            f"--{name} has a number for each of two modes, but the data has one mode. "
            "Give one number, with a decimal point."
        )
    return values[0] if values else default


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

    def _beside(self, companions: Sequence[Companion], options: Options) -> tuple[str, Outcomes]:
        return outcomes_in(pooled(companions), options, self.signal.heterodyne, self.signal)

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

    def _scale(self, options: Options) -> Scale:
        if options.vacuum:
            scale = measured_scale(*self._beside(options.vacuum, options), options.reverse_phase)
        else:
            variance = single("vacuum-variance", options.vacuum_variance, 0.5)
            scale = stated_scale(variance, options.reverse_phase)
        return scale.with_dark(*self._beside(options.dark, options)) if options.dark else scale

    def read(self, options: Options) -> Loaded:
        self._require_suitable(options)
        efficiency = single("efficiency", options.efficiency, 1.0)
        description = self.signal.describe()
        scale = self._scale(options)
        notes = [description, scale.note]
        request = Request(
            scale.units,
            phase_noise=options.phase_noise,
            unknown_phases=options.unknown_phases,
            stream=options.stream,
            progress=options.progress,
        )
        if options.unknown_phases:
            notes.insert(1, f"phases {'averaged over' if options.unknown_phases == 'averaged' else 'fitted'}")
        if options.reference:
            source, amplifier = self._beside(options.reference, options)
            request = replace(request, reference=amplifier.build(request)[1])
            notes.append(f"reference {source}")
        data, binned = self.signal.build(replace(request, efficiency=efficiency))
        return Loaded(scale.applied(data), notes, scale.applied(binned))
