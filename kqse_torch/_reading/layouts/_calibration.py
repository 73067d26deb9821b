"""The records that calibrate one mode's detector: vacuum, dark noise, and an amplifier's reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..._core import InputError
from ...data import Calibration, Data, unit_scale
from ..contents import Contents
from ._companions import find_in, named
from ._histogram import Histogram
from ._options import Companion, Options
from ._outcomes import Outcomes, Units
from ._symplectic import Symplectic
from .samples import Samples, match_voltages


def find_outcomes(files: Sequence[Contents], options: Options) -> Outcomes:
    """Work out how the files hold one mode's outcomes."""
    if outcomes := Symplectic.find(files, options) or Histogram.find(files, options):
        return outcomes
    if options.samples is not None and not options.companion:
        raise InputError("--samples is the number of samples in a histogram, so it needs --axes.")
    return Samples.find(files, options)


def _place(companion: Companion, outcomes: Outcomes) -> str:
    if not isinstance(outcomes, Samples) or len(outcomes.plans) > 1:
        return named(companion.files)
    table, columns = outcomes.plans[0].table, outcomes.plans[0].columns
    if table.width > 1 and len(columns) == 1:
        return f"{table.source}, {table.describe(columns[0])}"
    return table.source


def _other_part(companion: Companion, outcomes: Outcomes) -> str:
    """Say how to name another column or variable, if the file has any."""
    file, example = companion.files[0], "NAME"
    if isinstance(outcomes, Samples):
        plan = outcomes.plans[0]
        others = [i for i in plan.table.numeric if i not in (*plan.columns, plan.ignored_phase)]
        if others and not plan.paired:
            example = plan.table.selector(others[0])
    if example == "NAME" and len(file.arrays) == 1:
        return ""
    return f" If it is another column or variable, name it: --{companion.flag} {file.source}:{example}"


def outcomes_in(
    companion: Companion, options: Options, heterodyne: bool, signal: Outcomes | None = None
) -> tuple[str, Outcomes]:
    """Return where a calibration record is, and its outcomes, in the unit of voltage of `signal`."""
    like_matrix = isinstance(signal, Samples) and signal.plans[0].is_matrix
    role = "alpha" if heterodyne else "x"
    outcomes = find_in(companion, find_outcomes, replace(options, pooled=like_matrix), role)
    if isinstance(outcomes, Symplectic) or outcomes.heterodyne != heterodyne:
        kind = "heterodyne outcomes" if heterodyne else "homodyne quadratures"
        raise InputError(
            f"--{companion.flag} must hold {kind}, as the data does, but {named(companion.files)} does not."
        )
    if signal is not None and signal.marks() & outcomes.marks():
        raise InputError(
            f"--{companion.flag} is {_place(companion, outcomes)}, which holds samples of the signal itself. "
            f"Give a record of its own, and leave that out of the data.{_other_part(companion, outcomes)}"
        )
    if isinstance(signal, Samples) and isinstance(outcomes, Samples):
        match_voltages(signal.plans + outcomes.plans)
    return _place(companion, outcomes), outcomes


@dataclass(frozen=True)
class Scale:
    """The conversion from a file's units, and a phrase that says where it came from."""

    units: Units
    note: str
    # In the file's units. Its errors are 0 where the variance of vacuum was stated.
    calibration: Calibration
    measured: bool = False

    def with_dark(self, source: str, dark: Outcomes) -> "Scale":
        """Add a record of the electronic noise."""
        calibration = self.calibration.with_dark(dark.calibration(source, "dark"), source)
        return Scale(self.units, f"{self.note}; electronic noise from {source}", calibration, True)

    def applied(self, data: Data) -> Data:
        """Return data, which is in the package's units, with what the calibration records say of it."""
        return data._calibrated(self.calibration) if self.measured else data


def stated_scale(vacuum_variance: float, reverse: bool) -> Scale:
    """Return the scale for a known variance of vacuum."""
    note = f"vacuum variance {vacuum_variance:.4g}" + (", phase reversed" if reverse else "")
    return Scale(Units(0.0, unit_scale(vacuum_variance), reverse), note, Calibration(0.0, vacuum_variance))


def measured_scale(source: str, vacuum: Outcomes, reverse: bool) -> Scale:
    """Return the scale and the offset that a vacuum record gives."""
    calibration = vacuum.calibration(source, "vacuum")
    offset = complex(calibration.offset)
    stated = stated_scale(calibration.variance, reverse)
    note = f"offset {offset if offset.imag else offset.real:.4g} and scale from {source}; {stated.note}"
    return Scale(replace(stated.units, offset=offset), note, calibration, True)
