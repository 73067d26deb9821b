"""One mode's homodyne, heterodyne or symplectic outcomes, calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..._core import InputError
from ..contents import Contents
from ._calibration import Scale, find_outcomes, measured_scale, outcomes_in, stated_scale
from ._companions import pooled
from ._layout import Layout, Loaded
from ._options import Companion, Options
from ._outcomes import Outcomes, Request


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
        {
            "efficiency",
            "vacuum",
            "vacuum_variance",
            "reference",
            "subtract_offset",
            "layout",
            "axes",
            "samples",
        }
        | {"phases", "phase_unit", "reverse_phase"}
    )

    signal: Outcomes

    @classmethod
    def find(cls, files: Sequence[Contents], options: Options) -> Self:
        return cls(find_outcomes(files, options))

    def _beside(self, companions: Sequence[Companion], options: Options) -> tuple[str, Outcomes]:
        return outcomes_in(pooled(companions), options, self.signal.heterodyne, self.signal)

    def _scale(self, options: Options) -> Scale:
        if options.vacuum:
            return measured_scale(*self._beside(options.vacuum, options), options.reverse_phase)
        return stated_scale(single("vacuum-variance", options.vacuum_variance, 0.5), options.reverse_phase)

    def read(self, options: Options) -> Loaded:
        efficiency = single("efficiency", options.efficiency, 1.0)
        description = self.signal.describe()
        scale = self._scale(options)
        notes = [description, scale.note]
        request = Request(scale.units, stream=options.stream, progress=options.progress)
        if options.reference:
            if not self.signal.heterodyne:
                raise InputError("--reference is for heterodyne data. For a shot-noise trace, use --vacuum.")
            source, amplifier = self._beside(options.reference, options)
            request = replace(request, reference=amplifier.build(request)[1])
            notes.append(f"reference {source}")
        data, binned = self.signal.build(replace(request, efficiency=efficiency))
        return Loaded(data, notes, binned)
